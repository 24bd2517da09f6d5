//! Finds the regions of a contig that almost no read or fragment spans.

use super::ANCHOR;
use crate::dna::UNKNOWN;
use crate::pileup::{AlignedFragment, Interval, Pileup};

/// Even a wrong join may be spanned by chimeric reads: one for each so much depth, up to `MAX_CHIMERAS`.
const READS_PER_CHIMERA: f64 = 16.0;
const MAX_CHIMERAS: i32 = 3;
/// A shorter region without reads is an ordinary dropout, or the end of a contig.
const MIN_UNCOVERED: i32 = 500;
/// So many reads that are clipped alike show a wrong join.
const MIN_TESTING_READS: i32 = 3;
/// Depth is computed for this many bases at a time, to bound the memory.
const WINDOW: i32 = 1 << 16;

/// Returns the regions that no read spans, apart from the few chimeric reads to expect at the contig's depth.
pub(crate) fn of_reads(pileup: &Pileup) -> Vec<Interval> {
    let chimeras = (pileup.read_depth(Interval::new(0, pileup.len())) / READS_PER_CHIMERA) as i32;
    gaps(pileup, ANCHOR, chimeras.min(MAX_CHIMERAS), AlignedFragment::reads)
}

/// Returns the regions that no fragment spans with `anchor` bases on either side. A pair also covers the
/// unsequenced bases between its mates.
pub(crate) fn of_fragments(pileup: &Pileup, anchor: i32) -> Vec<Interval> {
    gaps(pileup, anchor, 0, |fragment| [fragment.bases])
}

/// Counts the bases, other than N and satellites, that lie in long regions without any read.
pub(crate) fn uncovered_bases(pileup: &Pileup) -> i32 {
    low_depth_runs(pileup, 0, 0, AlignedFragment::reads)
        .into_iter()
        .map(|run| known_bases(pileup, run.0) - pileup.satellite_bases(run.0))
        .filter(|&bases| bases >= MIN_UNCOVERED)
        .sum()
}

/// Counts the positions at which too few reads lie to show a wrong join, and those at which too few lie whose
/// fragment is aligned unambiguously.
pub(crate) fn untested_bases(pileup: &Pileup) -> [i32; 2] {
    [false, true].map(|must_be_unambiguous| {
        let reads = |fragment: &AlignedFragment| {
            let counts = !must_be_unambiguous || fragment.is_ambiguous != [true; 2];
            fragment.reads().filter(move |_| counts)
        };
        // No read can be anchored on both sides of a position at the very end.
        let inner =
            |run: Interval| Interval::new(run.start.max(ANCHOR), (run.end + 1).min(pileup.len() - ANCHOR));
        let runs = low_depth_runs(pileup, ANCHOR, MIN_TESTING_READS - 1, reads).into_iter();
        runs.map(|run| inner(run.0)).filter(|run| run.len() > 0).map(|run| known_bases(pileup, run)).sum()
    })
}

fn known_bases(pileup: &Pileup, region: Interval) -> i32 {
    pileup.codes[region.within(pileup.len()).range()].iter().filter(|&&code| code < UNKNOWN).count() as i32
}

/// Returns the regions that at most `max_depth` intervals span with `anchor` bases on either side.
/// `intervals_of` gives the intervals that a fragment covers.
///
/// If the depth varies within such a region, only its lowest parts are returned. Regions at a contig's end or
/// at a scaffold gap, and those in a satellite, are left out.
fn gaps<I: IntoIterator<Item = Interval>>(
    pileup: &Pileup,
    anchor: i32,
    max_depth: i32,
    intervals_of: impl Fn(&AlignedFragment) -> I,
) -> Vec<Interval> {
    let runs = low_depth_runs(pileup, anchor, max_depth, intervals_of);
    let lowest = runs.chunk_by(|a, b| a.0.end + 1 == b.0.start).flat_map(|run| {
        let least = run.iter().map(|part| part.1).min();
        run.iter().filter(move |part| Some(part.1) == least).map(|part| part.0)
    });
    // Reads still cover the bases within an anchor of the gap's edges, so trim those off.
    let narrowed = |gap: Interval| gap.widened(-(ANCHOR - 1).min(gap.len() / 2));
    let is_alignable =
        |gap: &Interval| 2 * pileup.satellite_bases(gap.widened(anchor)) <= gap.len() + 2 * anchor;
    lowest.filter(|gap| pileup.has_bases(gap.widened(1))).filter(is_alignable).map(narrowed).collect()
}

/// Returns the runs of positions that have one constant depth of at most `max_depth`, each with that depth.
///
/// A position lies between two bases. Its depth is the number of intervals (`intervals_of` each fragment)
/// that reach at least `anchor` bases to either side of it.
fn low_depth_runs<I: IntoIterator<Item = Interval>>(
    pileup: &Pileup,
    anchor: i32,
    max_depth: i32,
    intervals_of: impl Fn(&AlignedFragment) -> I,
) -> Vec<(Interval, i32)> {
    let mut runs: Vec<(Interval, i32)> = Vec::new();
    let mut depth_changes = Vec::new();
    for start in (0..=pileup.len()).step_by(WINDOW as usize) {
        let window = Interval::new(start, start.saturating_add(WINDOW).min(pileup.len() + 1));
        depth_changes.clear();
        depth_changes.resize(window.len() as usize + 1, 0);
        for interval in
            pileup.near(window).flat_map(&intervals_of).filter(|interval| interval.len() >= 2 * anchor)
        {
            let positions = Interval::new(interval.start + anchor, interval.end - anchor + 1)
                .moved(-start)
                .within(window.len());
            depth_changes[positions.start as usize] += 1;
            depth_changes[positions.end as usize] -= 1;
        }
        let mut depth = 0;
        for (at, change) in (window.start..window.end).zip(&depth_changes) {
            depth += change;
            if depth <= max_depth {
                match runs.last_mut() {
                    Some((last, same)) if *same == depth && last.end + 1 == at => last.end = at,
                    _ => runs.push((Interval::point(at), depth)),
                }
            }
        }
    }
    runs
}
