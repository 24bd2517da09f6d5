//! A copy of a repeat may go on into what cannot be read, or nowhere. Then all its reads end at one k-mer, and the
//! graph shows no branch. Duplicates and a transposase's favoured sites also make reads end together, so such a
//! cliff counts only as far as the library has few.

use crate::Result;
use crate::model::distributions::ln_binomial;
use crate::model::{CoverageModel, Split};
use crate::table::Table;

/// How often a copy ends at a side of a repeated k-mer: about once in a bacterium's repeats.
const ENDING_RATE: f64 = 1e-5;
/// Enough to show cliffs at a tenth of that rate.
const SAMPLED_KMERS: u64 = 1 << 19;
/// At a cliff at least so many reads end, and at least this share of the k-mer's.
const CLIFF_READS: u64 = 4;
const CLIFF_SHARE: f64 = 0.25;

pub(super) struct Stops {
    /// The share of all sides of k-mers that are cliffs.
    cliffs: f64,
}

/// Of a k-mer with this count and these ways on, `others` are the reads that take none.
#[inline]
pub(super) fn stopping(count: u64, edges: &[u64; 4]) -> Split {
    Split { reads: count, others: count.saturating_sub(edges.iter().sum()) }
}

#[inline]
fn is_cliff(stopping: Split) -> bool {
    stopping.others >= CLIFF_READS && stopping.others as f64 >= CLIFF_SHARE * stopping.reads as f64
}

impl Stops {
    pub fn learn(table: &Table, coverage: &CoverageModel) -> Result<Self> {
        // One made-up cliff: they are not ruled out by never having been seen.
        let (solid, mut cliffs, mut sides) = (coverage.solid_count(), 1u64, 1u64);
        for shard in table.sample_shards(SAMPLED_KMERS) {
            table.visit_kmers(shard, |_, kmer| {
                for edges in [&kmer.before, &kmer.after].into_iter().filter(|_| kmer.count() >= solid) {
                    cliffs += u64::from(is_cliff(stopping(kmer.count(), edges)));
                    sides += 1;
                }
            })?;
        }
        Ok(Self { cliffs: cliffs as f64 / sides as f64 })
    }

    /// The odds that one of two or more copies ends here.
    #[inline]
    pub fn odds(&self, copies: u64, stopping: Split) -> f64 {
        if !is_cliff(stopping) {
            return 0.0;
        }
        let (stopped, reads) = (stopping.others as f64, stopping.reads as f64);
        // The library's own cliffs are of any height.
        let by_library = self.cliffs / ((1.0 - CLIFF_SHARE) * reads);
        ENDING_RATE * ln_binomial(stopped, reads, 1.0 / copies as f64).exp() / by_library
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cliff_counts_only_in_a_library_that_has_few() {
        let odds = |cliffs, others| Stops { cliffs }.odds(2, Split { reads: 60, others });
        assert!(odds(1e-6, 30) > 10.0 && odds(1e-2, 30) < 0.01);
        assert_eq!(odds(1e-6, 3), 0.0);
    }
}
