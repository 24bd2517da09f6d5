//! The stretches of a contig that next to nothing passes through.

use super::candidate::ANCHOR;
use crate::dna::UNKNOWN;
use crate::pileup::AlignedFragment;
use crate::pileup::Interval;
use crate::pileup::Pileup;

/// One read in so many of a contig's depth may be a chimera, but no more than a few at one place are.
const READS_PER_CHIMERA: f64 = 16.0;
const MOST_CHIMERAS: i32 = 3;
/// A shorter stretch without a read is an ordinary dropout, or the last bases of a contig.
const LEAST_UNREAD: i32 = 500;
/// The depth is counted for so many bases at a time.
const WINDOW: i32 = 1 << 16;

pub(super) fn of_reads(pileup: &Pileup) -> Vec<Interval> {
    let chimeras = (pileup.read_depth(Interval::new(0, pileup.len())) / READS_PER_CHIMERA) as i32;
    holes(pileup, ANCHOR, chimeras.min(MOST_CHIMERAS), AlignedFragment::reads)
}

pub(super) fn of_molecules(pileup: &Pileup, anchor: i32) -> Vec<Interval> {
    holes(pileup, anchor, 0, |span| [span.bases])
}

/// The bases, other than N, that lie in long stretches without any read.
pub(crate) fn unread_bases(pileup: &Pileup) -> i32 {
    let known = |run: Interval| {
        pileup.codes[run.within(pileup.len()).range()].iter().filter(|&&code| code < UNKNOWN).count() as i32
    };
    thin_runs(pileup, 0, 0, AlignedFragment::reads)
        .into_iter()
        .map(|run| known(run.0))
        .filter(|&bases| bases >= LEAST_UNREAD)
        .sum()
}

/// The runs of the gaps between bases that `few` or fewer covers pass with `anchor` bases on either side.
/// Where the depth falls further within a run, its thinnest parts are given.
fn holes<I: IntoIterator<Item = Interval>>(
    pileup: &Pileup,
    anchor: i32,
    few: i32,
    covers: impl Fn(&AlignedFragment) -> I,
) -> Vec<Interval> {
    let thin = thin_runs(pileup, anchor, few, covers);
    let thinnest = thin.chunk_by(|a, b| a.0.end + 1 == b.0.start).flat_map(|run| {
        let least = run.iter().map(|part| part.1).min();
        run.iter().filter(move |part| Some(part.1) == least).map(|part| part.0)
    });
    // What lies within an anchor of the hole's edge is still covered by a read.
    let narrowed = |hole: Interval| hole.widened(-(ANCHOR - 1).min(hole.len() / 2));
    thinnest.filter(|hole| pileup.has_bases(hole.widened(1))).map(narrowed).collect()
}

/// Stretches of one depth, which is `few` or less.
fn thin_runs<I: IntoIterator<Item = Interval>>(
    pileup: &Pileup,
    anchor: i32,
    few: i32,
    covers: impl Fn(&AlignedFragment) -> I,
) -> Vec<(Interval, i32)> {
    let mut thin: Vec<(Interval, i32)> = Vec::new();
    let mut steps = Vec::new();
    for start in (0..=pileup.len()).step_by(WINDOW as usize) {
        let window = Interval::new(start, start.saturating_add(WINDOW).min(pileup.len() + 1));
        steps.clear();
        steps.resize(window.len() as usize + 1, 0);
        for cover in pileup.near(window).iter().flat_map(&covers).filter(|cover| cover.len() >= 2 * anchor) {
            let gaps = Interval::new(cover.start + anchor, cover.end - anchor + 1)
                .moved(-start)
                .within(window.len());
            steps[gaps.start as usize] += 1;
            steps[gaps.end as usize] -= 1;
        }
        let mut depth = 0;
        for (at, step) in (window.start..window.end).zip(&steps) {
            depth += step;
            if depth <= few {
                match thin.last_mut() {
                    Some((last, same)) if *same == depth && last.end + 1 == at => last.end = at,
                    _ => thin.push((Interval::point(at), depth)),
                }
            }
        }
    }
    thin
}
