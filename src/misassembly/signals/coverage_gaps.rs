//! The stretches of a contig that next to nothing passes through.

use super::ANCHOR;
use crate::dna::UNKNOWN;
use crate::pileup::{AlignedFragment, Interval, Pileup};

/// One read in so many of a contig's depth may be a chimera, but no more than a few at one place are.
const READS_PER_CHIMERA: f64 = 16.0;
const MAX_CHIMERAS: i32 = 3;
/// A shorter stretch without a read is an ordinary dropout, or the last bases of a contig.
const MIN_UNCOVERED: i32 = 500;
/// The depth is counted for so many bases at a time.
const WINDOW: i32 = 1 << 16;

pub(crate) fn of_reads(pileup: &Pileup) -> Vec<Interval> {
    let chimeras = (pileup.read_depth(Interval::new(0, pileup.len())) / READS_PER_CHIMERA) as i32;
    gaps(pileup, ANCHOR, chimeras.min(MAX_CHIMERAS), AlignedFragment::reads)
}

pub(crate) fn of_fragments(pileup: &Pileup, anchor: i32) -> Vec<Interval> {
    gaps(pileup, anchor, 0, |fragment| [fragment.bases])
}

/// The bases, other than N, that lie in long stretches without any read.
pub(crate) fn uncovered_bases(pileup: &Pileup) -> i32 {
    let known = |run: Interval| {
        pileup.codes[run.within(pileup.len()).range()].iter().filter(|&&code| code < UNKNOWN).count() as i32
    };
    low_depth_runs(pileup, 0, 0, AlignedFragment::reads)
        .into_iter()
        .map(|run| known(run.0))
        .filter(|&bases| bases >= MIN_UNCOVERED)
        .sum()
}

/// The runs of the gaps between bases that `max_depth` or fewer covers pass with `anchor` bases on either side.
/// Where the depth falls further within a run, its thinnest parts are given.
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
    // What lies within an anchor of the hole's edge is still covered by a read.
    let narrowed = |gap: Interval| gap.widened(-(ANCHOR - 1).min(gap.len() / 2));
    lowest.filter(|gap| pileup.has_bases(gap.widened(1))).map(narrowed).collect()
}

/// Stretches of one depth, which is `max_depth` or less.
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
            pileup.near(window).iter().flat_map(&intervals_of).filter(|interval| interval.len() >= 2 * anchor)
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
