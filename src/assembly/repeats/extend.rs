//! Walks on from an anchor, for as long as the fragments that start on the walk say which way.
//!
//! Positions are those of a node's first base, counted from the anchor's.

use ahash::{AHashMap, AHashSet};

use super::anchors::Anchors;
use super::extension::{Choice, Extension, Stop};
use super::follower::Follower;
use super::lookahead::{Lookahead, Lookout};
use super::threads::Threads;
use crate::contigs::Reason;
use crate::graph::{Node, Unitigs};
use crate::mapping::{FragmentLengths, Step};
use crate::model::path_support::{SupportGroup, Uniqueness, choose_path};

/// Fragments that start in more copies than this say too little about ours to be worth following.
const MAX_LOCI: u64 = 3;
/// The probabilities of being a repeat at which one pool of votes ends and the next begins.
const POOL_LIMITS: [f64; 3] = [1e-4, 0.03, 0.9];
/// A walk may enter a unitig this many times as often as it seems to have copies, before it counts as lost in a loop.
const SPARE_TURNS: u64 = 2;

/// In a loop, one error moves a read by a whole turn, so a choice there may have only this share of the usual doubt.
const IN_LOOP: f64 = 0.1;
/// With so many votes for other ways, and one for each so many of ours, the fragments lead two ways.
const SPLIT: (usize, usize) = (4, 2);

pub(super) struct Extender<'a> {
    pub unitigs: &'a Unitigs,
    pub anchors: &'a Anchors<'a>,
    threads: &'a Threads,
    lengths: &'a [Option<FragmentLengths>],
    pub eps: f64,
    lookout: Lookout<'a>,
}

#[derive(Default)]
struct Walk {
    nodes: Vec<Node>,
    positions: Vec<i64>,
    /// How often it has entered each node.
    turns: AHashMap<Node, u64>,
    /// The position of the next node.
    end: i64,
    followers: Vec<Follower>,
    /// The reads of the followers.
    following: AHashSet<usize>,
}

impl<'a> Extender<'a> {
    pub fn new(
        anchors: &'a Anchors<'a>,
        threads: &'a Threads,
        lengths: &'a [Option<FragmentLengths>],
        eps: f64,
    ) -> Self {
        let longest = lengths.iter().flatten().map(|all| *all.plausible.end() as usize).max().unwrap_or(0);
        let unitigs = anchors.unitigs;
        Self {
            unitigs,
            anchors,
            threads,
            lengths,
            eps,
            lookout: Lookout::new(unitigs, 2 * longest.max(2 * unitigs.k)),
        }
    }

    pub fn extend(&self, anchor: Node, is_anchor: &[bool]) -> Extension {
        let (mut walk, mut choices) = (Walk::default(), Vec::new());
        self.advance(&mut walk, anchor);
        let stop = loop {
            let (way, choice) = match self.next_way(&walk, is_anchor) {
                Ok(next) => next,
                Err(stop) => break Some(stop),
            };
            if walk.turns.get(&way).copied().unwrap_or(0)
                >= SPARE_TURNS * self.anchors.uniqueness[way.unitig()].loci
            {
                break Some(Reason::TandemRepeat.into());
            }
            choices.push(choice);
            if is_anchor[way.unitig()] {
                walk.nodes.push(way);
                break None;
            }
            self.advance(&mut walk, way);
        };
        Extension { nodes: walk.nodes, choices, stop }
    }

    fn next_way(&self, walk: &Walk, is_anchor: &[bool]) -> Result<(Node, Choice), Stop> {
        let from = walk.nodes[walk.nodes.len() - 1];
        // Sequence that lies at one locus is not met again on its other strand, but for reads that fold back.
        let folds_back = |way: &Node| *way == walk.nodes[0].flip() && self.anchors.is_sure(way.unitig());
        let ways: Vec<Node> =
            self.unitigs.links(from).iter().map(|link| link.to).filter(|way| !folds_back(way)).collect();
        let choice = match ways[..] {
            [] => return Err(Reason::NoReads.into()),
            // Even a lone way into an anchor needs votes: it may be another copy's, and ours missing.
            [only] if !is_anchor[only.unitig()] => return Ok((only, Choice::default())),
            _ => self.by_votes(walk, &ways).or_else(|| {
                let (way, error_probability) =
                    self.anchors.way_by_depth(walk.nodes[0], from, &ways).filter(|way| way.1 < self.eps)?;
                Some((way, Choice { error_probability, votes: Some([0; 2]) }))
            }),
        };
        let is_loop = || ways.iter().any(|way| walk.turns.contains_key(way)) || walk.turns[&from] > 1;
        match choice {
            Some((way, choice)) if choice.error_probability < IN_LOOP * self.eps => Ok((ways[way], choice)),
            Some((way, choice)) if choice.error_probability < self.eps && !is_loop() => {
                Ok((ways[way], choice))
            }
            _ if is_loop() => Err(Stop { reason: Reason::TandemRepeat, declined: choice.map(|best| best.1) }),
            Some((_, choice)) => Err(Stop { reason: Reason::RepeatUndecided, declined: Some(choice) }),
            None => Err(Reason::RepeatTooLong.into()),
        }
    }

    fn advance(&self, walk: &mut Walk, node: Node) {
        let (position, uniqueness) = (walk.end, self.anchors.uniqueness[node.unitig()]);
        walk.nodes.push(node);
        *walk.turns.entry(node).or_default() += 1;
        walk.positions.push(position);
        walk.end += self.unitigs.kmers(node.unitig()) as i64;
        let end = walk.end;
        walk.followers.retain_mut(|follower| {
            match follower.due(self.unitigs, position) {
                Some((step, _)) if step.node == node => {
                    (follower.next, follower.origin) = (follower.next + 1, position - i64::from(step.start));
                    follower.anchor = if uniqueness < follower.anchor { uniqueness } else { follower.anchor };
                }
                Some((_, true)) => return !walk.following.remove(&follower.read),
                _ => {}
            }
            self.has_more_to_say(follower, end) || !walk.following.remove(&follower.read)
        });
        if uniqueness.loci > MAX_LOCI && walk.nodes.len() > 1 {
            return;
        }
        for visit in self.threads.visits(node) {
            if walk.following.contains(&visit.read) {
                continue;
            }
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
                if self.has_more_to_say(&follower, end) {
                    walk.following.insert(follower.read);
                    walk.followers.push(follower);
                }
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
        let mut later = None;
        for (&step, &node) in steps.iter().rev().zip(nodes.iter().rev()) {
            if later.replace(step).is_some_and(|later| !step.abuts(later, self.unitigs)) {
                break;
            } else if step.node != node {
                return false;
            }
        }
        true
    }

    /// `None` if no fragment reaches this far from sequence at one locus.
    fn by_votes(&self, walk: &Walk, ways: &[Node]) -> Option<(usize, Choice)> {
        let lookahead = std::cell::LazyCell::new(|| self.lookout.ahead(ways));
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
        for &(_, anchor, way) in &votes {
            let class = (anchor.loci, POOL_LIMITS.partition_point(|&limit| limit < anchor.repeated));
            let pool =
                pools.entry(class).or_insert_with(|| SupportGroup { anchor, fragments: vec![0; ways.len()] });
            pool.anchor.repeated = pool.anchor.repeated.max(anchor.repeated);
            pool.fragments[way] += 1;
        }
        let are_alleles = |a, b| self.anchors.ploidy() > 1 && lookahead.meet_again(a, b);
        let (way, error_probability) =
            choose_path(&pools.into_values().collect::<Vec<_>>(), self.anchors.depth_model, are_alleles)?;
        // Fragments that lie wholly in the repeat go every way that its copies do. Unless they settle the
        // matter, they are not worth telling of.
        let is_repeat = |anchor: Uniqueness| anchor.repeated > 0.5;
        let has_unique = votes.iter().any(|vote| !is_repeat(vote.1));
        if !has_unique
            && error_probability >= self.eps
            && !is_repeat(self.anchors.uniqueness[walk.nodes[0].unitig()])
        {
            return None;
        }
        votes.retain(|vote| !has_unique || !is_repeat(vote.1));
        let ours = votes.iter().filter(|vote| vote.2 == way).count();
        let others = votes.len() - ours;
        // The pools explain dissent by a second copy of its anchors. In a tandem repeat it is another turn instead.
        let is_split =
            has_unique && self.anchors.ploidy() == 1 && others >= SPLIT.0 && others * SPLIT.1 >= ours;
        let error_probability = if is_split {
            error_probability.max(others as f64 / votes.len() as f64)
        } else {
            error_probability
        };
        Some((way, Choice { error_probability, votes: Some([ours as u32, others as u32]) }))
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
        let beyond = ahead
            .of(first.node)
            .filter(|place| window(first).contains(&(walk.end + place.distance() as i64)))
            .map(|place| place.way());
        let mut fitting = crossing.clone().chain(beyond);
        let way = fitting.next()?;
        let is_seen_whole = *window(first).end() < walk.end + ahead.horizon || crossing.count() > 0;
        (is_seen_whole && fitting.all(|other| other == way)).then_some(way)
    }
}
