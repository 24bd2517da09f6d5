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
    pub fragments: [u32; 2],
    /// The probability that the join is wrong: the stage's own until the judge states it.
    pub error_probability: Option<f64>,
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
    MayBeRepeat,
    GapUnfilled,
}

impl Reason {
    pub fn is_join(self) -> bool {
        self.words()[1] == "join"
    }

    /// The stage that gives it, the kind of decision, and the reason as a user reads it.
    pub fn words(self) -> [&'static str; 3] {
        match self {
            Self::RepeatSpanned => ["repeats", "join", "reads or pairs span a repeat"],
            Self::RepeatByDepth => {
                ["repeats", "join", "only this way out of a repeat has the contig's depth"]
            }
            Self::ThinStretch => ["thin", "join", "few reads lie here, and shorter overlaps join them"],
            Self::GapFilled => ["gaps", "join", "fragments link two contigs, and their reads fill the gap"],
            Self::Contradicted => ["judge", "cut", "the reads do not bear out the join that was here"],
            Self::NoReads => {
                ["repeats", "end", "no read goes on: the molecule ends here, or the coverage does"]
            }
            Self::RepeatTooLong => {
                ["repeats", "end", "no fragment spans the repeat here; longer reads would"]
            }
            Self::RepeatUndecided => {
                ["repeats", "end", "at a fork after a repeat, the fragments are too few or lead both ways"]
            }
            Self::WalksDisagree => [
                "repeats",
                "end",
                "fragments lead on across a repeat, but those from the far side do not lead back",
            ],
            Self::TandemRepeat => {
                ["repeats", "end", "a tandem repeat begins, and no fragment tells the number of its copies"]
            }
            Self::RepeatUsedUp => ["repeats", "end", "a repeat begins that other contigs already hold"],
            Self::MayBeRepeat => {
                ["repeats", "end", "the contig may itself be a repeat, so it is not carried further"]
            }
            Self::GapUnfilled => {
                ["gaps", "end", "fragments link this end to another, but no reads surely fill the gap"]
            }
        }
    }
}

impl Decision {
    /// Why a contig stops after `position` bases: 0 for its start, its length for its end.
    pub fn at_end(position: usize, reason: Reason) -> Self {
        Self { start: position, end: position, reason, fragments: [0; 2], error_probability: None }
    }
}
