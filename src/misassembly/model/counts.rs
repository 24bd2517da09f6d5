//! The likelihood of the numbers of fragments at a candidate, compared with its flanks.

use super::MisassemblyModel;
use super::evidence::Evidence;
use super::faults::Fault;
use super::ratios::spanned_if_wrong;
use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::ANCHOR;
use crate::model::distributions::{ln_add, ln_negative_binomial, ln_sum};
use crate::pileup::{Direction, Interval, Pileup};

/// With this many spanning fragments, a candidate is not tested for a lack of them.
const ENOUGH_SPANNING: usize = 20;
/// The share of the expected fragments that seem to span a wrong join, through misalignment.
const FALSE_SPANNING_SHARE: f64 = 0.02;
/// Low-coverage joins are made exactly where reads are few, so a dropout is this much likelier there.
const DROPOUT_FACTOR_AT_JOINS: f64 = 5.0;
/// How often a correct array is deeper than its flanks, because it attracts the reads of similar arrays. It
/// is shallower equally often, because it is hard to amplify or sequence.
const ODD_DEPTH_RATE: f64 = 0.05;
/// The multiples of the flanks' depth that are tried for those two cases.
const HIGH_DEPTHS: [f64; 4] = [1.4, 2.0, 3.0, 5.0];
const LOW_DEPTHS: [f64; 4] = [0.15, 0.3, 0.5, 0.7];
/// The share of the reads across a duplication's junction that are clipped; the others align to another unit.
/// It varies between duplications as a gamma distribution of shape `CLIPPED_SHARE_SHAPE`.
const CLIPPED_SHARE: f64 = 0.5;
const CLIPPED_SHARE_SHAPE: f64 = 4.0;

/// A count at the candidate, and the count that its flanks predict.
#[derive(Clone, Copy)]
struct ObservedCount {
    seen: f64,
    expected: f64,
}

/// The counts at one candidate. Each is `None` where it does not apply or has no flanks to compare with.
pub(crate) struct CountModel<'a> {
    model: &'a MisassemblyModel,
    candidate: &'a Candidate,
    evidence: &'a Evidence<'a>,
    /// The probability that the depth drops out here although the contig is correct.
    dropout_rate: f64,
    /// The fragments that are long enough to span the region, whether they are concordant or not.
    fragments: Option<ObservedCount>,
    /// The same for single reads, at a read coverage gap.
    reads: Option<ObservedCount>,
    /// The fragments within a long tandem array or a duplication.
    in_array: Option<ObservedCount>,
    /// The reads clipped in a duplication, against the reads that span a position in its flanks.
    junction_clips: Option<ObservedCount>,
    /// The log-probability of `in_array` if the contig is correct.
    ln_depth_if_correct: f64,
}

impl<'a> CountModel<'a> {
    /// Takes the counts that apply to this kind of candidate (spanning fragments, spanning reads, depth
    /// within an array, clips at a duplication), each with the value that the flanks predict.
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
        let is_duplication = candidate.site_kind == SiteKind::Duplication;
        let discordant = evidence.anchored_signals[0].max(evidence.anchored_signals[1]);
        // Measure the flanks only if few fragments span the site. In a repeat a lack of them means nothing,
        // because one wrong base sends the reads to another copy.
        let may_lack_fragments = evidence.all_spanning < ENOUGH_SPANNING
            && pileup.has_bases(padded)
            && candidate.site_kind != SiteKind::Repeat;
        let is_long_array = candidate.origin == Origin::Sequence
            && candidate.site_kind.is_array()
            && f64::from(region.len()) > model.libraries.bases_per_fragment / 2.0;
        let in_array = || {
            let fragments =
                |at| pileup.read_depth(at) * f64::from(region.len()) / model.libraries.bases_per_fragment;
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
        // Without flanks to measure, assume that the region holds the reads of two copies.
        let without_flanks =
            || ObservedCount { seen: clips() as f64, expected: passing(region) as f64 / 2.0 };
        let junction_clips = || count(clips(), &passing).unwrap_or_else(without_flanks);
        let dropout_factor =
            if candidate.site_kind == SiteKind::LowCoverageJoin { DROPOUT_FACTOR_AT_JOINS } else { 1.0 };
        let mut counts = Self {
            model,
            candidate,
            evidence,
            dropout_rate: (model.depth.dropout_rate(pileup, region) * dropout_factor).min(0.5),
            fragments: may_lack_fragments
                .then(|| count(evidence.all_spanning + discordant, &|at| pileup.spanning(at).count()))
                .flatten(),
            reads: (candidate.origin == Origin::NoSpanningRead).then(reads).flatten(),
            in_array: (is_long_array || is_duplication).then(in_array).flatten(),
            junction_clips: is_duplication.then(junction_clips),
            ln_depth_if_correct: 0.0,
        };
        // A correct array usually has the depth of its flanks, but is sometimes deeper or shallower.
        let odd = ln_add(counts.ln_array_at(&HIGH_DEPTHS), counts.ln_array_at(&LOW_DEPTHS));
        counts.ln_depth_if_correct =
            ln_add((1.0 - 2.0 * ODD_DEPTH_RATE).ln() + counts.ln_array_at(&[1.0]), ODD_DEPTH_RATE.ln() + odd);
        counts
    }

    /// Returns the log-probability of an observed count if its mean is `scale` times what the flanks predict.
    fn ln_probability(&self, count: ObservedCount, scale: f64) -> f64 {
        self.model.depth.ln_probability(count.seen, count.expected * scale, self.dropout_rate)
    }

    /// Returns the log-likelihood ratio of a tandem array's depth, if `share` of the fragments come from a
    /// genome with this fault, against a correct contig. It is 0 unless the fault changes the length of an
    /// array.
    ///
    /// All reads of the true array align to the contig's array, so the depth scales with the ratio of their
    /// lengths.
    pub fn ln_array_depth(&self, fault: Fault, share: f64) -> f64 {
        let (Some(count), Fault::LengthChange(shift)) = (self.in_array, fault) else { return 0.0 };
        let scale = 1.0 + share * f64::from(shift) / f64::from(self.candidate.region.len().max(1));
        self.ln_probability(count, scale) - self.ln_depth_if_correct
    }

    /// Returns the log-likelihood ratio of a tandem array's depth, if the array also attracts the reads of
    /// similar arrays elsewhere, against a correct array in general.
    pub fn ln_deep_array(&self) -> f64 {
        self.ln_array_at(&HIGH_DEPTHS) - self.ln_depth_if_correct
    }

    /// Returns the log-probability of the number of fragments in the array, averaged over these multiples of
    /// the flanks' depth. It is 0 if the candidate is no array.
    fn ln_array_at(&self, multiples: &[f64]) -> f64 {
        let of_count = |count| ln_sum(multiples.iter().map(|&scale| self.ln_probability(count, scale)));
        self.in_array.map_or(0.0, |count| of_count(count) - (multiples.len() as f64).ln())
    }

    /// Returns the log-likelihood of the number of reads clipped at a duplication's junction, if `share` of
    /// the fragments carry the duplication. It is relative to the best-fitting share, so at most 0, and is 0
    /// for other candidates.
    pub fn ln_junction_clips(&self, share: f64) -> f64 {
        let Some(ObservedCount { seen, expected }) = self.junction_clips else { return 0.0 };
        let ln_p = |mean: f64| ln_negative_binomial(seen, mean.max(1e-3), CLIPPED_SHARE_SHAPE);
        ln_p(CLIPPED_SHARE * share * expected) - ln_p(seen.min(CLIPPED_SHARE * expected))
    }

    /// Returns the log-likelihood ratio, for this fault against a correct contig, of having fewer spanning
    /// fragments than the flanks predict.
    ///
    /// Some faults cause no clipped reads or discordant pairs: two sequences that really end were joined, or
    /// the reads align to another copy. Missing fragments are then the only sign. The result is a mixture of
    /// such silent faults and all others, for which this count says nothing.
    pub fn ln_missing_fragments(&self, fault: Fault) -> f64 {
        let silent_share = match self.candidate.site_kind {
            SiteKind::Plain | SiteKind::Repeat => 0.05,
            SiteKind::RepeatJoin | SiteKind::LowCoverageJoin => 0.2,
            _ => 0.5,
        };
        // The log-likelihood ratio of a count if only the share `remaining` of the expected fragments can
        // span.
        let ln_deficit = |count: Option<ObservedCount>, remaining: f64| {
            let ln_p = |count, remaining| self.ln_probability(count, remaining);
            // Half of all wrong joins have the usual share of misaligned spanning fragments, and half a tenth
            // of it.
            let ln_if_wrong = |count| {
                ln_sum([1.0, 0.1].map(|part| ln_p(count, remaining.max(part * FALSE_SPANNING_SHARE))))
            };
            count.map_or(0.0, |count| ln_if_wrong(count) - 2f64.ln() - ln_p(count, 1.0))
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
        // So few spanning fragments are the misaligned ones that `ln_deficit` already allows for. Cancel the
        // penalty that they get as single fragments, so that they do not count twice.
        let are_misaligned =
            self.fragments.is_some_and(|it| it.seen <= 4.0 * FALSE_SPANNING_SHARE * it.expected);
        let discounted = if are_misaligned && fault == Fault::Misjoin { self.evidence.spanning() } else { 0 };
        ln_add(
            f64::ln(1.0 - silent_share),
            f64::ln(silent_share) + ln_deficit - spanned_if_wrong(discounted).ln(),
        )
    }
}
