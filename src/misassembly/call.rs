//! What is stated of one place: where it lies, how it would be wrong, and who speaks for and against it.

use std::collections::BTreeMap;

use super::candidates::{Candidate, Origin, SiteKind};
use super::model::{Evidence, Fault, Weights, ratios};
use super::signals::{ANCHOR, LibraryProfiles};
use crate::contigs::{ONE_PLACE, Risk};
use crate::pileup::{Continuation, Direction, Interval, Pileup};

/// A loop with a unit this long is treated as any repeat. A shorter one is an array, with no sure edge.
const LONG_UNIT: i32 = 1000;
/// The inside of a shorter inversion would make no contig.
const SHORT_INVERSION: i32 = 200;
const MAX_PART_LENGTH: i32 = ONE_PLACE as i32;
/// How often an alignment to the genome breaks in another part of a long stretch than the likeliest.
const SPREAD_SHARE: f64 = 0.05;

/// How a contig differs from the genome, if it is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misassembly {
    /// The genome goes on at another place.
    Relocation,
    /// The genome goes on nearby, on the other strand.
    Inversion,
    /// The contig lacks sequence.
    Deletion,
    /// The contig has sequence that the genome lacks there.
    Insertion,
    /// The contig has too few copies of a tandem repeat.
    CollapsedRepeat,
    /// The contig has too many.
    ExpandedRepeat,
    /// No molecule spans the place, and none says where the genome goes instead.
    Unsupported,
}

impl Misassembly {
    /// As it stands in the BED and the JSON, such as `collapsed_repeat`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Relocation => "relocation",
            Self::Inversion => "inversion",
            Self::Deletion => "deletion",
            Self::Insertion => "insertion",
            Self::CollapsedRepeat => "collapsed_repeat",
            Self::ExpandedRepeat => "expanded_repeat",
            Self::Unsupported => "unsupported",
        }
    }
}

/// A place at which a contig may be wrong.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    /// The wrong join lies somewhere in here.
    pub region: Interval,
    /// What belongs to neither side, if it is wrong. Mostly it is empty.
    pub cut: Interval,
    /// The gap at which the probability is stated.
    pub position: i32,
    /// The contig and the position at which most of the molecules that leave go on, if reads pass here too.
    pub destination: Option<(u32, i32)>,
    pub kind: Misassembly,
    pub probability: f64,
    /// For the contig, and against it.
    pub fragments: [u32; 2],
}

impl Call {
    pub(super) fn new(
        libraries: &LibraryProfiles,
        pileup: &Pileup,
        candidate: &Candidate,
        evidence: &Evidence,
        weights: &Weights,
        probability: f64,
    ) -> Self {
        let is_explained = |local: &&_| ratios::is_explained(libraries, pileup, local);
        let continuations: Vec<Continuation> =
            evidence.anchored().filter(is_explained).map(|local| local.signal.continuation).collect();
        // Pairs whose length fits the fault better than the contig speak against it.
        let is_shifted = |library: u8, length: i32| match (weights.fault, libraries.of(library)) {
            (Fault::LengthChange(shift), library) if probability > 0.5 => {
                library.frequency(length + shift) > library.frequency(length)
            }
            _ => false,
        };
        let shifted = evidence
            .spanning_pairs
            .iter()
            .filter(|pair| is_shifted(pair.library, pair.fragment_length().unwrap_or(0)))
            .count();
        let cut = cut(candidate, evidence, pileup.len()).within(pileup.len());
        let mut destinations: Vec<_> =
            evidence.anchored().filter(is_explained).filter_map(|local| local.signal.destination).collect();
        destinations.sort_unstable();
        Self {
            region: candidate.region.within(pileup.len()),
            cut,
            position: cut.middle(),
            destination: destinations
                .get(destinations.len() / 2)
                .copied()
                .filter(|_| candidate.origin != Origin::NoSpanningRead),
            kind: kind(candidate, weights, &continuations, evidence.spanning(), probability > 0.5),
            probability,
            fragments: [evidence.spanning() - shifted, continuations.len() + shifted]
                .map(|count| count as u32),
        }
    }

    /// Makes one event of the two ends of a short inversion, and says whether `next` is such an end.
    pub(super) fn absorb_end_of_inversion(&mut self, next: &Self) -> bool {
        let is_other_end = next.position - self.position <= SHORT_INVERSION
            && self.probability.min(next.probability) > 0.5
            && [self.kind, next.kind].contains(&Misassembly::Inversion);
        if is_other_end {
            (self.region, self.cut) = (self.region.joined(next.region), self.cut.joined(next.cut));
            (self.position, self.kind) = (self.cut.middle(), Misassembly::Inversion);
            self.probability = self.probability.max(next.probability);
        }
        is_other_end
    }

    /// Whether its stretch is long, and nothing says where in it the fault would lie.
    pub(super) fn is_spread(&self) -> bool {
        self.region.len() >= MAX_PART_LENGTH
            && self.position == self.region.middle()
            && self.probability < 0.5
    }

    /// Its probability, as the bases after which it is stated. In a long stretch, each part gets a share.
    pub fn risks(&self, length: usize, is_circular: bool) -> impl Iterator<Item = (usize, Risk)> + use<> {
        let Self { region, position, probability, .. } = *self;
        let parts = 1 + region.len() / MAX_PART_LENGTH;
        let shared = match parts {
            1 => 0.0,
            _ if self.is_spread() => 1.0,
            _ => SPREAD_SHARE,
        };
        let before_first = if is_circular { length.saturating_sub(1) } else { 0 };
        let middles =
            (0..parts).map(|part| region.start + region.len() / parts * part + region.len() / parts / 2);
        let mut shares = BTreeMap::from([(position, 1.0 - shared)]);
        middles.for_each(|at| *shares.entry(at).or_default() += shared / f64::from(parts));
        shares.into_iter().filter(|share| share.1 > 0.0).map(move |(at, share)| {
            ((at as usize).checked_sub(1).unwrap_or(before_first), Risk::new(share * probability))
        })
    }
}

/// A repeat is true of both sides, and stays with the longer. What no read vouches for is cut out.
fn cut(candidate: &Candidate, evidence: &Evidence, length: i32) -> Interval {
    let is_one_copy = matches!(candidate.origin, Origin::CollapsedDuplication(shift @ LONG_UNIT..) if shift > candidate.region.len() / 2);
    let is_covered = match candidate.origin {
        Origin::NoSpanningRead | Origin::NoSpanningFragment => false,
        _ => !matches!(candidate.site_kind, SiteKind::ScaffoldGap | SiteKind::LowCoverageJoin),
    };
    match Direction::BOTH.map(|direction| evidence.clipped_at(direction)) {
        _ if is_one_copy => Interval::point(candidate.region.outer_edge(length)),
        _ if candidate.site_kind == SiteKind::CollapsedDuplication => {
            Interval::point(candidate.region.middle())
        }
        [Some(left), Some(right)] if left <= right => {
            Interval::point(Interval::new(left, right).outer_edge(length))
        }
        [Some(left), Some(right)] => Interval::new(right, left),
        _ if !is_covered => candidate.region,
        [Some(at), None] | [None, Some(at)] => Interval::point(at),
        _ if matches!(candidate.site_kind, SiteKind::Repeat | SiteKind::RepeatJoin) => {
            Interval::point(candidate.region.outer_edge(length))
        }
        _ => Interval::point(candidate.region.middle()),
    }
}

fn kind(
    candidate: &Candidate,
    weights: &Weights,
    continuations: &[Continuation],
    spanning: usize,
    is_likely: bool,
) -> Misassembly {
    let is_array = candidate.site_kind.is_array();
    let of_shift = |shift: i32| match (shift > 0, is_array || weights.is_collapsed) {
        (true, true) => Misassembly::CollapsedRepeat,
        (false, true) => Misassembly::ExpandedRepeat,
        (true, false) => Misassembly::Deletion,
        (false, false) => Misassembly::Insertion,
    };
    let is_long_gap = matches!(candidate.origin, Origin::NoSpanningRead | Origin::NoSpanningFragment)
        && candidate.region.len() > 4 * ANCHOR;
    let kinds: Vec<Misassembly> = continuations
        .iter()
        .filter_map(|continuation| match *continuation {
            Continuation::Nowhere => None,
            Continuation::Shifted(shift) => Some(of_shift(shift)),
            Continuation::Inverted => Some(Misassembly::Inversion),
            Continuation::Elsewhere => Some(Misassembly::Relocation),
        })
        .collect();
    let votes = |kind: &Misassembly| kinds.iter().filter(|other| *other == kind).count();
    // The first few hold the commonest.
    let commonest =
        kinds.iter().take(32).copied().max_by_key(votes).filter(|kind| 4 * votes(kind) > continuations.len());
    commonest.unwrap_or(match weights.fault {
        Fault::LengthChange(shift) if shift != 0 && (spanning > 0 || is_array) => of_shift(shift),
        _ if candidate.site_kind == SiteKind::Chimera => Misassembly::Relocation,
        // The reads have followed another copy.
        _ if continuations.is_empty() && is_array && is_likely => Misassembly::ExpandedRepeat,
        _ if continuations.is_empty() => Misassembly::Unsupported,
        _ if is_long_gap => Misassembly::Insertion,
        _ => Misassembly::Deletion,
    })
}
