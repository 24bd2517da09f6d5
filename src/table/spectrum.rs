//! Accumulates one worker's k-mer spectrum.

use std::collections::BTreeMap;

/// A histogram of k-mer counts: an array for the small counts that nearly all k-mers have, and a map for the rest.
pub(super) struct SpectrumBuilder {
    small: Vec<u64>,
    large: BTreeMap<u64, u64>,
}

impl Default for SpectrumBuilder {
    fn default() -> Self {
        Self { small: vec![0; 4096], large: BTreeMap::new() }
    }
}

impl SpectrumBuilder {
    /// Records `kmers` more distinct k-mers that each occur `count` times.
    #[inline(always)]
    pub fn add(&mut self, count: u64, kmers: u64) {
        match self.small.get_mut(count as usize) {
            Some(distinct) => *distinct += kmers,
            None => *self.large.entry(count).or_default() += kmers,
        }
    }

    /// Returns (count, distinct k-mers) in order of count. Some rows have zero k-mers.
    pub fn rows(&self) -> impl Iterator<Item = (u64, u64)> {
        (0..)
            .zip(self.small.iter().copied())
            .chain(self.large.iter().map(|(&count, &distinct)| (count, distinct)))
    }
}
