//! From the weights of suspects to statements: one event is stated once, where it is likeliest.
//!
//! The suspect that explains the most is settled first, against those that overlap it. The molecules
//! that it explains are then no evidence for any other.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::call::Call;
use super::candidate::{ANCHOR, Candidate, Cause};
use super::model::Model;
use super::priors::{Census, Rates, Setting};
use super::ratios;
use super::weigh::{Weights, weigh};
use super::witnesses::{Explained, Witnesses};
use crate::model::distributions::{ln_add, ln_sum};
use crate::pileup::Interval;
use crate::pileup::Pileup;

/// The floor of all stated probabilities.
const NEGLIGIBLE: f64 = 1e-9;

/// The verdicts on one contig in order, and what they add to the count of each setting's faults.
pub(super) fn settle(model: &Model, pileup: &Pileup, suspects: &[Candidate]) -> (Vec<Call>, Census) {
    let mut court = Court::new(model, pileup, suspects);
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
    census.add_bases(pileup.len());
    let by_base = |it: &&&Statement| matches!(it.setting, Setting::Plain | Setting::Loop);
    wrong
        .iter()
        .filter(by_base)
        .for_each(|it| census.add_found(it.setting, Rates { allele: 0.0, ..it.found }));
    alleles
        .iter()
        .filter(by_base)
        .for_each(|it| census.add_found(it.setting, Rates { wrong: 0.0, ..it.found }));
    let is_place =
        |it: &&Candidate| matches!(it.cause, Cause::Sequence | Cause::Join(_) | Cause::Mosaic { .. });
    for candidate in suspects.iter().filter(is_place) {
        // A fault counts for the place whose kind explains it, and a loop for its array, unless molecules led
        // kgraph through that: its rate is that of the faults that no molecule shows.
        let takes_loops = candidate.setting.is_array() && candidate.setting != Setting::SpannedArray;
        let is_own = |it: &&&Statement| {
            it.setting == candidate.setting || (it.setting == Setting::Loop && takes_loops)
        };
        let here = |all: &[&Statement], value: fn(Rates) -> f64| {
            let near = &all[all.partition_point(|it| it.call.stretch.end < candidate.stretch.start)..];
            let near = near.iter().take_while(|it| it.call.stretch.touches(candidate.stretch));
            near.filter(is_own).map(|it| value(it.found)).fold(0.0, f64::max)
        };
        let found = Rates { wrong: here(&wrong, |it| it.wrong), allele: here(&alleles, |it| it.allele) };
        census.add_place(&model.priors, candidate.setting, found);
    }
    let mut calls: Vec<Call> = wrong.iter().map(|it| it.call).collect();
    calls.dedup_by(|next, last| last.absorb_end_of_inversion(next));
    (calls, census)
}

struct Statement {
    call: Call,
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
        let stretch = statement.call.stretch.widened(2 * ANCHOR);
        if kept.range(..=stretch.end).next_back().is_none_or(|last| !last.1.call.stretch.touches(stretch)) {
            kept.insert(statement.call.stretch.start, statement);
        }
    }
    kept.into_values().collect()
}

struct Court<'a> {
    model: &'a Model,
    pileup: &'a Pileup<'a>,
    suspects: &'a [Candidate],
    /// For each suspect, the furthest end among it and those before.
    furthest: Vec<i32>,
    /// `None` where they must be worked out again.
    weights: Vec<Option<Weights>>,
    is_settled: Vec<bool>,
    explained: Explained,
}

impl<'a> Court<'a> {
    fn new(model: &'a Model, pileup: &'a Pileup, suspects: &'a [Candidate]) -> Self {
        let further = |end: &mut i32, candidate: &Candidate| {
            *end = candidate.stretch.end.max(*end);
            Some(*end)
        };
        let mut court = Self {
            model,
            pileup,
            suspects,
            furthest: suspects.iter().scan(i32::MIN, further).collect(),
            weights: Vec::new(),
            is_settled: vec![false; suspects.len()],
            explained: pileup.signals.each_ref().map(|signals| vec![false; signals.len()]),
        };
        court.weights = (0..suspects.len()).into_par_iter().map(|at| Some(court.weigh(at))).collect();
        court
    }

    fn witnesses(&self, at: usize) -> Witnesses<'a> {
        Witnesses::gather(self.pileup, &self.model.libraries, &self.suspects[at], &self.explained)
    }

    fn weigh(&self, at: usize) -> Weights {
        weigh(self.model, self.pileup, &self.suspects[at], &self.witnesses(at))
    }

    fn weights(&mut self, at: usize) -> Weights {
        let weights = self.weights[at].unwrap_or_else(|| self.weigh(at));
        *self.weights[at].insert(weights)
    }

    fn open_suspects(&self, stretch: Interval) -> Vec<usize> {
        let first = self.furthest.partition_point(|&end| end < stretch.start);
        let last = self.suspects.partition_point(|candidate| candidate.stretch.start <= stretch.end);
        (first..last)
            .filter(|&at| !self.is_settled[at] && self.suspects[at].stretch.touches(stretch))
            .collect()
    }

    fn settle(&mut self, at: usize) -> Statement {
        let (candidate, own) = (self.suspects[at], self.weights(at));
        let rivals = self.open_suspects(candidate.stretch.widened(ANCHOR));
        let rivals: Vec<(usize, Weights)> =
            rivals.into_iter().map(|rival| (rival, self.weights(rival))).collect();
        let all = ln_add(0.0, ln_sum(rivals.iter().map(|rival| rival.1.total())));
        let share = |weight: fn(&Weights) -> f64| (ln_sum(rivals.iter().map(|it| weight(&it.1))) - all).exp();
        let found = Rates { wrong: share(|it| it.wrong).min(1.0), allele: share(|it| it.allele) };
        // Where no read passes, the place is known more closely than any repeat around it would tell.
        let in_repeat = candidate.setting == Setting::Repeat;
        let is_hole = |rival: &(usize, Weights)| {
            in_repeat && self.suspects[rival.0].cause == Cause::NoRead && rival.1.wrong > 0.0
        };
        let likeliest =
            rivals.iter().max_by(|a, b| is_hole(a).cmp(&is_hole(b)).then(a.1.wrong.total_cmp(&b.1.wrong)));
        let likeliest = likeliest.copied().unwrap_or((at, own));
        let (accused, witnesses) = (&self.suspects[likeliest.0], self.witnesses(likeliest.0));
        let call =
            Call::new(&self.model.libraries, self.pileup, accused, &witnesses, &likeliest.1, found.wrong);
        self.is_settled[at] = true;
        if own.total() > 0.0 {
            self.explain_exits(at);
        }
        Statement { call, setting: accused.setting, found }
    }

    fn explain_exits(&mut self, at: usize) {
        let (libraries, is_collapsed) = (&self.model.libraries, self.weights(at).is_collapsed);
        for leaver in self.witnesses(at).leavers.iter().filter(|leaver| leaver.is_anchored || is_collapsed) {
            self.explained[leaver.direction as usize][leaver.index] =
                ratios::is_explained(libraries, self.pileup, leaver);
        }
        let near = self.suspects[at].stretch.widened(2 * (libraries.longest_pair + ANCHOR));
        self.open_suspects(near).into_iter().for_each(|other| self.weights[other] = None);
    }
}
