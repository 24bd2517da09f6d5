//! The evidence around one place, as numbers to draw.

use super::pile::Pile;
use super::stretch::{Heading, Stretch};
use super::suspect::ANCHOR;
use super::verdict::Verdict;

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
    pub(super) fn new(pile: &Pile, verdict: &Verdict, molecule_length: i32) -> Self {
        let margin =
            molecule_length.saturating_mul(3).clamp(MARGINS[0], MARGINS[1]).max(verdict.stretch.len() / 4);
        let shown = verdict.stretch.widened(margin).within(pile.len());
        let edge = |column: i32| {
            shown.start + (i64::from(shown.len()) * i64::from(column) / i64::from(COLUMNS)) as i32
        };
        let column = |column: i32| {
            let bases = Stretch::new(edge(column), edge(column + 1) - 1);
            // A dip at the place itself is narrower than a column.
            let place = Stretch::point(verdict.cut.middle());
            let middle =
                if bases.covers(place) { place } else { Stretch::point(bases.middle()) }.widened(ANCHOR);
            let exits = |heading: Heading, is_clip: bool| {
                let exits = &pile.exits[heading as usize][pile.exits_in(heading, bases.along(heading))];
                exits.iter().filter(|exit| exit.is_clip() == is_clip).count()
            };
            Column {
                molecules: pile.spanning(middle).count(),
                reads: pile.reads_through(middle),
                clipped: Heading::BOTH.map(|heading| exits(heading, true)),
                unpaired: Heading::BOTH.map(|heading| exits(heading, false)),
            }
        };
        Self { bases: shown.range(), columns: (0..COLUMNS).map(column).collect() }
    }
}
