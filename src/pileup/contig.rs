//! The pileup of one contig: its aligned fragments and its signals (clipped reads and discordant pairs).

use std::mem::discriminant;

use super::interval::{Direction, Interval, merged, runs};
use super::signal::{AlignedFragment, Continuation, Signal, SignalKind};
use crate::contigs::ContigView;
use crate::dna::{UNKNOWN, gc_count, tandem};

/// The depth at a circle's origin is compared with that up to so many bases away, on both sides.
const CONTROL_REACH: i32 = 2000;
/// A shorter run of N stands for unknown bases, and not for a scaffold gap.
const MIN_GAP: i32 = 10;
/// Each signal is compared with this many of those that follow it, which bounds the work at high depth.
const COMPARED_SIGNALS: usize = 24;
/// Reads that cross the same breakpoint are clipped within this many bases of it.
pub(crate) const CLIP_SLACK: i32 = 8;
/// Longer fragments are listed apart, so that a query need not look a long read's length back among short ones.
const MAX_SHORT_FRAGMENT: i32 = 1500;
/// An exact repeat with a unit up to this long may have no seed, or too many. Reads that lie wholly within a stretch
/// of this length then align nowhere, or at random.
const MAX_SATELLITE_UNIT: usize = 24;
const MIN_SATELLITE_LENGTH: usize = 100;

pub(crate) struct Pileup<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// The scaffold gaps, sorted.
    pub gaps: Vec<Interval>,
    /// The long exact repeats of a short unit, sorted. The reads' alignments say nothing of their inside.
    satellites: Vec<Interval>,
    /// After [`Self::finish`], the short ones and then the long ones, each sorted by start.
    pub fragments: Vec<AlignedFragment>,
    /// By direction (left, right), and sorted along that direction.
    pub signals: [Vec<Signal>; 2],
    short_fragments: usize,
    /// The greatest lengths among the short fragments and among the long ones.
    longest: [i32; 2],
}

impl<'a> Pileup<'a> {
    /// Creates a contig's empty pileup, with capacity for this many fragments and signals, and finds its
    /// scaffold gaps.
    pub fn new(
        &ContigView { codes, is_circular, .. }: &ContigView<'a>,
        fragments: usize,
        signals: [usize; 2],
    ) -> Self {
        let mut gaps = runs(codes, |&code| code == UNKNOWN);
        gaps.retain(|gap| gap.len() >= MIN_GAP);
        let (fragments, signals) = (Vec::with_capacity(fragments), signals.map(Vec::with_capacity));
        Self {
            codes,
            is_circular,
            gaps,
            satellites: satellites(codes),
            fragments,
            signals,
            short_fragments: 0,
            longest: [0; 2],
        }
    }

    pub fn len(&self) -> i32 {
        self.codes.len() as i32
    }

    /// Prepares the pileup for queries: sorts it, removes duplicate signals and those whose mate may lie in a
    /// satellite, and marks the signals that
    /// another one corroborates. Two discordant pairs agree if their mates align within `reach` bases of each
    /// other.
    pub fn finish(&mut self, reach: i32) {
        let is_long = |fragment: &AlignedFragment| fragment.bases.len() > MAX_SHORT_FRAGMENT;
        for fragment in &self.fragments {
            let longest = &mut self.longest[usize::from(is_long(fragment))];
            *longest = fragment.bases.len().max(*longest);
        }
        if self.is_circular {
            self.repeat_round_the_origin();
        }
        self.fragments.sort_unstable_by(|a, b| (is_long(a), a).cmp(&(is_long(b), b)));
        self.short_fragments = self.fragments.partition_point(|fragment| !is_long(fragment));
        self.fragments.shrink_to_fit();
        for direction in Direction::BOTH {
            let mut signals = std::mem::take(&mut self.signals[direction as usize]);
            signals.retain(|it| {
                let mate = Interval::new(it.at, it.from + reach).along(direction);
                let is_lost = !it.is_clip()
                    && matches!(it.continuation, Continuation::Nowhere | Continuation::Shifted(_));
                !is_lost || self.satellite_bases(mate) == 0
            });
            self.signals[direction as usize] = signals;
        }
        for signals in &mut self.signals {
            signals.sort_unstable();
            // PCR duplicates of one chimeric fragment count once.
            signals.dedup_by_key(|signal| (signal.at, signal.from, signal.kind));
            for first in 0..signals.len() {
                for second in first + 1..signals.len().min(first + 1 + COMPARED_SIGNALS) {
                    if agree(&signals[first], &signals[second], reach) {
                        (signals[first].is_corroborated, signals[second].is_corroborated) = (true, true);
                    }
                }
            }
        }
    }

    /// Copies the fragments and signals near a circular contig's origin, shifted by the contig's length, so
    /// that queries at either end see them without wrapping around.
    fn repeat_round_the_origin(&mut self) {
        let (length, near) = (
            self.len(),
            Interval::new(0, self.len()).widened(self.longest[0].max(self.longest[1]) + CONTROL_REACH),
        );
        let fragments = self.fragments.len();
        let signals = self.signals.each_ref().map(Vec::len);
        for offset in [-length, length].into_iter().filter(|_| length < i32::MAX / 4) {
            for index in 0..fragments {
                let mut fragment = self.fragments[index];
                fragment.bases = fragment.bases.moved(offset);
                self.fragments.extend(near.touches(fragment.bases).then_some(fragment));
            }
            for direction in Direction::BOTH {
                for index in 0..signals[direction as usize] {
                    let signal = self.signals[direction as usize][index];
                    let signal = Signal {
                        at: signal.at + offset,
                        from: signal.from + offset,
                        matched_from: signal.matched_from + offset,
                        ..signal
                    };
                    let is_near = near.along(direction).touches(Interval::point(signal.at));
                    self.signals[direction as usize].extend(is_near.then_some(signal));
                }
            }
        }
    }

    /// Returns the fragments that start at or before `start`, and end at or after `end`.
    fn reaching(&self, start: i32, end: i32) -> impl Iterator<Item = &AlignedFragment> {
        let lists = <[_; 2]>::from(self.fragments.split_at(self.short_fragments));
        lists.into_iter().zip(self.longest).flat_map(move |(fragments, longest)| {
            let fragments = &fragments[..fragments.partition_point(|it| it.bases.start <= start)];
            let near = &fragments[fragments.partition_point(|it| it.bases.start < end - longest)..];
            near.iter().filter(move |fragment| fragment.bases.end >= end)
        })
    }

    /// Returns the fragments that touch a region.
    pub fn near(&self, region: Interval) -> impl Iterator<Item = &AlignedFragment> {
        self.reaching(region.end, region.start)
    }

    /// Returns the fragments that cover a whole region. A pair also covers the bases between its mates.
    pub fn spanning(&self, region: Interval) -> impl Iterator<Item = &AlignedFragment> {
        self.reaching(region.start, region.end)
    }

    /// Counts the fragments that cover a whole region within a single read.
    pub fn reads_through(&self, region: Interval) -> usize {
        self.spanning(region).filter(|fragment| fragment.is_read_through(region)).count()
    }

    /// Returns the mean read depth of a region.
    pub fn read_depth(&self, region: Interval) -> f64 {
        let bases = self
            .near(region)
            .flat_map(AlignedFragment::reads)
            .map(|read| i64::from(read.shared_bases(region)));
        bases.sum::<i64>() as f64 / f64::from(region.len().max(1))
    }

    /// Returns the index range of the signals of one direction that end within `along`, an interval in that
    /// direction's coordinates (negated for `Left`).
    pub fn signals_in(&self, direction: Direction, along: Interval) -> std::ops::Range<usize> {
        let from = |at: i32| self.signals[direction as usize].partition_point(|signal| signal.at < at);
        from(along.start)..from(along.end.max(along.start) + 1)
    }

    /// Returns the start of the first scaffold gap that holds `at` or follows it in `direction`. Both
    /// positions are in that direction's coordinates (negated for `Left`).
    pub fn gap_after(&self, direction: Direction, at: i32) -> Option<i32> {
        let gap = match direction {
            Direction::Right => self.gaps.get(self.gaps.partition_point(|gap| gap.end <= at)),
            Direction::Left => self.gaps[..self.gaps.partition_point(|gap| gap.start < -at)].last(),
        };
        gap.map(|gap| gap.along(direction).start)
    }

    /// Returns the end that is reached by moving in `direction`, in that direction's coordinates. A circular
    /// contig has none.
    pub fn end(&self, direction: Direction) -> Option<i32> {
        (!self.is_circular).then(|| Interval::new(0, self.len()).along(direction).end)
    }

    /// Returns whether a region lies within the contig and overlaps no scaffold gap.
    pub fn has_bases(&self, region: Interval) -> bool {
        (self.is_circular || Interval::new(0, self.len()).covers(region))
            && self.gap_after(Direction::Right, region.start).is_none_or(|gap| gap >= region.end)
    }

    /// Counts the bases of a region that lie in long exact repeats of a short unit.
    pub fn satellite_bases(&self, region: Interval) -> i32 {
        let after = self.satellites[self.satellites.partition_point(|it| it.end < region.start)..].iter();
        after.take_while(|it| it.start < region.end).map(|it| it.shared_bases(region)).sum()
    }

    /// Returns the GC fraction of a region.
    pub fn gc(&self, region: Interval) -> f64 {
        let codes = &self.codes[region.within(self.len()).range()];
        gc_count(codes) as f64 / codes.len().max(1) as f64
    }
}

fn satellites(codes: &[u8]) -> Vec<Interval> {
    let (mut found, mut at) = (Vec::new(), 0);
    while at < codes.len() {
        let repeat = tandem::around(codes, at..at + 1, MAX_SATELLITE_UNIT, 2).map_or(at..at, |it| it.bases);
        found.extend(
            (repeat.len() >= MIN_SATELLITE_LENGTH)
                .then(|| Interval::new(repeat.start as i32, repeat.end as i32)),
        );
        at = repeat.end.max(at + MIN_SATELLITE_LENGTH);
    }
    merged(found)
}

/// Returns whether two signals, in sorted order, support the same breakpoint.
///
/// Two clipped reads agree if they are clipped at the same base and continue with the same bases, or are
/// clipped close together and their clipped parts align to the same locus. Long reads need only be clipped
/// close together: their bases have errors, and may align to any copy of a repeat. If a discordant pair is involved,
/// the two must lie within `reach` bases, and continue in the same way at the same locus.
fn agree(first: &Signal, second: &Signal, reach: i32) -> bool {
    let apart = second.at - first.at;
    let are_close = |(a, b): ((u32, i32), (u32, i32))| a.0 == b.0 && a.1.abs_diff(b.1) <= reach as u32;
    let same_destination = first.destination.zip(second.destination).is_some_and(are_close);
    match (first.kind, second.kind) {
        (SignalKind::Clip { onward: one, .. }, SignalKind::Clip { onward: other, .. }) => {
            (apart == 0 && one == other)
                || apart < i32::from(first.slack.min(second.slack))
                || (apart <= CLIP_SLACK && same_destination && first.continuation != Continuation::Nowhere)
        }
        _ => {
            apart <= reach
                && same_destination
                && discriminant(&first.continuation) == discriminant(&second.continuation)
        }
    }
}
