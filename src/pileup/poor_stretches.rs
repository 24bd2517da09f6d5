//! Splits a long read's alignment where it runs through unrelated sequence, or through a long indel.
//!
//! The aligner bears the errors of noisy reads. So it also passes through a short inversion, and takes an indel of 50
//! to 100 bases for several short ones. One read's poor stretch is noise. The same stretch in all reads is a
//! misassembly.

use super::interval::{Interval, merged};
use super::signal::MIN_SV_LENGTH;
use crate::mapping::{AlignedRead, Alignment, Difference};

/// A stretch is unrelated if it has so many edits more than this share of its bases, and the library's error rate,
/// would give. Unrelated sequences align with about one edit in two bases.
const MIN_EXCESS_EDITS: f64 = 14.0;
const TOLERATED_EDIT_RATE: f64 = 0.2;
/// One gap counts as at most so many edits, because a gap under 50 bases is a wrong base and no misassembly.
const MAX_EDITS_PER_GAP: usize = 3;
const MIN_UNRELATED_LENGTH: usize = 60;
/// Gaps are one indel while they add up to this share of the bases among which they lie.
const TOLERATED_DRIFT: f64 = 0.15;
/// The score at which a run of gaps is looked at, and by which it may fall before it ends.
const MIN_EXCESS_DRIFT: f64 = 20.0;

/// The runs of differences whose `gain` exceeds `cost` for each matching base by at least `least`, by Kadane's
/// algorithm. Each is the interval of their numbers.
fn dense_runs(
    differences: &[Difference],
    gain: impl Fn(&Difference) -> f64,
    cost: f64,
    least: f64,
) -> Vec<Interval> {
    let (mut runs, mut score, mut best, mut run) = (Vec::new(), 0.0, 0.0, Interval::default());
    for (number, (it, before)) in
        (0..).zip(differences.iter().zip(differences.iter().take(1).chain(differences)))
    {
        score -= cost * (1 + it.at.saturating_sub(before.at + before.removed)) as f64;
        if score <= 0.0 || score < best - least {
            runs.extend((best >= least).then_some(run));
            (score, best, run) = (0.0, 0.0, Interval::point(number));
        }
        score += gain(it);
        if score > best {
            (best, run.end) = (score, number + 1);
        }
    }
    runs.extend((best >= least).then_some(run));
    runs
}

/// The runs of an alignment's differences that are too dense for sequencing errors, in order.
fn poor_runs(differences: &[Difference], error_rate: f64) -> Vec<Interval> {
    let edits = |it: &Difference| it.removed.max(it.added).min(MAX_EDITS_PER_GAP) as f64;
    let mut runs = dense_runs(differences, edits, TOLERATED_EDIT_RATE + error_rate, MIN_EXCESS_EDITS);
    runs.retain(|run| {
        differences[run.end as usize - 1].at - differences[run.start as usize].at >= MIN_UNRELATED_LENGTH
    });
    for sign in [-1.0, 1.0] {
        let shift = |it: &Difference| sign * (it.added as f64 - it.removed as f64);
        let is_long =
            |run: &Interval| differences[run.range()].iter().map(shift).sum::<f64>() >= MIN_SV_LENGTH.into();
        runs.extend(
            dense_runs(differences, shift, TOLERATED_DRIFT, MIN_EXCESS_DRIFT).into_iter().filter(is_long),
        );
    }
    merged(runs)
}

/// The parts of one of a read's alignments between its poor stretches, in the order of the read. They share the
/// alignment's differences, and each has its penalty a base.
pub(super) fn split(
    read: &AlignedRead,
    read_length: usize,
    whole: &Alignment,
    error_rate: f64,
) -> Vec<Alignment> {
    let differences = read.differences(whole);
    // Both ends of each part, as positions on the contig and in the read on the contig's strand.
    let mut ends = vec![(whole.start, whole.clipped[0])];
    for run in poor_runs(differences, error_rate) {
        let (first, last) = (differences[run.start as usize], differences[run.end as usize - 1]);
        ends.extend([(first.at, first.in_read), (last.at + last.removed, last.in_read + last.added)]);
    }
    ends.push((whole.end, read_length - whole.clipped[1]));
    let part = |&[from, to]: &[(usize, usize); 2]| {
        let mut part = *whole;
        (part.start, part.end, part.clipped) = (from.0, to.0, [from.1, read_length - to.1]);
        part.read_start = part.clipped[usize::from(part.reverse)];
        part.read_end = part.read_start + to.1 - from.1;
        part.penalty = (f64::from(whole.penalty) * part.aligned() as f64 / whole.aligned() as f64) as i32;
        part
    };
    let parts = ends.as_chunks().0.iter().filter(|[from, to]| from.0 < to.0 && from.1 < to.1);
    let mut parts: Vec<Alignment> = parts.map(part).collect();
    parts.sort_unstable_by_key(|part| part.read_start);
    parts
}
