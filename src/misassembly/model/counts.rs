//! What the numbers of molecules at a place say, held against its flanks.

use super::MisassemblyModel;
use super::evidence::Evidence;
use super::faults::Fault;
use super::ratios::spanned_if_wrong;
use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::ANCHOR;
use crate::model::distributions::{ln_add, ln_negative_binomial, ln_sum};
use crate::pileup::{Direction, Interval, Pileup};

/// With so many molecules spanning, none is lacking.
const ENOUGH_SPANNING: usize = 20;
/// The share of the expected molecules that still seem to span a wrong join.
const FALSE_SPANNING_SHARE: f64 = 0.02;
/// A bridge is built just where reads are few, so a dropout is this much likelier there.
const DROPOUT_FACTOR_AT_JOINS: f64 = 5.0;
/// A sound array is this often deeper than its flanks, as the genome has others like it, and as often
/// thinner, as its bases are hard to amplify or to read.
const ODD_DEPTH_RATE: f64 = 0.05;
const HIGH_DEPTHS: [f64; 4] = [1.4, 2.0, 3.0, 5.0];
const LOW_DEPTHS: [f64; 4] = [0.15, 0.3, 0.5, 0.7];
/// Of the reads across a loop's junction, about this share is seen to leave: the others fit another unit.
/// It varies from loop to loop as a gamma distribution of this shape does.
const CLIPPED_SHARE: f64 = 0.5;
const CLIPPED_SHARE_SHAPE: f64 = 4.0;

/// A count at the place, and what its flanks let one expect.
#[derive(Clone, Copy)]
struct ObservedCount {
    seen: f64,
    expected: f64,
}

pub(crate) struct CountModel<'a> {
    model: &'a MisassemblyModel,
    candidate: &'a Candidate,
    evidence: &'a Evidence<'a>,
    /// The chance that the depth drops out here for no fault of the contig.
    dropouts: f64,
    /// Molecules that reach through the stretch, whether they then follow the contig or not.
    fragments: Option<ObservedCount>,
    /// The same of single reads, at a hole.
    reads: Option<ObservedCount>,
    /// Molecules in a long array.
    in_array: Option<ObservedCount>,
    /// Reads that are clipped in a loop, and those that pass a place beside it.
    junction_clips: Option<ObservedCount>,
    /// The log-chance of `in_array` if the contig is sound.
    ln_sound_depth: f64,
}

impl<'a> CountModel<'a> {
    pub fn new(
        model: &'a MisassemblyModel,
        pileup: &Pileup,
        candidate: &'a Candidate,
        evidence: &'a Evidence,
    ) -> Self {
        let (region, padded) = (candidate.region, evidence.padded);
        let count = |seen: usize, measure: &dyn Fn(Interval) -> usize| {
            let expected = model.depth.expected(pileup, padded, |at| measure(at) as f64)?;
            Some(ObservedCount { seen: seen as f64, expected })
        };
        let is_duplication = candidate.site_kind == SiteKind::CollapsedDuplication;
        let discordant = evidence.anchored_signals[0].max(evidence.anchored_signals[1]);
        // The flanks are measured only where a lack of molecules could matter.
        // In a repeat it says nothing: one wrong base sends the reads to another copy.
        let may_lack_fragments = evidence.all_spanning < ENOUGH_SPANNING
            && pileup.has_bases(padded)
            && candidate.site_kind != SiteKind::Repeat;
        let is_long_array = candidate.origin == Origin::Sequence
            && candidate.site_kind.is_array()
            && f64::from(region.len()) > model.libraries.bases_read / 2.0;
        let in_array = || {
            let fragments = |at| pileup.read_depth(at) * f64::from(region.len()) / model.libraries.bases_read;
            Some(ObservedCount {
                seen: fragments(region),
                expected: model.depth.expected(pileup, region, fragments)?,
            })
        };
        let clips = |direction| {
            let signals =
                &pileup.signals[direction as usize][pileup.signals_in(direction, padded.along(direction))];
            signals.iter().filter(|signal| signal.is_clip()).count()
        };
        let clips = || clips(Direction::Left).max(clips(Direction::Right));
        let reads = || count(clips() + evidence.spanning_reads, &|at| pileup.reads_through(at));
        let passing = |at: Interval| pileup.reads_through(Interval::point(at.middle()).widened(ANCHOR));
        // Without flanks, the loop is taken to hold the reads of two copies.
        let without_flanks =
            || ObservedCount { seen: clips() as f64, expected: passing(region) as f64 / 2.0 };
        let junction_clips = || count(clips(), &passing).unwrap_or_else(without_flanks);
        let dropout_factor =
            if candidate.site_kind == SiteKind::LowCoverageJoin { DROPOUT_FACTOR_AT_JOINS } else { 1.0 };
        let mut counts = Self {
            model,
            candidate,
            evidence,
            dropouts: (model.depth.dropouts(pileup, region) * dropout_factor).min(0.5),
            fragments: may_lack_fragments
                .then(|| count(evidence.all_spanning + discordant, &|at| pileup.spanning(at).count()))
                .flatten(),
            reads: (candidate.origin == Origin::NoSpanningRead).then(reads).flatten(),
            in_array: (is_long_array || is_duplication).then(in_array).flatten(),
            junction_clips: is_duplication.then(junction_clips),
            ln_sound_depth: 0.0,
        };
        let odd = ln_add(counts.ln_array_at(&HIGH_DEPTHS), counts.ln_array_at(&LOW_DEPTHS));
        counts.ln_sound_depth =
            ln_add((1.0 - 2.0 * ODD_DEPTH_RATE).ln() + counts.ln_array_at(&[1.0]), ODD_DEPTH_RATE.ln() + odd);
        counts
    }

    fn ln_chance(&self, count: ObservedCount, scale: f64) -> f64 {
        self.model.depth.ln_chance(count.seen, count.expected * scale, self.dropouts)
    }

    /// The reads of the true array are spread over the contig's, however long that is.
    pub fn ln_array_depth(&self, fault: Fault, share: f64) -> f64 {
        let (Some(count), Fault::LengthChange(shift)) = (self.in_array, fault) else { return 0.0 };
        let scale = 1.0 + share * f64::from(shift) / f64::from(self.candidate.region.len().max(1));
        self.ln_chance(count, scale) - self.ln_sound_depth
    }

    /// The same if the array also draws the reads of others like it.
    pub fn ln_deep_array(&self) -> f64 {
        self.ln_array_at(&HIGH_DEPTHS) - self.ln_sound_depth
    }

    /// The log-chance of the array's molecules if its depth is one of these multiples of the flanks'.
    fn ln_array_at(&self, depth: &[f64]) -> f64 {
        let of_count = |count| ln_sum(depth.iter().map(|&scale| self.ln_chance(count, scale)));
        self.in_array.map_or(0.0, |count| of_count(count) - (depth.len() as f64).ln())
    }

    /// How well the number of reads that go round a loop fits this share of the molecules. At best it is 0.
    pub fn ln_junction_clips(&self, share: f64) -> f64 {
        let Some(ObservedCount { seen, expected }) = self.junction_clips else { return 0.0 };
        let chance = |mean: f64| ln_negative_binomial(seen, mean.max(1e-3), CLIPPED_SHARE_SHAPE);
        chance(CLIPPED_SHARE * share * expected) - chance(seen.min(CLIPPED_SHARE * expected))
    }

    /// Some faults make no molecule leave: two sequences that really end were joined, or the reads
    /// find another copy to follow. They show only in the lack of witnesses.
    pub fn ln_missing_fragments(&self, fault: Fault) -> f64 {
        let silent_share = match self.candidate.site_kind {
            SiteKind::Plain | SiteKind::Repeat => 0.05,
            SiteKind::RepeatJoin | SiteKind::LowCoverageJoin => 0.2,
            _ => 0.5,
        };
        let ln_deficit = |count: Option<ObservedCount>, remaining: f64| {
            let chance = |count, remaining| self.ln_chance(count, remaining);
            // Half of the wrong joins have next to no seeming witnesses.
            let if_wrong = |count| {
                ln_sum([1.0, 0.1].map(|part| chance(count, remaining.max(part * FALSE_SPANNING_SHARE))))
            };
            count.map_or(0.0, |count| if_wrong(count) - 2f64.ln() - chance(count, 1.0))
        };
        let still_spanning = match fault {
            Fault::LengthChange(shift)
                if self.evidence.padded.len() < self.model.libraries.max_pair_length =>
            {
                let spanning =
                    |length| self.model.libraries.each.iter().map(|it| it.spanning(length)).sum::<f64>();
                spanning(self.evidence.padded.len() + shift.max(0)) / spanning(self.evidence.padded.len())
            }
            Fault::LengthChange(_) => 1.0,
            Fault::Misjoin => 0.0,
        };
        let ln_deficit = match self.reads {
            Some(_) => ln_deficit(self.fragments, still_spanning).max(ln_deficit(self.reads, 0.0)),
            None => ln_deficit(self.fragments, still_spanning),
        };
        // So few witnesses are the seeming ones that `ln_deficit` allows for, and must not count again.
        let are_misaligned =
            self.fragments.is_some_and(|it| it.seen <= 4.0 * FALSE_SPANNING_SHARE * it.expected);
        let discounted = if are_misaligned && fault == Fault::Misjoin { self.evidence.spanning() } else { 0 };
        ln_add(
            f64::ln(1.0 - silent_share),
            f64::ln(silent_share) + ln_deficit - spanned_if_wrong(discounted).ln(),
        )
    }
}
