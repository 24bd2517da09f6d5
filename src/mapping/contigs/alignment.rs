//! The alignments of a read to contigs, and how they are scored.

use super::index::{Hit, Text};
use super::seeds::{SEED_LENGTH, Seed};
use crate::mapping::lengths::Orientation;
use crate::mapping::wavefront::Difference;

/// Penalties, against a score of 1 for each aligned base of the read. They come to the scores of BWA-MEM.
pub(super) const SUBSTITUTION: i32 = 5;
const GAP_OPENING: i32 = 6;
/// A given substitution has a chance of about 1 in 1,000 in an accurate read, and costs a score of 5.
pub(crate) const LOG10_ODDS_PER_SCORE: f64 = 0.6;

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
    /// The soft-clipped bases before `start` and after `end`. An indel in a read's last dozen bases clips them too.
    pub clipped: [usize; 2],
    /// What its differences cost: 5 for a substitution, and 7 or more for a gap.
    pub penalty: i32,
    /// The aligned bases of the read less the penalty, which for a long read is scaled by [`penalty_weight`].
    pub score: i32,
    /// Every other locus is worse for these bases, by two substitutions or more.
    pub unique: bool,
    /// It is not unique, but is the only good alignment that pairs with the unique one of its mate.
    pub by_mate: bool,
    /// log10 of the odds that the read comes from another locus: times -10, it is about the mapping quality. It is
    /// [`Self::UNCONTESTED`] if no other locus is known, or the mapper was not asked for secondary alignments.
    pub competition: f32,
    /// The read fits so many loci that not all were looked at.
    pub is_high_copy: bool,
    pub(super) contig_length: usize,
    pub(super) circular: bool,
    /// The range of its own differences among those of the read.
    pub(super) differences: [usize; 2],
}

/// The alignments of one read.
#[derive(Clone, Debug, Default)]
pub(crate) struct AlignedRead {
    /// The primary and supplementary ones, in the order of the read. Neighbours overlap where a repeat lies at
    /// their junction.
    pub alignments: Vec<Alignment>,
    /// Those at other copies of a repeat, if the mapper was asked for them.
    pub secondary: Vec<Alignment>,
    pub(super) differences: Vec<Difference>,
}

/// The part of a contig that a fragment covers. On a circle, `end` may pass the contig's length.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct FragmentSpan {
    pub contig: usize,
    pub start: usize,
    pub end: usize,
}

pub(super) fn gap_or_substitution_penalty(difference: &Difference) -> i32 {
    move_penalty((difference.removed, difference.added))
}

/// The penalty of a difference that takes so many bases of the contig and of the read.
pub(crate) fn move_penalty((removed, added): (usize, usize)) -> i32 {
    // An inserted base also loses the point that it has as a base of the read.
    if removed == added { SUBSTITUTION } else { GAP_OPENING + (removed + 2 * added) as i32 }
}

/// The score that a unit of penalty costs a long read with this penalty a base: 1 if it is accurate, and about 0.4
/// at 15% errors. It is in proportion to the log of the chance of one given error, as a substitution's score is.
pub(crate) fn penalty_weight(penalty_rate: f64) -> f64 {
    // An error has a penalty of about 7, and is one of about three that could occur at its base.
    let chance = (penalty_rate / 21.0).clamp(1e-3, 0.1);
    -chance.log10() / (LOG10_ODDS_PER_SCORE * f64::from(SUBSTITUTION))
}

impl AlignedRead {
    pub fn best(&self) -> Option<&Alignment> {
        self.alignments.iter().max_by_key(|alignment| alignment.score)
    }

    /// The differences of one of its alignments, in the order of the contig. An N differs from any base.
    pub fn differences(&self, alignment: &Alignment) -> &[Difference] {
        &self.differences[alignment.differences[0]..alignment.differences[1]]
    }

    /// The matching bases of one of its alignments, and all its columns. Their ratio is the identity, as in BLAST.
    pub fn matches_and_columns(&self, alignment: &Alignment) -> (usize, usize) {
        let (mut matches, mut columns) = (alignment.aligned(), alignment.aligned());
        for it in self.differences(alignment) {
            (matches, columns) = (matches - it.added, columns + it.removed.saturating_sub(it.added));
        }
        (matches, columns)
    }
}

impl Alignment {
    pub const UNCONTESTED: f32 = -15.0;

    /// Puts together a leftward and a rightward extension from a hit, which the read's base `in_read` lies on.
    ///
    /// `ends` holds the bases of the read and of the contig that each has aligned. Their differences begin at
    /// `firsts`, and are counted outward from the hit; they get their true positions here. The penalty is left at 0.
    pub(super) fn from_extensions(
        text: &Text,
        hit: Hit,
        read_length: usize,
        in_read: usize,
        [left, right]: [[usize; 2]; 2],
        differences: &mut [Difference],
        firsts: [usize; 2],
    ) -> Self {
        // An alignment that begins before a circle's origin is counted from a later turn.
        let mut position = hit.position;
        while position < left[1] {
            position += text.length;
        }
        differences[firsts[0]..firsts[1]].reverse();
        for it in &mut differences[firsts[0]..firsts[1]] {
            (it.at, it.in_read) = (position - it.at - it.removed, in_read - it.in_read - it.added);
        }
        for it in &mut differences[firsts[1]..] {
            (it.at, it.in_read) = (position + it.at, in_read + it.in_read);
        }
        let clipped = [in_read - left[0], read_length - in_read - right[0]];
        let (read_start, aligned) = (clipped[usize::from(hit.reverse)], left[0] + right[0]);
        Self {
            contig: hit.contig,
            reverse: hit.reverse,
            start: position - left[1],
            end: position + right[1],
            read_start,
            read_end: read_start + aligned,
            clipped,
            penalty: 0,
            score: aligned as i32,
            unique: false,
            by_mate: false,
            competition: Self::UNCONTESTED,
            is_high_copy: false,
            contig_length: text.length,
            circular: text.is_circular(),
            differences: [firsts[0], differences.len()],
        }
    }

    /// The Phred value of the chance that the read comes from another locus, up to 60.
    pub fn mapping_quality(&self) -> u8 {
        if self.is_high_copy && !self.by_mate {
            return 0;
        }
        (10.0 * (1.0 + 10f32.powf(-self.competition)).log10()).min(60.0) as u8
    }

    pub fn is_certain(&self) -> bool {
        self.unique || self.by_mate
    }

    /// The number of the read's bases that are aligned.
    pub fn aligned(&self) -> usize {
        self.read_end - self.read_start
    }

    /// Where the read would begin and end on the contig if nothing were clipped.
    pub fn unclipped(&self) -> [i64; 2] {
        [self.start as i64 - self.clipped[0] as i64, (self.end + self.clipped[1]) as i64]
    }

    /// The fragment between this first mate and the second, if they lie on one contig in this orientation.
    pub fn span_with(&self, second: &Self, orientation: Orientation) -> Option<FragmentSpan> {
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

    /// The same range with its start in a circle's first turn, or cut to the ends of a linear contig.
    pub(super) fn span_of(&self, [start, end]: [i64; 2]) -> FragmentSpan {
        let length = self.contig_length as i64;
        let [start, end] = match self.circular {
            true => [start.rem_euclid(length), start.rem_euclid(length) + end - start],
            false => [start.clamp(0, length), end.clamp(0, length)],
        };
        FragmentSpan { contig: self.contig, start: start as usize, end: end as usize }
    }

    /// Whether all of a seed lies in the aligned part of the read.
    pub(super) fn holds(&self, seed: Seed) -> bool {
        self.read_start <= seed.at && seed.at + SEED_LENGTH <= self.read_end
    }

    /// The number of the read's bases that both align.
    pub(super) fn overlap(&self, other: &Self) -> usize {
        self.read_end.min(other.read_end).saturating_sub(self.read_start.max(other.read_start))
    }

    /// The share of its score that falls to the part of the read that `other` aligns.
    pub(super) fn score_over(&self, other: &Self) -> i32 {
        (i64::from(self.score) * self.overlap(other) as i64 / self.aligned() as i64) as i32
    }

    /// Whether two offsets from the read to the contig are the same, or whole turns of a circle apart.
    pub(super) fn is_same_diagonal(&self, a: i64, b: i64) -> bool {
        a == b || self.circular && (a - b) % self.contig_length as i64 == 0
    }

    /// Whether the two are alignments to one locus, which differ only in their gaps.
    pub(super) fn is_same_locus(&self, other: &Self) -> bool {
        (self.contig, self.reverse) == (other.contig, other.reverse)
            && (0..2).any(|side| self.is_same_diagonal(self.unclipped()[side], other.unclipped()[side]))
    }
}
