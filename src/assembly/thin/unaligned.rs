//! Collects the parts of reads that the graph lacks.

use std::ops::Range;

use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::graph::{Patch, Unitigs};
use crate::mapping::{Blocks, Fragment, FragmentKind, GraphMapper, ReadPath, SeedIndex, Step, map_reads};

const TASK: &str = "assembling low-coverage regions";
/// Shorter unaligned read ends are ignored: any two errors make a read's last few bases fail to align.
const LEAST_BASES: usize = 12;
/// At most this many bases are collected for each base of the graph, plus the second number. More would be
/// another organism at a very low depth, such as a host, which cannot be assembled.
const MAX_BASES: (usize, usize) = (6, 1 << 22);
/// A second limit: this many bases, plus one for every 8 bases of the graph. A large genome thus uses only some
/// of its reads, and needs three bytes of memory per base.
const MAX_OF_LARGE_GENOME: (usize, usize) = (1 << 27, 8);

/// Aligns the short reads to the graph, and returns the parts that may close a gap in it: unaligned read ends, and
/// parts that lead out of or into a dead end. Each part has 2k more bases of its read on each side, so that it
/// overlaps the graph.
///
/// Collection stops at a limit that grows with the graph's size.
pub(super) fn gather(unitigs: &Unitigs, reads: ReadSet) -> Result<Vec<Patch>> {
    let size = unitigs.sequences.items.len();
    let limit = (MAX_BASES.0 * size + MAX_BASES.1).min(MAX_OF_LARGE_GENOME.0 + size / MAX_OF_LARGE_GENOME.1);
    // Reserve the larger of the seed index now, and two copies of the graph while it is patched later.
    let runtime = reads.runtime.holding(SeedIndex::bytes(unitigs).max(2 * unitigs.bytes()));
    runtime.require(TASK, 1)?;
    let index = SeedIndex::new(unitigs);
    let (mut unaligned, mut bases) = (Vec::new(), 0);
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
                // A mate's positions may refer to its reverse complement. It is short, so keep all of it.
                Some(_) if fragment.kind == FragmentKind::Pair => keep(0..read.len()),
                Some(_) => gaps.for_each(keep),
                // Keep only unaligned ends. An unaligned part inside a read is just a cluster of errors.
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
    // A long read's unaligned parts are mostly its own errors. The `bridges` stage closes gaps with those reads.
    let blocks = reads.short_libraries().flat_map(|library| reads.packed.sample(library, usize::MAX));
    let (blocks, mapper) = (blocks.collect::<Vec<_>>(), GraphMapper::new(&index, reads.lengths));
    let stage = "finding low-coverage regions";
    map_reads(reads.packed, reads.runtime, stage, Blocks::These(&blocks), &mapper, visit, |found| {
        if bases < limit {
            bases += found.iter().map(|patch| patch.codes.len()).sum::<usize>();
            runtime.require(TASK, bases as u64 * Unitigs::BYTES_PER_PATCHED_BASE)?;
            unaligned.extend(found);
        }
        Ok(())
    })?;
    if bases >= limit {
        runtime
            .observer
            .note("many reads do not align to the graph; only the first of them were used to close its gaps");
    }
    Ok(unaligned)
}

/// Looks at two successive nodes of a read's alignment. If the read leaves the first through a dead end, or
/// enters the second through one, returns the range of the read between those dead ends. With only one dead end,
/// that is an empty range at its position.
///
/// If both are the same node, both ends must be dead ends: the read then closes a circle.
fn gap(unitigs: &Unitigs, from: Step, to: Step, read_length: usize) -> Option<Range<usize>> {
    let (inside, end) = (0..=read_length as i32, from.start + unitigs.length(from.node) as i32);
    let leaves = unitigs.links(from.node).is_empty() && inside.contains(&end);
    let enters = unitigs.links(to.node.flip()).is_empty() && inside.contains(&to.start);
    let edges = [leaves.then_some(end as usize), enters.then_some(to.start as usize)].into_iter().flatten();
    let is_one_unitig = from.node == to.node && !(leaves && enters);
    Some(edges.clone().min()?..edges.max()?).filter(|_| !is_one_unitig)
}
