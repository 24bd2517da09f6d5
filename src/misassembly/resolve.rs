//! Turns overlapping candidates into calls, so that each event is called once, where it is likeliest.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::call::Call;
use super::candidates::{Candidate, Origin, SiteKind};
use super::model::{
    Evidence, ExplainedSignals, MisassemblyModel, Priors, Probabilities, SiteCounts, Weights, ratios, weigh,
};
use super::signals::ANCHOR;
use crate::model::distributions::{ln_add, ln_sum};
use crate::pileup::{Interval, Pileup};

/// The floor of all reported probabilities. No call is made at or below it.
const NEGLIGIBLE: f64 = 1e-9;

/// Returns one contig's misassembly calls in order, and the counts of wrong sites from which the priors are
/// updated. `candidates` must be sorted by region.
///
/// The candidate that explains the reads best is resolved first. The clipped reads and discordant pairs that
/// it explains then no longer count for any other candidate.
pub(super) fn resolve(
    model: &MisassemblyModel,
    pileup: &Pileup,
    candidates: &[Candidate],
) -> (Vec<Call>, SiteCounts) {
    let mut resolver = Resolver::new(model, pileup, candidates);
    let rank = |weights: Weights| (weights.total() * 1e3) as i64;
    let mut queue: BinaryHeap<_> = (0..candidates.len()).map(|at| (rank(resolver.weights(at)), at)).collect();
    let mut resolutions = Vec::new();
    // A weight can fall while its candidate is queued. The candidate is then queued again at its new rank.
    while let Some((ranked, at)) = queue.pop() {
        match rank(resolver.weights(at)) {
            now if now < ranked => queue.push((now, at)),
            _ => resolutions.push(resolver.resolve(at)),
        }
    }
    let wrong = best_of_overlapping(&resolutions, |it| it.posterior.wrong);
    let alleles = best_of_overlapping(&resolutions, |it| it.posterior.allele);
    let counts = count_sites(&model.priors, pileup.len(), candidates, &wrong, &alleles);
    let mut calls: Vec<Call> = wrong.iter().map(|it| it.call).collect();
    calls.dedup_by(|next, last| last.absorb_end_of_inversion(next));
    (calls, counts)
}

/// Counts, for each kind of site on one contig, how many there are and how many proved to be misassembled or
/// to have another allele. `wrong` and `alleles` hold the results for those two outcomes, sorted by position.
///
/// Plain sequence and duplications are counted per base. Repeats, arrays, joins and the like are counted per
/// site.
fn count_sites(
    priors: &Priors,
    contig_length: i32,
    candidates: &[Candidate],
    wrong: &[&Resolution],
    alleles: &[&Resolution],
) -> SiteCounts {
    let mut counts = SiteCounts::default();
    counts.add_bases(contig_length);
    let is_counted_by_base =
        |it: &&&Resolution| matches!(it.site_kind, SiteKind::Plain | SiteKind::Duplication);
    wrong
        .iter()
        .filter(is_counted_by_base)
        .for_each(|it| counts.add_found(it.site_kind, Probabilities { allele: 0.0, ..it.posterior }));
    alleles
        .iter()
        .filter(is_counted_by_base)
        .for_each(|it| counts.add_found(it.site_kind, Probabilities { wrong: 0.0, ..it.posterior }));
    let is_counted_by_site =
        |it: &&Candidate| matches!(it.origin, Origin::Sequence | Origin::Join(_) | Origin::Chimera { .. });
    for candidate in candidates.iter().filter(is_counted_by_site) {
        // A result counts for a site if it overlaps the site and is of the same kind. A lost tandem copy also
        // counts for its array, unless kgraph crossed that array with spanning fragments: the prior of such
        // an array covers only the faults that no fragment shows.
        let includes_duplications =
            candidate.site_kind.is_array() && candidate.site_kind != SiteKind::SpannedArray;
        let is_own = |it: &&&Resolution| {
            it.site_kind == candidate.site_kind
                || (it.site_kind == SiteKind::Duplication && includes_duplications)
        };
        let here = |all: &[&Resolution], value: fn(Probabilities) -> f64| {
            let near = &all[all.partition_point(|it| it.call.region.end < candidate.region.start)..];
            let near = near.iter().take_while(|it| it.call.region.touches(candidate.region));
            near.filter(is_own).map(|it| value(it.posterior)).fold(0.0, f64::max)
        };
        let posterior =
            Probabilities { wrong: here(wrong, |it| it.wrong), allele: here(alleles, |it| it.allele) };
        counts.add_site(priors, candidate.site_kind, posterior);
    }
    counts
}

/// The result for one candidate: its call, and the posterior probabilities of a misassembly and of an allele.
struct Resolution {
    call: Call,
    site_kind: SiteKind,
    posterior: Probabilities,
}

/// Greedily keeps the results with the highest `value`, and drops any that overlap or nearly touch a kept one
/// or whose value is negligible. Returns them sorted by position.
fn best_of_overlapping(resolutions: &[Resolution], value: impl Fn(&Resolution) -> f64) -> Vec<&Resolution> {
    let mut ranked: Vec<&Resolution> = resolutions.iter().filter(|it| value(it) > NEGLIGIBLE).collect();
    // Values of 0.99 and more tie, and the stable sort then prefers the one that was resolved first.
    ranked.sort_by(|a, b| value(b).min(0.99).total_cmp(&value(a).min(0.99)));
    let mut kept = std::collections::BTreeMap::<i32, &Resolution>::new();
    for resolution in ranked {
        let region = resolution.call.region.widened(2 * ANCHOR);
        if kept.range(..=region.end).next_back().is_none_or(|last| !last.1.call.region.touches(region)) {
            kept.insert(resolution.call.region.start, resolution);
        }
    }
    kept.into_values().collect()
}

/// The state of one contig's candidates while they are resolved. Methods take a candidate's index as `at`.
struct Resolver<'a> {
    model: &'a MisassemblyModel,
    pileup: &'a Pileup<'a>,
    candidates: &'a [Candidate],
    /// For each candidate, the greatest end among it and those before it, for binary search.
    max_end: Vec<i32>,
    /// Cached weights. `None` where they must be computed again.
    weights: Vec<Option<Weights>>,
    is_resolved: Vec<bool>,
    explained: ExplainedSignals,
}

impl<'a> Resolver<'a> {
    /// Computes the weights of all candidates in parallel. None is resolved yet, and no signal is explained.
    fn new(model: &'a MisassemblyModel, pileup: &'a Pileup, candidates: &'a [Candidate]) -> Self {
        let further = |end: &mut i32, candidate: &Candidate| {
            *end = candidate.region.end.max(*end);
            Some(*end)
        };
        let mut resolver = Self {
            model,
            pileup,
            candidates,
            max_end: candidates.iter().scan(i32::MIN, further).collect(),
            weights: Vec::new(),
            is_resolved: vec![false; candidates.len()],
            explained: pileup.signals.each_ref().map(|signals| vec![false; signals.len()]),
        };
        resolver.weights = (0..candidates.len()).into_par_iter().map(|at| Some(resolver.weigh(at))).collect();
        resolver
    }

    /// Collects the fragments at a candidate, without the signals that resolved candidates have explained.
    fn evidence(&self, at: usize) -> Evidence<'a> {
        Evidence::collect(self.pileup, &self.model.libraries, &self.candidates[at], &self.explained)
    }

    /// Computes a candidate's weights from its current evidence.
    fn weigh(&self, at: usize) -> Weights {
        weigh(self.model, self.pileup, &self.candidates[at], &self.evidence(at))
    }

    /// Returns a candidate's cached weights, and computes them first if they are out of date.
    fn weights(&mut self, at: usize) -> Weights {
        let weights = self.weights[at].unwrap_or_else(|| self.weigh(at));
        *self.weights[at].insert(weights)
    }

    /// Returns the indices of the unresolved candidates that touch a region.
    fn unresolved_near(&self, region: Interval) -> Vec<usize> {
        let first = self.max_end.partition_point(|&end| end < region.start);
        let last = self.candidates.partition_point(|candidate| candidate.region.start <= region.end);
        (first..last)
            .filter(|&at| !self.is_resolved[at] && self.candidates[at].region.touches(region))
            .collect()
    }

    /// Computes the posterior probabilities at one candidate, makes its call, and marks it as resolved.
    ///
    /// The candidate and the unresolved ones that overlap it are competing explanations. Their weights are
    /// summed and normalised, with a weight of 1 for "nothing is here". The call takes its position and kind
    /// from the competitor that is likeliest to be a misassembly.
    fn resolve(&mut self, at: usize) -> Resolution {
        let (candidate, own) = (self.candidates[at], self.weights(at));
        let competitors = self.unresolved_near(candidate.region.widened(ANCHOR));
        let competitors: Vec<(usize, Weights)> =
            competitors.into_iter().map(|competitor| (competitor, self.weights(competitor))).collect();
        let all = ln_add(0.0, ln_sum(competitors.iter().map(|competitor| competitor.1.total())));
        let share =
            |weight: fn(&Weights) -> f64| (ln_sum(competitors.iter().map(|it| weight(&it.1))) - all).exp();
        // At one of kgraph's own joins, the estimate of the stage that made it is a floor.
        let floor = competitors.iter().map(|it| it.1.min_probability).fold(0.0, f64::max);
        let posterior =
            Probabilities { wrong: share(|it| it.wrong).min(1.0).max(floor), allele: share(|it| it.allele) };
        // Within a repeat, prefer a coverage gap that is likely wrong, because it locates the fault more
        // precisely.
        let in_repeat = candidate.site_kind == SiteKind::Repeat;
        let is_coverage_gap = |competitor: &(usize, Weights)| {
            in_repeat
                && self.candidates[competitor.0].origin == Origin::NoSpanningRead
                && competitor.1.wrong > 0.0
        };
        let likeliest = competitors
            .iter()
            .max_by(|a, b| is_coverage_gap(a).cmp(&is_coverage_gap(b)).then(a.1.wrong.total_cmp(&b.1.wrong)));
        let likeliest = likeliest.copied().unwrap_or((at, own));
        let (best, evidence) = (&self.candidates[likeliest.0], self.evidence(likeliest.0));
        let call =
            Call::new(&self.model.libraries, self.pileup, best, &evidence, &likeliest.1, posterior.wrong);
        self.is_resolved[at] = true;
        if own.total() > 0.0 {
            self.mark_signals_explained(at);
        }
        Resolution { call, site_kind: best.site_kind, posterior }
    }

    /// Marks the clipped reads and discordant pairs that a resolved candidate accounts for, so that they are
    /// not counted again, and clears the cached weights of the candidates within a fragment's reach.
    fn mark_signals_explained(&mut self, at: usize) {
        let (libraries, is_collapsed) = (&self.model.libraries, self.weights(at).is_collapsed);
        for local in self.evidence(at).signals.iter().filter(|local| local.is_anchored || is_collapsed) {
            self.explained[local.direction as usize][local.index] =
                ratios::is_explained(libraries, self.pileup, local);
        }
        let near = self.candidates[at].region.widened(2 * (libraries.max_pair_length + ANCHOR));
        self.unresolved_near(near).into_iter().for_each(|other| self.weights[other] = None);
    }
}
