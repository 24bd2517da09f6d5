//! Long paths through a graph that errors and repeats have cut into short unitigs.

use rayon::prelude::*;

use crate::graph::{Lists, Node, Unitigs};

/// A second way on is a copy of a repeat or a haplotype, not an error, if it has a fifth of the reads;
const SUBSTANTIAL_SHARE: f64 = 0.2;
/// or if it has this share of one copy of the main genome, and more of the reads than errors take.
const SHARE_OF_A_COPY: f64 = 0.4;
const ERROR_SHARE: f64 = 0.02;

/// A way that at least so many reads take, with under this share on one strand, is a systematic error.
const ONE_STRANDED: (f64, f64) = (8.0, 0.05);

/// The paths along links that are the strongest on both their sides. Each unitig is in one.
pub(super) struct Backbones {
    pub walks: Lists<Node>,
    /// By node, the way on that most reads take.
    pub strongest: Vec<Option<Node>>,
}

impl Backbones {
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

/// Whether its reads part ways at one of its ends. If so, it has several copies.
/// `unit` is the mean count of one copy of the main genome.
pub(super) fn forks(unitigs: &Unitigs, unitig: usize, unit: f64) -> bool {
    [false, true].into_iter().any(|reverse| {
        let links = unitigs.links(Node::new(unitig, reverse));
        let counts =
            || links.iter().filter(|link| !is_one_stranded(unitigs, link.to.unitig())).map(|link| link.count);
        let (all, most) = (counts().sum::<u64>(), counts().max().unwrap_or(0));
        let as_copy = (SHARE_OF_A_COPY * unit).max(ERROR_SHARE * all as f64);
        (all - most) as f64 > (SUBSTANTIAL_SHARE * all as f64).min(as_copy).max(1.0)
    })
}

fn is_one_stranded(unitigs: &Unitigs, unitig: usize) -> bool {
    let [forward, reverse] = unitigs.totals[unitig];
    unitigs.depth(unitig) >= ONE_STRANDED.0
        && (forward.min(reverse) as f64) < ONE_STRANDED.1 * unitigs.total(unitig) as f64
}
