//! Joins anchors across the repeats between them, into the paths that become contigs.
//!
//! In a first round, the anchors are the unitigs that are almost certainly single-copy. In a second round, the
//! unused unitigs become anchors too, but are joined only where the extensions from both sides meet.

use rayon::prelude::*;

use super::anchors::Anchors;
use super::extend::Extender;
use super::extension::{Extension, Stop};
use crate::contigs::Reason;
use crate::graph::{Node, Unitigs};

/// Two paths between the same anchors that differ in length by at most this are taken to be alleles.
const SAME_LENGTH: usize = 10;

/// The path of one contig.
pub(super) struct Path {
    /// The extensions from anchor to anchor. Each begins with the last node of the one before. A linear path has
    /// one more at each end, which leads into the repeat there, or consists of just the anchor.
    pub walks: Vec<Extension>,
    /// Why the path stops at its start and at its end. `None` for a circle.
    pub stops: Option<[Stop; 2]>,
}

struct Resolver<'a> {
    anchors: &'a Anchors<'a>,
    /// Indexed by unitig, as is `is_anchor`.
    is_single_copy: Vec<bool>,
    is_anchor: Vec<bool>,
    /// For each oriented anchor, the accepted path to the next anchor.
    joins: Vec<Option<Extension>>,
    /// For each oriented anchor, its first extension without the anchor that it reached. It ends the contig if
    /// there is no join.
    tails: Vec<Option<Extension>>,
}

/// Joins the single-copy unitigs first, then the unitigs that those joins left unused, and returns the path of
/// each resulting contig.
pub(super) fn paths(extender: &Extender) -> Vec<Path> {
    let (unitigs, anchors) = (extender.unitigs, extender.anchors);
    let is_single_copy: Vec<bool> = (0..unitigs.len()).map(|unitig| anchors.is_single_copy(unitig)).collect();
    let none = || vec![None; 2 * unitigs.len()];
    let mut resolver =
        Resolver { anchors, is_anchor: is_single_copy.clone(), is_single_copy, joins: none(), tails: none() };
    resolver.join(extender);
    resolver.add_leftover_anchors();
    resolver.join(extender);
    resolver.finish()
}

/// Compares `walk` with `back`, the extension in the opposite direction from the anchor that `walk` reached. They
/// agree if they have the same nodes as far as both go.
///
/// They also agree if the first nodes that differ are alleles, as `are_alleles` decides, and either `back` stops
/// early or both have about the same length.
pub(super) fn agree(
    unitigs: &Unitigs,
    walk: &Extension,
    back: &Extension,
    are_alleles: impl Fn(Node, Node) -> bool,
) -> bool {
    let (ours, theirs) = (walk.nodes.iter().rev().map(|node| node.flip()), back.nodes.iter().copied());
    let Some((our_node, their_node)) = ours.zip(theirs).find(|(a, b)| a != b) else { return true };
    let kmers = |walk: &Extension| walk.nodes.iter().map(|node| unitigs.kmers(node.unitig())).sum::<usize>();
    are_alleles(our_node, their_node)
        && (back.stop.is_some() || kmers(walk).abs_diff(kmers(back)) <= SAME_LENGTH)
}

impl Resolver<'_> {
    /// Extends every unjoined anchor end, and records a join where the extension reaches another anchor with an
    /// error probability under ε, and the extension back from there agrees. Each end's first extension is also
    /// kept as its tail.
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
            // Skip a path that returns to its own anchor on the reverse strand: it has gone through a hairpin.
            let Some(back) = walks[target.flip().index()].as_ref().filter(|_| from.flip() != target) else {
                continue;
            };
            let is_mutual = match back.target() {
                Some(returned) => {
                    returned == from.flip() && walk.error_probability() <= back.error_probability()
                }
                // The extension back may stop early, if both anchors are single-copy and no other extension
                // reaches either end.
                None => {
                    self.is_single_copy[from.unitig()]
                        && self.is_single_copy[target.unitig()]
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

    /// Makes an anchor of every usable unitig that no join passes through. A likely allele next to a joined path
    /// is left out, because that path already has the other allele.
    fn add_leftover_anchors(&mut self) {
        let unitigs = self.anchors.unitigs;
        // Mark every node of a join but its last. Each join is stored for both strands.
        let mut is_passed = vec![false; 2 * unitigs.len()];
        for join in self.joins.iter().flatten() {
            join.nodes[..join.nodes.len() - 1].iter().for_each(|node| is_passed[node.index()] = true);
        }
        for unitig in (0..unitigs.len()).filter(|&unitig| self.anchors.can_be_anchor(unitig)) {
            let ends = [false, true].map(|reverse| Node::new(unitig, reverse));
            let is_beside_join = || {
                ends.iter().flat_map(|&end| unitigs.links(end)).any(|link| is_passed[link.to.flip().index()])
            };
            self.is_anchor[unitig] |=
                !(is_passed[ends[0].index()] || self.anchors.may_be_allele(unitig) && is_beside_join());
        }
    }

    /// Follows the joins to form chains of anchors, and returns a path for each.
    ///
    /// Chains with a single-copy anchor come first, longest first, and extend into the repeats at their ends
    /// while those have unused copies. Any other chain is dropped if over half of its k-mers are already in a
    /// contig.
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
        let is_single_copy = |chain: &[Node]| chain.iter().any(|node| self.is_single_copy[node.unitig()]);
        let mut chains: Vec<_> = chains.iter().map(|chain| (chain, members(chain))).collect();
        chains.sort_by_cached_key(|(chain, members)| {
            std::cmp::Reverse((is_single_copy(chain), kmers(&mut members.iter())))
        });
        let mut uses = vec![0; unitigs.len()];
        for (_, members) in chains.iter().filter(|(chain, _)| is_single_copy(chain)) {
            members.iter().for_each(|&unitig| uses[unitig] += 1);
        }
        let mut paths = Vec::new();
        for (chain, members) in chains {
            if !is_single_copy(chain) {
                if 2 * kmers(&mut members.iter().filter(|&&unitig| uses[unitig] > 0))
                    > kmers(&mut members.iter())
                {
                    continue;
                }
                members.iter().for_each(|&unitig| uses[unitig] += 1);
            }
            paths.push(self.path(chain, is_single_copy(chain).then_some(&mut uses)));
        }
        paths
    }

    /// Builds the path of a chain of anchors. It is circular if every anchor has a join. Otherwise each end
    /// extends along its tail, for as long as the unitigs there have been used less often than they occur in the
    /// genome.
    ///
    /// `uses` counts those uses, and is updated. If it is `None`, the path stops at its anchors, because they may
    /// be repeats themselves.
    fn path(&self, chain: &[Node], mut uses: Option<&mut Vec<u64>>) -> Path {
        let mut walks: Vec<_> =
            chain.iter().filter_map(|anchor| self.joins[anchor.index()].clone()).collect();
        if walks.len() == chain.len() {
            return Path { walks, stops: None };
        }
        let is_single_copy = uses.is_some();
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
                // Keep the extension's own reason if it is about the repeat, because a user can act on that.
                let reason = tail.stop.map(|stop| stop.reason).filter(|&reason| reason != Reason::NoReads);
                tail.stop = Some(
                    reason
                        .unwrap_or(if is_single_copy { Reason::RepeatUsedUp } else { Reason::MayBeRepeat })
                        .into(),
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
