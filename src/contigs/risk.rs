//! A misassembly probability as it is reported: rounded up to two digits, with a floor of 1e-9.

use std::fmt;
use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

/// A probability, stored as its index in the list 1.0e-9, 1.1e-9, …, 9.9e-1, 1, which has 90 values per power of
/// ten.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Risk(u16);

static VALUES: LazyLock<Vec<f64>> = LazyLock::new(|| {
    (0..=Risk::CERTAIN.0)
        .map(|index| f64::from(10 + index % 90) / 10f64.powi(10 - i32::from(index / 90)))
        .collect()
});

impl Risk {
    pub const FLOOR: Self = Self(0);
    pub const CERTAIN: Self = Self(9 * 90);
    /// Marks a join that is not made, because its probability is too high.
    pub const CUT: Self = Self(u16::MAX);

    /// Rounds a probability up to the next listed value. NaN becomes 1.
    #[inline]
    pub fn new(probability: f64) -> Self {
        match probability {
            ..=1e-9 => Self::FLOOR,
            _ if probability < 1.0 => Self(VALUES.partition_point(|&value| value < probability) as u16),
            _ => Self::CERTAIN,
        }
    }

    /// Returns the rounded probability if it is under `eps`, and otherwise [`CUT`](Self::CUT).
    #[inline]
    pub fn under(probability: f64, eps: f64) -> Self {
        if probability < eps { Self::new(probability) } else { Self::CUT }
    }

    /// Returns every value, from the floor up to 1.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..=Self::CERTAIN.0).map(Self)
    }

    /// Returns the value with this index. An index beyond the list gives probability 1.
    pub(super) fn from_index(index: u16) -> Self {
        Self(index.min(Self::CERTAIN.0))
    }

    /// Returns its index in [`all`](Self::all). [`CUT`](Self::CUT) counts as 1.
    pub fn index(self) -> usize {
        self.0.min(Self::CERTAIN.0).into()
    }

    pub fn probability(self) -> f64 {
        VALUES[self.index()]
    }

    /// Returns the value to print. It is capped at `eps`, so that rounding up never takes a probability above the
    /// user's limit.
    pub fn stated(self, eps: f64) -> Stated {
        Stated(self.probability().min(eps))
    }
}

/// A probability that prints in scientific notation.
pub(crate) struct Stated(pub f64);

impl fmt::Display for Stated {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{:e}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_rounded_up_to_two_digits_between_the_floor_and_eps() {
        let stated = |probability| Risk::new(probability).stated(0.0125).to_string();
        assert_eq!(
            [0.0, 3.11e-4, 3.2e-4, 9.91e-3, 0.0121].map(stated),
            ["1e-9", "3.2e-4", "3.2e-4", "1e-2", "1.25e-2"]
        );
        assert_eq!(Risk::new(f64::NAN), Risk::CERTAIN);
        assert!((0..=810).all(|index| Risk(index).stated(1.0).to_string().len() <= 6));
    }
}
