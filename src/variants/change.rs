//! One way in which a read or an allele differs from a contig, in its normal form.

use crate::contigs::Edit;
use crate::dna::UNKNOWN;

/// A candidate allele. It holds no base that it leaves unchanged, and lies as far left as it can.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Change {
    pub contig: usize,
    pub start: usize,
    /// Bases of the contig.
    pub removed: usize,
    pub added: Vec<u8>,
}

impl Change {
    /// The normal form of an edit of a contig with these bases. `None` if it changes nothing, adds an N, or reaches
    /// an end of the contig.
    pub fn new(contig: usize, bases: &[u8], edit: Edit) -> Option<Self> {
        (edit.at + edit.removed < bases.len() && !edit.added.contains(&UNKNOWN)).then_some(())?;
        let Edit { at: start, removed, added } = edit.left_aligned(bases);
        (start > 0 && removed + added.len() > 0).then_some(Self { contig, start, removed, added })
    }

    pub fn end(&self) -> usize {
        self.start + self.removed
    }

    pub fn is_substitution(&self) -> bool {
        self.removed == 1 && self.added.len() == 1
    }

    /// Whether it only removes bases, or only adds them.
    pub fn is_gap(&self) -> bool {
        self.removed == 0 || self.added.is_empty()
    }

    /// The number of bases that it gains or loses.
    pub fn size(&self) -> usize {
        self.removed.abs_diff(self.added.len())
    }

    /// The changed contig, from the change on.
    pub fn onward<'a>(&'a self, bases: &'a [u8]) -> impl Iterator<Item = u8> + 'a {
        self.added.iter().chain(&bases[self.end()..]).copied()
    }

    /// How far it could move to the right, through a tandem repeat, and still spell the same.
    pub fn slack(&self, bases: &[u8]) -> usize {
        self.onward(bases).zip(&bases[self.start..]).take_while(|&(a, &b)| a == b).count()
    }
}
