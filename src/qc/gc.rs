//! GC content against coverage, in a sample of the k-mers. A second organism shows as a second cloud.

use serde::{Deserialize, Serialize};

use crate::dna::gc_count;
use crate::{CoverageModel, Result, Table};

const SAMPLED_KMERS: u64 = 1 << 19;
const COVERAGE_BINS: f64 = 40.0;
/// The plot reaches this multiple of the genome's k-mer coverage.
const SHOWN_DEPTHS: f64 = 2.5;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct GcCoverage {
    /// The GC fraction of each row.
    pub gc: Vec<f64>,
    /// The lowest count of each coverage bin.
    pub coverage: Vec<u64>,
    /// For each GC fraction, the number of k-mers in each coverage bin.
    pub kmers: Vec<Vec<u64>>,
    /// For each GC fraction, the mean count of the binned k-mers. `None` if there are under 100.
    pub mean_coverage: Vec<Option<f64>>,
}

impl GcCoverage {
    /// Bins a sample of the table's k-mers by GC content and count. K-mers rare enough to be errors are left
    /// out.
    pub(super) fn new(table: &Table, model: &CoverageModel) -> Result<Self> {
        let (k, solid) = (table.k(), model.solid_count());
        let last = (SHOWN_DEPTHS * model.depth()).max(10.0);
        let width = (last / COVERAGE_BINS).ceil() as u64;
        let coverage: Vec<u64> = (solid..=last as u64).step_by(width as usize).collect();
        let (mut kmers, mut sums) = (vec![vec![0; coverage.len()]; k + 1], vec![0.0; k + 1]);
        for shard in table.sample_shards(SAMPLED_KMERS) {
            table.visit_kmers(shard, |kmer, counts| {
                let gc_bases = gc_count(kmer);
                let bin = counts.count().checked_sub(solid).map(|above| (above / width) as usize);
                if let Some(cell) = bin.and_then(|bin| kmers[gc_bases].get_mut(bin)) {
                    *cell += 1;
                    sums[gc_bases] += counts.count() as f64;
                }
            })?;
        }
        let mean = |(row, sum): (&Vec<u64>, f64)| {
            Some(row.iter().sum::<u64>()).filter(|&n| n >= 100).map(|n| sum / n as f64)
        };
        let mean_coverage = kmers.iter().zip(sums).map(mean).collect();
        Ok(Self {
            gc: (0..=k).map(|gc_bases| gc_bases as f64 / k as f64).collect(),
            coverage,
            kmers,
            mean_coverage,
        })
    }
}
