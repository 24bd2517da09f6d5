//! What the numbers of molecules at a place say, held against its flanks.

use super::candidate::{ANCHOR, Candidate, Cause};
use super::faults::Fault;
use super::model::Model;
use super::priors::Setting;
use super::ratios::spanned_if_wrong;
use super::witnesses::Witnesses;
use crate::model::distributions::{ln_add, ln_negative_binomial, ln_sum};
use crate::pileup::Pileup;
use crate::pileup::{Direction, Interval};

/// With so many molecules spanning, none is lacking.
const PLENTY: usize = 20;
/// The share of the expected molecules that still seem to span a wrong join.
const SEEMING_WITNESSES: f64 = 0.02;
/// A bridge is built just where reads are few, so a dropout is this much likelier there.
const DROPOUTS_AT_BRIDGES: f64 = 5.0;
/// A sound array is this often deeper than its flanks, as the genome has others like it, and as often
/// thinner, as its bases are hard to amplify or to read.
const ODD_ARRAYS: f64 = 0.05;
const SHARED_DEPTHS: [f64; 4] = [1.4, 2.0, 3.0, 5.0];
const THIN_DEPTHS: [f64; 4] = [0.15, 0.3, 0.5, 0.7];
/// Of the reads across a loop's junction, about this share is seen to leave: the others fit another unit.
/// It varies from loop to loop as a gamma distribution of this shape does.
const SEEN_TURNS: f64 = 0.5;
const SEEN_TURNS_SHAPE: f64 = 4.0;

/// A count at the place, and what its flanks let one expect.
#[derive(Clone, Copy)]
struct Count {
    seen: f64,
    expected: f64,
}

pub(super) struct Counts<'a> {
    model: &'a Model,
    candidate: &'a Candidate,
    witnesses: &'a Witnesses<'a>,
    /// The chance that the depth drops out here for no fault of the contig.
    dropouts: f64,
    /// Molecules that reach through the stretch, whether they then follow the contig or not.
    molecules: Option<Count>,
    /// The same of single reads, at a hole.
    reads: Option<Count>,
    /// Molecules in a long array.
    in_array: Option<Count>,
    /// Reads that are clipped in a loop, and those that pass a place beside it.
    turns: Option<Count>,
    /// The log-chance of `in_array` if the contig is sound.
    ln_sound_depth: f64,
}

impl<'a> Counts<'a> {
    pub fn new(
        model: &'a Model,
        pileup: &Pileup,
        candidate: &'a Candidate,
        witnesses: &'a Witnesses,
    ) -> Self {
        let (stretch, spanned) = (candidate.stretch, witnesses.spanned);
        let count = |seen: usize, measure: &dyn Fn(Interval) -> usize| {
            let expected = model.depths.expected(pileup, spanned, |at| measure(at) as f64)?;
            Some(Count { seen: seen as f64, expected })
        };
        let is_loop = candidate.setting == Setting::Loop;
        let leaving = witnesses.all_leavers[0].max(witnesses.all_leavers[1]);
        // The flanks are measured only where a lack of molecules could matter.
        // In a repeat it says nothing: one wrong base sends the reads to another copy.
        let is_thin =
            witnesses.loosely < PLENTY && pileup.has_bases(spanned) && candidate.setting != Setting::Repeat;
        let is_long_array = candidate.cause == Cause::Sequence
            && candidate.setting.is_array()
            && f64::from(stretch.len()) > model.libraries.bases_read / 2.0;
        let in_array = || {
            let molecules =
                |at| pileup.read_depth(at) * f64::from(stretch.len()) / model.libraries.bases_read;
            Some(Count {
                seen: molecules(stretch),
                expected: model.depths.expected(pileup, stretch, molecules)?,
            })
        };
        let clips = |direction| {
            let signals =
                &pileup.signals[direction as usize][pileup.signals_in(direction, spanned.along(direction))];
            signals.iter().filter(|signal| signal.is_clip()).count()
        };
        let clips = || clips(Direction::Left).max(clips(Direction::Right));
        let reads = || count(clips() + witnesses.through, &|at| pileup.reads_through(at));
        let passing = |at: Interval| pileup.reads_through(Interval::point(at.middle()).widened(ANCHOR));
        // Without flanks, the loop is taken to hold the reads of two copies.
        let alone = || Count { seen: clips() as f64, expected: passing(stretch) as f64 / 2.0 };
        let turns = || count(clips(), &passing).unwrap_or_else(alone);
        let chosen = if candidate.setting == Setting::Bridge { DROPOUTS_AT_BRIDGES } else { 1.0 };
        let mut counts = Self {
            model,
            candidate,
            witnesses,
            dropouts: (model.depths.dropouts(pileup, stretch) * chosen).min(0.5),
            molecules: is_thin
                .then(|| count(witnesses.loosely + leaving, &|at| pileup.spanning(at).count()))
                .flatten(),
            reads: (candidate.cause == Cause::NoRead).then(reads).flatten(),
            in_array: (is_long_array || is_loop).then(in_array).flatten(),
            turns: is_loop.then(turns),
            ln_sound_depth: 0.0,
        };
        let odd = ln_add(counts.ln_array_at(&SHARED_DEPTHS), counts.ln_array_at(&THIN_DEPTHS));
        counts.ln_sound_depth =
            ln_add((1.0 - 2.0 * ODD_ARRAYS).ln() + counts.ln_array_at(&[1.0]), ODD_ARRAYS.ln() + odd);
        counts
    }

    fn ln_chance(&self, count: Count, scale: f64) -> f64 {
        self.model.depths.ln_chance(count.seen, count.expected * scale, self.dropouts)
    }

    /// The reads of the true array are spread over the contig's, however long that is.
    pub fn ln_array_depth(&self, fault: Fault, share: f64) -> f64 {
        let (Some(count), Fault::Resized(shift)) = (self.in_array, fault) else { return 0.0 };
        let scale = 1.0 + share * f64::from(shift) / f64::from(self.candidate.stretch.len().max(1));
        self.ln_chance(count, scale) - self.ln_sound_depth
    }

    /// The same if the array also draws the reads of others like it.
    pub fn ln_shared_array(&self) -> f64 {
        self.ln_array_at(&SHARED_DEPTHS) - self.ln_sound_depth
    }

    /// The log-chance of the array's molecules if its depth is one of these multiples of the flanks'.
    fn ln_array_at(&self, depths: &[f64]) -> f64 {
        let of_count = |count| ln_sum(depths.iter().map(|&scale| self.ln_chance(count, scale)));
        self.in_array.map_or(0.0, |count| of_count(count) - (depths.len() as f64).ln())
    }

    /// How well the number of reads that go round a loop fits this share of the molecules. At best it is 0.
    pub fn ln_turns(&self, share: f64) -> f64 {
        let Some(Count { seen, expected }) = self.turns else { return 0.0 };
        let chance = |mean: f64| ln_negative_binomial(seen, mean.max(1e-3), SEEN_TURNS_SHAPE);
        chance(SEEN_TURNS * share * expected) - chance(seen.min(SEEN_TURNS * expected))
    }

    /// Some faults make no molecule leave: two sequences that really end were joined, or the reads
    /// find another copy to follow. They show only in the lack of witnesses.
    pub fn ln_silence(&self, fault: Fault) -> f64 {
        let silent = match self.candidate.setting {
            Setting::Plain | Setting::Repeat => 0.05,
            Setting::Crossing | Setting::Bridge => 0.2,
            _ => 0.5,
        };
        let lack = |count: Option<Count>, left: f64| {
            let chance = |count, left| self.ln_chance(count, left);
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
}
