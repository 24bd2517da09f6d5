//! A region to test for a misassembly, why it was chosen, and what kind of sequence it lies in.

use serde::{Deserialize, Serialize};

use crate::contigs::Decision;
use crate::pileup::Interval;

/// A cluster of clipped reads or discordant pairs is ignored below this share of the spanning fragments.
pub(crate) const MIN_SIGNAL_SHARE: f64 = 0.03;

/// A region within which the contig may jump from one part of the genome to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Candidate {
    pub region: Interval,
    pub origin: Origin,
    pub site_kind: SiteKind,
}

/// Why a region is a candidate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Origin {
    /// Reads are clipped, or pairs turn discordant, at its edges. If it has a length, it may be a repeat.
    Breakpoints,
    /// Fragments jump from its end back to its start, as if the genome had a tandem copy of this many bases.
    Duplication(i32),
    /// Almost no read spans it.
    NoSpanningRead,
    /// No read or pair spans it.
    NoSpanningFragment,
    /// The sequence alone marks it: a repeat, a tandem array, a contig end or a scaffold gap.
    Sequence,
    /// Its two sides align to different loci of other contigs. At their depth, `expected_reads` would span
    /// it.
    Chimera { expected_reads: f64 },
    /// kgraph made a join here.
    Join(Decision),
}

/// The kind of sequence that a candidate lies in, on which its prior depends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum SiteKind {
    /// Sequence with no special feature.
    #[default]
    Plain,
    /// A repeat that has another copy in the assembly.
    Repeat,
    /// A repeat whose other copies are in the reads but not in the assembly.
    Collapsed,
    /// Sequence that the reads show twice in tandem.
    Duplication,
    /// A tandem array that reads can span.
    ShortArray,
    /// A longer array whose units differ enough for an assembler to tell them apart.
    LongArray,
    /// A long array with identical units, which is a cycle in an assembler's graph.
    ExactArray,
    /// Two long copies side by side.
    TwoCopyArray,
    /// A long array that kgraph crossed with several fragments supporting each branch.
    SpannedArray,
    /// A long array that kgraph crossed by the short overlaps of a few reads.
    LowCoverageArray,
    /// A long array that kgraph crossed with at most one fragment supporting a branch.
    SingleFragmentArray,
    /// A long array in which kgraph filled a gap. Reads fit about as well with a unit more or less.
    FilledArray,
    /// The last read length of a contig, which an assembler may have taken from another copy of a repeat.
    ContigEnd,
    /// In a short contig, the junction between two pieces that also occur in other contigs.
    Chimera,
    /// A run of N between two contigs of a scaffold.
    ScaffoldGap,
    /// A join that kgraph made through a repeat.
    RepeatJoin,
    /// A join that kgraph made across low coverage, or by filling a gap.
    LowCoverageJoin,
}

impl SiteKind {
    /// Returns whether the site is a tandem repeat, in the contig or only in the reads.
    pub fn is_tandem(self) -> bool {
        self.is_array() || self == Self::Duplication
    }

    /// Returns whether the site is a tandem array in the contig's own sequence.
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
    /// Returns whether the region may be a repeat, so that fragments from another copy could align a little
    /// way past its edges and seem to span it.
    pub fn may_be_a_repeat(&self) -> bool {
        matches!(self.site_kind, SiteKind::Repeat | SiteKind::Duplication | SiteKind::ContigEnd)
            || self.site_kind.is_array()
            || (self.origin == Origin::Breakpoints && self.region.len() > 0)
    }
}
