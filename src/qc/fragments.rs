//! Fragment lengths (insert sizes), pooled and by library.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::Store;
use crate::mapping::lengths::FragmentLengths;

/// The pooled figures cover the largest library, and those whose mean is within one standard deviation of its
/// mean.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Fragments {
    pub mean: Option<f64>,
    pub sd: Option<f64>,
    pub median: Option<i64>,
    /// Rows of (length, pairs), in the sample of pairs that was measured.
    pub histogram: Vec<(i64, u64)>,
    pub libraries: Vec<Library>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Library {
    /// The library's number, from 1, in input order.
    pub library: usize,
    pub pairs: u64,
    pub orientation: String,
    pub mean: f64,
    pub sd: f64,
}

impl Fragments {
    /// Lists each library that has measured fragment lengths, and pools the histograms of those that resemble
    /// the largest one. `lengths` has an entry for each library.
    pub(super) fn new(store: &Store, lengths: &[Option<FragmentLengths>]) -> Self {
        let paired = lengths.iter().zip(&store.summary().libraries).enumerate();
        let measured =
            paired.filter_map(|(index, (lengths, library))| Some((index, lengths.as_ref()?, library.pairs)));
        let Some((_, largest, _)) = measured.clone().max_by_key(|library| library.2) else {
            return Self::default();
        };
        let mut histogram = BTreeMap::new();
        for (_, lengths, _) in
            measured.clone().filter(|(_, other, _)| (other.mean - largest.mean).abs() <= largest.sd)
        {
            lengths
                .histogram
                .iter()
                .for_each(|(&length, pairs)| *histogram.entry(length).or_default() += pairs);
        }
        let pooled = FragmentLengths::new(largest.orientation, histogram).unwrap_or_else(|| largest.clone());
        let library = |(index, lengths, pairs): (usize, &FragmentLengths, u64)| Library {
            library: index + 1,
            pairs,
            orientation: lengths.orientation.name().into(),
            mean: lengths.mean,
            sd: lengths.sd,
        };
        Self {
            mean: Some(pooled.mean),
            sd: Some(pooled.sd),
            median: Some(pooled.median()),
            histogram: pooled.histogram.into_iter().collect(),
            libraries: measured.map(library).collect(),
        }
    }

    /// Returns the fraction of fragments that are shorter than `length`.
    pub(super) fn share_below(&self, length: u64) -> f64 {
        let pairs = |limit: i64| {
            self.histogram.iter().filter(|row| row.0 < limit).map(|row| row.1).sum::<u64>() as f64
        };
        pairs(length as i64) / pairs(i64::MAX).max(1.0)
    }
}
