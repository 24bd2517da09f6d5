//! Groups the hypotheses of overlapping candidates into sites, so that each event is called once.
//!
//! The hypotheses of a site exclude each other, so its odds of being wrong are the sum of theirs. The grouping does
//! not depend on the fitted weights, which can therefore be fitted to the sites.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::call::Call;
use super::candidates::Candidate;
use super::model::{Background, Claims, Evidence, Hypothesis, measure, ratios};
use super::signals::ANCHOR;
use crate::contigs::Risk;
use crate::model::distributions::{ln_sum, logistic};
use crate::pileup::{Interval, Pileup, merged};

/// A candidate claims its clipped reads and discordant pairs if a difference there makes them this much likelier, in
/// logs.
const MIN_CLAIMING_RATIO: f64 = 7.0;
/// Overlapping hypotheses with this log-likelihood ratio or more are one site, however far they extend.
const MIN_SUPPORTED_RATIO: f32 = 3.0;
/// No fit would lift a hypothesis with a lower one off the floor.
const HOPELESS_RATIO: f32 = -35.0;

/// The sites of one contig.
pub(super) struct Sites {
    /// Each has at least one hypothesis.
    pub hypotheses: Vec<Vec<Hypothesis>>,
    claims: Claims,
}

impl Sites {
    /// A discordant pair may lie a fragment's length from its breakpoint, and so near other candidates. It counts
    /// only for the one that explains it best, and for those that overlap that one.
    pub fn new(background: &Background, pileup: &Pileup, candidates: &[Candidate], is_own: bool) -> Self {
        let libraries = &background.libraries;
        let mut claims: Claims = pileup.signals.each_ref().map(|signals| vec![None; signals.len()]);
        let measured = |candidate: &Candidate, claims: &Claims| {
            measure(
                background,
                pileup,
                candidate,
                &Evidence::collect(pileup, libraries, candidate, claims),
                is_own,
            )
        };
        let mut hypotheses: Vec<_> = candidates.par_iter().map(|it| measured(it, &claims)).collect();

        let mut claimants: Vec<&Hypothesis> = hypotheses.iter().filter_map(|it| it.first()).collect();
        claimants.retain(|it| it.ln_difference > MIN_CLAIMING_RATIO);
        claimants.sort_by(|a, b| b.ln_difference.total_cmp(&a.ln_difference));
        for Hypothesis { candidate, .. } in claimants {
            let evidence = Evidence::collect(pileup, libraries, candidate, &claims);
            for local in evidence.anchored().filter(|it| ratios::is_explained(libraries, pileup, it)) {
                claims[local.direction as usize][local.index].get_or_insert(candidate.region);
            }
        }
        hypotheses.par_iter_mut().zip(candidates).for_each(|(hypotheses, candidate)| {
            if hypotheses.first().is_some_and(|it| it.ln_difference > 0.0) {
                *hypotheses = measured(candidate, &claims);
            }
            hypotheses.retain(|it| it.measurements.ln_ratio > HOPELESS_RATIO);
        });
        let reach = ANCHOR + libraries.max_slack / 2;
        Self { hypotheses: grouped(hypotheses.into_iter().flatten().collect(), pileup, reach), claims }
    }

    /// Returns a call for each site above the floor, in order, placed where its likeliest hypothesis is.
    pub fn calls(&self, background: &Background, pileup: &Pileup) -> Vec<Call> {
        let call = |site: &Vec<Hypothesis>| {
            let odds: Vec<f64> = site.iter().map(|it| it.measurements.ln_odds()).collect();
            let probability =
                Some(logistic(ln_sum(odds.iter().copied()))).filter(|&it| it > Risk::FLOOR.probability())?;
            let best = site.iter().zip(odds).max_by(|a, b| a.1.total_cmp(&b.1))?.0;
            let evidence = Evidence::collect(pileup, &background.libraries, &best.candidate, &self.claims);
            Some(Call::new(&background.libraries, pileup, best, &evidence, probability))
        };
        let mut calls: Vec<Call> = self.hypotheses.par_iter().filter_map(call).collect();
        calls.sort_by_key(|call| call.region);
        calls.dedup_by(|next, last| last.absorb_end_of_inversion(next));
        calls
    }
}

/// Groups the hypotheses that the fragments support wherever they come within `reach` bases of each other. Each of
/// the others, from the least refuted on, joins a group that it touches, or begins one.
fn grouped(mut hypotheses: Vec<Hypothesis>, pileup: &Pileup, reach: i32) -> Vec<Vec<Hypothesis>> {
    let extent = |it: &Hypothesis| it.candidate.region.widened(reach);
    let ratio = |it: &Hypothesis| it.measurements.ln_ratio;
    let supported =
        merged(hypotheses.iter().filter(|it| ratio(it) >= MIN_SUPPORTED_RATIO).map(extent).collect());
    let mut groups: BTreeMap<i32, (Interval, Vec<Hypothesis>)> =
        supported.into_iter().map(|it| (it.start, (it, Vec::new()))).collect();
    hypotheses.sort_by(|a, b| ratio(b).total_cmp(&ratio(a)).then(extent(b).len().cmp(&extent(a).len())));
    for hypothesis in hypotheses {
        let own = extent(&hypothesis);
        let touched = groups.range(..=own.end).next_back().filter(|group| group.1.0.touches(own));
        let start = touched.map_or(own.start, |group| *group.0);
        groups.entry(start).or_insert_with(|| (own, Vec::new())).1.push(hypothesis);
    }
    let mut groups: Vec<_> = groups.into_values().collect();
    // The join of a circle's ends is seen from both sides.
    if let [first, .., last] = &mut groups[..]
        && pileup.is_circular
        && first.0.moved(pileup.len()).touches(last.0)
    {
        first.1.append(&mut last.1);
    }
    groups.into_iter().map(|group| group.1).filter(|site| !site.is_empty()).collect()
}
