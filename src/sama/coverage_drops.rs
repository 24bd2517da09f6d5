//! Pile-ups of read ends, which can mark the end of one copy of a repeat.
//!
//! If a copy continues into unsequenceable DNA, or ends, all its reads end at one k-mer and the graph shows
//! no branch. Duplicates and a transposase's preferred sites have the same effect, so such a *drop* in
//! coverage is evidence only if the library has few of them.

use crate::Result;
use crate::model::distributions::ln_binomial;
use crate::model::{CoverageModel, Split};
use crate::table::Table;

/// The prior probability that a copy ends at one side of a repeated k-mer: about once in a bacterium's
/// repeats.
const ENDING_RATE: f64 = 1e-5;
/// Enough k-mers to show drops at a tenth of that rate.
const SAMPLED_KMERS: u64 = 1 << 19;
/// At a drop, at least this many reads end, and at least this fraction of the k-mer's reads.
const DROP_READS: u64 = 4;
const DROP_SHARE: f64 = 0.25;

pub(super) struct CoverageDrops {
    /// The fraction of all k-mer sides that have a drop.
    drops: f64,
}

/// Returns a k-mer's count, with the number of reads that end at it as `others`. `edges` are the reads that
/// continue with each base.
#[inline]
pub(super) fn ending_reads(count: u64, edges: &[u64; 4]) -> Split {
    Split { reads: count, others: count.saturating_sub(edges.iter().sum()) }
}

/// Whether enough of a k-mer's reads end at it to count as a sudden drop in coverage.
#[inline]
fn is_drop(ending_reads: Split) -> bool {
    ending_reads.others >= DROP_READS && ending_reads.others as f64 >= DROP_SHARE * ending_reads.reads as f64
}

impl CoverageDrops {
    /// Measures how often many reads end at the same k-mer in this library, from a sample of the solid
    /// k-mers.
    pub fn learn(table: &Table, coverage: &CoverageModel) -> Result<Self> {
        // Start from a pseudocount of one, so that the rate is never zero.
        let (solid, mut drops, mut sides) = (coverage.solid_count(), 1u64, 1u64);
        for shard in table.sample_shards(SAMPLED_KMERS) {
            table.visit_kmers(shard, |_, kmer| {
                for edges in [&kmer.before, &kmer.after].into_iter().filter(|_| kmer.count() >= solid) {
                    drops += u64::from(is_drop(ending_reads(kmer.count(), edges)));
                    sides += 1;
                }
            })?;
        }
        Ok(Self { drops: drops as f64 / sides as f64 })
    }

    /// Returns the odds that the reads which end at this k-mer are one of its `copies` copies ending, against
    /// their being an artefact of the library. Returns 0 if few reads end here.
    #[inline]
    pub fn odds(&self, copies: u64, ending_reads: Split) -> f64 {
        if !is_drop(ending_reads) {
            return 0.0;
        }
        let (stopped, reads) = (ending_reads.others as f64, ending_reads.reads as f64);
        // The size of an artefactual drop is taken to be uniformly distributed.
        let by_library = self.drops / ((1.0 - DROP_SHARE) * reads);
        ENDING_RATE * ln_binomial(stopped, reads, 1.0 / copies as f64).exp() / by_library
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_drop_counts_only_in_a_library_that_has_few() {
        let odds = |drops, others| CoverageDrops { drops }.odds(2, Split { reads: 60, others });
        assert!(odds(1e-6, 30) > 10.0 && odds(1e-2, 30) < 0.01);
        assert_eq!(odds(1e-6, 3), 0.0);
    }
}
