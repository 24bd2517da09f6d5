//! A stretch that is worth weighing, and the measures that all ways of finding one share.

use crate::contigs::Decision;
use crate::pileup::Interval;

/// Exits that are a smaller share of the molecules at their place change nothing.
pub(crate) const MIN_SIGNAL_SHARE: f64 = 0.03;

/// A stretch in which the contig may pass from one part of the genome to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub region: Interval,
    pub origin: Origin,
    pub site_kind: SiteKind,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// Molecules leave at its far edge, whichever way they head. Between the edges lies a repeat.
    Breakpoints,
    /// Molecules go back from its far edge to its near one, as if the genome had so many more bases.
    CollapsedDuplication(i32),
    /// Next to no read passes through it.
    NoSpanningRead,
    /// No molecule is known to pass through it.
    NoSpanningFragment,
    /// It is a repeat, an array or a gap.
    Sequence,
    /// Its two sides go on otherwise in other contigs, at whose depth so many reads would pass through it.
    Chimera {
        expected_reads: f64,
    },
    Join(Decision),
}

/// What a suspect place lies in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum SiteKind {
    /// Nothing that the sequence shows. Its rate is for each base; the others are for each place.
    Plain,
    /// A repeat that has another copy in the assembly.
    Repeat,
    /// A repeat whose other copies only the reads show.
    Collapsed,
    /// Bases that molecules pass over twice. Its rate is for each base.
    CollapsedDuplication,
    /// A tandem array that reads can pass through.
    ShortArray,
    /// A longer one whose units differ enough for an assembler to tell them apart.
    LongArray,
    /// One whose units do not, so that it is a cycle in an assembler's graph.
    ExactArray,
    /// Two long copies side by side.
    TwoCopyArray,
    /// A long array through which kgraph found its way by several molecules at each fork.
    SpannedArray,
    /// One in which it went by the short overlaps of a few reads.
    LowCoverageArray,
    /// One in which it went by a single molecule.
    SingleFragmentArray,
    /// One in which it filled a gap. Reads fit such a fill about as well with a unit more or less.
    FilledArray,
    /// The last read's length of a contig, which an assembler may have taken from another copy of a repeat.
    ContigEnd,
    /// The junction of two pieces of other contigs, in a short one.
    Chimera,
    /// A run of N between two contigs of a scaffold.
    ScaffoldGap,
    /// A join that kgraph made through a repeat, or across a thin stretch or a gap.
    RepeatJoin,
    LowCoverageJoin,
}

impl SiteKind {
    pub fn is_array(self) -> bool {
        use SiteKind::*;
        matches!(
            self,
            ShortArray
                | LongArray
                | ExactArray
                | TwoCopyArray
                | SpannedArray
                | LowCoverageArray
                | SingleFragmentArray
                | FilledArray
        )
    }
}

impl Candidate {
    /// Whether molecules from another copy may follow the contig a little way out of the stretch.
    pub fn may_be_a_repeat(&self) -> bool {
        matches!(self.site_kind, SiteKind::Repeat | SiteKind::CollapsedDuplication | SiteKind::ContigEnd)
            || self.site_kind.is_array()
            || (self.origin == Origin::Breakpoints && self.region.len() > 0)
    }
}
