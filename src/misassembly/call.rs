//! One possible misassembly: its position, kind and probability, and the fragments for and against it.

use std::collections::BTreeMap;

use super::candidates::{Origin, SiteKind};
use super::model::{Evidence, Fault, Hypothesis, ratios};
use super::signals::{ANCHOR, LibraryProfiles};
use crate::contigs::{Risk, SITE_LENGTH};
use crate::pileup::{Continuation, Direction, Interval, Pileup};

/// A lost tandem copy of at least this length is cut at its edge, like any repeat. A shorter unit belongs to
/// an array, whose edges are uncertain.
pub(super) const LONG_UNIT: i32 = 1000;
/// An inversion up to this long is one call, because the sequence inside it is too short to be a contig.
const SHORT_INVERSION: i32 = 200;
/// The probability of a longer region is divided among parts of at most this length.
const MAX_PART_LENGTH: i32 = SITE_LENGTH as i32;
/// The share of a long region's probability that is spread along it, because an alignment to the true genome
/// may break away from the likeliest position.
const SPREAD_SHARE: f64 = 0.05;

/// How a contig differs from the genome, if it is wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Misassembly {
    /// The genome continues at a distant position.
    Relocation,
    /// The genome continues nearby, on the other strand.
    Inversion,
    /// The contig lacks sequence.
    Deletion,
    /// The contig has sequence that the genome lacks there.
    Insertion,
    /// The contig has too few copies of a tandem repeat.
    CollapsedRepeat,
    /// The contig has too many copies of a tandem repeat.
    ExpandedRepeat,
    /// No fragment spans the site, and none shows where the genome continues instead.
    Unsupported,
}

impl Misassembly {
    /// Returns the name used in the BED and JSON output, such as `collapsed_repeat`.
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

/// A site at which a contig may be misassembled.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    /// The wrong join lies somewhere in this region.
    pub region: Interval,
    /// Where to cut the contig. Usually this is one position; if it has a length, its bases belong to neither
    /// side.
    pub cut: Interval,
    /// The position at which the probability is reported.
    pub position: i32,
    /// The contig and position to which the clipped bases and the discordant mates align (their median).
    /// `None` in a coverage gap.
    pub destination: Option<(u32, i32)>,
    pub kind: Misassembly,
    pub probability: f64,
    /// The numbers of fragments that support the contig, and that contradict it.
    pub fragments: [u32; 2],
}

impl Call {
    /// Builds the call for a site by its likeliest hypothesis, once its probability is known: chooses the cut,
    /// classifies the fault, and counts the fragments for and against the contig.
    pub(super) fn new(
        libraries: &LibraryProfiles,
        pileup: &Pileup,
        hypothesis: &Hypothesis,
        evidence: &Evidence,
        probability: f64,
    ) -> Self {
        let candidate = &hypothesis.candidate;
        let is_explained = |local: &&_| ratios::is_explained(libraries, pileup, local);
        let continuations: Vec<Continuation> =
            evidence.anchored().filter(is_explained).map(|local| local.signal.continuation).collect();
        // At a likely indel, a spanning pair counts against the contig if the indel makes its length more
        // typical.
        let is_shifted = |library: u8, length: i32| match (hypothesis.fault, libraries.of(library)) {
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
        let cut = cut_interval(hypothesis, evidence, pileup.len()).within(pileup.len());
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
            kind: classify(hypothesis, &continuations, evidence.spanning(), probability > 0.5),
            probability,
            fragments: [evidence.spanning() - shifted, continuations.len() + shifted]
                .map(|count| count as u32),
        }
    }

    /// Moves the call to the positions that `lift` gives, for a contig whose bases have been edited.
    pub fn lift(&mut self, lift: impl Fn(usize) -> usize) {
        let lift = |at: i32| lift(at as usize) as i32;
        [self.region, self.cut] =
            [self.region, self.cut].map(|it| Interval::new(lift(it.start), lift(it.end)));
        self.position = lift(self.position);
    }

    /// If this call and `next` are the two breakpoints of one short inversion, merges `next` into this call
    /// and returns true.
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

    /// Returns whether the call is an unlikely one in a long region with no preferred position. Its
    /// probability is then spread evenly along the region.
    pub(super) fn is_spread(&self) -> bool {
        self.region.len() >= MAX_PART_LENGTH
            && self.position == self.region.middle()
            && self.probability < 0.5
    }

    /// Divides the call's probability among positions of a contig of this length, for the bedGraph. Each item
    /// is a base and the probability of a wrong join just after it.
    ///
    /// A short region puts everything at `position`. A long one is split into equal parts, whose midpoints
    /// share a small fraction, or all of it if no position is preferred.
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

/// Chooses where to cut a contig of this length if the candidate is a misassembly.
///
/// Clipped reads give the breakpoint, where there are any. A repeat is correct next to either flank, so it
/// stays with the longer side of the contig. Bases that no read supports are cut out.
fn cut_interval(
    Hypothesis { candidate, measurements, .. }: &Hypothesis,
    evidence: &Evidence,
    length: i32,
) -> Interval {
    let is_one_copy = match candidate.origin {
        Origin::Duplication(shift) => shift >= LONG_UNIT && shift > candidate.region.len() / 2,
        _ => measurements.site_kind == SiteKind::Collapsed && candidate.region.len() >= LONG_UNIT,
    };
    let is_covered = match candidate.origin {
        Origin::NoSpanningRead | Origin::NoSpanningFragment => false,
        _ => !matches!(candidate.site_kind, SiteKind::ScaffoldGap | SiteKind::LowCoverageJoin),
    };
    // Reads that come from the right are clipped at `left`, and those from the left at `right`.
    match Direction::BOTH.map(|direction| evidence.median_clip_position(direction)) {
        _ if is_one_copy => Interval::point(candidate.region.outer_edge(length)),
        _ if candidate.site_kind == SiteKind::Duplication => Interval::point(candidate.region.middle()),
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

/// Decides which kind of misassembly a candidate would be.
///
/// Each clipped read or discordant pair votes by where its other part aligns (`continuations`). If no kind
/// gets over a quarter of the votes, the kind is inferred from the model's likeliest fault and the type of
/// site. `spanning` counts the fragments that span the site, and `is_likely` means a probability over 0.5.
fn classify(
    Hypothesis { candidate, fault, measurements, .. }: &Hypothesis,
    continuations: &[Continuation],
    spanning: usize,
    is_likely: bool,
) -> Misassembly {
    let is_array = candidate.site_kind.is_array();
    let is_collapsed = matches!(measurements.site_kind, SiteKind::Collapsed | SiteKind::Duplication);
    let of_shift = |shift: i32| match (shift > 0, is_array || is_collapsed) {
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
    // Only the first 32 votes nominate a kind, which keeps the count linear at high depth.
    let commonest =
        kinds.iter().take(32).copied().max_by_key(votes).filter(|kind| 4 * votes(kind) > continuations.len());
    commonest.unwrap_or(match *fault {
        Fault::LengthChange(shift) if shift != 0 && (spanning > 0 || is_array) => of_shift(shift),
        _ if candidate.site_kind == SiteKind::Chimera => Misassembly::Relocation,
        _ if measurements.site_kind == SiteKind::Collapsed && continuations.is_empty() => {
            Misassembly::CollapsedRepeat
        }
        // An extra tandem copy clips no reads, because they align to the neighbouring copy.
        _ if continuations.is_empty() && is_array && is_likely => Misassembly::ExpandedRepeat,
        _ if continuations.is_empty() => Misassembly::Unsupported,
        _ if is_long_gap => Misassembly::Insertion,
        _ => Misassembly::Deletion,
    })
}
