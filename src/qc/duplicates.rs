//! The share of the pairs that begin and end where an earlier pair of their library does.

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use crate::mapping::Step;

/// Of more pairs than this, a share of the places is looked at, with all pairs that lie there.
const SAMPLED_PAIRS: u64 = 1 << 21;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Duplicates {
    pub rate: Option<f64>,
}

#[derive(Clone)]
pub(super) struct DuplicateTally {
    limit: u64,
    keys: Vec<u64>,
}

impl DuplicateTally {
    pub fn new(pairs: u64) -> Self {
        Self { limit: u64::MAX / pairs.div_ceil(SAMPLED_PAIRS).max(1), keys: Vec::new() }
    }

    /// Takes the first step of each mate. Unlike the bases, the place is the same with an error in it.
    pub fn add(&mut self, library: usize, mut starts: [Step; 2]) {
        starts.sort_unstable();
        let place = starts
            .map(|step| [library as u64, step.node.index() as u64, step.start as u64].map(u64::to_le_bytes));
        self.keys.extend(Some(xxh3_64(place.as_flattened().as_flattened())).filter(|&key| key <= self.limit));
    }

    pub fn merge(&mut self, other: Self) {
        self.keys.extend(other.keys);
    }

    pub fn figures(mut self) -> Duplicates {
        let pairs = self.keys.len() as f64;
        self.keys.sort_unstable();
        self.keys.dedup();
        Duplicates { rate: (pairs > 0.0).then(|| 1.0 - self.keys.len() as f64 / pairs) }
    }
}
