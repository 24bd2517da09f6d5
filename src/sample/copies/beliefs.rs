//! The probabilities of the copy numbers of many variables, in little room: they are the bulk of a large
//! genome's memory.

use std::ops::Range;

use crate::dna::prefetch;

/// Of a variable's head, the low bits are its least copy number, and the rest say where its weights end.
const COPY_BITS: u32 = 24;
/// Half of what those bits hold, which leaves room for the copy numbers around it.
pub(super) const MAX_COPIES: u64 = 1 << (COPY_BITS - 1);

/// The most copy numbers that a variable has.
pub(super) const WIDTH: usize = 16;
pub(super) type Row = [f32; WIDTH];
/// A variable's weights, and whatever follows them.
pub(super) type Window = [Weight; WIDTH];

/// A number from 2^-126 up to 4, to three digits: the bits of an `f32` without the first two and the last fourteen.
#[derive(Clone, Copy)]
pub(super) struct Weight(u16);

impl Weight {
    const LEAST_BITS: u32 = f32::MIN_POSITIVE.to_bits();
    const DROPPED_BITS: u32 = 14;

    #[inline]
    pub const fn new(weight: f32) -> Self {
        let above_least = weight.to_bits().saturating_sub(Self::LEAST_BITS) + (1 << Self::DROPPED_BITS) / 2;
        let kept = above_least >> Self::DROPPED_BITS;
        Self(if kept > u16::MAX as u32 { u16::MAX } else { kept as u16 })
    }

    #[inline]
    pub fn get(self) -> f32 {
        f32::from_bits(Self::LEAST_BITS + (u32::from(self.0) << Self::DROPPED_BITS))
    }
}

/// The weights from `start` on. The last few are put in `padded` first.
#[inline(always)]
pub(super) fn window<'a>(weights: &'a [Weight], start: usize, padded: &'a mut Window) -> &'a Window {
    weights[start..].first_chunk().unwrap_or_else(|| {
        padded[..weights.len() - start].copy_from_slice(&weights[start..]);
        padded
    })
}

/// 1 for the first `len` places of a row, and 0 for the others.
#[inline(always)]
pub(super) fn first_places(len: usize) -> &'static Row {
    static ONES_THEN_ZEROS: [Row; 2] = [[1.0; WIDTH], [0.0; WIDTH]];
    ONES_THEN_ZEROS.as_flattened()[WIDTH - len..].first_chunk().unwrap_or(&ONES_THEN_ZEROS[0])
}

/// For each of many variables, a weight for each of a range of copy numbers.
#[derive(Clone, Default)]
pub(crate) struct Beliefs {
    heads: Vec<u64>,
    pub(super) weights: Vec<Weight>,
}

/// The probabilities of one variable's copy numbers.
#[derive(Clone, Copy)]
pub(crate) struct Belief<'a> {
    pub(super) lowest: u64,
    pub(super) weights: &'a [Weight],
}

impl Beliefs {
    #[inline]
    pub fn get(&self, variable: usize) -> Belief<'_> {
        Belief {
            lowest: self.heads[variable] % (1 << COPY_BITS),
            weights: &self.weights[self.span(variable)],
        }
    }

    /// Asks for where a variable's weights lie.
    #[inline]
    pub(super) fn expect(&self, variable: usize) {
        prefetch(&self.heads[variable]);
    }

    pub(super) fn len(&self) -> usize {
        self.heads.len()
    }

    /// Where a variable's weights begin; for one past the last variable, where they all end.
    #[inline]
    pub(super) fn start(&self, variable: usize) -> usize {
        variable.checked_sub(1).map_or(0, |before| (self.heads[before] >> COPY_BITS) as usize)
    }

    #[inline]
    pub(super) fn span(&self, variable: usize) -> Range<usize> {
        self.start(variable)..self.start(variable + 1)
    }

    pub(super) fn push(&mut self, lowest: u64, weights: &[Weight]) {
        self.weights.extend_from_slice(weights);
        self.heads.push((self.weights.len() as u64) << COPY_BITS | lowest);
    }

    pub(super) fn append(&mut self, mut other: Self) {
        self.heads.extend(other.heads.iter().map(|head| head + ((self.weights.len() as u64) << COPY_BITS)));
        self.weights.append(&mut other.weights);
    }
}

impl Belief<'_> {
    /// The likeliest copy number gets what the others leave, so that 1 less any sum keeps its digits too.
    pub fn iter(self) -> impl Iterator<Item = (u64, f64)> {
        let (likeliest, rows) =
            (self.likeliest(), (self.lowest..).zip(self.weights.iter().map(|it| f64::from(it.get()))));
        let rest = 1.0 - rows.clone().filter(|row| row.0 != likeliest).map(|row| row.1).sum::<f64>();
        rows.map(move |(copies, chance)| (copies, if copies == likeliest { rest } else { chance }))
    }

    pub fn likeliest(self) -> u64 {
        (self.lowest..).zip(self.weights).max_by_key(|row| row.1.0).map_or(0, |row| row.0)
    }

    /// P(copies > `copies`), from the smaller of the two sums, which has more digits.
    pub fn above(self, copies: u64) -> f64 {
        let edge = (copies + 1).saturating_sub(self.lowest).min(self.weights.len() as u64) as usize;
        let sum = |weights: &[Weight]| weights.iter().fold(0.0, |sum, weight| sum + f64::from(weight.get()));
        let (up_to, above) = (sum(&self.weights[..edge]), sum(&self.weights[edge..]));
        if above < up_to { above } else { 1.0 - up_to }
    }

    /// The probability that the genome holds it.
    pub fn real(self) -> f64 {
        self.above(0)
    }

    /// The probability that it is an error.
    pub fn error(self) -> f64 {
        self.iter().next().filter(|row| row.0 == 0).map_or(0.0, |row| row.1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_weight_keeps_three_digits_of_any_probability() {
        for probability in (0..800).map(|step| 0.9f32.powi(step)) {
            assert!((Weight::new(probability).get() / probability - 1.0).abs() < 1e-3, "{probability}");
        }
        assert_eq!([0.0, 1.0].map(|it| Weight::new(it).get()), [f32::MIN_POSITIVE, 1.0]);
    }
}
