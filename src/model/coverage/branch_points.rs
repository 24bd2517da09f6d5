//! Branch points of the graph, as read counts: k-mers from which reads continue with different bases.

use serde::{Deserialize, Serialize};

/// A minor allele needs this many reads and this fraction of them. Anything less is nearly always an error.
pub(super) const LEAST_MINOR: (u64, f64) = (3, 0.06);
/// This many branch points are enough to locate the clusters.
const MAX_BRANCH_POINTS: usize = 3000;
/// A branch point marks the end of a repeat if its count is within this range of the repeat's, and its minor
/// allele fraction is over `END_SHARE`.
const END_DEPTHS: std::ops::Range<f64> = 0.85..1.18;
const END_SHARE: f64 = 0.15;

/// One side of a k-mer from which reads continue with two different bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct BranchPoint {
    /// The k-mer's count.
    pub count: u64,
    /// The reads with the commonest next base, and with the second commonest.
    pub major: u64,
    pub minor: u64,
}

impl BranchPoint {
    /// Returns the branch point and its minor base, given a k-mer's count and the reads for each next base.
    /// Returns `None` if the second commonest base has so few reads that it is probably an error.
    pub fn of(count: u64, edges: &[u64; 4]) -> Option<(Self, u8)> {
        if edges.iter().filter(|&&reads| reads >= LEAST_MINOR.0).count() < 2 {
            return None;
        }
        let mut bases = [0, 1, 2, 3];
        bases.sort_by_key(|&base| edges[base]);
        let branch_point = Self { count, major: edges[bases[3]], minor: edges[bases[2]] };
        (branch_point.minor as f64 >= least_minor(branch_point.reads()))
            .then_some((branch_point, bases[2] as u8))
    }

    /// Returns the reads of the major and minor alleles together.
    pub(super) fn reads(&self) -> f64 {
        self.major as f64 + self.minor as f64
    }

    /// Returns the minor allele fraction.
    pub fn minor_share(&self) -> f64 {
        self.minor as f64 / self.reads()
    }
}

/// Returns the fewest reads, out of `reads`, that a minor allele needs to be more than a probable error.
pub(super) fn least_minor(reads: f64) -> f64 {
    (LEAST_MINOR.1 * reads).ceil().max(LEAST_MINOR.0 as f64)
}

/// The branch points in a sample of the k-mers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct BranchPoints {
    pub sites: Vec<BranchPoint>,
    /// The share of the k-mers that were looked at.
    pub share: f64,
}

impl BranchPoints {
    /// Keeps the branch points with a count up to `limit`, and subsamples them evenly to bound the scoring
    /// time.
    pub(super) fn up_to(&self, limit: f64) -> Self {
        let mut sites: Vec<BranchPoint> =
            self.sites.iter().filter(|site| site.count as f64 <= limit).copied().collect();
        sites.sort_unstable();
        let step = sites.len().div_ceil(MAX_BRANCH_POINTS).max(1);
        Self { sites: sites.into_iter().step_by(step).collect(), share: self.share / step as f64 }
    }

    /// Whether at least two branch points near this count look like the ends of a repeat, where its copies
    /// diverge. This tells a repeat's peak from a plasmid's, since a circle has no ends.
    pub(super) fn show_repeat_at(&self, count: f64) -> bool {
        let is_end = |branch_point: &&BranchPoint| {
            END_DEPTHS.contains(&(branch_point.count as f64 / count))
                && branch_point.minor_share() > END_SHARE
        };
        self.sites.iter().filter(is_end).count() >= 2
    }
}
