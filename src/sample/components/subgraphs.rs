//! Splits the graph into subgraphs of one depth, and sums up each.

use super::{SAME_DEPTH, control};
use crate::dna::gc_count;
use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::sample::copies::CopyNumbers;

/// Totals over a set of unitigs.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    /// The number of k-mers, each counted once per locus.
    pub size: f64,
    pub occurrences: f64,
    /// ln of the local depth, and the GC fraction, each weighted by size.
    pub ln_level: f64,
    pub gc: f64,
    pub dead_ends: f64,
    /// Unitig ends whose links all lead to sequence at a different depth.
    pub foreign_ends: f64,
    pub is_phix: bool,
}

impl Sums {
    /// Of so many `copies` of a unitig, each with the mean count `depth`.
    pub fn of_copies(unitigs: &Unitigs, unitig: usize, copies: f64, depth: f64) -> Self {
        let (bases, size) = (unitigs.bases(unitig), copies * unitigs.kmers(unitig) as f64);
        let gc = size * gc_count(bases) as f64 / bases.len() as f64;
        Self { size, occurrences: size * depth, gc, ..Self::default() }
    }

    pub fn add(&mut self, other: &Self) {
        self.size += other.size;
        self.occurrences += other.occurrences;
        self.ln_level += other.ln_level;
        self.gc += other.gc;
        self.dead_ends += other.dead_ends;
        self.foreign_ends += other.foreign_ends;
    }

    /// Returns the size-weighted mean of ln local depth.
    pub fn mean_ln_level(&self) -> f64 {
        self.ln_level / self.size.max(f64::MIN_POSITIVE)
    }
}

/// Splits the graph into connected subgraphs, following only links between unitigs of similar local depth.
/// Returns each unitig's subgraph, and each subgraph's totals, which leave out erroneous unitigs. A unitig that
/// `is_taken` gets no subgraph.
pub(super) fn subgraphs(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    is_taken: impl Fn(usize) -> bool,
) -> (Vec<usize>, Vec<Sums>) {
    let (level, ploidy) =
        (|unitig| copies.depth.level(unitig).ln(), depth_model.coverage.assumed_ploidy() as f64);
    let (mut subgraph_of, mut subgraphs) = (vec![usize::MAX; unitigs.len()], Vec::new());
    for first in 0..unitigs.len() {
        if subgraph_of[first] != usize::MAX || is_taken(first) {
            continue;
        }
        let (mut open, mut sums, mut real) = (vec![first], Sums::default(), Vec::new());
        subgraph_of[first] = subgraphs.len();
        while let Some(unitig) = open.pop() {
            let ends = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
            let is_level =
                |other: usize| !is_taken(other) && (level(other) - level(unitig)).abs() < SAME_DEPTH.ln();
            for next in ends.iter().copied().flatten().map(|link| link.to.unitig()) {
                if subgraph_of[next] == usize::MAX && is_level(next) {
                    subgraph_of[next] = subgraphs.len();
                    open.push(next);
                }
            }
            let loci = copies.unitigs.get(unitig).likeliest() as f64 / ploidy;
            if loci > 0.0 {
                let is_foreign = |links: &&&[Link]| {
                    !links.is_empty() && !links.iter().any(|link| is_level(link.to.unitig()))
                };
                sums.add(&Sums {
                    ln_level: loci * unitigs.kmers(unitig) as f64 * level(unitig),
                    dead_ends: ends.iter().filter(|links| links.is_empty()).count() as f64,
                    foreign_ends: ends.iter().filter(is_foreign).count() as f64,
                    ..Sums::of_copies(unitigs, unitig, loci, unitigs.depth(unitig) / loci)
                });
                real.push(unitig);
            }
        }
        sums.is_phix = real.iter().map(|&unitig| unitigs.kmers(unitig)).sum::<usize>() <= control::MAX_KMERS
            && control::is_phix(real.iter().map(|&unitig| unitigs.bases(unitig)));
        subgraphs.push(sums);
    }
    (subgraph_of, subgraphs)
}
