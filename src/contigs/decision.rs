//! Why a contig continues across a repeat or gap, or why it ends: a row of `decisions.tsv`.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Decision {
    /// The range of the contig that the decision is about: the repeat that was crossed, or the bases that fill a
    /// gap. It is empty for a decision at a contig's end.
    pub start: usize,
    pub end: usize,
    pub reason: Reason,
    /// The numbers of fragments for and against the join that was made or considered.
    pub fragments: [u32; 2],
    /// The probability that the join is wrong. The stage that made the join gives a first estimate, and the
    /// misassembly caller revises it.
    pub error_probability: Option<f64>,
    /// At an end before a repeat, the length of a read that would span the repeat, if the graph tells.
    pub needed_read: Option<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Reason {
    /// Joins.
    RepeatSpanned,
    RepeatByDepth,
    ThinStretch,
    GapFilled,
    Bridged,
    /// An end that the misassembly caller made by cutting.
    Contradicted,
    /// Other ends.
    NoReads,
    RepeatTooLong,
    RepeatUndecided,
    WalksDisagree,
    TandemRepeat,
    RepeatUsedUp,
    MayBeRepeat,
    GapUnfilled,
    TerminalRepeat,
    Hairpin,
}

impl Reason {
    /// Returns true for a join, and false for an end or a cut.
    pub fn is_join(self) -> bool {
        self.words()[1] == "join"
    }

    /// Returns the columns `stage`, `decision` and `reason` of `decisions.tsv`. These texts are released values.
    pub fn words(self) -> [&'static str; 3] {
        match self {
            Self::RepeatSpanned => ["repeats", "join", "reads or pairs span a repeat"],
            Self::RepeatByDepth => {
                ["repeats", "join", "only this way out of a repeat has the contig's depth"]
            }
            Self::ThinStretch => ["thin", "join", "few reads lie here, and shorter overlaps join them"],
            Self::GapFilled => ["gaps", "join", "fragments link two contigs, and their reads fill the gap"],
            Self::Bridged => ["bridges", "join", "long reads lead from one contig to the next"],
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
            Self::TerminalRepeat => [
                "judge",
                "end",
                "many reads end exactly here: the replicon is linear, with a terminal repeat",
            ],
            Self::Hairpin => {
                ["repeats", "end", "the two strands are joined here: the hairpin end of a linear replicon"]
            }
        }
    }
}

impl Decision {
    /// Returns the decision that a contig ends at `position`, which is 0 for its start and its length for its
    /// end.
    pub fn at_end(position: usize, reason: Reason) -> Self {
        Self {
            start: position,
            end: position,
            reason,
            fragments: [0; 2],
            error_probability: None,
            needed_read: None,
        }
    }
}
