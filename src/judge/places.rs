//! From the weights of suspects to statements: one event is stated once, where it is likeliest.
//!
//! The suspect that explains the most is settled first, against those that overlap it. The molecules
//! that it explains are then no evidence for any other.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::evidence::Lead;
use super::faults::Fault;
use super::model::Model;
use super::pile::Pile;
use super::priors::{Census, Rates, Setting};
use super::ratios;
use super::stretch::{Heading, Stretch};
use super::suspects::{ANCHOR, Cause, Suspect};
use super::weigh::{Weights, weigh};
use super::witnesses::{Explained, Witnesses};
use crate::model::distributions::{ln_add, ln_sum};

/// The floor of all stated probabilities.
const NEGLIGIBLE: f64 = 1e-9;
/// An exit is explained by a place that makes it this much likelier.
const EXPLAINED: f64 = 2.0;

/// How a contig differs from the genome, if it is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misassembly {
    /// The genome goes on at another place.
    Relocation,
    /// The genome goes on nearby, on the other strand.
    Inversion,
    /// The contig lacks sequence.
    Deletion,
    /// The contig has sequence that the genome lacks there.
    Insertion,
    /// The contig has too few copies of a tandem repeat.
    CollapsedRepeat,
    /// The contig has too many.
    ExpandedRepeat,
    /// No molecule spans the place, and none says where the genome goes instead.
    Unsupported,
}

impl Misassembly {
    /// As it stands in the BED and the JSON, such as `collapsed_repeat`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Relocation => "relocation",
            Self::Inversion => "inversion",
            Self::Deletion => "deletion",
            Self::Insertion => "insertion",
            Self::CollapsedRepeat => "collapsed_repeat",
            Self::ExpandedRepeat => "expanded_repeat",
            Self::Unsupported => "unsupported",
        }
    }
}

/// A place at which a contig may be wrong.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    /// The wrong join lies somewhere in here.
    pub stretch: Stretch,
    /// What belongs to neither side, if it is wrong. Mostly it is empty. The probability is stated at its middle.
    pub cut: Stretch,
    pub kind: Misassembly,
    pub probability: f64,
    /// For the contig, and against it.
    pub molecules: [u32; 2],
}

impl Verdict {
    /// The probability is stated between this base and the next.
    pub fn base_before(&self, length: usize, is_circular: bool) -> usize {
        let before_first = if is_circular { length.saturating_sub(1) } else { 0 };
        (self.cut.middle() as usize).checked_sub(1).unwrap_or(before_first)
    }
}

/// The verdicts on one contig in order, and what they add to the count of each setting's faults.
pub(super) fn settle(model: &Model, pile: &Pile, suspects: &[Suspect]) -> (Vec<Verdict>, Census) {
    let mut court = Court::new(model, pile, suspects);
    let rank = |weights: Weights| (weights.total() * 1e3) as i64;
    let mut queue: BinaryHeap<_> = (0..suspects.len()).map(|at| (rank(court.weights(at)), at)).collect();
    let mut statements = Vec::new();
    while let Some((ranked, at)) = queue.pop() {
        match rank(court.weights(at)) {
            now if now < ranked => queue.push((now, at)),
            _ => statements.push(court.settle(at)),
        }
    }
    let wrong = strongest(&statements, |it| it.found.wrong);
    let alleles = strongest(&statements, |it| it.found.allele);
    let mut census = Census::default();
    census.add_bases(pile.len());
    let by_base = |it: &&&Statement| matches!(it.setting, Setting::Plain | Setting::Loop);
    wrong
        .iter()
        .filter(by_base)
        .for_each(|it| census.add_found(it.setting, Rates { allele: 0.0, ..it.found }));
    alleles
        .iter()
        .filter(by_base)
        .for_each(|it| census.add_found(it.setting, Rates { wrong: 0.0, ..it.found }));
    for suspect in suspects.iter().filter(|it| matches!(it.cause, Cause::Sequence | Cause::Join(_))) {
        // A fault counts for the place whose kind explains it, and a loop for its array.
        let is_own = |it: &&&Statement| {
            it.setting == suspect.setting || (it.setting == Setting::Loop && suspect.setting.is_array())
        };
        let here = |all: &[&Statement], value: fn(Rates) -> f64| {
            let near = &all[all.partition_point(|it| it.verdict.stretch.end < suspect.stretch.start)..];
            let near = near.iter().take_while(|it| it.verdict.stretch.touches(suspect.stretch));
            near.filter(is_own).map(|it| value(it.found)).fold(0.0, f64::max)
        };
        let found = Rates { wrong: here(&wrong, |it| it.wrong), allele: here(&alleles, |it| it.allele) };
        census.add_place(&model.priors, suspect.setting, found);
    }
    (wrong.iter().map(|it| it.verdict).collect(), census)
}

struct Statement {
    verdict: Verdict,
    setting: Setting,
    found: Rates,
}

/// Of statements that overlap, the one with the highest value. In order.
fn strongest(statements: &[Statement], value: impl Fn(&Statement) -> f64) -> Vec<&Statement> {
    let mut ranked: Vec<&Statement> = statements.iter().filter(|it| value(it) > NEGLIGIBLE).collect();
    // The sort is stable, so of those that are all but certain, the first to be settled is kept.
    ranked.sort_by(|a, b| value(b).min(0.99).total_cmp(&value(a).min(0.99)));
    let mut kept = std::collections::BTreeMap::<i32, &Statement>::new();
    for statement in ranked {
        let stretch = statement.verdict.stretch.widened(2 * ANCHOR);
        if kept.range(..=stretch.end).next_back().is_none_or(|last| !last.1.verdict.stretch.touches(stretch))
        {
            kept.insert(statement.verdict.stretch.start, statement);
        }
    }
    kept.into_values().collect()
}

struct Court<'a> {
    model: &'a Model,
    pile: &'a Pile<'a>,
    suspects: &'a [Suspect],
    /// For each suspect, the furthest end among it and those before.
    furthest: Vec<i32>,
    /// `None` where they must be worked out again.
    weights: Vec<Option<Weights>>,
    is_settled: Vec<bool>,
    explained: Explained,
}

impl<'a> Court<'a> {
    fn new(model: &'a Model, pile: &'a Pile, suspects: &'a [Suspect]) -> Self {
        let further = |end: &mut i32, suspect: &Suspect| {
            *end = suspect.stretch.end.max(*end);
            Some(*end)
        };
        let mut court = Self {
            model,
            pile,
            suspects,
            furthest: suspects.iter().scan(i32::MIN, further).collect(),
            weights: Vec::new(),
            is_settled: vec![false; suspects.len()],
            explained: pile.exits.each_ref().map(|exits| vec![false; exits.len()]),
        };
        court.weights = (0..suspects.len()).into_par_iter().map(|at| Some(court.weigh(at))).collect();
        court
    }

    fn witnesses(&self, at: usize) -> Witnesses<'a> {
        Witnesses::gather(self.pile, &self.model.libraries, &self.suspects[at], &self.explained)
    }

    fn weigh(&self, at: usize) -> Weights {
        weigh(self.model, self.pile, &self.suspects[at], &self.witnesses(at))
    }

    fn weights(&mut self, at: usize) -> Weights {
        let weights = self.weights[at].unwrap_or_else(|| self.weigh(at));
        *self.weights[at].insert(weights)
    }

    fn open_suspects(&self, stretch: Stretch) -> Vec<usize> {
        let first = self.furthest.partition_point(|&end| end < stretch.start);
        let last = self.suspects.partition_point(|suspect| suspect.stretch.start <= stretch.end);
        (first..last)
            .filter(|&at| !self.is_settled[at] && self.suspects[at].stretch.touches(stretch))
            .collect()
    }

    fn settle(&mut self, at: usize) -> Statement {
        let (suspect, own) = (self.suspects[at], self.weights(at));
        let rivals = self.open_suspects(suspect.stretch.widened(ANCHOR));
        let rivals: Vec<(usize, Weights)> =
            rivals.into_iter().map(|rival| (rival, self.weights(rival))).collect();
        let all = ln_add(0.0, ln_sum(rivals.iter().map(|rival| rival.1.total())));
        let share = |weight: fn(&Weights) -> f64| (ln_sum(rivals.iter().map(|it| weight(&it.1))) - all).exp();
        let found = Rates { wrong: share(|it| it.wrong).min(1.0), allele: share(|it| it.allele) };
        let likeliest =
            rivals.iter().max_by(|a, b| a.1.wrong.total_cmp(&b.1.wrong)).copied().unwrap_or((at, own));
        let verdict = self.verdict(likeliest.0, &likeliest.1, found.wrong);
        self.is_settled[at] = true;
        if own.total() > 0.0 {
            self.explain_exits(at);
        }
        Statement { verdict, setting: self.suspects[likeliest.0].setting, found }
    }

    fn explain_exits(&mut self, at: usize) {
        let (libraries, is_collapsed) = (&self.model.libraries, self.weights(at).is_collapsed);
        for leaver in self.witnesses(at).leavers.iter().filter(|leaver| leaver.is_anchored || is_collapsed) {
            self.explained[leaver.heading as usize][leaver.index] =
                ratios::of_exit(libraries, self.pile, leaver, Fault::Leaves) > EXPLAINED;
        }
        let near = self.suspects[at].stretch.widened(2 * (libraries.longest_pair + ANCHOR));
        self.open_suspects(near).into_iter().for_each(|other| self.weights[other] = None);
    }

    fn verdict(&self, at: usize, weights: &Weights, probability: f64) -> Verdict {
        let (suspect, witnesses) = (&self.suspects[at], self.witnesses(at));
        let is_against = |leaver: &&_| {
            ratios::of_exit(&self.model.libraries, self.pile, leaver, Fault::Leaves) > EXPLAINED
        };
        let leads: Vec<Lead> =
            witnesses.anchored().filter(is_against).map(|leaver| leaver.exit.lead).collect();
        // Pairs whose length fits the fault better than the contig speak against it.
        let is_shifted = |library: u8, length: i32| match (weights.fault, self.model.libraries.of(library)) {
            (Fault::Resized(shift), library) if probability > 0.5 => {
                library.frequency(length + shift) > library.frequency(length)
            }
            _ => false,
        };
        let shifted = witnesses
            .pairs
            .iter()
            .filter(|pair| is_shifted(pair.library, pair.fragment_length().unwrap_or(0)))
            .count();
        Verdict {
            stretch: suspect.stretch.within(self.pile.len()),
            cut: cut(suspect, &witnesses, self.pile.len()).within(self.pile.len()),
            kind: kind(suspect, weights, &leads, witnesses.spanning(), probability > 0.5),
            probability,
            molecules: [witnesses.spanning() - shifted, leads.len() + shifted].map(|count| count as u32),
        }
    }
}

/// A repeat is true of both sides, and stays with the longer. What no read vouches for is cut out.
fn cut(suspect: &Suspect, witnesses: &Witnesses, length: i32) -> Stretch {
    let is_vouched_for = match suspect.cause {
        Cause::NoRead | Cause::NoMolecule => false,
        _ => !matches!(suspect.setting, Setting::Gap | Setting::Bridge),
    };
    match Heading::BOTH.map(|heading| witnesses.clipped_at(heading)) {
        _ if suspect.setting == Setting::Loop => Stretch::point(suspect.stretch.middle()),
        [Some(left), Some(right)] if left <= right => {
            Stretch::point(Stretch::new(left, right).outer_edge(length))
        }
        [Some(left), Some(right)] => Stretch::new(right, left),
        _ if !is_vouched_for => suspect.stretch,
        [Some(at), None] | [None, Some(at)] => Stretch::point(at),
        _ => Stretch::point(suspect.stretch.middle()),
    }
}

fn kind(
    suspect: &Suspect,
    weights: &Weights,
    leads: &[Lead],
    spanning: usize,
    is_likely: bool,
) -> Misassembly {
    let is_array = suspect.setting.is_array();
    let of_shift = |shift: i32| match (shift > 0, is_array || weights.is_collapsed) {
        (true, true) => Misassembly::CollapsedRepeat,
        (false, true) => Misassembly::ExpandedRepeat,
        (true, false) => Misassembly::Deletion,
        (false, false) => Misassembly::Insertion,
    };
    let is_hole =
        matches!(suspect.cause, Cause::NoRead | Cause::NoMolecule) && suspect.stretch.len() > 4 * ANCHOR;
    let kinds: Vec<Misassembly> = leads
        .iter()
        .filter_map(|lead| match *lead {
            Lead::Nowhere => None,
            Lead::Shifted(shift) => Some(of_shift(shift)),
            Lead::Inverted => Some(Misassembly::Inversion),
            Lead::Elsewhere => Some(Misassembly::Relocation),
        })
        .collect();
    let votes = |kind: &Misassembly| kinds.iter().filter(|other| *other == kind).count();
    // The first few hold the commonest.
    let commonest =
        kinds.iter().take(32).copied().max_by_key(votes).filter(|kind| 4 * votes(kind) > leads.len());
    commonest.unwrap_or(match weights.fault {
        Fault::Resized(shift) if shift != 0 && (spanning > 0 || is_array) => of_shift(shift),
        // The reads have followed another copy.
        _ if leads.is_empty() && is_array && is_likely => Misassembly::ExpandedRepeat,
        _ if leads.is_empty() => Misassembly::Unsupported,
        _ if is_hole => Misassembly::Insertion,
        _ => Misassembly::Deletion,
    })
}
