//! Weighs the explanations of one candidate against each other.
//!
//! An explanation is a fault (a way in which a genome differs from the contig) and the share of the fragments
//! that come from such a genome. If nearly all do, the contig is misassembled. If only some do, they are from
//! another haplotype, strain or repeat copy, and the contig is correct. Each weight is a prior times a
//! likelihood, divided by the likelihood that nothing differs and every signal is an artefact.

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

/// The prior on another allele's share of the fragments, as (share, weight), for ploidy 1, 2, and 3 or more.
/// An assembler follows the commoner strain, so in a haploid the other allele is usually the minority.
const ALLELE_SHARES: [[(f64, f64); 6]; 3] = [
    [(0.04, 0.35), (0.12, 0.3), (0.28, 0.22), (0.5, 0.11), (0.7, 0.018), (0.85, 0.002)],
    [(0.04, 0.15), (0.12, 0.1), (0.28, 0.15), (0.5, 0.5), (0.7, 0.08), (0.85, 0.02)],
    [(0.04, 0.15), (0.12, 0.15), (0.28, 0.25), (0.5, 0.25), (0.7, 0.12), (0.85, 0.08)],
];
/// The prior on the share of a collapsed repeat's fragments that come from its other copies. It is small if
/// the assembly has those copies too.
const COPY_SHARES: [(f64, f64); 5] = [(0.06, 0.2), (0.25, 0.15), (0.5, 0.35), (0.72, 0.2), (0.9, 0.1)];
/// Indel lengths that are too small to be misassemblies.
const SMALL_SHIFTS: [i32; 5] = [-40, -20, 0, 20, 40];
/// The prior of a small error that clips every read, relative to a wrong join. Reads align across most of
/// them.
const SMALL_FAULTS: f64 = 0.1;
/// The same in a tandem array, which is wrong by one short unit as often as by more.
const SMALL_FAULTS_IN_ARRAYS: f64 = 1.0;

/// Reads locate a breakpoint to within about this many bases.
const BREAKPOINT_WIDTH: f64 = 40.0;
/// About ten repeat lengths are tried around each breakpoint, and they share its prior.
const SHARE_PER_REPEAT_LENGTH: f64 = 0.1;
/// The prior that the region between two breakpoints is a collapsed repeat.
const COLLAPSED_PRIOR: f64 = 1e-4;
/// Signals have full weight up to this number, or three times the spanning fragments. Any more come from a
/// high-copy repeat, and would drown the spanning fragments.
const MAX_FULL_WEIGHT_SIGNALS: f64 = 30.0;
/// After a homopolymer of this length, reads often continue with wrong bases.
const LONG_HOMOPOLYMER: usize = 12;
/// The prior of that artefact relative to a wrong join, and the prior on the share of the reads that have it.
const HOMOPOLYMER_ARTEFACTS: f64 = 1000.0;
const HOMOPOLYMER_SHARES: [(f64, f64); 3] = [(0.3, 0.4), (0.7, 0.3), (0.99, 0.3)];
/// If this many fragments span a homopolymer, even signals that agree on another locus are taken for
/// artefacts.
const MIN_SPANNING_HOMOPOLYMER: usize = 3;
/// The cap on a join's prior odds once its supporting fragments have been divided out.
const MAX_JOIN_PRIOR: f64 = 0.2;
/// The share of the wrong joins that lie in a repeat wider than the candidate's region. Fragments then seem
/// to span the join with a read from the other copy.
const IN_WIDER_REPEAT: f64 = 0.2;
/// The likelihood ratio of such an ambiguously aligned fragment: weak support for the contig.
const AMBIGUOUS_RATIO: f64 = 0.6;
/// The odds that an apparent duplication belongs to a similar array that the assembly lacks.
const OTHER_ARRAY_ODDS: f64 = 0.2;
/// The odds that a scaffold gap only looks wrong, because it holds a repeat whose reads align elsewhere.
const REPEATS_IN_GAPS: f64 = 0.25;

/// The log posterior odds of each explanation of a candidate, against "nothing differs".
#[derive(Clone, Copy, Debug)]
pub(crate) struct Weights {
    /// The contig is misassembled.
    pub wrong: f64,
    /// Another haplotype or strain differs from the contig.
    pub allele: f64,
    /// The contig crosses a collapsed repeat correctly, or has an error too small to be a misassembly.
    pub benign: f64,
    /// The likeliest fault, if the contig is misassembled.
    pub fault: Fault,
    /// Whether the region probably holds the reads of more than one copy.
    pub is_collapsed: bool,
    /// A floor on the probability of a misassembly, from the assembly stage that made a join. Otherwise 0.
    pub min_probability: f64,
}

impl Weights {
    /// Returns the log of the summed odds of all three explanations.
    pub fn total(&self) -> f64 {
        ln_sum([self.wrong, self.allele, self.benign])
    }
}

/// Computes the log posterior odds that a candidate is a misassembly, another allele, or benign, each against
/// "nothing differs, and the signals are artefacts".
///
/// The first two sum prior × likelihood over all possible faults, and differ in the share of the fragments
/// that carry the fault: nearly all, or only some. A junction in a short chimeric contig is tested by its
/// spanning reads alone.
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
        return Weights {
            wrong,
            allele: none,
            benign: none,
            fault: Fault::Misjoin,
            is_collapsed: false,
            min_probability: 0.0,
        };
    }
    let likelihoods = Likelihoods::new(model, pileup, candidate, evidence);
    let (priors_here, if_collapsed) = (likelihoods.priors_here(), model.priors.of(SiteKind::Collapsed));
    let collapsed = likelihoods.ln_collapsed();
    // If the region looks like a collapsed repeat, that raises both priors.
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
        SiteKind::Duplication => ln_add(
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
        is_collapsed: collapsed > 0.0 || candidate.site_kind == SiteKind::Duplication,
        min_probability: likelihoods.min_probability(),
    }
}

/// Computes the likelihood of one candidate's evidence under each explanation.
struct Likelihoods<'a> {
    model: &'a MisassemblyModel,
    pileup: &'a Pileup<'a>,
    candidate: &'a Candidate,
    evidence: &'a Evidence<'a>,
    counts: CountModel<'a>,
    /// The weight, at most 1, of each clipped read or discordant pair in estimating the share that differs.
    signal_weight: f64,
}

/// The likelihood ratios of a candidate's fragments under one fault.
struct Ratios {
    /// The number of spanning reads. Each has the ratio 0, since no read from a genome with the fault could
    /// span.
    spanning_reads: usize,
    spanning_pairs: Vec<f64>,
    signals: Vec<f64>,
}

impl<'a> Likelihoods<'a> {
    /// Prepares the likelihoods of one candidate. If its clipped reads and discordant pairs far outnumber its
    /// spanning fragments, they are weighted down, because most then come from other copies of a repeat.
    fn new(
        model: &'a MisassemblyModel,
        pileup: &'a Pileup,
        candidate: &'a Candidate,
        evidence: &'a Evidence,
    ) -> Self {
        let full_weight_signals = match evidence.spanning() {
            // At a duplication, `CountModel` estimates the share from the number of clips instead.
            _ if candidate.site_kind == SiteKind::Duplication => 0.0,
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

    /// Returns the prior probabilities of a misassembly and of an allele at this candidate. A per-base prior
    /// is multiplied by the number of positions that the candidate stands for.
    fn priors_here(&self) -> Probabilities {
        let prior = self.model.priors.of(self.candidate.site_kind);
        let bases = match (self.candidate.site_kind, self.candidate.origin, self.candidate.region.len()) {
            (SiteKind::Plain, Origin::Breakpoints, ANCHOR..) => BREAKPOINT_WIDTH * SHARE_PER_REPEAT_LENGTH,
            (SiteKind::Plain, Origin::Breakpoints, _) | (SiteKind::Duplication, ..) => BREAKPOINT_WIDTH,
            (SiteKind::Plain, _, length) => BREAKPOINT_WIDTH + f64::from(length),
            _ => 1.0,
        };
        Probabilities { wrong: (prior.wrong * bases).min(0.5), allele: (prior.allele * bases).min(0.5) }
    }

    /// For one of kgraph's own joins, returns the error probability that the assembly stage gave it, and how many
    /// of the spanning fragments that estimate already rests on. Returns `None` if there is no such estimate.
    fn stage_estimate(&self) -> Option<(f64, usize)> {
        let Origin::Join(join) = self.candidate.origin else { return None };
        let counted = self.evidence.spanning().min(join.fragments[0] as usize);
        Some((join.error_probability?.clamp(1e-9, 0.5), counted))
    }

    /// Returns the prior odds of a misjoin at one of kgraph's own joins, from the assembly stage's estimate. Returns
    /// `None` for other candidates and faults.
    ///
    /// That estimate already rests on spanning fragments which the caller is about to count again, so their
    /// likelihood is divided out first. The result is capped.
    fn prior_of_join(&self, fault: Fault) -> Option<f64> {
        let (probability, counted) = self.stage_estimate().filter(|_| fault == Fault::Misjoin)?;
        let odds = probability / (1.0 - probability);
        Some((odds / spanned_if_wrong(counted)).min(MAX_JOIN_PRIOR.max(odds)))
    }

    /// Returns the lowest probability to report for one of kgraph's own joins, and 0 for other candidates. It is the
    /// assembly stage's estimate, lowered only by the spanning fragments that the stage had not counted.
    ///
    /// Because a join's prior is capped, the posterior could otherwise fall far below the stage's estimate without
    /// any new evidence.
    fn min_probability(&self) -> f64 {
        let Some((probability, counted)) = self.stage_estimate() else { return 0.0 };
        probability * (spanned_if_wrong(self.evidence.spanning()) / spanned_if_wrong(counted))
    }

    /// Returns how much likelier a clipped read or discordant pair is under `fault` than as an artefact.
    fn signal_ratio(&self, local: &LocalSignal, fault: Fault) -> f64 {
        ratios::of_signal(&self.model.libraries, self.pileup, local, fault)
    }

    /// Returns the likelihood ratio, under `fault`, of each spanning pair and of each clipped read or
    /// discordant pair.
    fn ratios(&self, fault: Fault) -> Ratios {
        let (libraries, padded) = (&self.model.libraries, self.evidence.padded);
        let holds_all_copies =
            self.candidate.site_kind.is_array() || self.candidate.site_kind == SiteKind::Duplication;
        let of_pair = |pair: &&AlignedFragment| {
            let ratio = ratios::of_pair(libraries, self.pileup, pair, padded, fault);
            // An ambiguous mate may be aligned to the wrong repeat copy, which would also explain an unusual
            // length. So its evidence for the fault is halved on the log scale.
            if holds_all_copies || pair.is_ambiguous == [false; 2] { ratio } else { ratio.min(ratio.sqrt()) }
        };
        let signals = match self.candidate.site_kind {
            // At a duplication, the signals show that the genome differs, but not by how many bases.
            SiteKind::Duplication => {
                self.evidence.signals.iter().map(|it| self.signal_ratio(it, Fault::Misjoin)).collect()
            }
            _ => self.evidence.anchored().map(|local| self.signal_ratio(local, fault)).collect(),
        };
        Ratios {
            spanning_reads: self.evidence.spanning_reads,
            spanning_pairs: self.evidence.spanning_pairs.iter().map(of_pair).collect(),
            signals,
        }
    }

    /// Returns the log-likelihood ratio of all the evidence under `fault`, averaged over the prior `shares`
    /// of the fragments that carry the fault. It combines the spanning reads and pairs, the clipped reads and
    /// discordant pairs, and the depth and clip counts of an array or duplication.
    fn ln_likelihood(&self, fault: Fault, ratios: &Ratios, shares: &Shares) -> f64 {
        // Signals that are weighted down still count in full as evidence that something differs. Only their
        // influence on the share is reduced.
        let if_all_differ = if self.signal_weight < 1.0 { ln_mixed(&ratios.signals, 1.0) } else { 0.0 };
        let of_share = |&(share, weight): &(f64, f64)| {
            weight.ln()
                + ratios.spanning_reads as f64 * (1.0 - share).ln()
                + ln_mixed(&ratios.spanning_pairs, share)
                + self.signal_weight * ln_mixed(&ratios.signals, share)
                + self.counts.ln_array_depth(fault, share)
                + self.counts.ln_junction_clips(share)
        };
        (1.0 - self.signal_weight) * if_all_differ + ln_sum(shares.iter().map(of_share))
    }

    /// Returns the log-likelihood ratio of the evidence if the contig is misassembled by `fault`, so that
    /// nearly all fragments differ from it.
    ///
    /// If several clipped reads or discordant pairs agree, the ambiguously aligned spanning fragments may
    /// come from another copy of a wider repeat. The result is then a mixture of two cases: they count in
    /// full, or only weakly.
    fn ln_if_wrong(&self, fault: Fault, ratios: &Ratios) -> f64 {
        let (all, Evidence { spanning_pairs, ambiguous_reads, padded, .. }) =
            (self.ln_likelihood(fault, ratios, &WRONG_SHARES), self.evidence);
        let is_contested = self.evidence.anchored().filter(|it| it.signal.is_corroborated).nth(1).is_some();
        // The spanning fragments were divided out of a join's prior, so they must all count in full here.
        let is_join = matches!(self.candidate.origin, Origin::Join(_));
        if !is_contested
            || is_join
            || (fault != Fault::Misjoin && self.candidate.site_kind != SiteKind::Duplication)
        {
            return all;
        }
        let of_pair = |(&ratio, pair): (&f64, &&AlignedFragment)| match pair.is_unambiguous_across(*padded) {
            true => ratio,
            false => ratio.max(AMBIGUOUS_RATIO),
        };
        let spanning = ratios.spanning_pairs.iter().zip(spanning_pairs).map(of_pair);
        let discounted = Ratios {
            spanning_reads: ratios.spanning_reads - ambiguous_reads,
            spanning_pairs: spanning.chain(std::iter::repeat_n(AMBIGUOUS_RATIO, *ambiguous_reads)).collect(),
            signals: ratios.signals.clone(),
        };
        let discounted = self.ln_likelihood(fault, &discounted, &WRONG_SHARES);
        ln_add((1.0 - IN_WIDER_REPEAT).ln() + all, IN_WIDER_REPEAT.ln() + discounted)
    }

    /// Returns the log posterior odds that the clipped reads and discordant pairs come from something smaller
    /// than a misassembly. `prior` is that of a misassembly at this candidate.
    ///
    /// A cluster of wrong bases or a short indel explains short or isolated clips. A long homopolymer nearby
    /// also explains long ones, because reads often continue with wrong bases after it.
    fn ln_small_fault(&self, prior: f64) -> f64 {
        let near = self.evidence.padded.widened(2 * ANCHOR).within(self.pileup.len());
        let mut runs = self.pileup.codes[near.range()].chunk_by(PartialEq::eq);
        let has_homopolymer = runs.any(|run| run.len() >= LONG_HOMOPOLYMER);
        let is_spanned = self.evidence.spanning() >= MIN_SPANNING_HOMOPOLYMER;
        let is_explained = |LocalSignal { signal, .. }: &&LocalSignal| match signal.kind {
            SignalKind::Clip { is_long, .. } if !is_long || !signal.is_corroborated => true,
            // A mate with a garbled end still aligns by its start, so some pair would span the site.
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
            site_kind if site_kind.is_array() || site_kind == SiteKind::Duplication => SMALL_FAULTS_IN_ARRAYS,
            _ => SMALL_FAULTS,
        };
        let prior = (prior * prior_factor).min(1.0);
        (prior / SMALL_SHIFTS.len() as f64).ln() + ln_sum(SMALL_SHIFTS.map(of_shift))
    }

    /// Returns the log posterior odds that the region between two breakpoints is a collapsed repeat.
    ///
    /// Fragments that begin inside such a repeat are of two kinds: those of this copy align concordantly out
    /// of it, and those of other copies are clipped or discordant at its edges. The odds are zero if there
    /// are none of the latter.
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

    /// Returns the log posterior odds that an apparent tandem duplication is caused by reads of a similar
    /// array elsewhere in the genome. That explains only the signals that begin inside the region, and
    /// predicts raised depth. `prior` is that of a real lost copy here.
    fn ln_other_array(&self, prior: f64) -> f64 {
        let inside = self.evidence.signals.iter().filter(|local| !local.is_anchored);
        let ratios: Vec<f64> = inside.map(|local| self.signal_ratio(local, Fault::Misjoin)).collect();
        (OTHER_ARRAY_ODDS * prior).ln() + ln_mixed(&ratios, 1.0) + self.counts.ln_deep_array()
    }
}
