//! Chooses each anchor's successor: the anchor that most of its reads lead to, and from which they lead back.
//!
//! The reads that leave a repeat lead to several anchors. So a repeat is nobody's successor, and is bridged over.

use std::cmp::Reverse;

use super::anchor::Anchor;
use super::exits::Exit;
use crate::graph::{Lists, Node};
use crate::model::distributions::{ln_beta_binomial_kernel, normalise_logs};

/// A read counts against a link only if it goes on this far beyond where the other anchor should begin.
const NEEDED_ROOM: i32 = 700;
/// About one read in 20 misses the true successor, being chimeric or too poor to align. This is its beta distribution.
const MISSES: (f64, f64) = (1.0, 19.0);
/// The share of a repeat's reads that belong to one of its copies has the beta distribution with this parameter twice.
const COPY_SHARE: f64 = 4.0;
/// The probability that all copies of a repeat have the same successor.
const TOGETHER: f64 = 0.5;
/// Any anchor may be a repeat with this probability, whatever its depth.
const LEAST_REPEATED: f64 = 1e-3;
/// The chance that a read is a chimera whose junction lies between two anchors. About one read in 100 is chimeric.
const CHIMERIC: f64 = 2e-3;

/// The end of one contig is followed by the start of another, or by its own.
pub(super) struct Link<'a> {
    pub from: Node,
    pub to: Node,
    /// The reads that lead there, each with its distance between the anchors.
    pub spanning: Vec<(&'a Exit, i32)>,
    /// Their number, and that of the reads that lead elsewhere.
    pub reads: [u32; 2],
    pub error_probability: f64,
}

/// Returns the links whose error probability is under `eps`, each on one of its two strands. Each end takes the link
/// with the most reads, which is the nearest: the reads that reach a further anchor pass the nearer ones too.
pub(super) fn choose<'a>(exits: &'a Lists<Exit>, anchors: &[Option<Anchor>], eps: f64) -> Vec<Link<'a>> {
    let ends = (0..exits.len()).map(Node::from_index);
    let mut links: Vec<Link> = ends.flat_map(|from| candidates(exits, anchors, from, eps)).collect();
    links.sort_by_key(|link| (Reverse(link.reads[0]), link.distance()));
    let mut is_taken = vec![false; exits.len()];
    links.retain(|link| {
        let ends = [link.from, link.to.flip()].map(Node::index);
        let is_free = !ends.iter().any(|&end| is_taken[end]);
        ends.into_iter().for_each(|end| is_taken[end] |= is_free);
        is_free
    });
    links
}

/// The links from one end that the reads of both sides support.
fn candidates<'a>(exits: &'a Lists<Exit>, anchors: &[Option<Anchor>], from: Node, eps: f64) -> Vec<Link<'a>> {
    let entries = exits.get(from.index()).iter().flat_map(|exit| &exit.entries);
    // Each link is listed on one strand. A read that returns to the other strand of its own contig has turned round.
    let mut targets: Vec<Node> = entries.map(|entry| entry.0).filter(|&to| from < to.flip()).collect();
    targets.sort_unstable();
    targets.dedup();
    let both_ways = |to: Node| {
        let (link, back) = (weigh(exits, anchors, from, to)?, weigh(exits, anchors, to.flip(), from.flip())?);
        let error_probability = link.error_probability.max(back.error_probability);
        let reads = [link.reads[0], link.reads[1].max(back.reads[1])];
        (error_probability < eps).then_some(Link { reads, error_probability, ..link })
    };
    targets.into_iter().filter_map(both_ways).collect()
}

/// What the reads that leave `from` say of a link. `None` unless most of those that are long enough lead to `to`.
fn weigh<'a>(exits: &'a Lists<Exit>, anchors: &[Option<Anchor>], from: Node, to: Node) -> Option<Link<'a>> {
    let distance_to = |exit: &Exit| exit.entries.iter().find(|entry| entry.0 == to).map(|entry| entry.1);
    let all = exits.get(from.index());
    let mut spanning: Vec<_> = all.iter().filter_map(|exit| Some((exit, distance_to(exit)?))).collect();
    spanning.sort_by_key(|it| it.1);
    let distance = spanning.get(spanning.len() / 2)?.1;
    // A read that enters another anchor shows what lies ahead as far as that anchor's end.
    let length = |node: Node| anchors[node.unitig()].as_ref().map_or(0, |it| it.bases(node).len() as i32);
    let reach = |exit: &Exit| exit.entries.iter().map(|it| it.1 + length(it.0)).fold(exit.room, i32::max);
    let others = all.iter().filter(|it| distance_to(it).is_none() && reach(it) >= distance + NEEDED_ROOM);
    let ours = spanning.len();
    (ours > others.clone().count()).then_some(())?;
    // In cells that have lost a prophage, or on another haplotype, the anchor after next comes first.
    let are_adjacent = |first: Node, second: Node| {
        let leads_there = |exit: &&Exit| exit.entries.first().is_some_and(|entry| entry.0 == second);
        exits.get(first.index()).iter().filter(leads_there).nth(1).is_some()
    };
    let mut firsts: Vec<Option<Node>> =
        others.map(|exit| exit.entries.first().map(|entry| entry.0)).collect();
    firsts.sort_unstable();
    let is_other_form = |other: Node| are_adjacent(to, other) || are_adjacent(other, to);
    let alike = firsts.chunk_by(PartialEq::eq);
    let against: usize = alike.filter(|reads| !reads[0].is_some_and(is_other_form)).map(<[_]>::len).sum();
    let repeated = anchors[from.unitig()].as_ref()?.repeated(from).max(LEAST_REPEATED);
    let error_probability = error_probability(ours as f64, against as f64, repeated);
    Some(Link { from, to, spanning, reads: [ours as u32, against as u32], error_probability })
}

/// The posterior probability that a link holds for only some copies of a repeat, or that its reads are chimeras.
fn error_probability(ours: f64, against: f64, repeated: f64) -> f64 {
    let (all, parted) = (ours + against, repeated * (1.0 - TOGETHER));
    let mut posterior = [
        (1.0 - parted).ln() + ln_beta_binomial_kernel(against, all, MISSES.0, MISSES.1),
        parted.ln() + ln_beta_binomial_kernel(ours, all, COPY_SHARE, COPY_SHARE),
        ours * CHIMERIC.ln(),
    ];
    normalise_logs(&mut posterior);
    posterior[1] + posterior[2]
}

impl Link<'_> {
    /// The median read's bases between the two anchors.
    pub fn distance(&self) -> i32 {
        self.spanning[self.spanning.len() / 2].1
    }
}
