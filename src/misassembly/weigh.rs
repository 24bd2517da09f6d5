//! Weighs the explanations of one suspect place against each other.
//!
//! An explanation is a way in which the genome differs from the contig, and the share of the molecules
//! that come from such a genome. If nearly all do, the contig is wrong. If only some do, they are
//! another haplotype, strain or copy of a repeat, and the contig is sound. Each weight is a prior times a
//! likelihood, over the likelihood that nothing differs and every odd molecule is an accident.

use super::candidate::{ANCHOR, Candidate, Cause};
use super::counts::Counts;
use super::faults::{self, Fault};
use super::model::Model;
use super::mosaics;
use super::priors::{Rates, Setting};
use super::ratios::{self, Shares, WRONG_SHARES, ln_mixed, spanned_if_wrong};
use super::witnesses::{Leaver, Witnesses};
use crate::model::distributions::{ln_add, ln_sum};
use crate::pileup::Pileup;
use crate::pileup::{AlignedFragment, Continuation, LEAST_INDEL, SignalKind};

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
const PLACE_WIDTH: f64 = 40.0;
/// About ten lengths of repeat are tried around each.
const SHARE_OF_A_LENGTH: f64 = 0.1;
/// A stretch between two exits is a collapsed repeat about once in this many.
const COLLAPSED_PRIOR: f64 = 1e-4;
/// Exits tell the share that differs up to this many, or up to three times the molecules that pass. More
/// come from a repeat of many copies, and would drown those.
const FULL_EXITS: f64 = 30.0;
/// After so many equal bases, reads often go on with nonsense. That is this much commoner than a wrong join.
const LONG_HOMOPOLYMER: usize = 12;
const RUINED_READS: f64 = 1000.0;
const RUINED_SHARES: [(f64, f64); 3] = [(0.3, 0.4), (0.7, 0.3), (0.99, 0.3)];
/// With so many molecules across a homopolymer, even mates that agree on another place are nonsense.
const SPANNED: usize = 3;
/// The most that a join is doubted before the molecules that chose it are counted.
const BLIND_JOIN: f64 = 0.2;
/// This share of the wrong joins lies in a repeat that reaches beyond the stretch, so that molecules seem
/// to span it with a read from the other copy. Such a vague witness then counts for little.
const IN_WIDER_REPEAT: f64 = 0.2;
const VAGUE_WITNESS: f64 = 0.6;
/// Against a loop that belongs here, so many belong to a like array that the assembly lacks.
const FOREIGN_LOOPS: f64 = 0.2;
/// Against a wrong gap, so many look wrong because a repeat in them is placed elsewhere.
const REPEATS_IN_GAPS: f64 = 0.25;

/// Log-weights, relative to "nothing differs".
#[derive(Clone, Copy, Debug)]
pub(super) struct Weights {
    pub wrong: f64,
    pub allele: f64,
    /// A collapsed repeat that is crossed rightly, or a small fault.
    pub harmless: f64,
    /// The likeliest way to be wrong.
    pub fault: Fault,
    pub is_collapsed: bool,
}

impl Weights {
    pub fn total(&self) -> f64 {
        ln_sum([self.wrong, self.allele, self.harmless])
    }
}

pub(super) fn weigh(model: &Model, pileup: &Pileup, candidate: &Candidate, witnesses: &Witnesses) -> Weights {
    if let Cause::Mosaic { reads } = candidate.cause {
        let prior = model.priors.of(candidate.setting).wrong;
        let wrong = (prior / (1.0 - prior)).ln() + mosaics::ln_ratio(witnesses.through as f64, reads);
        let none = f64::NEG_INFINITY;
        return Weights { wrong, allele: none, harmless: none, fault: Fault::Leaves, is_collapsed: false };
    }
    let case = Case::new(model, pileup, candidate, witnesses);
    let (rates, if_collapsed) = (case.rates(), model.priors.of(Setting::Collapsed));
    let collapsed = case.ln_collapsed();
    let prior_allele = ln_add(rates.allele.ln(), collapsed + if_collapsed.allele.ln());
    let prior_wrong = ln_add(rates.wrong.ln(), collapsed + if_collapsed.wrong.ln());
    let allele_shares = &ALLELE_SHARES[usize::from(model.ploidy.clamp(1, 3)) - 1];

    let (mut wrong, mut allele, mut too_small) = (Vec::new(), Vec::new(), f64::NEG_INFINITY);
    for (fault, share) in faults::of(candidate, witnesses, &model.libraries) {
        let ratios = case.ratios(fault);
        let prior = case.prior_of_join(fault).map_or(prior_wrong + share.ln(), f64::ln);
        let weight = prior + case.ln_if_wrong(fault, &ratios) + case.counts.ln_silence(fault);
        match fault {
            Fault::Resized(1..LEAST_INDEL) => too_small = ln_add(too_small, weight),
            _ => wrong.push((weight, fault)),
        }
        allele.push(prior_allele + share.ln() + case.ln_likelihood(fault, &ratios, allele_shares));
    }
    let harmless = match candidate.setting {
        Setting::Gap => wrong[0].0 + REPEATS_IN_GAPS.ln(),
        Setting::Loop => ln_add(case.ln_foreign_loop(rates.wrong), case.ln_small_fault(rates.wrong)),
        _ => ln_add(collapsed, case.ln_small_fault(rates.wrong)),
    };
    Weights {
        wrong: ln_sum(wrong.iter().map(|it| it.0)),
        allele: ln_sum(allele),
        harmless: ln_add(harmless, too_small),
        fault: wrong.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Fault::Leaves, |it| it.1),
        is_collapsed: collapsed > 0.0 || candidate.setting == Setting::Loop,
    }
}

struct Case<'a> {
    model: &'a Model,
    pileup: &'a Pileup<'a>,
    candidate: &'a Candidate,
    witnesses: &'a Witnesses<'a>,
    counts: Counts<'a>,
    /// What each exit counts for in telling the share that differs.
    exit_weight: f64,
}

/// The likelihood ratios of the molecules under one fault.
struct Ratios {
    /// Of the reads that pass, which no fault would let.
    through: usize,
    spanning: Vec<f64>,
    signals: Vec<f64>,
}

impl<'a> Case<'a> {
    fn new(model: &'a Model, pileup: &'a Pileup, candidate: &'a Candidate, witnesses: &'a Witnesses) -> Self {
        let full_exits = match witnesses.spanning() {
            // The share that goes round a loop is told by `Counts`.
            _ if candidate.setting == Setting::Loop => 0.0,
            ..=1 => f64::INFINITY,
            spanning => FULL_EXITS.max(3.0 * spanning as f64),
        };
        let exit_weight = (full_exits / witnesses.anchored().count().max(1) as f64).min(1.0);
        Self {
            model,
            pileup,
            candidate,
            witnesses,
            counts: Counts::new(model, pileup, candidate, witnesses),
            exit_weight,
        }
    }

    fn rates(&self) -> Rates {
        let rates = self.model.priors.of(self.candidate.setting);
        let bases = match (self.candidate.setting, self.candidate.cause, self.candidate.stretch.len()) {
            (Setting::Plain, Cause::Exits, ANCHOR..) => PLACE_WIDTH * SHARE_OF_A_LENGTH,
            (Setting::Plain, Cause::Exits, _) | (Setting::Loop, ..) => PLACE_WIDTH,
            (Setting::Plain, _, length) => PLACE_WIDTH + f64::from(length),
            _ => 1.0,
        };
        Rates { wrong: (rates.wrong * bases).min(0.5), allele: (rates.allele * bases).min(0.5) }
    }

    /// A stage's doubt in its join rests on the molecules that span it, which are about to be counted
    /// again. So their weight is taken out of it first.
    fn prior_of_join(&self, fault: Fault) -> Option<f64> {
        let (Cause::Join(join), Fault::Leaves) = (self.candidate.cause, fault) else { return None };
        let likelihood = spanned_if_wrong(self.witnesses.spanning().min(join.fragments[0] as usize));
        let error_probability = join.error_probability?.clamp(1e-9, 0.5);
        let odds = error_probability / (1.0 - error_probability);
        Some((odds / likelihood).min(BLIND_JOIN.max(odds)))
    }

    fn exit_ratio(&self, leaver: &Leaver, fault: Fault) -> f64 {
        ratios::of_exit(&self.model.libraries, self.pileup, leaver, fault)
    }

    fn ratios(&self, fault: Fault) -> Ratios {
        let (libraries, spanned) = (&self.model.libraries, self.witnesses.spanned);
        let holds_all_copies = self.candidate.setting.is_array() || self.candidate.setting == Setting::Loop;
        let of_pair = |pair: &&AlignedFragment| {
            let ratio = ratios::of_pair(libraries, self.pileup, pair, spanned, fault);
            // A vague mate may lie a copy off, which would explain an odd length as well.
            if holds_all_copies || pair.is_ambiguous == [false; 2] { ratio } else { ratio.min(ratio.sqrt()) }
        };
        let signals = match self.candidate.setting {
            // In a loop they show that the genome differs, but not by how much.
            Setting::Loop => {
                self.witnesses.leavers.iter().map(|it| self.exit_ratio(it, Fault::Leaves)).collect()
            }
            _ => self.witnesses.anchored().map(|leaver| self.exit_ratio(leaver, fault)).collect(),
        };
        Ratios {
            through: self.witnesses.through,
            spanning: self.witnesses.pairs.iter().map(of_pair).collect(),
            signals,
        }
    }

    fn ln_likelihood(&self, fault: Fault, ratios: &Ratios, shares: &Shares) -> f64 {
        let beyond_full = if self.exit_weight < 1.0 { ln_mixed(&ratios.signals, 1.0) } else { 0.0 };
        let of_share = |&(share, weight): &(f64, f64)| {
            weight.ln()
                + ratios.through as f64 * (1.0 - share).ln()
                + ln_mixed(&ratios.spanning, share)
                + self.exit_weight * ln_mixed(&ratios.signals, share)
                + self.counts.ln_array_depth(fault, share)
                + self.counts.ln_turns(share)
        };
        (1.0 - self.exit_weight) * beyond_full + ln_sum(shares.iter().map(of_share))
    }

    /// Where molecules leave alike, those that only vaguely span the place may be no witnesses.
    fn ln_if_wrong(&self, fault: Fault, ratios: &Ratios) -> f64 {
        let (all, Witnesses { pairs, vaguely_through, spanned, .. }) =
            (self.ln_likelihood(fault, ratios, &WRONG_SHARES), self.witnesses);
        let is_contested = self.witnesses.anchored().filter(|it| it.signal.is_corroborated).nth(1).is_some();
        // A join's prior has had all its witnesses taken out, so they must all count again.
        let is_join = matches!(self.candidate.cause, Cause::Join(_));
        if !is_contested || is_join || (fault != Fault::Leaves && self.candidate.setting != Setting::Loop) {
            return all;
        }
        let of_pair = |(&ratio, pair): (&f64, &&AlignedFragment)| match pair.is_sure_across(*spanned) {
            true => ratio,
            false => ratio.max(VAGUE_WITNESS),
        };
        let spanning = ratios.spanning.iter().zip(pairs).map(of_pair);
        let sure = Ratios {
            through: ratios.through - vaguely_through,
            spanning: spanning.chain(std::iter::repeat_n(VAGUE_WITNESS, *vaguely_through)).collect(),
            signals: ratios.signals.clone(),
        };
        let sure = self.ln_likelihood(fault, &sure, &WRONG_SHARES);
        ln_add((1.0 - IN_WIDER_REPEAT).ln() + all, IN_WIDER_REPEAT.ln() + sure)
    }

    /// A cluster of wrong bases, or a short indel, clips reads too, but not for long. After a long
    /// homopolymer, reads may go on with nonsense.
    fn ln_small_fault(&self, prior: f64) -> f64 {
        let near = self.witnesses.spanned.widened(2 * ANCHOR).within(self.pileup.len());
        let mut runs = self.pileup.codes[near.range()].chunk_by(PartialEq::eq);
        let ruins_reads = runs.any(|run| run.len() >= LONG_HOMOPOLYMER);
        let is_spanned = self.witnesses.spanning() >= SPANNED;
        let is_explained = |Leaver { signal, .. }: &&Leaver| match signal.kind {
            SignalKind::Clip { is_long, .. } if !is_long || !signal.is_corroborated => true,
            // A ruined read still begins in its place, so its molecule spans.
            SignalKind::Mate { .. } if self.witnesses.loosely == 0 => false,
            _ => {
                ruins_reads
                    && (is_spanned
                        || signal.continuation == Continuation::Nowhere
                        || signal.is_divergent
                        || !signal.is_corroborated)
            }
        };
        let ratio = |leaver| self.exit_ratio(leaver, Fault::Leaves);
        let signals: Vec<f64> = self.witnesses.anchored().filter(is_explained).map(ratio).collect();
        let of_shift = |shift| {
            let fault = Fault::Resized(shift);
            let ratios = Ratios { signals: signals.clone(), ..self.ratios(fault) };
            self.ln_likelihood(fault, &ratios, if ruins_reads { &RUINED_SHARES } else { &WRONG_SHARES })
        };
        let commoner = match self.candidate.setting {
            _ if ruins_reads => RUINED_READS,
            setting if setting.is_array() || setting == Setting::Loop => SMALL_FAULTS_IN_ARRAYS,
            _ => SMALL_FAULTS,
        };
        let prior = (prior * commoner).min(1.0);
        (prior / SMALL_SHIFTS.len() as f64).ln() + ln_sum(SMALL_SHIFTS.map(of_shift))
    }

    /// The weight of "the stretch is a repeat, and the molecules of its other copies leave at its edges".
    fn ln_collapsed(&self) -> f64 {
        let inside = self.witnesses.leavers.iter().filter(|leaver| !leaver.is_anchored);
        if self.candidate.cause != Cause::Exits || inside.clone().next().is_none() {
            return f64::NEG_INFINITY;
        }
        let ratio = |leaver| self.exit_ratio(leaver, Fault::Leaves);
        let (ratios, stayers): (Vec<f64>, _) = (inside.map(ratio).collect(), self.witnesses.stayers as f64);
        let of_share =
            |(share, weight): (f64, f64)| weight.ln() + ln_mixed(&ratios, share) + stayers * (-share).ln_1p();
        COLLAPSED_PRIOR.ln() + ln_sum(COPY_SHARES.map(of_share))
    }

    /// The weight of "the molecules that go round are another array's". None of those begins in the flanks.
    fn ln_foreign_loop(&self, prior: f64) -> f64 {
        let inside = self.witnesses.leavers.iter().filter(|leaver| !leaver.is_anchored);
        let ratios: Vec<f64> = inside.map(|leaver| self.exit_ratio(leaver, Fault::Leaves)).collect();
        (FOREIGN_LOOPS * prior).ln() + ln_mixed(&ratios, 1.0) + self.counts.ln_shared_array()
    }
}
