//! Why a contig goes on at a place, or stops there: a row of `decisions.tsv`.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decision {
    /// The stretch that was decided on: the repeat that was crossed, or the bases that fill a gap.
    /// At a contig's end it is empty.
    pub start: usize,
    pub end: usize,
    pub reason: Reason,
    /// Molecules for the join that was made or considered, and against it.
    pub molecules: [u32; 2],
    /// The probability that the join is wrong: the stage's own until the judge states it.
    pub doubt: Option<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Reason {
    /// Joins.
    RepeatSpanned,
    RepeatByDepth,
    ThinStretch,
    GapFilled,
    /// A cut.
    Contradicted,
    /// Ends.
    NoReads,
    RepeatTooLong,
    RepeatUndecided,
    WalksDisagree,
    TandemRepeat,
    RepeatUsedUp,
    GapUnfilled,
}

impl Reason {
    pub fn is_join(self) -> bool {
        self < Self::Contradicted
    }
}

impl Decision {
    /// Why a contig stops after `position` bases: 0 for its start, its length for its end.
    pub fn at_end(position: usize, reason: Reason) -> Self {
        Self { start: position, end: position, reason, molecules: [0; 2], doubt: None }
    }
}
