//! The parts of reads that the graph does not explain.

use std::ops::Range;

use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::graph::{Patch, Unitigs};
use crate::mapping::{Fragment, FragmentKind, GraphMapper, ReadPath, SeedIndex, Step};

const TASK: &str = "mending thin stretches";
/// A read's last few bases fail to align after any two errors.
const LEAST_BASES: usize = 12;
/// Leftovers beyond so many bases for each of the graph's, and this many more, are another sample in their own
/// right, such as a host's DNA at a fraction of a depth. Nothing would come of them.
const MAX_BASES: (usize, usize) = (6, 1 << 22);
/// Nor are there more than so many, and one for each so many bases of the graph. A large genome thus mends
/// its gaps from a part of its reads, in three bytes a base.
const MAX_OF_LARGE_GENOME: (usize, usize) = (1 << 27, 8);

/// Each with enough of its read around it to overlap the graph.
pub(super) fn gather(unitigs: &Unitigs, reads: ReadSet) -> Result<Vec<Patch>> {
    let size = unitigs.sequences.items.len();
    let limit = (MAX_BASES.0 * size + MAX_BASES.1).min(MAX_OF_LARGE_GENOME.0 + size / MAX_OF_LARGE_GENOME.1);
    // First the index, and then the graph in pieces and glued again.
    let runtime = reads.runtime.holding(SeedIndex::bytes(unitigs).max(2 * unitigs.bytes()));
    runtime.require(TASK, 1)?;
    let index = SeedIndex::new(unitigs);
    let (mut leftovers, mut bases) = (Vec::new(), 0);
    let visit = |found: &mut Vec<Patch>, fragment: &Fragment<ReadPath>| {
        for (read, mate) in fragment.reads.iter().zip(fragment.mates) {
            let mut keep = |part: Range<usize>| {
                let around =
                    part.start.saturating_sub(2 * unitigs.k)..read.len().min(part.end + 2 * unitigs.k);
                found.push(Patch { codes: read[around].into(), count: 1.0 });
            };
            let mut gaps =
                mate.steps.windows(2).filter_map(|two| gap(unitigs, two[0], two[1], read.len())).peekable();
            match gaps.peek() {
                // A mate's steps may run along its other strand, and it is short.
                Some(_) if fragment.kind == FragmentKind::Pair => keep(0..read.len()),
                Some(_) => gaps.for_each(keep),
                // Inside a read, it is errors close together that leave holes.
                None => {
                    let is_outer = |part: &&Range<usize>| part.start == 0 || part.end == read.len();
                    mate.unaligned
                        .iter()
                        .filter(is_outer)
                        .filter(|part| part.len() >= LEAST_BASES)
                        .cloned()
                        .for_each(&mut keep)
                }
            }
        }
    };
    reads.map("finding thin stretches", &GraphMapper::new(&index, reads.lengths), visit, |found| {
        if bases < limit {
            bases += found.iter().map(|patch| patch.codes.len()).sum::<usize>();
            runtime.require(TASK, bases as u64 * Unitigs::BYTES_PER_PATCHED_BASE)?;
            leftovers.extend(found);
        }
        Ok(())
    })?;
    if bases >= limit {
        runtime
            .observer
            .note("many reads lie outside the graph; only the first of them were used to mend its gaps");
    }
    Ok(leftovers)
}

/// The part of a read between two unitigs that are not linked, if it leaves or enters one by a dead end.
fn gap(unitigs: &Unitigs, from: Step, to: Step, read_length: usize) -> Option<Range<usize>> {
    let (inside, end) = (0..=read_length as i32, from.start + unitigs.length(from.node) as i32);
    let leaves = unitigs.links(from.node).is_empty() && inside.contains(&end);
    let enters = unitigs.links(to.node.flip()).is_empty() && inside.contains(&to.start);
    let edges = [leaves.then_some(end as usize), enters.then_some(to.start as usize)].into_iter().flatten();
    let is_one_unitig = from.node == to.node && !(leaves && enters);
    Some(edges.clone().min()?..edges.max()?).filter(|_| !is_one_unitig)
}
