//! Joins the two alignments into which a short indel or a stretch of errors has split a read.

use super::alignment::{AlignedRead, Alignment};
use super::index::ContigIndex;
use crate::dna::{UNKNOWN, reverse_complement};
use crate::mapping::wavefront::{Difference, WavefrontAligner};

/// A shorter insertion or deletion is a wrong base, not a misassembly. QUAST draws the line here too.
pub(crate) const LEAST_SPLITTING_INDEL: i32 = 50;
/// After a cluster of errors, an accurate read aligns again within this many bases.
const MAX_UNALIGNED: f64 = 80.0;
/// A noisy read has longer poor stretches: this many bases more for each unit of its penalty a base.
const UNALIGNED_PER_PENALTY: f64 = 500.0;

impl AlignedRead {
    pub(super) fn join_neighbours(
        &mut self,
        index: &ContigIndex,
        read: &[u8],
        aligner: &mut WavefrontAligner,
    ) {
        let differences = &mut self.differences;
        self.alignments.dedup_by(|next, last| {
            let [left, right] = if last.reverse { [*next, *last] } else { [*last, *next] };
            join(index, read, left, right, aligner, differences).map(|joined| *last = joined).is_some()
        });
    }
}

/// One alignment through `left` and `right`, which are in the order of the contig, if they lie close together.
fn join(
    index: &ContigIndex,
    read: &[u8],
    left: Alignment,
    right: Alignment,
    aligner: &mut WavefrontAligner,
    differences: &mut Vec<Difference>,
) -> Option<Alignment> {
    ((left.contig, left.reverse) == (right.contig, right.reverse)).then_some(())?;
    let (contig, left_end) = (index.bases(left.contig), read.len() - left.clipped[1]);
    let unaligned = right.clipped[0] as i64 - left_end as i64;
    let mut shift = right.start as i64 - left.end as i64 - unaligned;
    // On a circle, the right alignment may be counted from an earlier turn.
    let turns =
        if left.circular { (-shift as f64 / contig.len() as f64).round().max(0.0) as usize } else { 0 };
    let offset = turns * contig.len();
    shift += offset as i64;
    let penalty_rate = f64::from(left.penalty + right.penalty) / (left.aligned() + right.aligned()) as f64;
    let is_near = (unaligned as f64) < MAX_UNALIGNED + UNALIGNED_PER_PENALTY * penalty_rate.min(1.0);
    (is_near && shift.abs() < i64::from(LEAST_SPLITTING_INDEL)).then_some(())?;

    // The right alignment is taken up at its first match beyond the left one's end.
    let of_right = right.differences[0]..right.differences[1];
    let (mut at, mut in_read, mut next) = (right.start + offset, right.clipped[0], of_right.start);
    loop {
        let run_end = offset + if next < of_right.end { differences[next].at } else { right.end };
        let skipped = left.end.saturating_sub(at).max(left_end.saturating_sub(in_read));
        if at + skipped < run_end {
            (at, in_read) = (at + skipped, in_read + skipped);
            break;
        }
        let it = differences[..of_right.end].get(next)?;
        (at, in_read, next) = (offset + it.at + it.removed, it.in_read + it.added, next + 1);
    }
    let of_contig: Vec<u8> = (left.end..at).map(|at| contig[at % contig.len()]).collect();
    (!of_contig.contains(&UNKNOWN)).then_some(())?;
    let between = match left.reverse {
        true => aligner.align_end_to_end(
            &reverse_complement(&read[read.len() - in_read..read.len() - left_end]),
            &of_contig,
        ),
        false => aligner.align_end_to_end(&read[left_end..in_read], &of_contig),
    }?;

    // A read with many joins is not copied for each, if its differences so far are the last ones.
    let mut first = left.differences[0];
    if left.differences[1] < differences.len() {
        first = differences.len();
        differences.extend_from_within(left.differences[0]..left.differences[1]);
    }
    differences.extend(between.iter().map(|it| Difference {
        at: left.end + it.at,
        in_read: left_end + it.in_read,
        ..*it
    }));
    let of_right_from = differences.len();
    differences.extend_from_within(next..of_right.end);
    differences[of_right_from..].iter_mut().for_each(|it| it.at += offset);
    let clipped = [left.clipped[0], right.clipped[1]];
    Some(Alignment {
        end: right.end + offset,
        read_start: clipped[usize::from(left.reverse)],
        read_end: read.len() - clipped[usize::from(!left.reverse)],
        clipped,
        score: left.score + right.score + unaligned.min(0) as i32,
        penalty: left.penalty + right.penalty + unaligned.max(0) as i32,
        unique: left.unique || right.unique,
        by_mate: left.by_mate || right.by_mate,
        competition: left.competition.min(right.competition),
        differences: [first, differences.len()],
        ..left
    })
}
