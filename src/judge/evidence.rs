//! The two things that a molecule can say of a contig: that it follows it, and that it leaves it.

use serde::{Deserialize, Serialize};

use super::stretch::Stretch;

/// A smaller insertion or deletion is a wrong base, not a misassembly. QUAST draws the line here too.
pub(super) const LEAST_INDEL: i32 = 50;
/// A molecule that turns back does so within about a fragment.
const FOLD_BACK: u32 = 500;

/// A molecule, or a piece of one, that follows the contig from end to end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Span {
    pub bases: Stretch,
    /// For a pair, the bases read from its left and its right end. Zero for one read.
    pub mates: [u16; 2],
    /// The bases at either end that match too poorly to say which copy of a repeat it is from.
    pub frayed: [u8; 2],
    /// What was clipped from its ends, or [`Self::PIECE`] if it is no whole fragment.
    pub clipped: u8,
    pub library: u8,
    /// For the left and the right read: it fits another place as well, or this one poorly.
    pub is_vague: [bool; 2],
}

impl Span {
    pub const PIECE: u8 = u8::MAX;

    pub fn is_pair(&self) -> bool {
        self.mates != [0; 2]
    }

    pub fn fragment_length(&self) -> Option<i32> {
        (self.clipped != Self::PIECE).then(|| self.bases.len() + i32::from(self.clipped))
    }

    /// Its bases without the frayed ends.
    pub fn firm(&self) -> Stretch {
        Stretch::new(self.bases.start + i32::from(self.frayed[0]), self.bases.end - i32::from(self.frayed[1]))
    }

    pub fn reads(&self) -> impl Iterator<Item = Stretch> + use<> {
        let (Stretch { start, end }, [left, right]) = (self.bases, self.mates.map(i32::from));
        let first = if self.is_pair() { Stretch::new(start, start + left) } else { self.bases };
        std::iter::once(first).chain(self.is_pair().then_some(Stretch::new(end - right, end)))
    }

    /// Whether it surely comes from the two sides of a stretch that it spans.
    pub fn is_sure_across(&self, stretch: Stretch) -> bool {
        let mut reads = self.reads().zip(self.is_vague);
        self.is_vague == [false; 2] || reads.any(|(read, is_vague)| !is_vague && read.covers(stretch))
    }

    /// Whether it is two mates that were merged by an overlap within a tandem repeat, so perhaps a unit off.
    pub fn may_be_merged_wrongly(&self, repeat: Stretch, mate_length: i32) -> bool {
        let overlap = Stretch::new(self.bases.end - mate_length, self.bases.start + mate_length);
        !self.is_pair() && self.clipped != Self::PIECE && overlap.len() > 0 && repeat.covers(overlap)
    }

    pub fn is_read_through(&self, stretch: Stretch) -> bool {
        self.reads().any(|read| read.covers(stretch))
    }
}

/// A molecule that leaves the contig. Positions are counted along its heading.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) struct Exit {
    /// It follows the contig at least this far.
    pub at: i32,
    /// Its other end, or where that leaves the contig.
    pub from: i32,
    /// The same, without what is frayed.
    pub firm_from: i32,
    pub sign: Sign,
    pub lead: Lead,
    /// If it passes over the same bases of the contig again: how far it goes back. Otherwise 0.
    pub back: i32,
    /// The contig and the position at which it goes on.
    pub destination: Option<(u32, i32)>,
    pub library: u8,
    /// Another molecule leaves in the same way.
    pub is_seconded: bool,
    /// It, or what it goes on with, has differences enough to be from a copy that the assembly lacks.
    pub is_rough: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Sign {
    /// The read goes on with other bases than the contig, of which `onward` holds the first.
    Clip { onward: u32, is_long: bool },
    /// The mate is not where it should be. `is_amid` says that it has another place, far from any end.
    Mate { is_amid: bool },
}

/// Where a molecule goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(super) enum Lead {
    Nowhere,
    /// Nearby on the same strand: the molecule has so many more bases than the contig.
    Shifted(i32),
    Inverted,
    Elsewhere,
}

impl Exit {
    /// Library preparation folds some molecules back on themselves, most at the same hairpins.
    pub fn turns_back(&self) -> bool {
        let is_near = |(_, to): (u32, i32)| to.abs().abs_diff(self.at.abs()) < FOLD_BACK;
        self.lead == Lead::Inverted && self.destination.is_some_and(is_near)
    }

    pub fn is_clip(&self) -> bool {
        matches!(self.sign, Sign::Clip { .. })
    }
}
