//! The parts of reads that the graph does not explain.

use crate::Result;
use crate::assembly::read_set::ReadSet;
use crate::graph::{Patch, Unitigs};
use crate::mapping::{Fragment, GraphMapper, SeedIndex, Traced};

/// A read's last few bases fail to align after any two errors.
const LEAST_BASES: usize = 12;
/// Leftovers beyond so many bases for each of the graph's, and this many more, are another sample in their own
/// right, such as a host's DNA at a fraction of a depth. Nothing would come of them.
const MAX_BASES: (usize, usize) = (6, 1 << 22);

/// Each with enough of its read around it to overlap the graph.
pub(super) fn gather(unitigs: &Unitigs, reads: ReadSet) -> Result<Vec<Patch>> {
    let index = SeedIndex::new(unitigs);
    let limit = MAX_BASES.0 * unitigs.sequences.items.len() + MAX_BASES.1;
    let (mut leftovers, mut bases) = (Vec::new(), 0);
    let visit = |found: &mut Vec<Patch>, fragment: &Fragment<Traced>| {
        for (read, mate) in fragment.reads.iter().zip(fragment.mates) {
            // Inside a long read, errors close together leave holes too. A gap has dead ends.
            let meets_gap = || {
                mate.steps
                    .windows(2)
                    .any(|two| unitigs.links(two[0].node).is_empty() && two[0].node != two[1].node)
            };
            for part in mate.unaligned.iter().filter(|part| part.len() >= LEAST_BASES) {
                if part.start == 0 || part.end == read.len() || meets_gap() {
                    let around =
                        part.start.saturating_sub(2 * unitigs.k)..read.len().min(part.end + 2 * unitigs.k);
                    found.push(Patch { codes: read[around].into(), count: 1.0 });
                }
            }
        }
    };
    reads.map("finding thin stretches", &GraphMapper::new(&index, reads.lengths), visit, |found| {
        if bases < limit {
            bases += found.iter().map(|patch| patch.codes.len()).sum::<usize>();
            reads
                .runtime
                .require("mending thin stretches", bases as u64 * Unitigs::BYTES_PER_PATCHED_BASE)?;
            leftovers.extend(found);
        }
        Ok(())
    })?;
    Ok(leftovers)
}
