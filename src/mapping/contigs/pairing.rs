//! Whether two alignments lie as the mates of one fragment do.

use std::ops::RangeInclusive;

use super::alignment::Alignment;
use crate::mapping::lengths::{FragmentLengths, Orientation};

/// The fragment lengths that are expected of a library that has not been measured.
const USUAL_LENGTHS: RangeInclusive<i64> = 1..=1000;

/// The orientation and the fragment lengths of a library's proper pairs.
pub(super) struct Pairing {
    orientation: Orientation,
    pub lengths: RangeInclusive<i64>,
}

impl Pairing {
    pub fn of(lengths: Option<&FragmentLengths>) -> Self {
        match lengths {
            Some(lengths) => Self { orientation: lengths.orientation, lengths: lengths.accepted() },
            None => Self { orientation: Orientation::Inward, lengths: USUAL_LENGTHS },
        }
    }

    /// Whether these alignments of the first and the second mate are a proper pair.
    pub fn fits(&self, first: &Alignment, second: &Alignment) -> bool {
        let span = first.span_with(second, self.orientation);
        span.is_some_and(|span| self.lengths.contains(&((span.end - span.start) as i64)))
    }
}
