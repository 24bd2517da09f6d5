//! The counts behind the report's plot of one call.

use super::ANCHOR;
use crate::pileup::{Direction, Interval, Pileup};

const COLUMNS: i32 = 100;
/// The plot extends three fragment lengths to either side of the call, within these bounds.
const MARGINS: [i32; 2] = [500, 3000];

#[derive(Debug)]
pub(crate) struct CoveragePlot {
    /// The bases shown, which the columns divide evenly.
    pub bases: std::ops::Range<usize>,
    pub columns: Vec<PlotColumn>,
}

#[derive(Debug)]
pub(crate) struct PlotColumn {
    /// The fragments that span the column's middle, and those of them that do so within one read.
    pub fragments: usize,
    pub reads: usize,
    /// By direction (left, right): the reads that are clipped in the column.
    pub clipped: [usize; 2],
    /// By direction: the reads that end in the column and whose mate is unaligned or discordant.
    pub unpaired: [usize; 2],
}

impl CoveragePlot {
    /// Counts spanning fragments, clipped reads and discordant pairs in 100 columns across a call's region
    /// and its flanks.
    pub(crate) fn new(pileup: &Pileup, region: Interval, breakpoint: i32, mean_fragment_length: i32) -> Self {
        let margin =
            mean_fragment_length.saturating_mul(3).clamp(MARGINS[0], MARGINS[1]).max(region.len() / 4);
        let shown = region.widened(margin).within(pileup.len());
        let edge = |column: i32| {
            shown.start + (i64::from(shown.len()) * i64::from(column) / i64::from(COLUMNS)) as i32
        };
        let column = |column: i32| {
            let bases = Interval::new(edge(column), edge(column + 1) - 1);
            // The dip at a breakpoint is narrower than a column, so its column is measured at the breakpoint
            // itself.
            let site = Interval::point(breakpoint);
            let middle =
                if bases.covers(site) { site } else { Interval::point(bases.middle()) }.widened(ANCHOR);
            let signals = |direction: Direction, is_clip: bool| {
                let signals =
                    &pileup.signals[direction as usize][pileup.signals_in(direction, bases.along(direction))];
                signals.iter().filter(|signal| signal.is_clip() == is_clip).count()
            };
            PlotColumn {
                fragments: pileup.spanning(middle).count(),
                reads: pileup.reads_through(middle),
                clipped: Direction::BOTH.map(|direction| signals(direction, true)),
                unpaired: Direction::BOTH.map(|direction| signals(direction, false)),
            }
        };
        Self { bases: shown.range(), columns: (0..COLUMNS).map(column).collect() }
    }
}
