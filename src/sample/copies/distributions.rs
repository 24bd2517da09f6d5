//! Compact storage for the copy-number distributions of all unitigs or links (the *variables*). For a large
//! genome they take most of the memory.

use std::ops::Range;

use crate::dna::prefetch;

/// In a variable's header, this many low bits hold its lowest copy number. The rest say where its weights
/// end.
const COPY_BITS: u32 = 24;
/// Half of the range of those bits, which leaves room for the copy numbers around the estimate.
pub(super) const MAX_COPIES: u64 = 1 << (COPY_BITS - 1);

/// A distribution covers at most this many consecutive copy numbers.
pub(super) const WIDTH: usize = 16;
pub(super) type Row = [f32; WIDTH];
/// A variable's weights, padded to a fixed width with whatever follows them in memory.
pub(super) type Window = [Weight; WIDTH];

/// A 16-bit float from 2^-126 up to 4, with three significant digits: an `f32` without its first two and last
/// fourteen bits.
#[derive(Clone, Copy)]
pub(super) struct Weight(u16);

impl Weight {
    const LEAST_BITS: u32 = f32::MIN_POSITIVE.to_bits();
    const DROPPED_BITS: u32 = 14;

    /// Rounds a non-negative `f32` to 16 bits, clamping it to the range of this type.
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

/// Returns a fixed-width window of `weights` from `start`. Near the end of the slice, where too few are left,
/// copies them into `padded` and returns that.
#[inline(always)]
pub(super) fn window<'a>(weights: &'a [Weight], start: usize, padded: &'a mut Window) -> &'a Window {
    weights[start..].first_chunk().unwrap_or_else(|| {
        padded[..weights.len() - start].copy_from_slice(&weights[start..]);
        padded
    })
}

/// Returns a mask whose first `len` entries are 1, and the rest 0.
#[inline(always)]
pub(super) fn prefix_mask(len: usize) -> &'static Row {
    static ONES_THEN_ZEROS: [Row; 2] = [[1.0; WIDTH], [0.0; WIDTH]];
    ONES_THEN_ZEROS.as_flattened()[WIDTH - len..].first_chunk().unwrap_or(&ONES_THEN_ZEROS[0])
}

/// For each of many variables, a weight for each of a range of copy numbers.
#[derive(Clone, Default)]
pub(crate) struct CopyDistributions {
    heads: Vec<u64>,
    pub(super) weights: Vec<Weight>,
}

/// The copy-number distribution of one unitig or link. `weights` are for `lowest`, `lowest + 1`, ….
#[derive(Clone, Copy)]
pub(crate) struct CopyDistribution<'a> {
    pub(super) lowest: u64,
    pub(super) weights: &'a [Weight],
}

impl CopyDistributions {
    /// Returns the copy-number distribution of one unitig or link, by its index.
    #[inline]
    pub fn get(&self, variable: usize) -> CopyDistribution<'_> {
        CopyDistribution {
            lowest: self.heads[variable] % (1 << COPY_BITS),
            weights: &self.weights[self.span(variable)],
        }
    }

    /// Prefetches the header that says where a variable's weights are.
    #[inline]
    pub(super) fn prefetch_header(&self, variable: usize) {
        prefetch(&self.heads[variable]);
    }

    /// Returns the number of unitigs or links.
    pub(super) fn len(&self) -> usize {
        self.heads.len()
    }

    /// Returns the index of a variable's first weight. One past the last variable gives the total number of
    /// weights.
    #[inline]
    pub(super) fn start(&self, variable: usize) -> usize {
        variable.checked_sub(1).map_or(0, |before| (self.heads[before] >> COPY_BITS) as usize)
    }

    /// Returns the index range of a variable's weights.
    #[inline]
    pub(super) fn span(&self, variable: usize) -> Range<usize> {
        self.start(variable)..self.start(variable + 1)
    }

    /// Adds a variable whose `weights` are for the copy numbers from `lowest` up.
    pub(super) fn push(&mut self, lowest: u64, weights: &[Weight]) {
        self.weights.extend_from_slice(weights);
        self.heads.push((self.weights.len() as u64) << COPY_BITS | lowest);
    }

    /// Adds all variables of `other`, shifting their offsets to follow the weights that are already here.
    pub(super) fn append(&mut self, mut other: Self) {
        self.heads.extend(other.heads.iter().map(|head| head + ((self.weights.len() as u64) << COPY_BITS)));
        self.weights.append(&mut other.weights);
    }
}

impl CopyDistribution<'_> {
    /// Yields (copy number, probability). The likeliest gets 1 minus the rest, because its stored weight has
    /// only three digits, which would make small complements such as 1 − p meaningless.
    pub fn iter(self) -> impl Iterator<Item = (u64, f64)> {
        let (likeliest, rows) =
            (self.likeliest(), (self.lowest..).zip(self.weights.iter().map(|it| f64::from(it.get()))));
        let rest = 1.0 - rows.clone().filter(|row| row.0 != likeliest).map(|row| row.1).sum::<f64>();
        rows.map(move |(copies, chance)| (copies, if copies == likeliest { rest } else { chance }))
    }

    /// Returns the most probable copy number.
    pub fn likeliest(self) -> u64 {
        (self.lowest..).zip(self.weights).max_by_key(|row| row.1.0).map_or(0, |row| row.0)
    }

    /// Returns P(copy number > `copies`), computed from the smaller tail for precision.
    pub fn above(self, copies: u64) -> f64 {
        let edge = (copies + 1).saturating_sub(self.lowest).min(self.weights.len() as u64) as usize;
        let sum = |weights: &[Weight]| weights.iter().fold(0.0, |sum, weight| sum + f64::from(weight.get()));
        let (up_to, above) = (sum(&self.weights[..edge]), sum(&self.weights[edge..]));
        if above < up_to { above } else { 1.0 - up_to }
    }

    /// Returns the probability that the sequence is in the genome: P(copy number > 0).
    pub fn real(self) -> f64 {
        self.above(0)
    }

    /// Returns the probability that the sequence is an error: P(copy number = 0).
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
