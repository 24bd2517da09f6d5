//! Contigs with reads placed on them, as `scaffold` and `gaps` see it: by where the contig's ends lie in the read.

use super::near_ends::{EndWords, NearEnds};
use super::read_set::ReadSet;
use crate::graph::{Node, Unitigs};
use crate::mapping::{AlignedRead, Alignment, ContigIndex, ContigMapper, Fragment, FragmentKind};
use crate::{Result, Runtime};

/// A read must align over this share of its overlap with the contig, or over so many bases.
const LEAST_SHARE: f64 = 0.8;
const ENOUGH_BASES: i32 = 500;
/// A read may lose this much of its score for each base, beside one substitution: that of one in twenty.
const MAX_PENALTY: (f64, f64) = (0.25, 5.0);

/// Beyond the reach of a fragment, so much of each end is looked at: what a walk of `gaps` may trim, and a flank.
const END_BASES: usize = 300;

pub(super) struct Targets<'a> {
    /// They have no links.
    pub sequences: &'a Unitigs,
    index: ContigIndex<'a>,
}

/// A read's one good place on a contig. Positions are in the read, which runs along `node`.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    pub node: Node,
    /// Where the contig's first base lies, or would lie.
    pub start: i32,
    /// Where its last base ends.
    pub end: i32,
    /// Where the alignment begins and ends.
    pub aligned: [i32; 2],
}

impl Overlap {
    /// As seen along the other strand of a read of this length.
    pub fn flipped(self, length: i32) -> Self {
        let aligned = [length - self.aligned[1], length - self.aligned[0]];
        Self { node: self.node.flip(), start: length - self.end, end: length - self.start, aligned }
    }
}

impl<'a> Targets<'a> {
    pub fn new(sequences: &'a Unitigs, runtime: &Runtime) -> Result<Self> {
        let runtime = runtime.holding(EndWords::bytes(sequences.sequences.items.len()));
        Ok(Self {
            sequences,
            index: ContigIndex::new(sequences.sequences.iter().map(|bases| (bases, false)), &runtime)?,
        })
    }

    /// Of the index, and of the filter that [`words_near`](Self::words_near) makes.
    pub fn bytes(&self) -> u64 {
        self.index.bytes() + EndWords::bytes(self.sequences.sequences.items.len())
    }

    /// What tells the fragments that may lie near the end of one of these nodes.
    pub fn words_near(&self, ends: &[Node], reads: ReadSet) -> EndWords {
        let longest = reads.lengths.iter().flatten().map(|all| *all.plausible.end() as usize).max();
        EndWords::new(&self.index, ends, longest.unwrap_or(0) + END_BASES)
    }

    /// `visit` gets each fragment that has one of `words`, whether each mate must be flipped to run along it,
    /// and their overlaps so flipped.
    pub fn map<T: Default + Send>(
        &self,
        reads: ReadSet,
        stage: &str,
        words: &EndWords,
        visit: impl Fn(&mut T, &Fragment<AlignedRead>, [bool; 2], &[Vec<Overlap>; 2]) + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let visit = |(found, overlaps): &mut (T, [Vec<Overlap>; 2]), fragment: &Fragment<AlignedRead>| {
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
            &NearEnds { words, mapper: ContigMapper::new(&self.index, reads.lengths) },
            visit,
            |(found, _)| consume(found),
        )
    }

    fn overlap(&self, at: &Alignment, read_length: i32) -> Option<Overlap> {
        let node = Node::new(at.contig, at.reverse);
        let outside = [at.start as i32, self.sequences.length(node) as i32 - at.end as i32];
        let aligned = [at.read_start as i32, at.read_end as i32];
        let (start, end) =
            (aligned[0] - outside[usize::from(at.reverse)], aligned[1] + outside[usize::from(!at.reverse)]);
        let needed = (LEAST_SHARE * f64::from(end.min(read_length) - start.max(0))) as i32;
        let is_good = aligned[1] - aligned[0] >= needed.min(ENOUGH_BASES)
            && at.penalty() as f64 <= MAX_PENALTY.0 * at.aligned() as f64 + MAX_PENALTY.1;
        (at.unique && is_good).then_some(Overlap { node, start, end, aligned })
    }
}
