//! An interval of a contig, and the two directions along it.

use serde::{Deserialize, Serialize};

/// A half-open interval. Positions lie between bases, so an empty interval is the point between two bases. On
/// a circular contig, positions may lie a little outside the contig.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub start: i32,
    pub end: i32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Direction {
    Left,
    Right,
}

impl Direction {
    pub const BOTH: [Self; 2] = [Self::Left, Self::Right];

    /// Converts a contig position to a coordinate that increases in this direction, by negating it for
    /// `Left`. One piece of code can then handle both directions. Applying it twice gives the position back.
    pub fn along(self, position: i32) -> i32 {
        if self == Self::Right { position } else { -position }
    }
}

impl Interval {
    pub fn new(start: i32, end: i32) -> Self {
        Self { start, end }
    }

    pub fn point(at: i32) -> Self {
        Self::new(at, at)
    }

    pub fn len(self) -> i32 {
        self.end - self.start
    }

    pub fn middle(self) -> i32 {
        self.start + self.len() / 2
    }

    /// Returns the interval extended by `bases` at both ends, or shrunk if that is negative.
    pub fn widened(self, bases: i32) -> Self {
        Self::new(self.start - bases, self.end + bases)
    }

    pub fn moved(self, bases: i32) -> Self {
        Self::new(self.start + bases, self.end + bases)
    }

    /// Returns the shortest interval that covers both.
    pub fn joined(self, other: Self) -> Self {
        Self::new(self.start.min(other.start), self.end.max(other.end))
    }

    /// Returns whichever of its two edges is closer to an end of a contig of this length.
    pub fn outer_edge(self, length: i32) -> i32 {
        if self.start < length - self.end { self.start } else { self.end }
    }

    pub fn covers(self, other: Self) -> bool {
        self.start <= other.start && other.end <= self.end
    }

    /// Returns whether the two intervals overlap or are adjacent.
    pub fn touches(self, other: Self) -> bool {
        self.start <= other.end && other.start <= self.end
    }

    pub fn shared_bases(self, other: Self) -> i32 {
        (self.end.min(other.end) - self.start.max(other.start)).max(0)
    }

    /// Returns the interval clamped to a contig of this length.
    pub fn within(self, length: i32) -> Self {
        Self::new(self.start.clamp(0, length), self.end.clamp(0, length))
    }

    /// Returns the interval as slice indices. It must lie within its contig.
    pub fn range(self) -> std::ops::Range<usize> {
        self.start as usize..self.end as usize
    }

    /// Converts the interval to coordinates that increase in `direction` (negated for `Left`), so that
    /// `start` is the edge met first. Applying it twice gives the interval back.
    pub(crate) fn along(self, direction: Direction) -> Self {
        if direction == Direction::Right { self } else { Self::new(-self.end, -self.start) }
    }
}

/// Sorts intervals, and merges those that overlap or are adjacent.
pub(crate) fn merged(mut regions: Vec<Interval>) -> Vec<Interval> {
    regions.sort_unstable();
    regions.dedup_by(|next, last| {
        let touches = next.start <= last.end;
        if touches {
            last.end = last.end.max(next.end);
        }
        touches
    });
    regions
}

/// Returns the index intervals of the maximal runs of items that pass a test.
pub(crate) fn runs<T>(items: &[T], test: impl Fn(&T) -> bool) -> Vec<Interval> {
    let (mut found, mut end) = (Vec::new(), 0);
    for run in items.chunk_by(|a, b| test(a) == test(b)) {
        let start = end;
        end += run.len() as i32;
        found.extend(test(&run[0]).then_some(Interval::new(start, end)));
    }
    found
}
