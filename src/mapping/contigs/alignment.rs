//! Where a read lies on the contigs.

use crate::mapping::lengths::Orientation;

/// One part of a read, aligned to one contig.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Alignment {
    pub contig: usize,
    pub reverse: bool,
    /// The aligned part of the contig's forward strand. On a circle, `end` may pass the contig's length.
    pub start: usize,
    pub end: usize,
    /// The aligned part of the read, as it was sequenced.
    pub read_start: usize,
    pub read_end: usize,
    /// The read's bases that are left over before `start` and after `end`, for whatever cause. An indel
    /// in a read's last dozen bases also leaves them over.
    pub clipped: [usize; 2],
    /// The aligned bases of the read, less the [`penalty`](Self::penalty).
    pub score: i32,
    /// Every other place is worse for these bases, by two substitutions or more.
    pub unique: bool,
    /// It is not unique, but is the only good place that fits the unique place of its mate.
    pub by_mate: bool,
    pub(super) contig_length: usize,
    pub(super) circular: bool,
    /// Where its own begin and end among the read's differences.
    pub(super) differences: [usize; 2],
}

/// A substitution (one base removed, and one added) or a gap. An N on either side is no difference.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Difference {
    /// On the contig, counted as the placement's ends are.
    pub at: usize,
    /// Bases of the contig.
    pub removed: usize,
    /// Bases of the read.
    pub added: usize,
    /// In the read, turned to the contig's strand.
    pub in_read: usize,
}

/// The placements of one read.
#[derive(Clone, Debug, Default)]
pub(crate) struct AlignedRead {
    /// In the order of the read. Neighbours overlap where a repeat lies at their junction.
    pub alignments: Vec<Alignment>,
    pub(super) differences: Vec<Difference>,
}

/// The stretch of a contig that a molecule covers. On a circle, `end` may pass the contig's length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub contig: usize,
    pub start: usize,
    pub end: usize,
}

impl AlignedRead {
    pub fn best(&self) -> Option<&Alignment> {
        self.alignments.iter().max_by_key(|alignment| alignment.score)
    }

    /// In the order of the contig.
    pub fn differences(&self, alignment: &Alignment) -> &[Difference] {
        &self.differences[alignment.differences[0]..alignment.differences[1]]
    }
}

impl Alignment {
    pub fn is_certain(&self) -> bool {
        self.unique || self.by_mate
    }

    /// The bases of the read that are aligned.
    pub fn aligned(&self) -> usize {
        self.read_end - self.read_start
    }

    /// What its differences cost: 5 for a substitution, and 7 or more for a gap.
    pub fn penalty(&self) -> i32 {
        self.aligned() as i32 - self.score
    }

    /// Where the read would begin and end on the contig if nothing were clipped.
    pub fn unclipped(&self) -> [i64; 2] {
        [self.start as i64 - self.clipped[0] as i64, (self.end + self.clipped[1]) as i64]
    }

    /// The molecule between this first mate and the second, if they lie on one contig in this orientation.
    pub fn span_with(&self, second: &Self, orientation: Orientation) -> Option<Span> {
        let [flip_first, flip_second] = orientation.flips();
        let is_reverse = self.reverse != flip_first;
        if self.contig != second.contig || is_reverse != (second.reverse != flip_second) {
            return None;
        }
        let (left, right) = if is_reverse { (second, self) } else { (self, second) };
        let (start, mut end) = (left.unclipped()[0], right.unclipped()[1]);
        // Only inward mates can run past each other's start, into the adapter.
        let least = if orientation == Orientation::Inward { 1 } else { left.unclipped()[1] - start };
        if self.circular {
            end = start + least + (end - start - least).rem_euclid(self.contig_length as i64);
        }
        (end - start >= least).then(|| self.span_of([start, end]))
    }

    pub(super) fn span_of(&self, [start, end]: [i64; 2]) -> Span {
        let length = self.contig_length as i64;
        let [start, end] = match self.circular {
            true => [start.rem_euclid(length), start.rem_euclid(length) + end - start],
            false => [start.clamp(0, length), end.clamp(0, length)],
        };
        Span { contig: self.contig, start: start as usize, end: end as usize }
    }

    /// The bases of the read that both align.
    pub(super) fn overlap(&self, other: &Self) -> usize {
        self.read_end.min(other.read_end).saturating_sub(self.read_start.max(other.read_start))
    }

    /// Whether two offsets from the read to the contig are the same, or whole turns of a circle apart.
    pub(super) fn is_same_diagonal(&self, a: i64, b: i64) -> bool {
        a == b || self.circular && (a - b) % self.contig_length as i64 == 0
    }

    /// Whether the two are alignments to one place, which differ in their gaps.
    pub(super) fn is_same_place(&self, other: &Self) -> bool {
        (self.contig, self.reverse) == (other.contig, other.reverse)
            && (0..2).any(|side| self.is_same_diagonal(self.unclipped()[side], other.unclipped()[side]))
    }
}
