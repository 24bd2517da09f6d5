//! How many of a k-mer's reads end at it. Duplicates and a transposase's favoured sites make many end together,
//! so the tail is learned as that of the errors is, and a copy whose reads all end is its true branch.

use ahash::AHashMap;

use crate::Result;
use crate::model::{CoverageModel, ErrorModel, Split};
use crate::table::Table;

/// As many as settle the model of errors.
const SAMPLED_KMERS: u64 = 1 << 19;
/// Deeper k-mers would add little but cells: so many times the single-copy depth.
const MAX_DEPTHS: f64 = 4.0;

/// Of a k-mer with this count and these ways on, `others` are the reads that take none.
#[inline]
pub(super) fn stopping(count: u64, edges: &[u64; 4]) -> Split {
    Split { reads: count, others: count.saturating_sub(edges.iter().sum()) }
}

pub(super) fn learn(table: &Table, coverage: &CoverageModel) -> Result<ErrorModel> {
    let counts = coverage.solid_count()..=(MAX_DEPTHS * coverage.depth()) as u64;
    let mut splits = AHashMap::<Split, u64>::new();
    for shard in table.sample_shards(SAMPLED_KMERS) {
        table.visit_kmers(shard, |_, kmer| {
            if counts.contains(&kmer.count()) {
                for edges in [&kmer.before, &kmer.after] {
                    *splits.entry(stopping(kmer.count(), edges)).or_default() += 1;
                }
            }
        })?;
    }
    Ok(ErrorModel::fit(&splits.into_iter().collect(), coverage))
}
