//! Adapter content, and what trimming and deduplication removed from the reads.

use serde::{Deserialize, Serialize};

use crate::clean::{LongReadCounts, Plan, Removed, TrimCounts};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Adapters {
    /// The fraction of reads that run into an adapter: of the short reads, if there are any.
    pub rate: Option<f64>,
    /// The kit name of the commonest adapter, or its sequence if the kit is unknown.
    pub name: Option<String>,
}

impl Adapters {
    /// Takes the fraction of reads with an adapter from the trimming counts, and the adapter's name from `plan`.
    pub(super) fn new(plan: &Plan, removed: &Removed) -> Self {
        let TrimCounts { reads, adapter_reads, long, .. } = removed.tally;
        let rates = [(adapter_reads, reads), (long.adapter_reads, long.reads)];
        Self {
            rate: rates.into_iter().find(|it| it.1 > 0.0).map(|it| it.0 / it.1),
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
    /// `None` if no long reads were cleaned.
    pub long_reads: Option<LongReadTrimming>,
}

/// Shares of the long reads.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct LongReadTrimming {
    /// Those that lost an adapter or a barcode.
    pub trimmed: f64,
    /// Those that were split at an adapter, and where they turn round onto the other strand.
    pub chimeric: f64,
    pub turned: f64,
    /// Those that were left out, being all one short repeat.
    pub junk: f64,
}

impl Trimming {
    /// Converts the trimming counts to fractions. `kept` is `None` if cleaning was not applied.
    pub(super) fn new(removed: &Removed, kept: Option<f64>) -> Self {
        let trim_counts = &removed.tally;
        let overlapping_pairs = (trim_counts.overlapping_pairs / trim_counts.pairs.max(1.0)).min(1.0);
        let Some(kept) = kept else {
            return Self { overlapping_pairs, kept: 1.0, ..Self::default() };
        };
        let LongReadCounts { reads, bases, adapter_reads, adapter_bases, chimeric, turned, junk } =
            trim_counts.long;
        let [trimmed, chimeric, turned, junk] = [adapter_reads, chimeric, turned, junk].map(|it| it / reads);
        Self {
            applied: true,
            adapters: match trim_counts.bases > 0.0 {
                true => trim_counts.adapter_bases / trim_counts.bases,
                false => adapter_bases / bases,
            },
            poly_g: trim_counts.poly_g_bases / trim_counts.bases.max(1.0),
            overlapping_pairs,
            merged_pairs: trim_counts.merged_pairs / trim_counts.pairs.max(1.0),
            duplicates: removed.duplicates,
            kept,
            long_reads: (reads > 0.0).then_some(LongReadTrimming { trimmed, chimeric, turned, junk }),
        }
    }
}
