//! The rearrangement that splits a read into two alignments on one contig.

use serde::{Deserialize, Serialize};

use crate::contigs::{ContigView, Rearrangement};
use crate::mapping::{Alignment, LEAST_SPLITTING_INDEL};

/// With more unaligned bases between its two parts, the read holds an insertion or a poor stretch.
const MAX_UNALIGNED: i64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Junction {
    pub kind: Rearrangement,
    /// The bases that are deleted, duplicated or inverted. On a circle, they may pass the contig's end.
    pub start: usize,
    pub length: usize,
    /// The bases that both sides of the junction share: a repeat that the rearrangement goes through.
    pub homology: usize,
    /// Of an inversion's two junctions, this one is reached from the left flank.
    pub is_left: bool,
}

impl Junction {
    /// The two alignments are in the order of the read.
    pub(super) fn between(first: &Alignment, second: &Alignment, contig: &ContigView) -> Option<Self> {
        let (size, is_circular) = (contig.codes.len() as i64, contig.is_circular);
        let unaligned = second.read_start as i64 - first.read_end as i64;
        (first.contig == second.contig && first.unique && second.unique && unaligned <= MAX_UNALIGNED)
            .then_some(())?;
        let homology = (-unaligned).max(0);
        let exit = if first.reverse { first.start } else { first.end } as i64;
        let entry = if second.reverse { second.end } else { second.start } as i64;
        // Two points of a circle are taken to lie the shorter way apart.
        let ahead = match is_circular {
            true => (entry - exit + size / 2).rem_euclid(size) - size / 2,
            false => entry - exit,
        };
        let (low, distance) = (exit + ahead.min(0), ahead.abs());
        let (kind, start, length) = match (first.reverse, second.reverse) {
            (false, true) => (Rearrangement::Inversion, low, distance - homology),
            (true, false) => (Rearrangement::Inversion, low + homology, distance - homology),
            _ if (ahead > 0) != first.reverse => {
                (Rearrangement::Deletion, low - homology, distance - unaligned)
            }
            _ => (Rearrangement::Duplication, low, distance + unaligned),
        };
        let is_inside = is_circular || start > 0 && start + length + homology < size;
        (is_inside && length >= LEAST_SPLITTING_INDEL.into()).then(|| Self {
            kind,
            start: start.rem_euclid(size) as usize,
            length: length as usize,
            homology: homology as usize,
            is_left: !first.reverse,
        })
    }
}
