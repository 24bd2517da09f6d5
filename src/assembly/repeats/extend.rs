//! Extends a path from an anchor (a single-copy unitig) through repeats, for as long as the fragments that start
//! on the path show which branch to take.
//!
//! A node's position is that of its first base, counted from the anchor's first base.

use ahash::{AHashMap, AHashSet};

use super::active_read::ActiveRead;
use super::anchors::Anchors;
use super::extension::{Choice, Extension, Stop};
use super::lookahead::{Lookahead, LookaheadCache};
use super::read_paths::ReadPaths;
use crate::contigs::Reason;
use crate::graph::{Node, Unitigs};
use crate::mapping::{FragmentLengths, Step};
use crate::model::path_support::{SupportGroup, Uniqueness, choose_path};

/// Fragments that start in a repeat with more copies say too little about this copy to be worth following.
const MAX_LOCI: u64 = 3;
/// Fragments are grouped by the probability that they start in a repeat, with these boundaries.
const GROUP_LIMITS: [f64; 3] = [1e-4, 0.03, 0.9];
/// A path may enter a node this many times for each of its copies. Beyond that, it is looping in a tandem repeat.
const MAX_ENTRIES_PER_COPY: u64 = 2;

/// In a loop, one read error can shift a read by a whole repeat unit. So a choice there needs an error
/// probability under this fraction of ε.
const EPS_FACTOR_IN_LOOP: f64 = 0.1;
/// The fragments conflict if other branches have at least this many, and at least one for every two of the chosen
/// branch.
const SPLIT: (usize, usize) = (4, 2);

pub(super) struct Extender<'a> {
    pub unitigs: &'a Unitigs,
    pub anchors: &'a Anchors<'a>,
    read_paths: &'a ReadPaths,
    lengths: &'a [Option<FragmentLengths>],
    pub eps: f64,
    lookaheads: LookaheadCache<'a>,
}

/// A path that is being extended, with the reads that agree with it.
#[derive(Default)]
struct Walk {
    nodes: Vec<Node>,
    positions: Vec<i64>,
    /// How often the path has entered each node.
    entries: AHashMap<Node, u64>,
    /// The position that the next node will have.
    end: i64,
    active_reads: Vec<ActiveRead>,
    /// The indices of the active reads.
    active_ids: AHashSet<usize>,
}

impl<'a> Extender<'a> {
    /// Prepares the extensions on one graph. Mates are looked for up to twice the longest fragment length beyond
    /// a branch point.
    pub fn new(
        anchors: &'a Anchors<'a>,
        read_paths: &'a ReadPaths,
        lengths: &'a [Option<FragmentLengths>],
        eps: f64,
    ) -> Self {
        let longest = lengths.iter().flatten().map(|all| *all.plausible.end() as usize).max().unwrap_or(0);
        let unitigs = anchors.unitigs;
        Self {
            unitigs,
            anchors,
            read_paths,
            lengths,
            eps,
            lookaheads: LookaheadCache::new(unitigs, 2 * longest.max(2 * unitigs.k)),
        }
    }

    /// Extends a path from `anchor`, one node at a time. It stops on reaching another anchor, when no branch is
    /// supported well enough, or when it has entered a node too often for its copy number. Returns the path, the
    /// support for each step, and the reason for stopping.
    pub fn extend(&self, anchor: Node, is_anchor: &[bool]) -> Extension {
        let (mut walk, mut choices) = (Walk::default(), Vec::new());
        self.advance(&mut walk, anchor);
        let stop = loop {
            let (branch, choice) = match self.next_node(&walk, is_anchor) {
                Ok(next) => next,
                Err(stop) => break Some(stop),
            };
            if walk.entries.get(&branch).copied().unwrap_or(0)
                >= MAX_ENTRIES_PER_COPY * self.anchors.uniqueness[branch.unitig()].loci
            {
                break Some(Reason::TandemRepeat.into());
            }
            choices.push(choice);
            if is_anchor[branch.unitig()] {
                walk.nodes.push(branch);
                break None;
            }
            self.advance(&mut walk, branch);
        };
        Extension { nodes: walk.nodes, choices, stop }
    }

    /// Chooses the successor of the path's last node, or returns the reason to stop.
    ///
    /// A single successor is taken unless it is an anchor. Otherwise the fragments decide, or failing that the
    /// depth. The choice must have an error probability under ε, and a lower one inside a loop.
    fn next_node(&self, walk: &Walk, is_anchor: &[bool]) -> Result<(Node, Choice), Stop> {
        let from = walk.nodes[walk.nodes.len() - 1];
        // A path cannot return to the reverse complement of a single-copy anchor. Such a link comes from
        // fold-back reads.
        let folds_back =
            |branch: &Node| *branch == walk.nodes[0].flip() && self.anchors.is_single_copy(branch.unitig());
        let branches: Vec<Node> = self
            .unitigs
            .links(from)
            .iter()
            .map(|link| link.to)
            .filter(|branch| !folds_back(branch))
            .collect();
        let choice = match branches[..] {
            [] => return Err(Reason::NoReads.into()),
            // Even a single link into an anchor needs support: it may belong to another copy of the repeat, while
            // this copy's link is missing.
            [only] if !is_anchor[only.unitig()] => return Ok((only, Choice::default())),
            _ => self.choose_by_fragments(walk, &branches).or_else(|| {
                let (branch, error_probability) = self
                    .anchors
                    .choose_by_depth(walk.nodes[0], from, &branches)
                    .filter(|branch| branch.1 < self.eps)?;
                Some((branch, Choice { error_probability, support: Some([0; 2]) }))
            }),
        };
        let is_loop =
            || branches.iter().any(|branch| walk.entries.contains_key(branch)) || walk.entries[&from] > 1;
        match choice {
            Some((branch, choice)) if choice.error_probability < EPS_FACTOR_IN_LOOP * self.eps => {
                Ok((branches[branch], choice))
            }
            Some((branch, choice)) if choice.error_probability < self.eps && !is_loop() => {
                Ok((branches[branch], choice))
            }
            _ if is_loop() => Err(Stop { reason: Reason::TandemRepeat, declined: choice.map(|best| best.1) }),
            Some((_, choice)) => Err(Stop { reason: Reason::RepeatUndecided, declined: Some(choice) }),
            None => Err(Reason::RepeatTooLong.into()),
        }
    }

    /// Appends `node` to the path, and updates the active reads: those that agree with the path and reach beyond
    /// its end.
    ///
    /// A read that continues into `node` moves on by a step. One that goes elsewhere, or has ended, is dropped.
    /// Then the reads through `node` that match the path so far become active, unless the node is a high-copy
    /// repeat other than the starting anchor.
    fn advance(&self, walk: &mut Walk, node: Node) {
        let (position, uniqueness) = (walk.end, self.anchors.uniqueness[node.unitig()]);
        walk.nodes.push(node);
        *walk.entries.entry(node).or_default() += 1;
        walk.positions.push(position);
        walk.end += self.unitigs.kmers(node.unitig()) as i64;
        let end = walk.end;
        walk.active_reads.retain_mut(|active| {
            match active.step_at(self.unitigs, position) {
                Some((step, _)) if step.node == node => {
                    (active.next, active.origin) = (active.next + 1, position - i64::from(step.start));
                    active.anchor = if uniqueness < active.anchor { uniqueness } else { active.anchor };
                }
                Some((_, true)) => return !walk.active_ids.remove(&active.read),
                _ => {}
            }
            self.reaches_beyond(active, end) || !walk.active_ids.remove(&active.read)
        });
        if uniqueness.loci > MAX_LOCI && walk.nodes.len() > 1 {
            return;
        }
        for visit in self.read_paths.visits(node) {
            if walk.active_ids.contains(&visit.read) {
                continue;
            }
            let steps: Vec<Step> = self.read_paths.steps(self.unitigs, visit.read).collect();
            if self.ends_with(&walk.nodes, &steps[..=visit.step]) {
                let mate = self
                    .read_paths
                    .steps(self.unitigs, visit.read | 1)
                    .filter(|_| visit.read & 1 == 0)
                    .collect();
                let origin = position - i64::from(steps[visit.step].start);
                let active = ActiveRead {
                    read: visit.read,
                    steps,
                    next: visit.step + 1,
                    origin,
                    anchor: uniqueness,
                    mate,
                };
                if self.reaches_beyond(&active, end) {
                    walk.active_ids.insert(active.read);
                    walk.active_reads.push(active);
                }
            }
        }
    }

    /// Returns true if the read's next node, or its mate's last node, can lie at or after `position` on the path.
    /// Only then can the read still support a branch.
    fn reaches_beyond(&self, active: &ActiveRead, position: i64) -> bool {
        let reaches = |step: &Step, origin: i64| origin + i64::from(step.start) >= position;
        let longest =
            self.lengths[self.read_paths.library(active.read)].as_ref().map(|all| *all.plausible.end());
        active.steps.get(active.next).is_some_and(|step| reaches(step, active.origin + active.tolerance()))
            || active
                .mate
                .last()
                .zip(longest)
                .is_some_and(|(step, longest)| reaches(step, active.origin + longest))
    }

    /// Returns true if a read's `steps` agree with the end of the path `nodes`. They are compared backwards,
    /// until either runs out or the read's alignment has a break.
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

    /// Counts the fragments that support each of `branches`, through their own alignment or their mate's.
    /// Fragments that start in likely repeats are weighed separately from those that start in unique sequence.
    ///
    /// Returns the index of the best branch, with its error probability and support. Returns `None` if no
    /// fragment reaches this far from unique sequence, and those inside the repeat do not decide it.
    fn choose_by_fragments(&self, walk: &Walk, branches: &[Node]) -> Option<(usize, Choice)> {
        let lookahead = std::cell::LazyCell::new(|| self.lookaheads.lookahead(branches));
        let supported = |active: &ActiveRead| match active.step_at(self.unitigs, walk.end) {
            Some((step, _)) => branches.iter().position(|&branch| branch == step.node),
            None if active.mate.is_empty() => None,
            None => self.branch_of_mate(walk, branches, active, &lookahead),
        };
        let mut support: Vec<_> = walk
            .active_reads
            .iter()
            .filter_map(|active| Some((active.read / 4, active.anchor, supported(active)?)))
            .collect();
        // Both mates may be active, but a fragment counts only once.
        support.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        support.dedup_by_key(|supported| supported.0);
        let mut groups = std::collections::BTreeMap::new();
        for &(_, anchor, branch) in &support {
            let class = (anchor.loci, GROUP_LIMITS.partition_point(|&limit| limit < anchor.repeated));
            let group = groups
                .entry(class)
                .or_insert_with(|| SupportGroup { anchor, fragments: vec![0; branches.len()] });
            group.anchor.repeated = group.anchor.repeated.max(anchor.repeated);
            group.fragments[branch] += 1;
        }
        let are_alleles = |a, b| self.anchors.ploidy() > 1 && lookahead.rejoin(a, b);
        let (branch, error_probability) =
            choose_path(&groups.into_values().collect::<Vec<_>>(), self.anchors.depth_model, are_alleles)?;
        // Fragments that lie wholly in the repeat support the branches of all its copies. Unless they decide the
        // branch, report that nothing spans the repeat.
        let is_repeat = |anchor: Uniqueness| anchor.repeated > 0.5;
        let has_unique = support.iter().any(|supported| !is_repeat(supported.1));
        if !has_unique
            && error_probability >= self.eps
            && !is_repeat(self.anchors.uniqueness[walk.nodes[0].unitig()])
        {
            return None;
        }
        support.retain(|supported| !has_unique || !is_repeat(supported.1));
        let ours = support.iter().filter(|supported| supported.2 == branch).count();
        let others = support.len() - ours;
        // The model explains conflicting fragments by a second copy of their anchor. In a tandem repeat they come
        // from another unit instead, so strong conflict sets a floor on the error probability.
        let is_split =
            has_unique && self.anchors.ploidy() == 1 && others >= SPLIT.0 && others * SPLIT.1 >= ours;
        let error_probability = if is_split {
            error_probability.max(others as f64 / support.len() as f64)
        } else {
            error_probability
        };
        Some((branch, Choice { error_probability, support: Some([ours as u32, others as u32]) }))
    }

    /// Returns the index of the branch through which an active read's mate lies at a plausible fragment length.
    /// The mate may cross the branch point itself, or lie beyond it.
    ///
    /// Returns `None` if several branches fit, if the mate also fits a part of the path that is already made, or
    /// if the search ahead did not cover all plausible lengths.
    fn branch_of_mate(
        &self,
        walk: &Walk,
        branches: &[Node],
        active: &ActiveRead,
        lookahead: &Lookahead,
    ) -> Option<usize> {
        let plausible = &self.lengths[self.read_paths.library(active.read)].as_ref()?.plausible;
        let (mate, first) = (&active.mate, active.mate[0]);
        let window = |step: Step| {
            let offset = active.origin + i64::from(step.start);
            offset + plausible.start()..=offset + plausible.end()
        };
        // In a tandem repeat, the mate may belong to a unit that the path has already passed.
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
            .filter_map(|at| branches.iter().position(|&branch| branch == mate[at].node));
        let beyond = lookahead
            .of(first.node)
            .filter(|reached| window(first).contains(&(walk.end + reached.distance() as i64)))
            .map(|reached| reached.branch());
        let mut fitting = crossing.clone().chain(beyond);
        let branch = fitting.next()?;
        let is_seen_whole = *window(first).end() < walk.end + lookahead.horizon || crossing.count() > 0;
        (is_seen_whole && fitting.all(|other| other == branch)).then_some(branch)
    }
}
