//! The spectrum as one worker tallies it.

use std::collections::BTreeMap;

/// A spectrum in the making, quick for the small counts that nearly all k-mers have.
pub(super) struct SpectrumTally {
    small: Vec<u64>,
    large: BTreeMap<u64, u64>,
}

impl Default for SpectrumTally {
    fn default() -> Self {
        Self { small: vec![0; 4096], large: BTreeMap::new() }
    }
}

impl SpectrumTally {
    #[inline(always)]
    pub fn add(&mut self, count: u64, kmers: u64) {
        match self.small.get_mut(count as usize) {
            Some(distinct) => *distinct += kmers,
            None => *self.large.entry(count).or_default() += kmers,
        }
    }

    pub fn rows(&self) -> impl Iterator<Item = (u64, u64)> {
        (0..)
            .zip(self.small.iter().copied())
            .chain(self.large.iter().map(|(&count, &distinct)| (count, distinct)))
    }
}
