//! The pileup of one contig: its aligned fragments and its signals (clipped reads and discordant pairs).

use std::mem::discriminant;

use super::interval::{Direction, Interval, runs};
use super::signal::{AlignedFragment, Continuation, Signal, SignalKind};
use crate::contigs::ContigView;
use crate::dna::{UNKNOWN, gc_count};

/// A shorter run of N stands for unknown bases, and not for a scaffold gap.
const MIN_GAP: i32 = 10;
/// Each signal is compared with this many of those that follow it, which bounds the work at high depth.
const COMPARED_SIGNALS: usize = 24;
/// Reads that cross the same breakpoint are clipped within this many bases of it.
pub(crate) const CLIP_SLACK: i32 = 8;

pub(crate) struct Pileup<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// The scaffold gaps, sorted.
    pub gaps: Vec<Interval>,
    /// Sorted by start, after [`Self::finish`].
    pub fragments: Vec<AlignedFragment>,
    /// By direction (left, right), and sorted along that direction.
    pub signals: [Vec<Signal>; 2],
    pub longest_fragment: i32,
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
        Self { codes, is_circular, gaps, fragments, signals, longest_fragment: 0 }
    }

    pub fn len(&self) -> i32 {
        self.codes.len() as i32
    }

    /// Prepares the pileup for queries: sorts it, removes duplicate signals, and marks the signals that
    /// another one corroborates. Two discordant pairs agree if their mates align within `reach` bases of each
    /// other.
    pub fn finish(&mut self, reach: i32) {
        self.longest_fragment = self.fragments.iter().map(|fragment| fragment.bases.len()).max().unwrap_or(0);
        if self.is_circular {
            self.repeat_round_the_origin();
        }
        self.fragments.sort_unstable();
        self.fragments.shrink_to_fit();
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
        let (length, near) = (self.len(), Interval::new(0, self.len()).widened(self.longest_fragment));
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

    /// Returns the fragments that start from position `first` to `last`, inclusive.
    fn starting(&self, first: i32, last: i32) -> &[AlignedFragment] {
        let from = |at: i32| self.fragments.partition_point(|fragment| fragment.bases.start < at);
        &self.fragments[from(first.min(last + 1))..from(last + 1)]
    }

    /// Returns all fragments that touch a region, along with some that end before it.
    pub fn near(&self, region: Interval) -> &[AlignedFragment] {
        self.starting(region.start - self.longest_fragment, region.end)
    }

    /// Returns the fragments that cover a whole region. A pair also covers the bases between its mates.
    pub fn spanning(&self, region: Interval) -> impl Iterator<Item = &AlignedFragment> {
        let near = self.starting(region.end - self.longest_fragment, region.start);
        near.iter().filter(move |fragment| fragment.bases.end >= region.end)
    }

    /// Counts the fragments that cover a whole region within a single read.
    pub fn reads_through(&self, region: Interval) -> usize {
        self.spanning(region).filter(|fragment| fragment.is_read_through(region)).count()
    }

    /// Returns the mean read depth of a region.
    pub fn read_depth(&self, region: Interval) -> f64 {
        let bases = self
            .near(region)
            .iter()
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

    /// Returns the GC fraction of a region.
    pub fn gc(&self, region: Interval) -> f64 {
        let codes = &self.codes[region.within(self.len()).range()];
        gc_count(codes) as f64 / codes.len().max(1) as f64
    }
}

/// Returns whether two signals, in sorted order, support the same breakpoint.
///
/// Two clipped reads agree if they are clipped at the same base and continue with the same bases, or are
/// clipped close together and their clipped parts align to the same locus. If a discordant pair is involved,
/// the two must lie within `reach` bases, and continue in the same way at the same locus.
fn agree(first: &Signal, second: &Signal, reach: i32) -> bool {
    let apart = second.at - first.at;
    let are_close = |(a, b): ((u32, i32), (u32, i32))| a.0 == b.0 && a.1.abs_diff(b.1) <= reach as u32;
    let same_destination = first.destination.zip(second.destination).is_some_and(are_close);
    match (first.kind, second.kind) {
        (SignalKind::Clip { onward: one, .. }, SignalKind::Clip { onward: other, .. }) => {
            (apart == 0 && one == other)
                || (apart <= CLIP_SLACK && same_destination && first.continuation != Continuation::Nowhere)
        }
        _ => {
            apart <= reach
                && same_destination
                && discriminant(&first.continuation) == discriminant(&second.continuation)
        }
    }
}
