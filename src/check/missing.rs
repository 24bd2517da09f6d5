//! Finds what the reads assemble into and the contigs lack: the paths of the base graph that share no k-mers with them.

use std::cmp::Reverse;
use std::ops::Range;

use rayon::prelude::*;

use super::kmer_positions::{K, KmerPositions, sampled_kmers};
use crate::graph::{Node, Unitigs};
use crate::sample::{BaseGraph, Kind, Sample};
use crate::{Error, Result, Store};

/// Assemblers leave out shorter contigs, and shorter paths are mostly alleles.
pub(super) const MIN_LENGTH: usize = 500;
/// Fewer of the sampled k-mers in one place are in the contigs by chance, or by a short repeat.
const MIN_SHARED_KMERS: usize = 4;
/// A path goes past a branch whose other sides are at most this long: the alleles of a bubble, and tips.
const MAX_SIDE_BRANCH: usize = 150;
/// Sequence with this share of the genome's depth is a chromosome or a plasmid of the sample, and with less a
/// contaminant or a minor strain.
pub(super) const MIN_OWN_DEPTH: f64 = 0.35;
/// With several haplotypes, shorter sequence under this share of the depth is an allele of some of them.
const MAX_ALLELE_DEPTH: f64 = 0.8;
const MAX_ALLELE_LENGTH: usize = 20_000;

/// Sequence that the reads hold and the assembly lacks.
pub(crate) struct Missing {
    pub codes: Vec<u8>,
    /// The bases that it stands for: more than its own, if it is one read of many.
    pub size: usize,
    /// The mean number of reads over a base.
    pub depth: f64,
    pub is_circular: bool,
    /// It seems to belong to the genome, and not to a contaminant or a control.
    pub is_own: bool,
}

/// Returns the missing sequences, the longest first.
pub(super) fn find(store: &Store, sample: &Sample, positions: &KmerPositions) -> Result<Vec<Missing>> {
    let graph = match sample.base_graph(store) {
        Err(Error::NoResult(_)) => return Ok(Vec::new()),
        graph => graph?,
    };
    let unitigs = &graph.unitigs;
    let absent: Vec<_> =
        (0..unitigs.len()).into_par_iter().map(|it| absent_parts(unitigs.bases(it), positions)).collect();
    let is_whole =
        |unitig: usize| absent[unitig].first().is_some_and(|it| it.len() == unitigs.bases(unitig).len());
    let mut is_free: Vec<bool> = (0..unitigs.len()).map(is_whole).collect();
    let mut order: Vec<usize> = (0..unitigs.len()).filter(|&unitig| !absent[unitig].is_empty()).collect();
    order.sort_by_key(|&unitig| Reverse(unitigs.kmers(unitig)));

    let mut missing = Vec::new();
    for unitig in order {
        let node = Node::new(unitig, false);
        if is_free[unitig] {
            let path = path_through(unitigs, node, &mut is_free);
            let mut codes = unitigs.spell(&path);
            let is_circular = unitigs.link_index(path[path.len() - 1], path[0]).is_some();
            if is_circular {
                codes.truncate(path.iter().map(|node| unitigs.kmers(node.unitig())).sum());
            }
            missing.extend(described(&graph, sample, &path, codes, is_circular));
        } else if !is_whole(unitig) {
            let bases = unitigs.bases(unitig);
            let mut parts: Vec<Vec<u8>> =
                absent[unitig].iter().map(|part| bases[part.clone()].to_vec()).collect();
            // A circle is one unitig, which may begin within the missing part.
            if let [first, .., last] = &absent[unitig][..]
                && (first.start, last.end) == (0, bases.len())
                && unitigs.link_index(node, node).is_some()
            {
                let end = parts.pop().unwrap_or_default();
                parts[0].splice(..bases.len() - unitigs.kmers(unitig), end);
            }
            missing.extend(
                parts.into_iter().filter_map(|codes| described(&graph, sample, &[node], codes, false)),
            );
        }
    }
    missing.sort_by_key(|it| Reverse(it.codes.len()));
    Ok(missing)
}

/// The long parts of a unitig that the contigs lack, or all of it.
fn absent_parts(codes: &[u8], positions: &KmerPositions) -> Vec<Range<usize>> {
    let mut sampled = 0;
    let all = sampled_kmers(codes).inspect(|_| sampled += 1);
    let shared: Vec<usize> =
        all.filter(|kmer| !positions.find(kmer.1).is_empty()).map(|kmer| kmer.0).collect();
    let stretches = shared.chunk_by(|a, b| b - a < MIN_LENGTH);
    let (mut parts, mut start) = (Vec::new(), 0);
    for stretch in stretches.filter(|it| it.len() >= MIN_SHARED_KMERS.min(sampled / 2)) {
        parts.push(start..stretch[0]);
        start = stretch[stretch.len() - 1] + K;
    }
    parts.push(start..codes.len());
    parts.retain(|part| part.len() >= MIN_LENGTH.min(codes.len()));
    parts
}

/// Extends a node both ways through free unitigs, along the deepest side of each bubble, and up to a repeat. The
/// unitigs of the path are then no longer free.
fn path_through(unitigs: &Unitigs, seed: Node, is_free: &mut [bool]) -> Vec<Node> {
    let has_no_rival = |from: Node, to: Node| {
        unitigs.links(from).iter().all(|link| link.to == to || unitigs.length(link.to) <= MAX_SIDE_BRANCH)
    };
    let mut path = vec![seed];
    is_free[seed.unitig()] = false;
    for _ in 0..2 {
        let mut last = path[path.len() - 1];
        while let Some(next) = unitigs.strongest_successor(last).filter(|&next| {
            is_free[next.unitig()] && has_no_rival(last, next) && has_no_rival(next.flip(), last.flip())
        }) {
            is_free[next.unitig()] = false;
            path.push(next);
            last = next;
        }
        path = path.into_iter().rev().map(Node::flip).collect();
    }
    path
}

/// Gives the bases of a path their depth and their origin. `None` if they are too few, or are an allele.
fn described(
    graph: &BaseGraph,
    sample: &Sample,
    path: &[Node],
    codes: Vec<u8>,
    is_circular: bool,
) -> Option<Missing> {
    let unitigs = &graph.unitigs;
    let longest = path.iter().map(|node| node.unitig()).max_by_key(|&it| unitigs.kmers(it))?;
    let kind = graph.component(longest).kind;
    let [total, kmers] = path.iter().map(|node| node.unitig()).fold([0.0; 2], |[total, kmers], it| {
        [total + unitigs.total(it) as f64, kmers + unitigs.kmers(it) as f64]
    });
    let share = total / kmers / (sample.coverage().copy_depth() * f64::from(sample.ploidy()));
    let is_replicon = is_circular || kind == Kind::Plasmid;
    let max_allele_depth = if sample.ploidy() > 1 { MAX_ALLELE_DEPTH } else { MIN_OWN_DEPTH };
    let is_allele =
        kind == Kind::Genome && !is_replicon && share < max_allele_depth && codes.len() < MAX_ALLELE_LENGTH;
    let is_own = matches!(kind, Kind::Genome | Kind::Plasmid | Kind::OtherOrganism)
        && (is_replicon || share >= MIN_OWN_DEPTH);
    let depth = total / kmers * sample.reads_per_count;
    (codes.len() >= MIN_LENGTH && !is_allele).then_some(Missing {
        size: codes.len(),
        codes,
        depth,
        is_circular,
        is_own,
    })
}
