//! Aligns reads near contig ends, for scaffolding and gap filling. An alignment is described by where the
//! contig's two ends fall relative to the read.

use super::end_filter::{EndKmers, FilteredMapper};
use super::read_set::ReadSet;
use crate::graph::{Node, Unitigs};
use crate::mapping::{AlignedRead, Alignment, ContigIndex, ContigMapper, Fragment, FragmentKind};
use crate::{Result, Runtime};

/// An alignment must cover this fraction of the overlap between the read and the contig, or else `ENOUGH_BASES`.
const LEAST_SHARE: f64 = 0.8;
const ENOUGH_BASES: i32 = 500;
/// The highest alignment penalty: the first number per aligned base, plus the second. That allows one
/// substitution in twenty bases, and one more.
const MAX_PENALTY: (f64, f64) = (0.25, 5.0);

/// Reads are wanted from this far beyond a fragment length from each end. That covers what gap filling may trim,
/// and a flank.
const END_BASES: usize = 300;

/// Contigs, with the index that reads are aligned with.
pub(super) struct Targets<'a> {
    /// The contigs, as a graph without links.
    pub sequences: &'a Unitigs,
    index: ContigIndex<'a>,
}

/// A good, unique alignment of a read to a contig. `node` is the contig on the read's strand, and all positions
/// are relative to the read's first base.
#[derive(Clone, Copy)]
pub(super) struct ReadOverlap {
    pub node: Node,
    /// The position of the contig's first base. It is negative if the contig begins before the read.
    pub start: i32,
    /// The position just after the contig's last base.
    pub end: i32,
    /// The start and end of the aligned part of the read.
    pub aligned: [i32; 2],
}

impl ReadOverlap {
    /// Returns the same overlap for the reverse complement of the read, which has `length` bases.
    pub fn flipped(self, length: i32) -> Self {
        let aligned = [length - self.aligned[1], length - self.aligned[0]];
        Self { node: self.node.flip(), start: length - self.end, end: length - self.start, aligned }
    }
}

impl<'a> Targets<'a> {
    /// Indexes the contigs, all as linear sequences. Fails if the memory cap cannot also hold a filter of their
    /// ends.
    pub fn new(sequences: &'a Unitigs, runtime: &Runtime) -> Result<Self> {
        let runtime = runtime.holding(EndKmers::bytes(sequences.sequences.items.len()));
        Ok(Self {
            sequences,
            index: ContigIndex::new(sequences.sequences.iter().map(|bases| (bases, false)), &runtime)?,
        })
    }

    /// Returns the memory of the index, and of the filter that [`end_kmers`](Self::end_kmers) makes.
    pub fn bytes(&self) -> u64 {
        self.index.bytes() + EndKmers::bytes(self.sequences.sequences.items.len())
    }

    /// Builds a filter for the fragments that may lie near the last base of one of these oriented contigs: within
    /// the longest fragment length, plus `END_BASES`.
    pub fn end_kmers(&self, ends: &[Node], reads: ReadSet) -> EndKmers {
        let longest = reads.lengths.iter().flatten().map(|all| *all.plausible.end() as usize).max();
        EndKmers::new(&self.index, ends, |_| longest.unwrap_or(0) + END_BASES)
    }

    /// Aligns the fragments that pass the filter `kmers`, and calls `visit` on each. `consume` gets the value
    /// that `visit` has filled for each block of reads, in order.
    ///
    /// The two mates of a pair are first put on the same strand, that of their fragment. So `visit` also gets,
    /// for each mate, whether it was reverse-complemented, and its overlaps with contigs on that strand.
    pub fn map<T: Default + Send>(
        &self,
        reads: ReadSet,
        stage: &str,
        kmers: &EndKmers,
        visit: impl Fn(&mut T, &Fragment<AlignedRead>, [bool; 2], &[Vec<ReadOverlap>; 2]) + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let visit = |(found, overlaps): &mut (T, [Vec<ReadOverlap>; 2]), fragment: &Fragment<AlignedRead>| {
            let lengths = fragment.lengths.filter(|_| fragment.kind == FragmentKind::Pair);
            let flips = lengths.map_or([false; 2], |lengths| lengths.orientation.flips());
            for (mate, overlaps) in overlaps.iter_mut().enumerate() {
                let length = fragment.reads[mate].len() as i32;
                overlaps.clear();
                overlaps
                    .extend(fragment.mates[mate].alignments.iter().filter_map(|at| self.overlap(at, length)));
                if flips[mate] {
                    overlaps.reverse();
                    overlaps.iter_mut().for_each(|overlap| *overlap = overlap.flipped(length));
                }
            }
            visit(found, fragment, flips, overlaps);
        };
        reads.map(
            stage,
            &FilteredMapper { kmers, mapper: ContigMapper::new(&self.index, reads.lengths) },
            visit,
            |(found, _)| consume(found),
        )
    }

    /// Converts an alignment to the positions of the contig's ends in the read. Returns `None` if the alignment
    /// is not unique, has too many differences, or covers too little of the overlap between read and contig.
    fn overlap(&self, at: &Alignment, read_length: i32) -> Option<ReadOverlap> {
        let node = Node::new(at.contig, at.reverse);
        let outside = [at.start as i32, self.sequences.length(node) as i32 - at.end as i32];
        let aligned = [at.read_start as i32, at.read_end as i32];
        let (start, end) =
            (aligned[0] - outside[usize::from(at.reverse)], aligned[1] + outside[usize::from(!at.reverse)]);
        let needed = (LEAST_SHARE * f64::from(end.min(read_length) - start.max(0))) as i32;
        let is_good = aligned[1] - aligned[0] >= needed.min(ENOUGH_BASES)
            && at.penalty as f64 <= MAX_PENALTY.0 * at.aligned() as f64 + MAX_PENALTY.1;
        (at.unique && is_good).then_some(ReadOverlap { node, start, end, aligned })
    }
}
