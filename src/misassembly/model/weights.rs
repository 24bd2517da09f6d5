//! Weighs the explanations of one suspect place against each other.
//!
//! An explanation is a way in which the genome differs from the contig, and the share of the molecules
//! that come from such a genome. If nearly all do, the contig is wrong. If only some do, they are
//! another haplotype, strain or copy of a repeat, and the contig is sound. Each weight is a prior times a
//! likelihood, over the likelihood that nothing differs and every odd molecule is an accident.

use super::counts::CountModel;
use super::evidence::{Evidence, LocalSignal};
use super::faults::{self, Fault};
use super::priors::Probabilities;
use super::ratios::{self, Shares, WRONG_SHARES, ln_mixed, spanned_if_wrong};
use super::{MisassemblyModel, chimera};
use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::ANCHOR;
use crate::model::distributions::{ln_add, ln_sum};
use crate::pileup::{AlignedFragment, Continuation, MIN_SV_LENGTH, Pileup, SignalKind};

/// By ploidy. An assembler follows the commoner strain, so in a haploid those that differ are the fewer.
const ALLELE_SHARES: [[(f64, f64); 6]; 3] = [
    [(0.04, 0.35), (0.12, 0.3), (0.28, 0.22), (0.5, 0.11), (0.7, 0.018), (0.85, 0.002)],
    [(0.04, 0.15), (0.12, 0.1), (0.28, 0.15), (0.5, 0.5), (0.7, 0.08), (0.85, 0.02)],
    [(0.04, 0.15), (0.12, 0.15), (0.28, 0.25), (0.5, 0.25), (0.7, 0.12), (0.85, 0.08)],
];
/// Of a collapsed repeat's molecules, those from its other copies: one, or many. Few, if the
/// assembly has those too.
const COPY_SHARES: [(f64, f64); 5] = [(0.06, 0.2), (0.25, 0.15), (0.5, 0.35), (0.72, 0.2), (0.9, 0.1)];
/// Lengths by which a contig may be off without being misassembled.
const SMALL_SHIFTS: [i32; 5] = [-40, -20, 0, 20, 40];
/// Reads are placed across most small faults. Those that stop every read are this much rarer than wrong joins.
const SMALL_FAULTS: f64 = 0.1;
/// But an array is off by a short unit as often as by more.
const SMALL_FAULTS_IN_ARRAYS: f64 = 1.0;

/// A place found by its molecules is told from its neighbours to about this many bases.
const BREAKPOINT_WIDTH: f64 = 40.0;
/// About ten lengths of repeat are tried around each.
const SHARE_PER_REPEAT_LENGTH: f64 = 0.1;
/// A stretch between two exits is a collapsed repeat about once in this many.
const COLLAPSED_PRIOR: f64 = 1e-4;
/// Exits tell the share that differs up to this many, or up to three times the molecules that pass. More
/// come from a repeat of many copies, and would drown those.
const MAX_FULL_WEIGHT_SIGNALS: f64 = 30.0;
/// After so many equal bases, reads often go on with nonsense. That is this much commoner than a wrong join.
const LONG_HOMOPOLYMER: usize = 12;
const HOMOPOLYMER_ARTEFACTS: f64 = 1000.0;
const HOMOPOLYMER_SHARES: [(f64, f64); 3] = [(0.3, 0.4), (0.7, 0.3), (0.99, 0.3)];
/// With so many molecules across a homopolymer, even mates that agree on another place are nonsense.
const MIN_SPANNING_HOMOPOLYMER: usize = 3;
/// The most that a join is doubted before the molecules that chose it are counted.
const MAX_JOIN_PRIOR: f64 = 0.2;
/// This share of the wrong joins lies in a repeat that reaches beyond the stretch, so that molecules seem
/// to span it with a read from the other copy. Such a vague witness then counts for little.
const IN_WIDER_REPEAT: f64 = 0.2;
const AMBIGUOUS_RATIO: f64 = 0.6;
/// Against a loop that belongs here, so many belong to a like array that the assembly lacks.
const OTHER_ARRAY_ODDS: f64 = 0.2;
/// Against a wrong gap, so many look wrong because a repeat in them is placed elsewhere.
const REPEATS_IN_GAPS: f64 = 0.25;

/// Log-weights, relative to "nothing differs".
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    pub wrong: f64,
    pub allele: f64,
    /// A collapsed repeat that is crossed rightly, or a small fault.
    pub benign: f64,
    /// The likeliest way to be wrong.
    pub fault: Fault,
    pub is_collapsed: bool,
}

impl Weights {
    pub fn total(&self) -> f64 {
        ln_sum([self.wrong, self.allele, self.benign])
    }
}

pub(crate) fn weigh(
    model: &MisassemblyModel,
    pileup: &Pileup,
    candidate: &Candidate,
    evidence: &Evidence,
) -> Weights {
    if let Origin::Chimera { expected_reads } = candidate.origin {
        let prior = model.priors.of(candidate.site_kind).wrong;
        let wrong =
            (prior / (1.0 - prior)).ln() + chimera::ln_ratio(evidence.spanning_reads as f64, expected_reads);
        let none = f64::NEG_INFINITY;
        return Weights { wrong, allele: none, benign: none, fault: Fault::Misjoin, is_collapsed: false };
    }
    let likelihoods = Likelihoods::new(model, pileup, candidate, evidence);
    let (priors_here, if_collapsed) = (likelihoods.priors_here(), model.priors.of(SiteKind::Collapsed));
    let collapsed = likelihoods.ln_collapsed();
    let prior_allele = ln_add(priors_here.allele.ln(), collapsed + if_collapsed.allele.ln());
    let prior_wrong = ln_add(priors_here.wrong.ln(), collapsed + if_collapsed.wrong.ln());
    let allele_shares = &ALLELE_SHARES[usize::from(model.ploidy.clamp(1, 3)) - 1];

    let (mut wrong, mut allele, mut too_small) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
    for (fault, share) in faults::possible(candidate, evidence, &model.libraries) {
        let ratios = likelihoods.ratios(fault);
        let prior = likelihoods.prior_of_join(fault).map_or(prior_wrong + share.ln(), f64::ln);
        let weight =
            prior + likelihoods.ln_if_wrong(fault, &ratios) + likelihoods.counts.ln_missing_fragments(fault);
        match fault {
            Fault::LengthChange(1..MIN_SV_LENGTH) => too_small = ln_add(too_small, weight),
            _ => wrong.push((weight, fault)),
        }
        allele.push(prior_allele + share.ln() + likelihoods.ln_likelihood(fault, &ratios, allele_shares));
    }
    let benign = match candidate.site_kind {
        SiteKind::ScaffoldGap => wrong[0].0 + REPEATS_IN_GAPS.ln(),
        SiteKind::CollapsedDuplication => ln_add(
            likelihoods.ln_other_array(priors_here.wrong),
            likelihoods.ln_small_fault(priors_here.wrong),
        ),
        _ => ln_add(collapsed, likelihoods.ln_small_fault(priors_here.wrong)),
    };
    Weights {
        wrong: ln_sum(wrong.iter().map(|it| it.0)),
        allele: ln_sum(allele),
        benign: ln_add(benign, too_small),
        fault: wrong.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Fault::Misjoin, |it| it.1),
        is_collapsed: collapsed > 0.0 || candidate.site_kind == SiteKind::CollapsedDuplication,
    }
}

struct Likelihoods<'a> {
    model: &'a MisassemblyModel,
    pileup: &'a Pileup<'a>,
    candidate: &'a Candidate,
    evidence: &'a Evidence<'a>,
    counts: CountModel<'a>,
    /// What each exit counts for in telling the share that differs.
    signal_weight: f64,
}

/// The likelihood ratios of the molecules under one fault.
struct Ratios {
    /// Of the reads that pass, which no fault would let.
    spanning_reads: usize,
    spanning: Vec<f64>,
    signals: Vec<f64>,
}

impl<'a> Likelihoods<'a> {
    fn new(
        model: &'a MisassemblyModel,
        pileup: &'a Pileup,
        candidate: &'a Candidate,
        evidence: &'a Evidence,
    ) -> Self {
        let full_weight_signals = match evidence.spanning() {
            // The share that goes round a loop is told by `CountModel`.
            _ if candidate.site_kind == SiteKind::CollapsedDuplication => 0.0,
            ..=1 => f64::INFINITY,
            spanning => MAX_FULL_WEIGHT_SIGNALS.max(3.0 * spanning as f64),
        };
        let signal_weight = (full_weight_signals / evidence.anchored().count().max(1) as f64).min(1.0);
        Self {
            model,
            pileup,
            candidate,
            evidence,
            counts: CountModel::new(model, pileup, candidate, evidence),
            signal_weight,
        }
    }

    fn priors_here(&self) -> Probabilities {
        let priors_here = self.model.priors.of(self.candidate.site_kind);
        let bases = match (self.candidate.site_kind, self.candidate.origin, self.candidate.region.len()) {
            (SiteKind::Plain, Origin::Breakpoints, ANCHOR..) => BREAKPOINT_WIDTH * SHARE_PER_REPEAT_LENGTH,
            (SiteKind::Plain, Origin::Breakpoints, _) | (SiteKind::CollapsedDuplication, ..) => {
                BREAKPOINT_WIDTH
            }
            (SiteKind::Plain, _, length) => BREAKPOINT_WIDTH + f64::from(length),
            _ => 1.0,
        };
        Probabilities {
            wrong: (priors_here.wrong * bases).min(0.5),
            allele: (priors_here.allele * bases).min(0.5),
        }
    }

    /// A stage's doubt in its join rests on the molecules that span it, which are about to be counted
    /// again. So their weight is taken out of it first.
    fn prior_of_join(&self, fault: Fault) -> Option<f64> {
        let (Origin::Join(join), Fault::Misjoin) = (self.candidate.origin, fault) else { return None };
        let likelihood = spanned_if_wrong(self.evidence.spanning().min(join.fragments[0] as usize));
        let error_probability = join.error_probability?.clamp(1e-9, 0.5);
        let odds = error_probability / (1.0 - error_probability);
        Some((odds / likelihood).min(MAX_JOIN_PRIOR.max(odds)))
    }

    fn signal_ratio(&self, local: &LocalSignal, fault: Fault) -> f64 {
        ratios::of_signal(&self.model.libraries, self.pileup, local, fault)
    }

    fn ratios(&self, fault: Fault) -> Ratios {
        let (libraries, padded) = (&self.model.libraries, self.evidence.padded);
        let holds_all_copies =
            self.candidate.site_kind.is_array() || self.candidate.site_kind == SiteKind::CollapsedDuplication;
        let of_pair = |pair: &&AlignedFragment| {
            let ratio = ratios::of_pair(libraries, self.pileup, pair, padded, fault);
            // A vague mate may lie a copy off, which would explain an odd length as well.
            if holds_all_copies || pair.is_ambiguous == [false; 2] { ratio } else { ratio.min(ratio.sqrt()) }
        };
        let signals = match self.candidate.site_kind {
            // In a loop they show that the genome differs, but not by how much.
            SiteKind::CollapsedDuplication => {
                self.evidence.signals.iter().map(|it| self.signal_ratio(it, Fault::Misjoin)).collect()
            }
            _ => self.evidence.anchored().map(|local| self.signal_ratio(local, fault)).collect(),
        };
        Ratios {
            spanning_reads: self.evidence.spanning_reads,
            spanning: self.evidence.spanning_pairs.iter().map(of_pair).collect(),
            signals,
        }
    }

    fn ln_likelihood(&self, fault: Fault, ratios: &Ratios, shares: &Shares) -> f64 {
        let if_all_differ = if self.signal_weight < 1.0 { ln_mixed(&ratios.signals, 1.0) } else { 0.0 };
        let of_share = |&(share, weight): &(f64, f64)| {
            weight.ln()
                + ratios.spanning_reads as f64 * (1.0 - share).ln()
                + ln_mixed(&ratios.spanning, share)
                + self.signal_weight * ln_mixed(&ratios.signals, share)
                + self.counts.ln_array_depth(fault, share)
                + self.counts.ln_junction_clips(share)
        };
        (1.0 - self.signal_weight) * if_all_differ + ln_sum(shares.iter().map(of_share))
    }

    /// Where molecules leave alike, those that only vaguely span the place may be no witnesses.
    fn ln_if_wrong(&self, fault: Fault, ratios: &Ratios) -> f64 {
        let (all, Evidence { spanning_pairs, ambiguous_reads, padded, .. }) =
            (self.ln_likelihood(fault, ratios, &WRONG_SHARES), self.evidence);
        let is_contested = self.evidence.anchored().filter(|it| it.signal.is_corroborated).nth(1).is_some();
        // A join's prior has had all its witnesses taken out, so they must all count again.
        let is_join = matches!(self.candidate.origin, Origin::Join(_));
        if !is_contested
            || is_join
            || (fault != Fault::Misjoin && self.candidate.site_kind != SiteKind::CollapsedDuplication)
        {
            return all;
        }
        let of_pair = |(&ratio, pair): (&f64, &&AlignedFragment)| match pair.is_unambiguous_across(*padded) {
            true => ratio,
            false => ratio.max(AMBIGUOUS_RATIO),
        };
        let spanning = ratios.spanning.iter().zip(spanning_pairs).map(of_pair);
        let discounted = Ratios {
            spanning_reads: ratios.spanning_reads - ambiguous_reads,
            spanning: spanning.chain(std::iter::repeat_n(AMBIGUOUS_RATIO, *ambiguous_reads)).collect(),
            signals: ratios.signals.clone(),
        };
        let discounted = self.ln_likelihood(fault, &discounted, &WRONG_SHARES);
        ln_add((1.0 - IN_WIDER_REPEAT).ln() + all, IN_WIDER_REPEAT.ln() + discounted)
    }

    /// A cluster of wrong bases, or a short indel, clips reads too, but not for long. After a long
    /// homopolymer, reads may go on with nonsense.
    fn ln_small_fault(&self, prior: f64) -> f64 {
        let near = self.evidence.padded.widened(2 * ANCHOR).within(self.pileup.len());
        let mut runs = self.pileup.codes[near.range()].chunk_by(PartialEq::eq);
        let has_homopolymer = runs.any(|run| run.len() >= LONG_HOMOPOLYMER);
        let is_spanned = self.evidence.spanning() >= MIN_SPANNING_HOMOPOLYMER;
        let is_explained = |LocalSignal { signal, .. }: &&LocalSignal| match signal.kind {
            SignalKind::Clip { is_long, .. } if !is_long || !signal.is_corroborated => true,
            // A ruined read still begins in its place, so its molecule spans.
            SignalKind::Mate { .. } if self.evidence.all_spanning == 0 => false,
            _ => {
                has_homopolymer
                    && (is_spanned
                        || signal.continuation == Continuation::Nowhere
                        || signal.is_divergent
                        || !signal.is_corroborated)
            }
        };
        let ratio = |local| self.signal_ratio(local, Fault::Misjoin);
        let signals: Vec<f64> = self.evidence.anchored().filter(is_explained).map(ratio).collect();
        let of_shift = |shift| {
            let fault = Fault::LengthChange(shift);
            let ratios = Ratios { signals: signals.clone(), ..self.ratios(fault) };
            self.ln_likelihood(
                fault,
                &ratios,
                if has_homopolymer { &HOMOPOLYMER_SHARES } else { &WRONG_SHARES },
            )
        };
        let prior_factor = match self.candidate.site_kind {
            _ if has_homopolymer => HOMOPOLYMER_ARTEFACTS,
            site_kind if site_kind.is_array() || site_kind == SiteKind::CollapsedDuplication => {
                SMALL_FAULTS_IN_ARRAYS
            }
            _ => SMALL_FAULTS,
        };
        let prior = (prior * prior_factor).min(1.0);
        (prior / SMALL_SHIFTS.len() as f64).ln() + ln_sum(SMALL_SHIFTS.map(of_shift))
    }

    /// The weight of "the stretch is a repeat, and the molecules of its other copies leave at its edges".
    fn ln_collapsed(&self) -> f64 {
        let inside = self.evidence.signals.iter().filter(|local| !local.is_anchored);
        if self.candidate.origin != Origin::Breakpoints || inside.clone().next().is_none() {
            return f64::NEG_INFINITY;
        }
        let ratio = |local| self.signal_ratio(local, Fault::Misjoin);
        let (ratios, concordant_from_inside): (Vec<f64>, _) =
            (inside.map(ratio).collect(), self.evidence.concordant_from_inside as f64);
        let of_share = |(share, weight): (f64, f64)| {
            weight.ln() + ln_mixed(&ratios, share) + concordant_from_inside * (-share).ln_1p()
        };
        COLLAPSED_PRIOR.ln() + ln_sum(COPY_SHARES.map(of_share))
    }

    /// The weight of "the molecules that go round are another array's". None of those begins in the flanks.
    fn ln_other_array(&self, prior: f64) -> f64 {
        let inside = self.evidence.signals.iter().filter(|local| !local.is_anchored);
        let ratios: Vec<f64> = inside.map(|local| self.signal_ratio(local, Fault::Misjoin)).collect();
        (OTHER_ARRAY_ODDS * prior).ln() + ln_mixed(&ratios, 1.0) + self.counts.ln_deep_array()
    }
}
