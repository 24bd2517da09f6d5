//! The duplicate rate: the fraction of pairs that start and end at the same positions as an earlier pair.

use serde::{Deserialize, Serialize};

use crate::clean::Removed;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Duplicates {
    pub rate: Option<f64>,
    /// The part of `rate` that is expected by chance at this depth.
    pub by_chance: Option<f64>,
}

impl Duplicates {
    /// Takes the rate of pairs with identical ends. Those that were not removed as duplicates count as
    /// chance.
    pub(super) fn new(removed: &Removed) -> Self {
        let rate = removed.coinciding;
        Self { rate, by_chance: rate.map(|rate| (rate - removed.duplicates).max(0.0)) }
    }
}
