//! What a mapper gives for one molecule.

use super::lengths::FragmentLengths;

/// The most reads that are announced at once. What they bring in stays in the first-level cache.
pub(crate) const EXPECTED_READS: usize = 32;

/// Places reads on a graph or on contigs. Each worker has a clone, with its own buffers.
pub(crate) trait Mapper: Clone + Send {
    /// Where one read lies.
    type Mate;

    /// Announces some reads that are about to be mapped, so that they wait for memory together.
    fn expect(&self, _reads: &[&[u8]]) {}

    /// Maps a single read, a pair, or (with an empty `second`) a pair that was merged into `first`.
    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, Self::Mate>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FragmentKind {
    /// A read with no mate.
    Single,
    Pair,
    /// Mates that overlapped, merged: the first read is the whole fragment.
    Whole,
}

impl FragmentKind {
    pub fn of(second: Option<&[u8]>) -> Self {
        match second {
            None => Self::Single,
            Some([]) => Self::Whole,
            Some(_) => Self::Pair,
        }
    }
}

/// Unless it is a pair, the second read and the second mate are empty.
pub(crate) struct Fragment<'a, M> {
    pub library: usize,
    pub kind: FragmentKind,
    /// As they were sequenced.
    pub reads: [&'a [u8]; 2],
    pub mates: &'a [M; 2],
    /// Those of its library. `None` if they are not known, or if the fragment may be one of the short
    /// ones that contaminate a mate-pair library: its mates then say nothing of each other.
    pub lengths: Option<&'a FragmentLengths>,
}

/// The lengths that a fragment is drawn from, as far as its kind tells.
pub(super) fn library_lengths(
    libraries: &[Option<FragmentLengths>],
    library: usize,
    kind: FragmentKind,
) -> Option<&FragmentLengths> {
    let lengths = libraries.get(library)?.as_ref()?;
    (kind != FragmentKind::Whole || lengths.contaminant.is_none()).then_some(lengths)
}
