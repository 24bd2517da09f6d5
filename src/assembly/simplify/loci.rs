//! Whether the two sides of a detour are one locus, or two copies of a repeat. Depth tells: the sides of one
//! locus add up to single-copy depth, and the lesser has half of that at most.

use rayon::prelude::*;

use super::detours::{Detour, SINGLE_READ, Shape};
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::logistic;
use crate::sample::LocalDepth;

/// A copy of a repeat that is taken for an allele costs a few bases, never a misassembly.
const MAX_CHANCE_IF_ALIKE: f64 = 0.1;
/// With unlike sides it costs a way that the genome takes.
const MAX_CHANCE_IF_UNLIKE: f64 = 0.01;
/// Further from a detour, the depth of its flank says more about drift than about it.
const FLANK_KMERS: usize = 1000;
/// However the sample's bubbles fall, the next may be of the other kind.
const LEAST_PRIOR: f64 = 0.02;
/// A way with less than this share of the other's reads is the lesser at both ends of its insertion.
const MINOR_SHARE: f64 = 0.6;

/// No stray read has more than this share of the depth of a locus.
const MAX_STRAY_SHARE: f64 = 0.25;

/// One share settles in a few.
const EM_ROUNDS: usize = 20;

pub(super) struct Loci<'a> {
    pub unitigs: &'a Unitigs,
    pub depth_model: &'a DepthModel,
    pub depth: &'a LocalDepth,
}

impl Loci<'_> {
    /// The detours that are errors, alleles or another strain's.
    pub fn removals(&self, detours: Vec<Detour>) -> Vec<Detour> {
        let ln_odds: Vec<(f64, bool)> =
            detours.par_iter().map(|detour| self.ln_repeat_odds(detour)).collect();
        // Errors would pass for alleles, and make those seem common.
        let prior = |only_repeats: bool| {
            let all = detours.iter().zip(&ln_odds).filter(|(_, (_, in_repeat))| *in_repeat || !only_repeats);
            let telling = all.filter(|(detour, _)| {
                detour.is_alike && detour.depth >= self.stray_ceiling(detour) / self.ploidy()
            });
            ln_prior_odds(&telling.map(|(_, odds)| odds.0).collect::<Vec<_>>())
        };
        let priors = [prior(false), prior(true).max(prior(false))];
        let removal = |(detour, (ln_odds, in_repeat)): (Detour, (f64, bool))| {
            let limit = if detour.is_alike { MAX_CHANCE_IF_ALIKE } else { MAX_CHANCE_IF_UNLIKE };
            (detour.is_stray(self.stray_ceiling(&detour))
                || logistic(priors[usize::from(in_repeat)] + ln_odds) < limit)
                .then_some(detour)
        };
        detours.into_iter().zip(ln_odds).filter_map(removal).collect()
    }

    /// The links by which a minority of the haplotypes leave a locus for an insertion that holds repeats, and so
    /// is no single unitig.
    pub fn minor_forks(&self) -> Vec<usize> {
        let unitigs = self.unitigs;
        let is_fork = |&from: &Node| {
            self.has_haplotypes()
                && unitigs.links(from).len() > 1
                && logistic(self.ln_flank_odds(from, 0)) < MAX_CHANCE_IF_UNLIKE * LEAST_PRIOR
        };
        let minor = |from: Node| {
            let most = unitigs.links(from).iter().map(|link| link.count).max().unwrap_or(0) as f64;
            unitigs
                .indexed_links(from)
                .filter(move |(_, link)| (link.count as f64) < MINOR_SHARE * most)
                .map(|(index, _)| index)
        };
        unitigs.nodes().filter(is_fork).flat_map(minor).collect()
    }

    fn ploidy(&self) -> f64 {
        self.depth_model.coverage.assumed_ploidy() as f64
    }

    fn has_haplotypes(&self) -> bool {
        self.depth_model.coverage.assumed_ploidy() > 1
    }

    /// One copy of a large family has a tiny share of its rivals' reads, and a whole locus of a thin organism
    /// has a count of one or two. Neither is stray.
    fn stray_ceiling(&self, detour: &Detour) -> f64 {
        MAX_STRAY_SHARE * self.locus_depth(detour.before)
    }

    fn locus_depth(&self, node: Node) -> f64 {
        self.depth.copy_depth(node.unitig()) * self.ploidy()
    }

    /// Also whether both its flanks seem to be repeats: there a bubble is far likelier to part two copies.
    fn ln_repeat_odds(&self, detour: &Detour) -> (f64, bool) {
        let kmers = self.unitigs.kmers(detour.node.unitig());
        let after = self.unitigs.strongest_successor(detour.node).map(Node::flip);
        let flanks =
            [Some(detour.before), after].into_iter().flatten().map(|flank| self.ln_flank_odds(flank, kmers));
        let fit = |expected| self.depth.ln_fit(detour.depth, self.depth_model.observations(kmers), expected);
        let locus = self.locus_depth(detour.before);
        let own = fit(locus) - fit(detour.depth.min(locus / 2.0));
        let in_repeat = flanks.clone().all(|odds| odds > 0.0);
        let ln_odds = match detour.shape {
            _ if detour.is_alike && self.has_haplotypes() => flanks.fold(own, f64::min),
            // The lowest of three noisy readings would often pass for a minor strain's.
            _ if detour.is_alike => own.min(flanks.clone().sum::<f64>() / flanks.count() as f64),
            // One read that leads from one locus to another is a chimera.
            Shape::Crossing if detour.depth < SINGLE_READ.min(self.stray_ceiling(detour)) => {
                flanks.fold(own, f64::max)
            }
            // In a haploid, a way that leads elsewhere may be the thin copy of a repeat.
            Shape::Tip | Shape::Crossing if !self.has_haplotypes() => f64::INFINITY,
            _ if self.has_haplotypes() => flanks.fold(f64::NEG_INFINITY, f64::max),
            _ => flanks.fold(own, f64::max),
        };
        (ln_odds, in_repeat)
    }

    /// ln of the odds for two loci against one, from a flank and from the ways that leave it, which are so long.
    fn ln_flank_odds(&self, flank: Node, way_kmers: usize) -> f64 {
        let unitigs = self.unitigs;
        let leaving = |from: Node| unitigs.links(from).iter().map(|link| link.count as f64).sum::<f64>();
        let entering = unitigs.strongest_successor(flank).map_or(&[][..], |way| unitigs.links(way.flip()));
        let through: f64 = entering.iter().map(|link| leaving(link.to.flip())).sum();
        // Where other ways end at the same place, the flank has only a part of its reads.
        let own = if entering.len() == 1 { unitigs.kmers(flank.unitig()).min(FLANK_KMERS) } else { 0 };
        let ways = way_kmers.clamp(1, unitigs.k);
        let depth =
            (unitigs.depth(flank.unitig()) * own as f64 + through * ways as f64) / (own + ways) as f64;
        let fit = |expected| self.depth.ln_fit(depth, self.depth_model.observations(own + ways), expected);
        let locus = self.locus_depth(flank);
        fit(depth.max(2.0 * locus)) - fit(depth.min(locus))
    }
}

/// The odds that a bubble of this sample is a repeat's, by expectation–maximisation.
fn ln_prior_odds(ln_odds: &[f64]) -> f64 {
    (0..EM_ROUNDS).fold(0.0, |prior: f64, _| {
        let repeats: f64 = ln_odds.iter().map(|odds| logistic(prior + odds)).sum();
        let share = ((repeats + 1.0) / (ln_odds.len() as f64 + 2.0)).clamp(LEAST_PRIOR, 1.0 - LEAST_PRIOR);
        (share / (1.0 - share)).ln()
    })
}
