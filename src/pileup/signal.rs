//! The two things that a molecule can say of a contig: that it follows it, and that it leaves it.

use serde::{Deserialize, Serialize};

use super::interval::Interval;

/// A smaller insertion or deletion is a wrong base, not a misassembly. QUAST draws the line here too.
pub(crate) const MIN_SV_LENGTH: i32 = 50;
/// A molecule that turns back does so within about a fragment.
const MAX_FOLD_BACK_DISTANCE: u32 = 500;

/// A molecule, or a piece of one, that follows the contig from end to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct AlignedFragment {
    pub bases: Interval,
    /// For a pair, the bases read from its left and its right end. Zero for one read.
    pub mates: [u16; 2],
    /// The bases at either end that match too poorly to say which copy of a repeat it is from.
    pub mismatched_ends: [u8; 2],
    /// What was clipped from its ends, or [`Self::PIECE`] if it is no whole fragment.
    pub clipped: u8,
    pub library: u8,
    /// For the left and the right read: it fits another place as well, or this one poorly.
    pub is_ambiguous: [bool; 2],
}

impl AlignedFragment {
    pub const PIECE: u8 = u8::MAX;

    pub fn is_pair(&self) -> bool {
        self.mates != [0; 2]
    }

    pub fn fragment_length(&self) -> Option<i32> {
        (self.clipped != Self::PIECE).then(|| self.bases.len() + i32::from(self.clipped))
    }

    /// Its bases without the frayed ends.
    pub fn well_matched(&self) -> Interval {
        Interval::new(
            self.bases.start + i32::from(self.mismatched_ends[0]),
            self.bases.end - i32::from(self.mismatched_ends[1]),
        )
    }

    pub fn reads(&self) -> impl Iterator<Item = Interval> + use<> {
        let (Interval { start, end }, [left, right]) = (self.bases, self.mates.map(i32::from));
        let first = if self.is_pair() { Interval::new(start, start + left) } else { self.bases };
        std::iter::once(first).chain(self.is_pair().then_some(Interval::new(end - right, end)))
    }

    /// Whether it surely comes from the two sides of a stretch that it spans.
    pub fn is_unambiguous_across(&self, region: Interval) -> bool {
        let mut reads = self.reads().zip(self.is_ambiguous);
        self.is_ambiguous == [false; 2]
            || reads.any(|(read, is_ambiguous)| !is_ambiguous && read.covers(region))
    }

    /// Whether it is two mates that were merged by an overlap within a tandem repeat, so perhaps a unit off.
    pub fn may_be_merged_wrongly(&self, repeat: Interval, mate_length: i32) -> bool {
        let overlap = Interval::new(self.bases.end - mate_length, self.bases.start + mate_length);
        !self.is_pair() && self.clipped != Self::PIECE && overlap.len() > 0 && repeat.covers(overlap)
    }

    pub fn is_read_through(&self, region: Interval) -> bool {
        self.reads().any(|read| read.covers(region))
    }
}

/// A molecule that leaves the contig. Positions are counted along its heading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Signal {
    /// It follows the contig at least this far.
    pub at: i32,
    /// Its other end, or where that leaves the contig.
    pub from: i32,
    /// The same, without what is frayed.
    pub matched_from: i32,
    pub kind: SignalKind,
    pub continuation: Continuation,
    /// If it passes over the same bases of the contig again: how far it goes back. Otherwise 0.
    pub backward_jump: i32,
    /// The contig and the position at which it goes on.
    pub destination: Option<(u32, i32)>,
    pub library: u8,
    /// Another molecule leaves in the same way.
    pub is_corroborated: bool,
    /// It, or what it goes on with, has differences enough to be from a copy that the assembly lacks.
    pub is_divergent: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum SignalKind {
    /// The read goes on with other bases than the contig, of which `onward` holds the first.
    Clip { onward: u32, is_long: bool },
    /// The mate is not where it should be. `is_inside_contig` says that it has another place, far from any end.
    Mate { is_inside_contig: bool },
}

/// Where a molecule goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Continuation {
    Nowhere,
    /// Nearby on the same strand: the molecule has so many more bases than the contig.
    Shifted(i32),
    Inverted,
    Elsewhere,
}

impl Signal {
    /// Library preparation folds some molecules back on themselves, most at the same hairpins.
    pub fn is_fold_back(&self) -> bool {
        let is_near = |(_, to): (u32, i32)| to.abs().abs_diff(self.at.abs()) < MAX_FOLD_BACK_DISTANCE;
        self.continuation == Continuation::Inverted && self.destination.is_some_and(is_near)
    }

    pub fn is_clip(&self) -> bool {
        matches!(self.kind, SignalKind::Clip { .. })
    }
}
