//! Walks on from an anchor, for as long as the fragments that start on the walk say which way.
//!
//! Positions are those of a node's first base, counted from the anchor's.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::assembly::repeats::threads::Threads;
use crate::graph::{Node, Unitigs};
use crate::mapping::Step;
use crate::mapping::lengths::FragmentLengths;
use crate::model::Evidence;
use crate::model::votes::{Pool, Uniqueness, elect};

/// Fragments that start in more copies than this say too little about ours to be worth following.
const MAX_LOCI: u64 = 3;
/// The places in the graph ahead among which mates are looked for.
const LOOKAHEAD_PLACES: usize = 256;
/// The probabilities of being a repeat at which one pool of votes ends and the next begins.
const POOL_LIMITS: [f64; 3] = [1e-4, 0.03, 0.9];

pub(crate) struct Extender<'a> {
    pub unitigs: &'a Unitigs,
    /// By unitig.
    pub uniqueness: &'a [Uniqueness],
    pub threads: &'a Threads,
    pub lengths: &'a [Option<FragmentLengths>],
    pub evidence: &'a Evidence,
    pub eps: f64,
}

/// A walk from an anchor.
#[derive(Clone, Default)]
pub(crate) struct Extension {
    pub nodes: Vec<Node>,
    /// For each node but the first, the probability that it is the wrong way on.
    pub risks: Vec<f64>,
    /// Whether its last node is the next anchor.
    pub arrived: bool,
}

/// A read that has kept to the walk so far.
struct Follower {
    read: usize,
    steps: Vec<Step>,
    /// The step that it takes next.
    next: usize,
    /// The position that its starts count from.
    origin: i64,
    anchor: Uniqueness,
    /// The steps of its mate, if that lies ahead.
    mate: Vec<Step>,
}

#[derive(Default)]
struct Walk {
    nodes: Vec<Node>,
    positions: Vec<i64>,
    /// The position of the next node.
    end: i64,
    followers: Vec<Follower>,
}

/// Places that can be reached by each way on: a node, its position, and the way.
struct Lookahead {
    places: Vec<(Node, i64, usize)>,
    /// Every place before this position is listed.
    horizon: i64,
}

impl Extender<'_> {
    pub fn extend(&self, anchor: Node, is_anchor: &[bool]) -> Extension {
        let (mut walk, mut risks) = (Walk::default(), Vec::new());
        let mut turns = ahash::AHashMap::<Node, u64>::new();
        self.advance(&mut walk, anchor);
        loop {
            let from = walk.nodes[walk.nodes.len() - 1];
            let ways: Vec<Node> = self.unitigs.links(from).iter().map(|link| link.to).collect();
            // Even a lone way into an anchor needs votes: it may be another copy's, and ours missing.
            let choice = match ways[..] {
                [only] if !is_anchor[only.unitig()] => Some((0, 0.0)),
                _ => self.choose(&walk, &ways),
            };
            let Some((way, risk)) = choice.filter(|&(_, risk)| risk < self.eps) else { break };
            let turns = turns.entry(ways[way]).or_default();
            *turns += 1;
            if *turns > 2 * self.uniqueness[ways[way].unitig()].loci {
                break;
            }
            risks.push(risk);
            if is_anchor[ways[way].unitig()] {
                walk.nodes.push(ways[way]);
                return Extension { nodes: walk.nodes, risks, arrived: true };
            }
            self.advance(&mut walk, ways[way]);
        }
        Extension { nodes: walk.nodes, risks, arrived: false }
    }

    fn advance(&self, walk: &mut Walk, node: Node) {
        let (position, uniqueness) = (walk.end, self.uniqueness[node.unitig()]);
        walk.nodes.push(node);
        walk.positions.push(position);
        walk.end += self.unitigs.kmers(node.unitig()) as i64;
        let end = walk.end;
        walk.followers.retain_mut(|follower| {
            match follower.due(self.unitigs, position) {
                Some((step, _)) if step.node == node => {
                    (follower.next, follower.origin) = (follower.next + 1, position - i64::from(step.start));
                    follower.anchor = if uniqueness < follower.anchor { uniqueness } else { follower.anchor };
                }
                Some((_, true)) => return false,
                _ => {}
            }
            self.has_more_to_say(follower, end)
        });
        if uniqueness.loci > MAX_LOCI && walk.nodes.len() > 1 {
            return;
        }
        let following: ahash::AHashSet<usize> = walk.followers.iter().map(|follower| follower.read).collect();
        for visit in self.threads.visits(node).iter().filter(|visit| !following.contains(&visit.read)) {
            let steps: Vec<Step> = self.threads.steps(self.unitigs, visit.read).collect();
            if self.ends_with(&walk.nodes, &steps[..=visit.step]) {
                let mate = self
                    .threads
                    .steps(self.unitigs, visit.read | 1)
                    .filter(|_| visit.read & 1 == 0)
                    .collect();
                let origin = position - i64::from(steps[visit.step].start);
                let follower = Follower {
                    read: visit.read,
                    steps,
                    next: visit.step + 1,
                    origin,
                    anchor: uniqueness,
                    mate,
                };
                walk.followers.extend(self.has_more_to_say(&follower, end).then_some(follower));
            }
        }
    }

    fn has_more_to_say(&self, follower: &Follower, position: i64) -> bool {
        let reaches = |step: &Step, origin: i64| origin + i64::from(step.start) >= position;
        let longest =
            self.lengths[self.threads.library(follower.read)].as_ref().map(|all| *all.plausible.end());
        follower
            .steps
            .get(follower.next)
            .is_some_and(|step| reaches(step, follower.origin + follower.slack()))
            || follower
                .mate
                .last()
                .zip(longest)
                .is_some_and(|(step, longest)| reaches(step, follower.origin + longest))
    }

    /// Whether the steps, back to the first hole among them, are the last of these nodes.
    fn ends_with(&self, nodes: &[Node], steps: &[Step]) -> bool {
        let joined = steps.windows(2).rev().take_while(|pair| pair[0].abuts(pair[1], self.unitigs)).count();
        steps.iter().rev().take(joined + 1).zip(nodes.iter().rev()).all(|(step, &node)| step.node == node)
    }

    fn choose(&self, walk: &Walk, ways: &[Node]) -> Option<(usize, f64)> {
        let lookahead = std::cell::LazyCell::new(|| self.look_ahead(walk, ways));
        let vote = |follower: &Follower| match follower.due(self.unitigs, walk.end) {
            Some((step, _)) => ways.iter().position(|&way| way == step.node),
            None if follower.mate.is_empty() => None,
            None => self.vote_of_mate(walk, ways, follower, &lookahead),
        };
        let mut votes: Vec<_> = walk
            .followers
            .iter()
            .filter_map(|follower| Some((follower.read / 4, follower.anchor, vote(follower)?)))
            .collect();
        // Both mates may follow the walk, but a fragment has one vote.
        votes.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        votes.dedup_by_key(|vote| vote.0);
        let mut pools = std::collections::BTreeMap::new();
        for (_, anchor, way) in votes {
            let class = (anchor.loci, POOL_LIMITS.partition_point(|&limit| limit < anchor.repeated));
            let pool = pools.entry(class).or_insert_with(|| Pool { anchor, votes: vec![0; ways.len()] });
            pool.anchor.repeated = pool.anchor.repeated.max(anchor.repeated);
            pool.votes[way] += 1;
        }
        let are_alleles = |a, b| self.evidence.coverage.single_copy() > 1 && lookahead.meet_again(a, b);
        elect(&pools.into_values().collect::<Vec<_>>(), self.evidence, are_alleles)
    }

    /// The way by which the mate lies at a plausible distance, if there is just one.
    fn vote_of_mate(
        &self,
        walk: &Walk,
        ways: &[Node],
        follower: &Follower,
        ahead: &Lookahead,
    ) -> Option<usize> {
        let plausible = &self.lengths[self.threads.library(follower.read)].as_ref()?.plausible;
        let (mate, first) = (&follower.mate, follower.mate[0]);
        let window = |step: Step| {
            let offset = follower.origin + i64::from(step.start);
            offset + plausible.start()..=offset + plausible.end()
        };
        // In a tandem repeat, the mate may belong to a turn that the walk has already made.
        let last = mate[mate.len() - 1];
        let mut behind =
            (0..walk.nodes.len()).rev().take_while(|&at| walk.positions[at] >= *window(last).start());
        if behind
            .any(|at| window(last).contains(&walk.positions[at]) && self.ends_with(&walk.nodes[..=at], mate))
        {
            return None;
        }
        let crossing = (1..mate.len())
            .filter(|&at| window(mate[at]).contains(&walk.end) && mate[at - 1].abuts(mate[at], self.unitigs))
            .filter(|&at| self.ends_with(&walk.nodes, &mate[..at]))
            .filter_map(|at| ways.iter().position(|&way| way == mate[at].node));
        let beyond =
            ahead.of(first.node).iter().filter(|place| window(first).contains(&place.1)).map(|place| place.2);
        let mut fitting = crossing.clone().chain(beyond);
        let way = fitting.next()?;
        let is_seen_whole = *window(first).end() < ahead.horizon || crossing.count() > 0;
        (is_seen_whole && fitting.all(|other| other == way)).then_some(way)
    }

    fn look_ahead(&self, walk: &Walk, ways: &[Node]) -> Lookahead {
        let reach = self.lengths.iter().flatten().map(|all| *all.plausible.end()).max().unwrap_or(0);
        let limit = walk.end + 2 * reach.max(2 * self.unitigs.k as i64);
        let mut open: BinaryHeap<_> =
            ways.iter().enumerate().map(|(way, &node)| Reverse((walk.end, node, way))).collect();
        let (mut places, mut horizon) = (Vec::new(), i64::MAX);
        while let Some(Reverse((position, node, way))) = open.pop() {
            if places.len() == LOOKAHEAD_PLACES || position > limit {
                horizon = position;
                break;
            }
            if places.last() != Some(&(node, position, way)) {
                places.push((node, position, way));
                let onward = position + self.unitigs.kmers(node.unitig()) as i64;
                open.extend(self.unitigs.links(node).iter().map(|link| Reverse((onward, link.to, way))));
            }
        }
        places.sort_unstable();
        Lookahead { places, horizon }
    }
}

impl Lookahead {
    fn of(&self, node: Node) -> &[(Node, i64, usize)] {
        let edge = |limit: usize| self.places.partition_point(|place| place.0.index() < limit);
        &self.places[edge(node.index())..edge(node.index() + 1)]
    }

    /// Whether two ways lead to one node after about the same distance.
    fn meet_again(&self, a: usize, b: usize) -> bool {
        let is_met = |place: &(Node, i64, usize)| {
            self.of(place.0).iter().any(|other| other.2 == b && other.1.abs_diff(place.1) <= 30)
        };
        self.places.iter().filter(|place| place.2 == a).any(is_met)
    }
}

impl Follower {
    /// How far indels may have moved the next step, after a hole in the alignment.
    fn slack(&self) -> i64 {
        let gap = self.steps.get(self.next).map_or(0, |step| step.start - self.steps[self.next - 1].start);
        3 + i64::from(gap).clamp(0, 2000) / 100
    }

    /// Its next step if that belongs at `position`, and whether it follows the last one directly.
    fn due(&self, unitigs: &Unitigs, position: i64) -> Option<(Step, bool)> {
        let step = *self.steps.get(self.next)?;
        let is_joined = self.steps[self.next - 1].abuts(step, unitigs);
        let miss = (self.origin + i64::from(step.start) - position).abs();
        (miss <= if is_joined { 0 } else { self.slack() }).then_some((step, is_joined))
    }
}
