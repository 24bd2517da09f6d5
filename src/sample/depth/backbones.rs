//! Backbones: long paths along the best-covered links, through a graph that errors and repeats have
//! fragmented.

use rayon::prelude::*;

use crate::graph::{Lists, Node, Unitigs};

/// Minor links are a repeat copy or a haplotype, and not errors, if they have this fraction of the reads.
const SUBSTANTIAL_SHARE: f64 = 0.2;
/// They also are if they have this fraction of one copy's depth, and more than `ERROR_SHARE` of the reads.
const SHARE_OF_A_COPY: f64 = 0.4;
const ERROR_SHARE: f64 = 0.02;

/// A unitig with at least this depth, and under this fraction of its reads on one strand, is a systematic
/// error.
const ONE_STRANDED: (f64, f64) = (8.0, 0.05);

/// The paths along links that have the most reads at both of their ends. Each unitig is on exactly one.
pub(in crate::sample) struct Backbones {
    pub walks: Lists<Node>,
    /// By node, the successor that most reads go to.
    pub strongest: Vec<Option<Node>>,
}

impl Backbones {
    /// Chains two nodes wherever each is the other's best-covered neighbour.
    pub fn new(unitigs: &Unitigs) -> Self {
        let nodes = || (0..2 * unitigs.len()).into_par_iter().map(Node::from_index);
        let strongest: Vec<_> = nodes().map(|from| unitigs.strongest_successor(from)).collect();
        let mutual = |from: Node| {
            strongest[from.index()].filter(|to| strongest[to.flip().index()] == Some(from.flip()))
        };
        let next: Vec<_> = nodes().map(mutual).collect();
        Self { walks: unitigs.walks(|_| true, |from| next[from.index()]), strongest }
    }
}

/// Whether the reads split at either end of a unitig by more than errors explain, which means that it has
/// several copies. `copy_depth` is the mean count of one copy of the main genome.
pub(super) fn is_branching(unitigs: &Unitigs, unitig: usize, copy_depth: f64) -> bool {
    [false, true].into_iter().any(|reverse| {
        let links = unitigs.links(Node::new(unitig, reverse));
        let counts =
            || links.iter().filter(|link| !is_one_stranded(unitigs, link.to.unitig())).map(|link| link.count);
        let (all, most) = (counts().sum::<u64>(), counts().max().unwrap_or(0));
        let as_copy = (SHARE_OF_A_COPY * copy_depth).max(ERROR_SHARE * all as f64);
        (all - most) as f64 > (SUBSTANTIAL_SHARE * all as f64).min(as_copy).max(1.0)
    })
}

/// Whether a well-covered unitig has nearly all its reads on one strand, as a systematic error does.
pub(crate) fn is_one_stranded(unitigs: &Unitigs, unitig: usize) -> bool {
    let [forward, reverse] = unitigs.totals[unitig];
    unitigs.depth(unitig) >= ONE_STRANDED.0
        && (forward.min(reverse) as f64) < ONE_STRANDED.1 * unitigs.total(unitig) as f64
}
