//! The evidence around one place, as numbers to draw.

use super::call::Call;
use super::candidate::ANCHOR;
use crate::pileup::Pileup;
use crate::pileup::{Direction, Interval};

const COLUMNS: i32 = 100;
/// To either side, three molecules' lengths are shown, within these bounds.
const MARGINS: [i32; 2] = [500, 3000];

#[derive(Debug)]
pub(crate) struct Picture {
    /// The bases that it shows, which the columns share evenly.
    pub bases: std::ops::Range<usize>,
    pub columns: Vec<Column>,
}

#[derive(Debug)]
pub(crate) struct Column {
    /// Molecules that span its middle, and those of them that do so within one read.
    pub molecules: usize,
    pub reads: usize,
    /// Heading left, and heading right: reads that are clipped in it, and reads that end in it without their mate.
    pub clipped: [usize; 2],
    pub unpaired: [usize; 2],
}

impl Picture {
    pub(crate) fn new(pileup: &Pileup, call: &Call, molecule_length: i32) -> Self {
        let margin =
            molecule_length.saturating_mul(3).clamp(MARGINS[0], MARGINS[1]).max(call.stretch.len() / 4);
        let shown = call.stretch.widened(margin).within(pileup.len());
        let edge = |column: i32| {
            shown.start + (i64::from(shown.len()) * i64::from(column) / i64::from(COLUMNS)) as i32
        };
        let column = |column: i32| {
            let bases = Interval::new(edge(column), edge(column + 1) - 1);
            // A dip at the place itself is narrower than a column.
            let place = Interval::point(call.cut.middle());
            let middle =
                if bases.covers(place) { place } else { Interval::point(bases.middle()) }.widened(ANCHOR);
            let signals = |direction: Direction, is_clip: bool| {
                let signals =
                    &pileup.signals[direction as usize][pileup.signals_in(direction, bases.along(direction))];
                signals.iter().filter(|signal| signal.is_clip() == is_clip).count()
            };
            Column {
                molecules: pileup.spanning(middle).count(),
                reads: pileup.reads_through(middle),
                clipped: Direction::BOTH.map(|direction| signals(direction, true)),
                unpaired: Direction::BOTH.map(|direction| signals(direction, false)),
            }
        };
        Self { bases: shown.range(), columns: (0..COLUMNS).map(column).collect() }
    }
}
