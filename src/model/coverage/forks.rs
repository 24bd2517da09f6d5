//! The places in the graph at which the reads part, as plain numbers.

use serde::{Deserialize, Serialize};

/// A way that fewer reads take, or a smaller share of them, is nearly always an error.
pub(super) const LEAST_MINOR: (u64, f64) = (3, 0.06);
/// So many forks place the spots well enough.
const MAX_FORKS: usize = 3000;
/// At the end of a repeat, a fork has about the repeat's count, and over this share of the copies leave together.
const END_DEPTHS: std::ops::Range<f64> = 0.85..1.18;
const END_SHARE: f64 = 0.15;

/// A side of a k-mer at which the reads part.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Fork {
    /// The k-mer's count.
    pub count: u64,
    /// The reads that take the commonest way, and the second.
    pub major: u64,
    pub minor: u64,
}

impl Fork {
    /// The fork that these edges make, with the base of its minor way.
    pub fn of(count: u64, edges: &[u64; 4]) -> Option<(Self, u8)> {
        if edges.iter().filter(|&&reads| reads >= LEAST_MINOR.0).count() < 2 {
            return None;
        }
        let mut bases = [0, 1, 2, 3];
        bases.sort_by_key(|&base| edges[base]);
        let fork = Self { count, major: edges[bases[3]], minor: edges[bases[2]] };
        (fork.minor as f64 >= least_minor(fork.reads())).then_some((fork, bases[2] as u8))
    }

    pub(super) fn reads(&self) -> f64 {
        self.major as f64 + self.minor as f64
    }

    pub fn minor_share(&self) -> f64 {
        self.minor as f64 / self.reads()
    }
}

pub(super) fn least_minor(reads: f64) -> f64 {
    (LEAST_MINOR.1 * reads).ceil().max(LEAST_MINOR.0 as f64)
}

/// The forks among a sample of the k-mers.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Forks {
    pub forks: Vec<Fork>,
    /// The share of the k-mers that were looked at.
    pub share: f64,
}

impl Forks {
    /// Those with a count up to `limit`, thinned evenly to a number that is quick to weigh.
    pub(super) fn up_to(&self, limit: f64) -> Self {
        let mut forks: Vec<Fork> =
            self.forks.iter().filter(|fork| fork.count as f64 <= limit).copied().collect();
        forks.sort_unstable();
        let step = forks.len().div_ceil(MAX_FORKS).max(1);
        Self { forks: forks.into_iter().step_by(step).collect(), share: self.share / step as f64 }
    }

    /// Whether the k-mers around this count part ways as a repeat's copies do at its ends. A plasmid has no ends.
    pub(super) fn show_repeat_at(&self, count: f64) -> bool {
        let is_end = |fork: &&Fork| {
            END_DEPTHS.contains(&(fork.count as f64 / count)) && fork.minor_share() > END_SHARE
        };
        self.forks.iter().filter(is_end).count() >= 2
    }
}
