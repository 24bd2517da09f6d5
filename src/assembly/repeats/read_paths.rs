//! Aligns the reads to the graph, and keeps the paths of the fragments that touch more than one node.

use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::{Fragment, FragmentKind, GraphMapper, ReadPath, SeedIndex, Step};

const TASK: &str = "aligning reads to the graph";
/// The memory for each fragment (its two lists and its library), and for each step (itself, and its index entries
/// on both strands).
const BYTES: (usize, usize) = (20, 24);
/// A step's index in its read has this many bits. Steps beyond that are not indexed.
const STEP_BITS: u32 = 24;

/// The fragments that touch more than one node.
#[derive(Default)]
pub(super) struct AlignedFragments {
    /// Two lists for each fragment: the steps of the leading read, with positions from the fragment's start, and
    /// those of the trailing read, with positions from the fragment's end.
    reads: Lists<Step>,
    libraries: Vec<u32>,
}

/// The aligned fragments, indexed by node.
///
/// A read is numbered 4 × its fragment, plus 2 on the fragment's reverse strand, plus 1 if it is the trailing
/// read on that strand.
pub(super) struct ReadPaths {
    found: AlignedFragments,
    /// For each node, the reads that pass through it and continue, themselves or by a mate. An entry is the
    /// read's number, followed by `STEP_BITS` bits for the index of the step.
    visits: Lists<u64>,
}

/// One passage of a read through a node.
#[derive(Clone, Copy)]
pub(super) struct ReadVisit {
    /// The read's number, as [`ReadPaths`] defines it.
    pub read: usize,
    pub step: usize,
}

impl AlignedFragments {
    /// Stores a fragment's path if it touches more than one node. The mates of a pair whose fragment lengths are
    /// unknown are stored as two single reads.
    pub fn add(&mut self, fragment: &Fragment<ReadPath>) {
        let [leading, trailing] = fragment.mates.each_ref().map(|mate| &mate.steps[..]);
        if fragment.kind == FragmentKind::Pair && fragment.lengths.is_some() {
            self.push(fragment.library, leading, trailing, fragment.reads[1].len());
        } else {
            [leading, trailing].into_iter().for_each(|steps| self.push(fragment.library, steps, &[], 0));
        }
    }

    /// Stores the steps of a fragment's two reads, unless all lie on one node. The trailing read's positions are
    /// shifted to count from the fragment's end.
    fn push(&mut self, library: usize, leading: &[Step], trailing: &[Step], trailing_length: usize) {
        let are_apart = leading.first().zip(trailing.first()).is_some_and(|(a, b)| a.node != b.node);
        if are_apart || leading.len().max(trailing.len()) > 1 {
            self.reads.push(leading.iter().copied());
            self.reads.push(
                trailing.iter().map(|step| Step { start: step.start - trailing_length as i32, ..*step }),
            );
            self.libraries.push(library as u32);
        }
    }

    /// Appends another block's fragments. It first passes the total memory to `require`, and adds nothing if that
    /// fails.
    fn append(&mut self, other: Self, require: impl FnOnce(u64) -> Result<()>) -> Result<()> {
        let bytes =
            |found: &Self| (BYTES.0 * found.libraries.len() + BYTES.1 * found.reads.items.len()) as u64;
        require(bytes(self) + bytes(&other))?;
        self.reads.append(other.reads);
        self.libraries.extend(other.libraries);
        Ok(())
    }
}

impl ReadPaths {
    /// Aligns all reads to the graph, and indexes the fragments that touch more than one node. Fails if they
    /// exceed the memory cap.
    pub fn of_reads(unitigs: &Unitigs, reads: ReadSet) -> Result<Self> {
        let runtime = reads.runtime.holding(SeedIndex::bytes(unitigs));
        runtime.require(TASK, 1)?;
        let (index, mut all) = (SeedIndex::new(unitigs), AlignedFragments::default());
        reads.map(TASK, &GraphMapper::new(&index, reads.lengths), AlignedFragments::add, |found| {
            all.append(found, |bytes| runtime.require(TASK, bytes))
        })?;
        drop(index);
        Ok(Self::new(unitigs, all))
    }

    /// Builds the index from each node to the reads that pass through it, on both strands. A read's last step is
    /// left out unless its mate lies ahead, because the read says nothing about what follows.
    pub fn new(unitigs: &Unitigs, found: AlignedFragments) -> Self {
        let read_paths = Self { found, visits: Lists::default() };
        let of_read = |read: usize| {
            let has_mate_ahead = read & 1 == 0 && read_paths.steps(unitigs, read + 1).next().is_some();
            let steps = read_paths.steps(unitigs, read);
            let with_more = steps.len().saturating_sub(usize::from(!has_mate_ahead));
            (0..1 << STEP_BITS)
                .zip(steps.take(with_more))
                .map(move |(step, at)| (at.node.index(), (read as u64) << STEP_BITS | step))
        };
        let visits =
            Lists::grouped(2 * unitigs.len(), || (0..2 * read_paths.found.reads.len()).flat_map(of_read));
        Self { visits, ..read_paths }
    }

    /// Returns the reads that pass through `node` and continue beyond it, themselves or by a mate.
    pub fn visits(&self, node: Node) -> impl Iterator<Item = ReadVisit> {
        let visit = |&bits: &u64| ReadVisit {
            read: (bits >> STEP_BITS) as usize,
            step: (bits % (1 << STEP_BITS)) as usize,
        };
        self.visits.get(node.index()).iter().map(visit)
    }

    /// Returns the library of a read. Each fragment has four read numbers: two mates on two strands.
    pub fn library(&self, read: usize) -> usize {
        self.found.libraries[read / 4] as usize
    }

    /// Returns the steps of the read with this number: 4 × its fragment, plus 2 for the reverse strand, plus 1
    /// for the trailing read. On the reverse strand the mates swap roles, and their steps are reversed.
    pub fn steps<'a>(
        &'a self,
        unitigs: &'a Unitigs,
        read: usize,
    ) -> impl ExactSizeIterator<Item = Step> + 'a {
        let flip = read & 2 != 0;
        let steps = self.found.reads.get(read / 4 * 2 + (read & 1 ^ usize::from(flip)));
        (0..steps.len())
            .map(move |at| if flip { steps[steps.len() - 1 - at].flipped(unitigs, 0) } else { steps[at] })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    #[test]
    fn a_refused_block_has_taken_no_memory() {
        let (mut all, mut block) = (AlignedFragments::default(), AlignedFragments::default());
        block.push(0, &[0, 2].map(|node| Step { node: Node::from_index(node), start: 0 }), &[], 0);
        let refuse = |bytes: u64| Err(Error::Parameter(bytes.to_string()));
        assert_eq!(all.append(block, refuse).unwrap_err().to_string(), "68");
        assert_eq!(all.reads.items.capacity(), 0);
    }
}
