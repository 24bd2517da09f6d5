//! The interface of the mappers, and their result for one fragment: a single read or a pair.

use super::lengths::FragmentLengths;

/// The index entries of this many reads are prefetched at once. They then still fit in the first-level cache.
pub(crate) const PREFETCHED_READS: usize = 32;

/// Aligns reads to a graph or to contigs. Each worker has a clone, with its own buffers.
pub(crate) trait Mapper: Clone + Send {
    /// The alignment of one read.
    type Mate;

    /// Starts loading the index entries of reads that are about to be aligned, so that their cache misses
    /// overlap.
    fn prefetch_reads(&self, _reads: &[&[u8]]) {}

    /// Aligns a single read, or a pair. An empty `second` means that the mates were merged into `first`.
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
    /// Overlapping mates that were merged: the first read is the whole fragment.
    Whole,
}

impl FragmentKind {
    /// Returns the kind of a fragment from its second read: none for a single read, and an empty one for a merged
    /// pair.
    pub fn of(second: Option<&[u8]>) -> Self {
        match second {
            None => Self::Single,
            Some([]) => Self::Whole,
            Some(_) => Self::Pair,
        }
    }
}

/// A fragment's reads and their alignments. Unless it is a pair, the second read and its alignment are empty.
pub(crate) struct Fragment<'a, M> {
    pub library: usize,
    pub kind: FragmentKind,
    /// The reads as they were sequenced.
    pub reads: [&'a [u8]; 2],
    pub mates: &'a [M; 2],
    /// The fragment lengths of its library. `None` if they are unknown, or if this may be one of the short inward
    /// fragments that contaminate a mate-pair library. The mates must then be treated as unrelated.
    pub lengths: Option<&'a FragmentLengths>,
}

/// Returns the length distribution of a fragment's library, if it is known. Returns `None` for a merged pair in a
/// mate-pair library with short contaminating fragments, because it is one of those.
pub(super) fn library_lengths(
    libraries: &[Option<FragmentLengths>],
    library: usize,
    kind: FragmentKind,
) -> Option<&FragmentLengths> {
    let lengths = libraries.get(library)?.as_ref()?;
    (kind != FragmentKind::Whole || lengths.contaminant.is_none()).then_some(lengths)
}
