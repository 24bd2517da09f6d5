//! Threads the reads through the graph, and keeps the fragments that touch more than one node.

use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::{Fragment, FragmentKind, GraphMapper, ReadPath, SeedIndex, Step};

const TASK: &str = "threading the reads";
/// For each fragment: its lists and its library. For each step: itself, and its visits on both strands.
const BYTES: (usize, usize) = (20, 24);
/// No read has more steps than these bits count: the later ones of such a read would be left out.
const STEP_BITS: u32 = 24;

/// The fragments that touch more than one node.
#[derive(Default)]
pub(super) struct Found {
    /// Two lists a fragment: the steps of the leading read, with starts from the fragment's start,
    /// and those of the trailing read, with starts from its end.
    reads: Lists<Step>,
    libraries: Vec<u32>,
}

/// A *thread* is a fragment along one of its strands: twice its index, plus 1 for the other strand.
pub(super) struct Threads {
    found: Found,
    /// For each node, where it is a step with more to come: the read, and below it the bits of the step.
    visits: Lists<u64>,
}

#[derive(Clone, Copy)]
pub(super) struct Visit {
    /// Twice the thread, plus 1 for its trailing read.
    pub read: usize,
    pub step: usize,
}

impl Found {
    pub fn add(&mut self, fragment: &Fragment<ReadPath>) {
        let [leading, trailing] = fragment.mates.each_ref().map(|mate| &mate.steps[..]);
        if fragment.kind == FragmentKind::Pair && fragment.lengths.is_some() {
            self.push(fragment.library, leading, trailing, fragment.reads[1].len());
        } else {
            [leading, trailing].into_iter().for_each(|steps| self.push(fragment.library, steps, &[], 0));
        }
    }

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

    /// Asks for the memory before it is taken.
    fn append(&mut self, other: Self, require: impl FnOnce(u64) -> Result<()>) -> Result<()> {
        let bytes =
            |found: &Self| (BYTES.0 * found.libraries.len() + BYTES.1 * found.reads.items.len()) as u64;
        require(bytes(self) + bytes(&other))?;
        self.reads.append(other.reads);
        self.libraries.extend(other.libraries);
        Ok(())
    }
}

impl Threads {
    pub fn of_reads(unitigs: &Unitigs, reads: ReadSet) -> Result<Self> {
        let runtime = reads.runtime.holding(SeedIndex::bytes(unitigs));
        runtime.require(TASK, 1)?;
        let (index, mut all) = (SeedIndex::new(unitigs), Found::default());
        reads.map("threading reads", &GraphMapper::new(&index, reads.lengths), Found::add, |found| {
            all.append(found, |bytes| runtime.require(TASK, bytes))
        })?;
        drop(index);
        Ok(Self::new(unitigs, all))
    }

    pub fn new(unitigs: &Unitigs, found: Found) -> Self {
        let threads = Self { found, visits: Lists::default() };
        let of_read = |read: usize| {
            let has_mate_ahead = read & 1 == 0 && threads.steps(unitigs, read + 1).next().is_some();
            let steps = threads.steps(unitigs, read);
            let with_more = steps.len().saturating_sub(usize::from(!has_mate_ahead));
            (0..1 << STEP_BITS)
                .zip(steps.take(with_more))
                .map(move |(step, at)| (at.node.index(), (read as u64) << STEP_BITS | step))
        };
        let visits =
            Lists::grouped(2 * unitigs.len(), || (0..2 * threads.found.reads.len()).flat_map(of_read));
        Self { visits, ..threads }
    }

    pub fn visits(&self, node: Node) -> impl Iterator<Item = Visit> {
        let visit = |&bits: &u64| Visit {
            read: (bits >> STEP_BITS) as usize,
            step: (bits % (1 << STEP_BITS)) as usize,
        };
        self.visits.get(node.index()).iter().map(visit)
    }

    pub fn library(&self, read: usize) -> usize {
        self.found.libraries[read / 4] as usize
    }

    /// The steps of a thread's leading or trailing read.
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
        let (mut all, mut block) = (Found::default(), Found::default());
        block.push(0, &[0, 2].map(|node| Step { node: Node::from_index(node), start: 0 }), &[], 0);
        let refuse = |bytes: u64| Err(Error::Parameter(bytes.to_string()));
        assert_eq!(all.append(block, refuse).unwrap_err().to_string(), "68");
        assert_eq!(all.reads.items.capacity(), 0);
    }
}
