//! Long paths through a graph that errors and repeats have cut into short unitigs.

use crate::graph::{Lists, Node, Unitigs};

/// With this share of the reads, a second way on is a copy of a repeat or a haplotype, not an error.
const SUBSTANTIAL_SHARE: f64 = 0.2;

/// The paths along links that are the strongest on both their sides. Each unitig is in one.
pub(super) struct Backbones {
    pub walks: Lists<Node>,
}

impl Backbones {
    pub fn new(unitigs: &Unitigs) -> Self {
        let next = |from: Node| {
            unitigs.strongest_way(from).filter(|to| unitigs.strongest_way(to.flip()) == Some(from.flip()))
        };
        Self { walks: unitigs.walks(|_| true, next) }
    }
}

/// Whether its reads part ways at one of its ends. If so, it has several copies.
pub(super) fn forks(unitigs: &Unitigs, unitig: usize) -> bool {
    [false, true].into_iter().any(|reverse| {
        let counts = || unitigs.links(Node::new(unitig, reverse)).iter().map(|link| link.count);
        let (all, most) = (counts().sum::<u64>(), counts().max().unwrap_or(0));
        (all - most) as f64 > (SUBSTANTIAL_SHARE * all as f64).max(1.0)
    })
}
