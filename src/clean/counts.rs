//! How much the cleaning removes.

use serde::{Deserialize, Serialize};

use super::overlap::SURE_BASES;
use super::trim::Cuts;

/// No k-mer fits in a shorter read.
pub(crate) const SHORTEST_READ: usize = *crate::table::K_RANGE.start();

/// Counts over all short reads, duplicates included.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrimCounts {
    pub reads: f64,
    pub bases: f64,
    pub pairs: f64,
    pub adapter_reads: f64,
    pub adapter_bases: f64,
    pub poly_g_reads: f64,
    pub poly_g_bases: f64,
    /// Includes an estimate of the pairs whose overlap is too short to detect.
    pub overlapping_pairs: f64,
    pub merged_pairs: f64,
    /// The bases that both mates of a merged pair read, counted once.
    pub overlap_bases: f64,
    /// Pairs in which trimming left a mate too short to keep.
    pub broken_pairs: f64,
    pub long: LongReadCounts,
}

/// The same for the long reads.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct LongReadCounts {
    pub reads: f64,
    pub bases: f64,
    pub adapter_reads: f64,
    pub adapter_bases: f64,
    /// The reads that were split at an adapter, split where they turn round, and left out.
    pub chimeric: f64,
    pub turned: f64,
    pub junk: f64,
}

impl TrimCounts {
    /// Counts one single read or pair, and what `cuts` removes from it or merges.
    pub(super) fn add(&mut self, first: &[u8], second: Option<&[u8]>, cuts: &Cuts) {
        let one_if = |condition: bool| f64::from(u8::from(condition));
        for (mate, read) in [first].into_iter().chain(second).enumerate() {
            let (poly_g, adapter) =
                (read.len() - cuts.without_tail[mate], cuts.without_tail[mate] - cuts.kept[mate]);
            self.reads += 1.0;
            self.bases += read.len() as f64;
            self.poly_g_reads += one_if(poly_g > 0);
            self.poly_g_bases += poly_g as f64;
            self.adapter_reads += one_if(adapter > 0);
            self.adapter_bases += adapter as f64;
        }
        self.pairs += one_if(second.is_some());
        // Overlaps under `SURE_BASES` go undetected. Assume they are as common as those up to twice that, and count
        // those twice.
        self.overlapping_pairs +=
            one_if(cuts.overlap > 0) + one_if((SURE_BASES + 1..2 * SURE_BASES).contains(&cuts.overlap));
        match cuts.fragment {
            Some(_) => {
                self.merged_pairs += 1.0;
                self.overlap_bases += cuts.overlap as f64;
            }
            None => {
                self.broken_pairs +=
                    one_if(second.is_some() && cuts.kept[0].min(cuts.kept[1]) < SHORTEST_READ)
            }
        }
    }

    /// Adds the counts of `other`, each multiplied by `weight`. A weight over 1 scales a sample up to its library.
    pub(super) fn merge(&mut self, other: &Self, weight: f64) {
        self.reads += weight * other.reads;
        self.bases += weight * other.bases;
        self.pairs += weight * other.pairs;
        self.adapter_reads += weight * other.adapter_reads;
        self.adapter_bases += weight * other.adapter_bases;
        self.poly_g_reads += weight * other.poly_g_reads;
        self.poly_g_bases += weight * other.poly_g_bases;
        self.overlapping_pairs += weight * other.overlapping_pairs;
        self.merged_pairs += weight * other.merged_pairs;
        self.overlap_bases += weight * other.overlap_bases;
        self.broken_pairs += weight * other.broken_pairs;
        let (long, other) = (&mut self.long, &other.long);
        long.reads += weight * other.reads;
        long.bases += weight * other.bases;
        long.adapter_reads += weight * other.adapter_reads;
        long.adapter_bases += weight * other.adapter_bases;
        long.chimeric += weight * other.chimeric;
        long.turned += weight * other.turned;
        long.junk += weight * other.junk;
    }
}
