//! Joins anchors across the repeats between them, into the walks that become contigs.
//!
//! The anchors are first the unitigs that are surely single-copy. Then the long ones left over
//! become anchors too, so that plasmids and organelles at another depth are joined up as well.

use rayon::prelude::*;

use crate::assembly::repeats::extend::{Extender, Extension};
use crate::graph::Node;
use crate::model::Evidence;
use crate::model::votes::Uniqueness;
use crate::sample::cleaned::Cleaned;

/// An anchor has at least this many k-mers, and is a repeat with at most this probability.
const ANCHOR_KMERS: usize = 60;
const ANCHOR_DOUBT: f64 = 1e-3;
/// A unitig at half the depth is an allele, unless it is long enough to be on a sex chromosome.
const HEMIZYGOUS_KMERS: usize = 2000;

/// Nodes, and for each link between them the probability that it is wrong. A cycle has one more link.
#[derive(Default)]
pub(crate) struct Path {
    pub nodes: Vec<Node>,
    pub risks: Vec<f64>,
}

pub(crate) fn uniqueness(graph: &Cleaned, evidence: &Evidence) -> Vec<Uniqueness> {
    let single = evidence.coverage.single_copy();
    let of = |unitig| {
        let copies = graph.copies.unitigs.get(unitig);
        let repeated = copies.above(single).clamp(evidence.flow_violation() / 10.0, 1.0);
        Uniqueness { loci: copies.likeliest().div_ceil(single).max(2), repeated }
    };
    (0..graph.unitigs.len()).map(of).collect()
}

struct Resolver<'a> {
    graph: &'a Cleaned,
    extender: &'a Extender<'a>,
    /// By unitig.
    is_unique: Vec<bool>,
    is_anchor: Vec<bool>,
    /// By node: the walk to the next anchor, or else the walk as far as it is safe.
    joins: Vec<Option<Extension>>,
    tails: Vec<Extension>,
}

pub(crate) fn paths(graph: &Cleaned, extender: &Extender) -> Vec<Path> {
    let (unitigs, single) = (&graph.unitigs, extender.evidence.coverage.single_copy());
    let copies = |unitig: usize| graph.copies.unitigs.get(unitig);
    let is_long =
        |unitig: usize| unitigs.kmers(unitig) >= ANCHOR_KMERS && copies(unitig).error() < extender.eps;
    let may_be_allele =
        |unitig: usize| copies(unitig).likeliest() < single && unitigs.kmers(unitig) < HEMIZYGOUS_KMERS;
    let is_unique =
        |unitig| is_long(unitig) && !may_be_allele(unitig) && copies(unitig).above(single) < ANCHOR_DOUBT;
    let is_unique: Vec<bool> = (0..unitigs.len()).map(is_unique).collect();
    let (joins, tails) = (vec![None; 2 * unitigs.len()], vec![Extension::default(); 2 * unitigs.len()]);
    let mut resolver = Resolver { graph, extender, is_anchor: is_unique.clone(), is_unique, joins, tails };
    resolver.join();
    // The nodes that a join goes on from. Each join is there on both strands.
    let mut is_passed = vec![false; 2 * unitigs.len()];
    for join in resolver.joins.iter().flatten() {
        join.nodes[..join.nodes.len() - 1].iter().for_each(|node| is_passed[node.index()] = true);
    }
    for unitig in (0..unitigs.len()).filter(|&unitig| is_long(unitig)) {
        let ends = [false, true].map(|reverse| Node::new(unitig, reverse));
        let is_beside_join =
            || ends.iter().flat_map(|&end| unitigs.links(end)).any(|link| is_passed[link.to.flip().index()]);
        resolver.is_anchor[unitig] |=
            !(is_passed[ends[0].index()] || may_be_allele(unitig) && is_beside_join());
    }
    resolver.join();
    resolver.finish()
}

impl Extension {
    fn target(&self) -> Option<Node> {
        self.nodes.last().copied().filter(|_| self.arrived)
    }

    fn mirrored(&self) -> Self {
        let nodes = self.nodes.iter().rev().map(|node| node.flip()).collect();
        Self { nodes, risks: self.risks.iter().rev().copied().collect(), arrived: self.arrived }
    }
}

impl Resolver<'_> {
    /// Extends every open end of an anchor, and keeps the joins that no other walk contradicts.
    fn join(&mut self) {
        let extend = |node: Node| match self.is_anchor[node.unitig()] && self.joins[node.index()].is_none() {
            true => self.extender.extend(node, &self.is_anchor),
            false => Extension::default(),
        };
        let walks: Vec<_> = (0..self.joins.len()).into_par_iter().map(Node::from_index).map(extend).collect();
        let mut arrivals = vec![0; walks.len()];
        walks.iter().filter_map(Extension::target).for_each(|target| arrivals[target.index()] += 1);
        let is_diploid = self.extender.evidence.coverage.single_copy() > 1;
        for (walk, target) in walks.iter().filter_map(|walk| Some((walk, walk.target()?))) {
            let (from, back) = (walk.nodes[0], &walks[target.flip().index()]);
            let risk = |walk: &Extension| walk.risks.iter().sum::<f64>();
            let is_accepted = match back.target() {
                _ if from.flip() == target || self.joins[target.flip().index()].is_some() => false,
                Some(returned) => returned == from.flip() && risk(walk) <= risk(back),
                // The way back may lack votes, but must not lead elsewhere, unless along the other haplotype.
                None => {
                    self.is_unique[from.unitig()]
                        && self.is_unique[target.unitig()]
                        && arrivals[target.index()] == 1
                        && arrivals[from.flip().index()] == 0
                        && (is_diploid || walk.mirrored().nodes.starts_with(&back.nodes))
                }
            };
            if is_accepted && self.joins[from.index()].is_none() {
                self.joins[target.flip().index()] = Some(walk.mirrored());
                self.joins[from.index()] = Some(walk.clone());
            }
        }
        for (tail, mut walk) in self.tails.iter_mut().zip(walks).filter(|(tail, _)| tail.nodes.is_empty()) {
            if walk.arrived {
                walk.nodes.pop();
                walk.risks.pop();
            }
            *tail = walk;
        }
    }

    /// The chains of anchors, each carried on into the repeats at its ends. No repeat is written
    /// more often than it has copies, and the longest chains are served first.
    fn finish(self) -> Vec<Path> {
        let (unitigs, single) = (&self.graph.unitigs, self.extender.evidence.coverage.single_copy());
        let next = |node: Node| self.joins[node.index()].as_ref()?.target();
        let chains = unitigs.walks(|unitig| self.is_anchor[unitig], next);
        let mut paths: Vec<Path> = chains.iter().map(|anchors| self.chain(anchors)).collect();
        let has_unique = |path: &Path| path.nodes.iter().any(|node| self.is_unique[node.unitig()]);
        let kmers = |path: &Path| path.nodes.iter().map(|node| unitigs.kmers(node.unitig())).sum::<usize>();
        paths.sort_by_cached_key(|path| std::cmp::Reverse((has_unique(path), kmers(path))));
        let mut uses = vec![0; unitigs.len()];
        paths
            .iter()
            .filter(|path| has_unique(path))
            .flat_map(|path| &path.nodes)
            .for_each(|node| uses[node.unitig()] += 1);
        let loci = |unitig| (self.graph.copies.unitigs.get(unitig).likeliest() / single).max(1);
        paths.retain_mut(|path| {
            if !has_unique(path) {
                let written = path.nodes.iter().filter(|node| uses[node.unitig()] > 0);
                if 2 * written.map(|node| unitigs.kmers(node.unitig())).sum::<usize>() > kmers(path) {
                    return false;
                }
                path.nodes.iter().for_each(|node| uses[node.unitig()] += 1);
                return true;
            }
            let open_ends = if path.risks.len() < path.nodes.len() { 2 } else { 0 };
            for _ in 0..open_ends {
                let tail = &self.tails[path.nodes[path.nodes.len() - 1].index()];
                for (&node, &risk) in tail.nodes.iter().skip(1).zip(&tail.risks) {
                    if uses[node.unitig()] >= loci(node.unitig()) {
                        break;
                    }
                    uses[node.unitig()] += 1;
                    path.nodes.push(node);
                    path.risks.push(risk);
                }
                path.nodes.reverse();
                path.nodes.iter_mut().for_each(|node| *node = node.flip());
                path.risks.reverse();
            }
            true
        });
        paths
    }

    fn chain(&self, anchors: &[Node]) -> Path {
        let mut path = Path::default();
        for anchor in anchors {
            match &self.joins[anchor.index()] {
                Some(join) => {
                    path.nodes.extend(&join.nodes[..join.nodes.len() - 1]);
                    path.risks.extend(&join.risks);
                }
                None => path.nodes.push(*anchor),
            }
        }
        path
    }
}
