//! Weighs the explanations of one suspect place against each other.
//!
//! An explanation is a way in which the genome differs from the contig, and the share of the molecules
//! that come from such a genome. If nearly all do, the contig is wrong. If only some do, they are
//! another haplotype, strain or copy of a repeat, and the contig is sound. Each weight is a prior times a
//! likelihood, over the likelihood that nothing differs and every odd molecule is an accident.

use super::depth::Depths;
use super::evidence::{LEAST_INDEL, Lead, Sign};
use super::libraries::Libraries;
use super::pile::Pile;
use super::priors::{Priors, Rates, Setting};
use super::stretch::{Heading, Stretch};
use super::suspects::{ANCHOR, Cause, Suspect};
use super::witnesses::{Leaver, Witnesses};
use crate::model::distributions::{ln_add, ln_sum};

/// (share of the molecules that differ, prior weight). Even a wrong join is spanned by a few
/// misplaced reads, and at some by many.
const WRONG_SHARES: [(f64, f64); 3] = [(0.999, 0.85), (0.97, 0.13), (0.9, 0.02)];
/// From a minor strain, by one haplotype of two, to five of six.
const ALLELE_SHARES: [(f64, f64); 6] =
    [(0.04, 0.2), (0.12, 0.15), (0.28, 0.15), (0.5, 0.3), (0.7, 0.12), (0.85, 0.08)];
/// Of a collapsed repeat's molecules, those from its other copies: one, or many. Few, if the
/// assembly has those too.
const COPY_SHARES: [(f64, f64); 5] = [(0.06, 0.2), (0.25, 0.15), (0.5, 0.35), (0.72, 0.2), (0.9, 0.1)];
/// Lengths by which a contig may be off without being misassembled.
const SMALL_SHIFTS: [i32; 3] = [-30, 0, 30];
/// Reads are placed across most small faults. Those that stop every read are this much rarer than wrong joins.
const SMALL_FAULTS: f64 = 0.1;
/// The lengths that are tried for an insertion or a deletion grow by this factor.
const SHIFT_STEP: f64 = 1.4;

/// A place found by its molecules is told from its neighbours to about this many bases.
const PLACE_WIDTH: f64 = 40.0;
/// About ten lengths of repeat are tried around each.
const SHARE_OF_A_LENGTH: f64 = 0.1;
/// A stretch between two exits is a collapsed repeat about once in this many.
const COLLAPSED_PRIOR: f64 = 1e-4;
/// One molecule, however clear, is worth no more than this: mapping errors come in groups.
const STRONGEST_WITNESS: f64 = 1000.0;
/// What is left of that for an exit that no other agrees with.
const LONE_WITNESS: f64 = 0.03;
/// Exits tell the share that differs up to this many, or up to three times the molecules that pass. More
/// come from a repeat of many copies, and would drown those.
const FULL_EXITS: f64 = 30.0;
/// With so many molecules spanning, none is lacking.
const PLENTY: usize = 20;
/// After so many equal bases, reads often go on with nonsense. That is this much commoner than a wrong join.
const LONG_HOMOPOLYMER: usize = 12;
const RUINED_READS: f64 = 1000.0;
const RUINED_SHARES: [(f64, f64); 3] = [(0.3, 0.4), (0.7, 0.3), (0.99, 0.3)];
/// With so many molecules across a homopolymer, even mates that agree on another place are nonsense.
const SPANNED: usize = 3;
/// The share of the expected molecules that still seem to span a wrong join.
const SEEMING_WITNESSES: f64 = 0.02;
/// A fault that would leave this many times fewer pairs spanning is refuted by their number.
const MOST_SELECTION: f64 = 2.0;
/// The most that a join is doubted before the molecules that chose it are counted.
const BLIND_JOIN: f64 = 0.2;
/// How often a mate from within a scaffold's gap has a place far inside another contig.
const AMID: f64 = 0.05;
/// A bridge is built just where reads are few, so a dropout is this much likelier there.
const DROPOUTS_AT_BRIDGES: f64 = 5.0;
/// Outside an array, this share of the insertions and deletions clips no read and leaves no hole.
const UNCLIPPED_INDELS: f64 = 0.05;
/// An array is deeper than its flanks this often because the genome has others like it.
const SHARED_ARRAYS: f64 = 0.02;

/// How the genome differs from the contig.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fault {
    /// It goes on at another place.
    Leaves,
    /// It has so many more bases in the stretch. With none, they are others, or inverted.
    Resized(i32),
}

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

/// What is learned from the whole assembly.
pub(super) struct Model {
    pub libraries: Libraries,
    pub depths: Depths,
    pub priors: Priors,
    pub ploidy: u8,
}

pub(super) fn weigh(model: &Model, pile: &Pile, suspect: &Suspect, witnesses: &Witnesses) -> Weights {
    let case = Case::new(model, pile, suspect, witnesses);
    let mut rates = model.priors.of(suspect.setting);
    if suspect.setting == Setting::Plain {
        let bases = match (suspect.cause, suspect.stretch.len()) {
            (Cause::Exits, ANCHOR..) => PLACE_WIDTH * SHARE_OF_A_LENGTH,
            (Cause::Exits, _) => PLACE_WIDTH,
            (_, length) => PLACE_WIDTH + f64::from(length),
        };
        rates = Rates { wrong: (rates.wrong * bases).min(0.5), allele: (rates.allele * bases).min(0.5) };
    }
    let collapsed = case.ln_collapsed();
    let if_collapsed = case.rates_if_collapsed();
    let prior_allele = ln_add(rates.allele.ln(), collapsed + if_collapsed.allele.ln());
    let prior_wrong = ln_add(rates.wrong.ln(), collapsed + if_collapsed.wrong.ln());

    let (mut wrong, mut allele, mut harmless) = (Vec::new(), f64::NEG_INFINITY, collapsed);
    for (fault, share) in case.faults() {
        let ratios = case.ratios(fault);
        let prior = case.prior_of_join(fault).map_or(prior_wrong + share.ln(), f64::ln);
        let weight = prior + case.ln_likelihood(fault, &ratios, &WRONG_SHARES) + case.ln_silence(fault);
        allele =
            ln_add(allele, prior_allele + share.ln() + case.ln_likelihood(fault, &ratios, &ALLELE_SHARES));
        wrong.push((weight, fault));
    }
    if suspect.setting == Setting::Gap {
        // What looks like a wrong join may be a repeat in the gap that is placed elsewhere.
        harmless = wrong[0].0 + 0.25f64.ln();
    } else {
        harmless = ln_add(harmless, case.ln_small_fault(rates.wrong));
    }
    Weights {
        wrong: ln_sum(wrong.iter().map(|it| it.0)),
        allele,
        harmless,
        fault: wrong.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(Fault::Leaves, |it| it.1),
        is_collapsed: collapsed > 0.0,
    }
}

/// How much likelier a molecule's exit is if the genome has this fault than if it is an accident.
pub(super) fn exit_ratio(libraries: &Libraries, pile: &Pile, leaver: &Leaver, fault: Fault) -> f64 {
    let (exit, library) = (leaver.exit, libraries.of(leaver.exit.library));
    let strength = if exit.is_seconded && !exit.is_rough { 1.0 } else { LONE_WITNESS };

    let Sign::Mate { is_amid } = exit.sign else {
        let accident = (library.stray_clips * f64::from(leaver.window)).max(library.strays);
        return 1.0 + strength * accident.recip().min(STRONGEST_WITNESS);
    };
    // A mate is missing once half of it lies beyond a place.
    let beyond = |distance: i32| library.longer_than(distance.saturating_add((exit.at - exit.from) / 2));
    // Contigs overlap, so a mate that passes an end at all may be placed on the next one.
    let past = |at: Option<i32>| at.map_or(0.0, |at| library.longer_than(at - exit.from - ANCHOR));
    let in_gap = past(pile.gap_after(leaver.heading, exit.at)) * if is_amid { AMID } else { 1.0 };
    let off_the_contig = past(pile.end(leaver.heading)).max(in_gap);
    let by_fault = match (fault, exit.lead) {
        (Fault::Leaves, _) => beyond(leaver.distance),
        (Fault::Resized(shift), Lead::Shifted(seen)) if shift < 0 => {
            library.frequency(library.mean as i32 - seen + shift)
        }
        (Fault::Resized(0), Lead::Inverted) => beyond(leaver.distance),
        // A mate is lost only in bases that the contig lacks, if they are enough to hold half of it.
        (Fault::Resized(shift), _) => {
            beyond(leaver.distance) - beyond(leaver.distance + (shift - (exit.at - exit.from) / 2).max(0))
        }
    };
    // Where a mate may as well have passed an end, its absence says nothing.
    let accident = library.stray_mates / strength + off_the_contig;
    1.0 + (by_fault - 2.0 * off_the_contig).max(0.0) / accident
}

/// A count at the place, and what its flanks let one expect.
#[derive(Clone, Copy)]
struct Count {
    seen: f64,
    expected: f64,
}

struct Case<'a> {
    model: &'a Model,
    pile: &'a Pile<'a>,
    suspect: &'a Suspect,
    witnesses: &'a Witnesses<'a>,
    /// What each exit counts for.
    exit_weight: f64,
    /// The chance that the depth drops out here for no fault of the contig.
    dropouts: f64,
    /// Molecules that reach through the stretch, whether they then follow the contig or not.
    molecules: Option<Count>,
    /// The same of single reads, at a hole.
    reads: Option<Count>,
    /// Molecules in a long array.
    in_array: Option<Count>,
}

/// The likelihood ratios of the molecules under one fault.
struct Ratios {
    pairs: Vec<f64>,
    exits: Vec<f64>,
}

impl<'a> Case<'a> {
    fn new(model: &'a Model, pile: &'a Pile, suspect: &'a Suspect, witnesses: &'a Witnesses) -> Self {
        let (stretch, spanned) = (suspect.stretch, witnesses.spanned);
        let count = |seen: usize, measure: &dyn Fn(Stretch) -> usize| {
            let expected = model.depths.expected(pile, spanned, |at| measure(at) as f64)?;
            Some(Count { seen: seen as f64, expected })
        };
        let leaving = witnesses.all_leavers[0].max(witnesses.all_leavers[1]);
        // The flanks are measured only where a lack of molecules could matter.
        let is_thin = witnesses.loosely < PLENTY && pile.has_bases(spanned);
        let is_long_array = (suspect.cause, suspect.setting) == (Cause::Sequence, Setting::LongArray)
            && f64::from(stretch.len()) > model.libraries.bases_read;
        let in_array = || {
            let molecules = |at| pile.read_depth(at) * f64::from(stretch.len()) / model.libraries.bases_read;
            Some(Count {
                seen: molecules(stretch),
                expected: model.depths.expected(pile, stretch, molecules)?,
            })
        };
        let clips = |heading| {
            let exits = &pile.exits[heading as usize][pile.exits_in(heading, spanned.along(heading))];
            exits.iter().filter(|exit| exit.is_clip()).count()
        };
        let reads = || count(clips(Heading::Left).max(clips(Heading::Right)), &|at| pile.reads_through(at));
        let chosen = if suspect.setting == Setting::Bridge { DROPOUTS_AT_BRIDGES } else { 1.0 };
        let full_exits = match witnesses.spanning() {
            ..=1 => f64::INFINITY,
            spanning => FULL_EXITS.max(3.0 * spanning as f64),
        };
        Self {
            model,
            pile,
            suspect,
            witnesses,
            dropouts: (model.depths.dropouts(pile, stretch) * chosen).min(0.5),
            exit_weight: (full_exits / witnesses.anchored().count().max(1) as f64).min(1.0),
            molecules: is_thin
                .then(|| count(witnesses.loosely + leaving, &|at| pile.spanning(at).count()))
                .flatten(),
            reads: (suspect.cause == Cause::NoRead).then(reads).flatten(),
            in_array: is_long_array.then(in_array).flatten(),
        }
    }

    fn is_array(&self) -> bool {
        matches!(self.suspect.setting, Setting::ShortArray | Setting::LongArray)
    }

    /// Each fault, with its share of the prior. The first is `Leaves`.
    fn faults(&self) -> Vec<(Fault, f64)> {
        let leaves = match self.suspect.setting {
            Setting::Gap => return vec![(Fault::Leaves, 1.0)],
            Setting::ShortArray | Setting::LongArray => 0.2,
            Setting::Repeat => 0.95,
            _ => 0.6,
        };
        let (length, reach) =
            (self.suspect.stretch.len(), self.model.libraries.longest_pair.max(LEAST_INDEL));
        let sizes = |longest: i32| {
            let sizes =
                std::iter::successors(Some(f64::from(LEAST_INDEL) * 1.1), |size| Some(size * SHIFT_STEP));
            sizes.map(|size| size as i32).take_while(move |&size| size <= longest)
        };
        let is_whole_array = self.is_array() && self.suspect.cause == Cause::Sequence;
        let mut shifts: Vec<i32> = match is_whole_array {
            true => sizes(reach.max(3 * length)).chain(sizes(length).map(|size| -size)).collect(),
            false => sizes(reach).chain(sizes(reach + length).map(|size| -size)).chain([0]).collect(),
        };
        // One copy too many of two is the commonest expansion.
        shifts.extend((is_whole_array && length >= 2 * LEAST_INDEL).then_some(-length / 2));
        let is_hidden = !self.is_array()
            && self.suspect.cause != Cause::NoRead
            && !self.witnesses.anchored().any(|leaver| leaver.exit.is_clip());
        let each = (1.0 - leaves) / shifts.len() as f64 * if is_hidden { UNCLIPPED_INDELS } else { 1.0 };
        let resized = shifts.into_iter().map(|shift| (Fault::Resized(shift), each));
        std::iter::once((Fault::Leaves, leaves)).chain(resized).collect()
    }

    /// A stage's doubt in its join rests on the molecules that span it, which are about to be counted
    /// again. So their weight is taken out of it first.
    fn prior_of_join(&self, fault: Fault) -> Option<f64> {
        let (Cause::Join(join), Fault::Leaves) = (self.suspect.cause, fault) else { return None };
        let likelihood = spanned_if_wrong(self.witnesses.spanning().min(join.molecules[0] as usize));
        let doubt = join.doubt?.clamp(1e-9, 0.5);
        let odds = doubt / (1.0 - doubt);
        Some((odds / likelihood).min(BLIND_JOIN.max(odds)))
    }

    fn ratios(&self, fault: Fault) -> Ratios {
        let (libraries, spanned) = (&self.model.libraries, self.witnesses.spanned.len());
        let pairs = self.witnesses.pairs.iter().map(|pair| {
            let Fault::Resized(shift) = fault else { return 0.0 };
            let (library, length) = (libraries.of(pair.library), pair.fragment_length().unwrap_or(0));
            // Only long fragments span a long stretch, so each length is taken among those that do.
            let fewer = (library.spanning(spanned) / library.spanning(spanned + shift)).min(MOST_SELECTION);
            fewer * library.frequency(length + shift) / library.frequency(length)
        });
        let exits = self.witnesses.anchored().map(|leaver| exit_ratio(libraries, self.pile, leaver, fault));
        Ratios { pairs: pairs.collect(), exits: exits.collect() }
    }

    fn ln_likelihood(&self, fault: Fault, ratios: &Ratios, shares: &[(f64, f64)]) -> f64 {
        let beyond_full = (1.0 - self.exit_weight) * ln_mixed(&ratios.exits, 1.0);
        ln_sum(shares.iter().map(|&(share, weight)| {
            weight.ln()
                + self.witnesses.through as f64 * (1.0 - share).ln()
                + ln_mixed(&ratios.pairs, share)
                + self.exit_weight * ln_mixed(&ratios.exits, share)
                + beyond_full
                + self.ln_array_depth(fault, share)
        }))
    }

    /// A cluster of wrong bases, or a short indel, clips reads too, but not for long. After a long
    /// homopolymer, reads may go on with nonsense.
    fn ln_small_fault(&self, prior: f64) -> f64 {
        let near = self.witnesses.spanned.widened(2 * ANCHOR).within(self.pile.len());
        let mut runs = self.pile.codes[near.range()].chunk_by(PartialEq::eq);
        let ruins_reads = runs.any(|run| run.len() >= LONG_HOMOPOLYMER);
        let is_spanned = self.witnesses.spanning() >= SPANNED;
        let is_explained = |Leaver { exit, .. }: &&Leaver| match exit.sign {
            Sign::Clip { is_long, .. } if !is_long || !exit.is_seconded => true,
            _ => {
                ruins_reads
                    && (is_spanned || exit.lead == Lead::Nowhere || exit.is_rough || !exit.is_seconded)
            }
        };
        let ratio = |leaver| exit_ratio(&self.model.libraries, self.pile, leaver, Fault::Leaves);
        let exits: Vec<f64> = self.witnesses.anchored().filter(is_explained).map(ratio).collect();
        let of_shift = |shift| {
            let fault = Fault::Resized(shift);
            let ratios = Ratios { exits: exits.clone(), ..self.ratios(fault) };
            self.ln_likelihood(fault, &ratios, if ruins_reads { &RUINED_SHARES } else { &WRONG_SHARES })
        };
        let prior = (prior * if ruins_reads { RUINED_READS } else { SMALL_FAULTS }).min(1.0);
        (prior / SMALL_SHIFTS.len() as f64).ln() + ln_sum(SMALL_SHIFTS.map(of_shift))
    }

    /// The reads of the true array are spread over the contig's, however long that is.
    fn ln_array_depth(&self, fault: Fault, share: f64) -> f64 {
        let (Some(Count { seen, expected }), Fault::Resized(shift)) = (self.in_array, fault) else {
            return 0.0;
        };
        let chance = |scale: f64| self.model.depths.ln_chance(seen, expected * scale, self.dropouts);
        let shared = ln_sum([1.5, 2.0, 3.0, 5.0].map(chance)) + (SHARED_ARRAYS / 4.0).ln();
        chance(1.0 + share * f64::from(shift) / f64::from(self.suspect.stretch.len()))
            - ln_add(chance(1.0), shared)
    }

    /// Some faults make no molecule leave: two sequences that really end were joined, or the reads
    /// find another copy to follow. They show only in the lack of witnesses.
    fn ln_silence(&self, fault: Fault) -> f64 {
        let silent = match self.suspect.setting {
            Setting::Plain | Setting::Repeat => 0.05,
            Setting::Crossing | Setting::Bridge => 0.2,
            _ => 0.5,
        };
        let lack = |count: Option<Count>, left: f64| {
            let chance = |count: Count, left| {
                self.model.depths.ln_chance(count.seen, count.expected * left, self.dropouts)
            };
            // Half of the wrong joins have next to no seeming witnesses.
            let if_wrong =
                |count| ln_sum([1.0, 0.1].map(|part| chance(count, left.max(part * SEEMING_WITNESSES))));
            count.map_or(0.0, |count| if_wrong(count) - 2f64.ln() - chance(count, 1.0))
        };
        let still_spanning = match fault {
            Fault::Resized(shift) if self.witnesses.spanned.len() < self.model.libraries.longest_pair => {
                let spanning =
                    |length| self.model.libraries.each.iter().map(|it| it.spanning(length)).sum::<f64>();
                spanning(self.witnesses.spanned.len() + shift.max(0)) / spanning(self.witnesses.spanned.len())
            }
            Fault::Resized(_) => 1.0,
            Fault::Leaves => 0.0,
        };
        let lack = match self.reads {
            Some(_) => lack(self.molecules, still_spanning).max(lack(self.reads, 0.0)),
            None => lack(self.molecules, still_spanning),
        };
        // So few witnesses are the seeming ones that `lack` allows for, and must not count again.
        let are_seeming = self.molecules.is_some_and(|it| it.seen <= 4.0 * SEEMING_WITNESSES * it.expected);
        let forgiven = if are_seeming && fault == Fault::Leaves { self.witnesses.spanning() } else { 0 };
        ln_add(f64::ln(1.0 - silent), f64::ln(silent) + lack - spanned_if_wrong(forgiven).ln())
    }

    /// The weight of "the stretch is a repeat, and the molecules of its other copies leave at its edges".
    fn ln_collapsed(&self) -> f64 {
        let inside = self.witnesses.leavers.iter().filter(|leaver| !leaver.is_anchored);
        if inside.clone().next().is_none() {
            return f64::NEG_INFINITY;
        }
        let ratio = |leaver| exit_ratio(&self.model.libraries, self.pile, leaver, Fault::Leaves);
        let (ratios, stayers): (Vec<f64>, _) = (inside.map(ratio).collect(), self.witnesses.stayers as f64);
        let of_share =
            |(share, weight): (f64, f64)| weight.ln() + ln_mixed(&ratios, share) + stayers * (-share).ln_1p();
        COLLAPSED_PRIOR.ln() + ln_sum(COPY_SHARES.map(of_share))
    }

    /// Where the molecules leave one edge for the other, the missing copy belongs just here.
    fn rates_if_collapsed(&self) -> Rates {
        let length = self.suspect.stretch.len();
        let is_loop = |leaver: &&Leaver| matches!(leaver.exit.lead, Lead::Shifted(shift) if length >= LEAST_INDEL && shift > length / 2);
        let loops = self.witnesses.leavers.iter().filter(is_loop).count() as f64;
        // One haplotype of two with a second copy sends a third of the molecules round; both send half.
        let ploidy = f64::from(self.model.ploidy.max(2));
        let in_all = loops * 0.5f64.ln() + self.witnesses.stayers as f64 * 0.5f64.ln();
        let share = (ploidy - 1.0) / (2.0 * ploidy - 1.0);
        let in_some = loops * share.ln() + self.witnesses.stayers as f64 * (1.0 - share).ln();
        let rates = self.model.priors.of(Setting::Collapsed);
        match loops >= 3.0 && 2.0 * loops > self.witnesses.leavers.len() as f64 {
            true => {
                let odds = (in_all - in_some).exp() * if self.model.ploidy > 1 { 0.3 } else { 30.0 };
                Rates { wrong: odds.clamp(1e-9, 100.0), ..rates }
            }
            false => rates,
        }
    }
}

/// The log-likelihood ratio of molecules of which each differs with the chance `share`.
fn ln_mixed(ratios: &[f64], share: f64) -> f64 {
    // A product of so few stays within the range of a float, and saves the logarithms.
    let ln_product = |few: &[f64]| few.iter().map(|ratio| 1.0 - share + share * ratio).product::<f64>().ln();
    ratios.chunks(32).map(ln_product).sum()
}

/// The chance that so many molecules all seem to span a wrong join.
fn spanned_if_wrong(molecules: usize) -> f64 {
    let chances = WRONG_SHARES.iter().map(|(share, weight)| weight * (1.0 - share).powf(molecules as f64));
    chances.sum::<f64>().max(f64::MIN_POSITIVE)
}
