//! Adapter content, and what trimming and deduplication removed from the reads.

use serde::{Deserialize, Serialize};

use crate::clean::{Plan, Removed};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Adapters {
    /// The fraction of reads that run into an adapter.
    pub rate: Option<f64>,
    /// The kit name of the commonest adapter, or its sequence if the kit is unknown.
    pub name: Option<String>,
}

impl Adapters {
    /// Takes the fraction of reads with an adapter from the trimming counts, and the adapter's name from `plan`.
    pub(super) fn new(plan: &Plan, removed: &Removed) -> Self {
        let trim_counts = &removed.tally;
        Self {
            rate: (trim_counts.reads > 0.0).then(|| trim_counts.adapter_reads / trim_counts.reads),
            name: plan.adapter_name(),
        }
    }
}

/// What cleaning removed from the input reads. The removed fractions are 0 if the reads were used as given.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Trimming {
    /// Whether the reads were cleaned. False with `--no-trim`, and if cleaning would change almost nothing.
    pub applied: bool,
    /// The fractions of the input bases that were trimmed as adapter and as poly-G.
    pub adapters: f64,
    pub poly_g: f64,
    /// The share of the pairs whose mates overlap, and the share that were merged.
    pub overlapping_pairs: f64,
    pub merged_pairs: f64,
    /// The fraction of pairs that were removed as duplicates.
    pub duplicates: f64,
    /// The share of the bases that are left.
    pub kept: f64,
}

impl Trimming {
    /// Converts the trimming counts to fractions. `kept_bases` is `None` if cleaning was not applied.
    pub(super) fn new(removed: &Removed, kept_bases: Option<u64>) -> Self {
        let trim_counts = &removed.tally;
        let overlapping_pairs = (trim_counts.overlapping_pairs / trim_counts.pairs.max(1.0)).min(1.0);
        let Some(kept_bases) = kept_bases else {
            return Self { overlapping_pairs, kept: 1.0, ..Self::default() };
        };
        Self {
            applied: true,
            adapters: trim_counts.adapter_bases / trim_counts.bases,
            poly_g: trim_counts.poly_g_bases / trim_counts.bases,
            overlapping_pairs,
            merged_pairs: trim_counts.merged_pairs / trim_counts.pairs.max(1.0),
            duplicates: removed.duplicates,
            kept: kept_bases as f64 / trim_counts.bases,
        }
    }
}
