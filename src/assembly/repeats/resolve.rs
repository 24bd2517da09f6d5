//! Joins anchors across the repeats between them, into the paths that become contigs.
//!
//! The anchors are first the unitigs that are surely single-copy. Then the solid ones left over become
//! anchors too, but are joined only where the walks from both sides meet.

use rayon::prelude::*;

use super::anchors::Anchors;
use super::extend::Extender;
use super::extension::{Extension, Stop};
use crate::contigs::Reason;
use crate::graph::{Node, Unitigs};

/// Two walks between the same anchors that differ in length by less are the same, but for small variants.
const SAME_LENGTH: usize = 10;

/// A contig to be.
pub(super) struct Path {
    /// The walks between its anchors, each beginning where the one before ends. At each end of a linear path
    /// one more leads into the repeat there. A path of one unitig has a walk of one node.
    pub walks: Vec<Extension>,
    /// At its start and at its end. A circle has none.
    pub stops: Option<[Stop; 2]>,
}

struct Resolver<'a> {
    anchors: &'a Anchors<'a>,
    /// By unitig.
    is_sure: Vec<bool>,
    is_anchor: Vec<bool>,
    /// By node: the walk to the next anchor, and the walk as far as it is safe.
    joins: Vec<Option<Extension>>,
    tails: Vec<Option<Extension>>,
}

pub(super) fn paths(extender: &Extender) -> Vec<Path> {
    let (unitigs, anchors) = (extender.unitigs, extender.anchors);
    let is_sure: Vec<bool> = (0..unitigs.len()).map(|unitig| anchors.is_sure(unitig)).collect();
    let none = || vec![None; 2 * unitigs.len()];
    let mut resolver =
        Resolver { anchors, is_anchor: is_sure.clone(), is_sure, joins: none(), tails: none() };
    resolver.join(extender);
    resolver.add_leftover_anchors();
    resolver.join(extender);
    resolver.finish()
}

/// Whether the walk back from the target of `walk` bears it out, or at least does not contradict it.
/// `are_alleles` tells whether two nodes may be two haplotypes of one place.
pub(super) fn agree(
    unitigs: &Unitigs,
    walk: &Extension,
    back: &Extension,
    are_alleles: impl Fn(Node, Node) -> bool,
) -> bool {
    let (ours, theirs) = (walk.nodes.iter().rev().map(|node| node.flip()), back.nodes.iter().copied());
    let Some((our_way, their_way)) = ours.zip(theirs).find(|(a, b)| a != b) else { return true };
    let kmers = |walk: &Extension| walk.nodes.iter().map(|node| unitigs.kmers(node.unitig())).sum::<usize>();
    are_alleles(our_way, their_way)
        && (back.stop.is_some() || kmers(walk).abs_diff(kmers(back)) <= SAME_LENGTH)
}

impl Resolver<'_> {
    /// Extends every open end of an anchor, and keeps the joins that no other walk contradicts.
    fn join(&mut self, extender: &Extender) {
        let is_open = |node: Node| self.is_anchor[node.unitig()] && self.joins[node.index()].is_none();
        let extend = |node: Node| is_open(node).then(|| extender.extend(node, &self.is_anchor));
        let walks: Vec<_> = (0..self.joins.len()).into_par_iter().map(Node::from_index).map(extend).collect();
        let arrived = || walks.iter().flatten().filter_map(|walk| Some((walk, walk.target()?)));
        let mut arrivals = vec![0; walks.len()];
        arrived().for_each(|(_, target)| arrivals[target.index()] += 1);
        let are_alleles =
            |a: Node, b: Node| [a, b].iter().any(|node| self.anchors.may_be_allele(node.unitig()));
        for (walk, target) in arrived() {
            let from = walk.nodes[0];
            // An anchor that is entered from its own other strand lies beside a hairpin.
            let Some(back) = walks[target.flip().index()].as_ref().filter(|_| from.flip() != target) else {
                continue;
            };
            let is_mutual = match back.target() {
                Some(returned) => {
                    returned == from.flip() && walk.error_probability() <= back.error_probability()
                }
                // The way back may lack votes, if nothing else claims either end.
                None => {
                    self.is_sure[from.unitig()]
                        && self.is_sure[target.unitig()]
                        && arrivals[target.index()] == 1
                        && arrivals[from.flip().index()] == 0
                }
            };
            let is_free = [from, target.flip()].iter().all(|end| self.joins[end.index()].is_none());
            if is_mutual
                && is_free
                && walk.error_probability() < extender.eps
                && agree(extender.unitigs, walk, back, are_alleles)
            {
                self.joins[target.flip().index()] = Some(walk.mirrored());
                self.joins[from.index()] = Some(walk.clone());
            }
        }
        for (tail, walk) in self.tails.iter_mut().zip(walks).filter(|(tail, _)| tail.is_none()) {
            *tail = walk.map(|mut walk| {
                if walk.stop.is_none() {
                    walk.nodes.pop();
                    walk.stop = Some(Stop { reason: Reason::WalksDisagree, declined: walk.choices.pop() });
                }
                walk
            });
        }
    }

    fn add_leftover_anchors(&mut self) {
        let unitigs = self.anchors.unitigs;
        // The nodes that a join goes on from. Each join is there on both strands.
        let mut is_passed = vec![false; 2 * unitigs.len()];
        for join in self.joins.iter().flatten() {
            join.nodes[..join.nodes.len() - 1].iter().for_each(|node| is_passed[node.index()] = true);
        }
        for unitig in (0..unitigs.len()).filter(|&unitig| self.anchors.is_solid(unitig)) {
            let ends = [false, true].map(|reverse| Node::new(unitig, reverse));
            let is_beside_join = || {
                ends.iter().flat_map(|&end| unitigs.links(end)).any(|link| is_passed[link.to.flip().index()])
            };
            self.is_anchor[unitig] |=
                !(is_passed[ends[0].index()] || self.anchors.may_be_allele(unitig) && is_beside_join());
        }
    }

    /// The chains of anchors, each carried on into the repeats at its ends. No repeat is written
    /// more often than it has copies, and the longest chains are served first.
    fn finish(&self) -> Vec<Path> {
        let unitigs = self.anchors.unitigs;
        let next = |node: Node| self.joins[node.index()].as_ref()?.target();
        let chains = unitigs.walks(|unitig| self.is_anchor[unitig], next);
        let members = |chain: &[Node]| -> Vec<usize> {
            let walk = |anchor: &Node| match &self.joins[anchor.index()] {
                Some(join) => join.nodes[..join.nodes.len() - 1].to_vec(),
                None => vec![*anchor],
            };
            chain.iter().flat_map(walk).map(Node::unitig).collect()
        };
        let kmers = |members: &mut dyn Iterator<Item = &usize>| {
            members.map(|&unitig| unitigs.kmers(unitig)).sum::<usize>()
        };
        let is_sure = |chain: &[Node]| chain.iter().any(|node| self.is_sure[node.unitig()]);
        let mut chains: Vec<_> = chains.iter().map(|chain| (chain, members(chain))).collect();
        chains.sort_by_cached_key(|(chain, members)| {
            std::cmp::Reverse((is_sure(chain), kmers(&mut members.iter())))
        });
        let mut uses = vec![0; unitigs.len()];
        for (_, members) in chains.iter().filter(|(chain, _)| is_sure(chain)) {
            members.iter().for_each(|&unitig| uses[unitig] += 1);
        }
        let mut paths = Vec::new();
        for (chain, members) in chains {
            if !is_sure(chain) {
                if 2 * kmers(&mut members.iter().filter(|&&unitig| uses[unitig] > 0))
                    > kmers(&mut members.iter())
                {
                    continue;
                }
                members.iter().for_each(|&unitig| uses[unitig] += 1);
            }
            paths.push(self.path(chain, is_sure(chain).then_some(&mut uses)));
        }
        paths
    }

    /// Without `uses` the path ends with its anchors, since these may be repeats themselves.
    fn path(&self, chain: &[Node], mut uses: Option<&mut Vec<u64>>) -> Path {
        let mut walks: Vec<_> =
            chain.iter().filter_map(|anchor| self.joins[anchor.index()].clone()).collect();
        if walks.len() == chain.len() {
            return Path { walks, stops: None };
        }
        let is_sure = uses.is_some();
        let [start, end] = [chain[0].flip(), chain[chain.len() - 1]].map(|end| {
            let lone = || Extension { nodes: vec![end], choices: Vec::new(), stop: None };
            let mut tail = self.tails[end.index()].clone().unwrap_or_else(lone);
            let mut take = |node: &&Node| match uses.as_deref_mut().map(|uses| &mut uses[node.unitig()]) {
                Some(uses) if *uses < self.anchors.loci(node.unitig()) => {
                    *uses += 1;
                    true
                }
                _ => false,
            };
            let taken = tail.nodes[1..].iter().take_while(|node| take(node)).count();
            if taken < tail.choices.len() {
                tail.nodes.truncate(taken + 1);
                tail.choices.truncate(taken);
                // The walk's own reason is the one that a user can act on, if it is about the repeat.
                let reason = tail.stop.map(|stop| stop.reason).filter(|&reason| reason != Reason::NoReads);
                tail.stop = Some(
                    reason.unwrap_or(if is_sure { Reason::RepeatUsedUp } else { Reason::MayBeRepeat }).into(),
                );
            }
            tail
        });
        let stops = [&start, &end].map(|tail| tail.stop.unwrap_or(Reason::RepeatUsedUp.into()));
        walks.insert(0, start.mirrored());
        walks.push(end);
        Path { walks, stops: Some(stops) }
    }
}
