//! Threads the reads through the graph, and keeps the fragments that touch more than one node.

use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::lengths::FragmentLengths;
use crate::mapping::pass::align_all;
use crate::mapping::{Aligner, SeedIndex, Step};
use crate::{Result, Store};

/// A read's stretches on one node, or on linked nodes, are joined across an indel up to this long.
const MAX_INDEL: i32 = 10;

/// A *thread* is a fragment along one of its strands: twice its index, plus 1 for the other strand.
#[derive(Default)]
pub(crate) struct Threads {
    /// Two lists a fragment: the steps of the leading read, with starts from the fragment's start,
    /// and those of the trailing read, with starts from its end.
    reads: Lists<Step>,
    libraries: Vec<u32>,
    /// For each node, where it is a step with more to come.
    visits: Lists<Visit>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Visit {
    /// Twice the thread, plus 1 for its trailing read.
    pub read: usize,
    pub step: usize,
}

impl Threads {
    pub fn new(store: &Store, index: &SeedIndex, lengths: &[Option<FragmentLengths>]) -> Result<Self> {
        let (runtime, unitigs, mut threads) = (&store.runtime, index.unitigs, Self::default());
        align_all(
            store,
            index,
            "threading reads",
            |aligner, block, codes| {
                let flips = lengths[block.library].as_ref().map(|lengths| lengths.orientation.flips());
                let (mut found, mut steps) = (Lists::default(), [Vec::new(), Vec::new()]);
                let mut thread = |reads: [&[u8]; 2], flips: [bool; 2]| {
                    for mate in 0..2 {
                        trace(aligner, unitigs, reads[mate], flips[mate], &mut steps[mate]);
                    }
                    steps[1].iter_mut().for_each(|step| step.start -= reads[1].len() as i32);
                    let mut nodes = steps.iter().flatten().map(|step| step.node);
                    let first = nodes.next();
                    if steps.iter().any(|steps| steps.len() > 1) || nodes.any(|node| Some(node) != first) {
                        steps.iter().for_each(|steps| found.push(steps.iter().copied()));
                    }
                };
                for fragment in block.fragments(codes) {
                    match (fragment, flips) {
                        ((first, Some(second)), Some(flips)) => thread([first, second], flips),
                        ((first, second), _) => std::iter::once(first)
                            .chain(second)
                            .for_each(|read| thread([read, &[]], [false; 2])),
                    }
                }
                (block.library, found)
            },
            |(library, found)| {
                threads.reads.append(found);
                threads.libraries.resize(threads.reads.len() / 2, library as u32);
                // Each step is visited on both strands, and the visits are sorted in a list of their own.
                let bytes = 48 * threads.libraries.len() + 96 * threads.reads.items.len();
                runtime.require("threading the reads", bytes as u64)
            },
        )?;
        threads.visits = threads.find_visits(unitigs);
        Ok(threads)
    }

    fn find_visits(&self, unitigs: &Unitigs) -> Lists<Visit> {
        let mut visits = Vec::new();
        for read in 0..2 * self.reads.len() {
            let has_mate_ahead = read & 1 == 0 && self.steps(unitigs, read + 1).next().is_some();
            let steps = self.steps(unitigs, read);
            let with_more = steps.len().saturating_sub(usize::from(!has_mate_ahead));
            visits.extend(
                steps.take(with_more).enumerate().map(|(step, at)| (at.node.index(), Visit { read, step })),
            );
        }
        visits.sort_unstable();
        Lists::from_sorted(2 * unitigs.len(), visits)
    }

    pub fn visits(&self, node: Node) -> &[Visit] {
        self.visits.get(node.index())
    }

    pub fn library(&self, read: usize) -> usize {
        self.libraries[read / 4] as usize
    }

    /// The steps of a thread's leading or trailing read.
    pub fn steps<'a>(
        &'a self,
        unitigs: &'a Unitigs,
        read: usize,
    ) -> impl ExactSizeIterator<Item = Step> + 'a {
        let flip = read & 2 != 0;
        let steps = self.reads.get(read / 4 * 2 + (read & 1 ^ usize::from(flip)));
        (0..steps.len())
            .map(move |at| if flip { steps[steps.len() - 1 - at].flipped(unitigs, 0) } else { steps[at] })
    }
}

/// A read's steps, with the shifts that its indels cause taken out.
fn trace(aligner: &mut Aligner, unitigs: &Unitigs, read: &[u8], flip: bool, steps: &mut Vec<Step>) {
    steps.clear();
    let mut drift = 0;
    for step in &aligner.align(read).steps {
        let mut start = step.start - drift;
        if let Some(last) = steps.last() {
            let (same, next) =
                (start - last.start, start - last.start - unitigs.kmers(last.node.unitig()) as i32);
            let is_linked = unitigs.link_index(last.node, step.node).is_some();
            if step.node == last.node && same.abs() <= MAX_INDEL && !(is_linked && next == 0) {
                drift += same;
                continue;
            } else if is_linked && next.abs() <= MAX_INDEL {
                (drift, start) = (drift + next, start - next);
            }
        }
        steps.push(Step { node: step.node, start });
    }
    if flip {
        steps.reverse();
        steps.iter_mut().for_each(|step| *step = step.flipped(unitigs, read.len()));
    }
}
