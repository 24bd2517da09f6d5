//! The share of the reads that run on into a sequencing adapter, and what cleaning removes.

use serde::{Deserialize, Serialize};

use crate::clean::{Plan, Removed};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Adapters {
    pub rate: Option<f64>,
    /// The kit of the commonest, or else its bases.
    pub name: Option<String>,
}

impl Adapters {
    pub(super) fn new(plan: &Plan, removed: &Removed) -> Self {
        let tally = &removed.tally;
        Self {
            rate: (tally.reads > 0.0).then(|| tally.adapter_reads / tally.reads),
            name: plan.adapter_name(),
        }
    }
}

/// What the clean reads lack of those that were given. Nothing, if the reads were used as they are.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Trimming {
    /// Whether the reads were cleaned: not with `--no-trim`, nor where next to nothing would change.
    pub applied: bool,
    /// Shares of the bases.
    pub adapters: f64,
    pub poly_g: f64,
    /// The share of the pairs whose mates overlap, and the share that were merged.
    pub overlapping_pairs: f64,
    pub merged_pairs: f64,
    /// The share of the pairs that were left out as copies of another.
    pub duplicates: f64,
    /// The share of the bases that are left.
    pub kept: f64,
}

impl Trimming {
    pub(super) fn new(removed: &Removed, kept_bases: Option<u64>) -> Self {
        let tally = &removed.tally;
        let overlapping_pairs = (tally.overlapping_pairs / tally.pairs.max(1.0)).min(1.0);
        let Some(kept_bases) = kept_bases else {
            return Self { overlapping_pairs, kept: 1.0, ..Self::default() };
        };
        Self {
            applied: true,
            adapters: tally.adapter_bases / tally.bases,
            poly_g: tally.poly_g_bases / tally.bases,
            overlapping_pairs,
            merged_pairs: tally.merged_pairs / tally.pairs.max(1.0),
            duplicates: removed.duplicates,
            kept: kept_bases as f64 / tally.bases,
        }
    }
}
