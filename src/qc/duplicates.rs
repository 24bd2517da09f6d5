//! The share of the pairs that begin and end where an earlier pair does.

use serde::{Deserialize, Serialize};

use crate::clean::Removed;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Duplicates {
    pub rate: Option<f64>,
    /// The part of it that the depth explains.
    pub by_chance: Option<f64>,
}

impl Duplicates {
    pub(super) fn new(removed: &Removed) -> Self {
        let rate = removed.coinciding;
        Self { rate, by_chance: rate.map(|rate| (rate - removed.duplicates).max(0.0)) }
    }
}
