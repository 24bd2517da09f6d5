//! Gathers the reads that belong in each gap: those that reach into it, and the mates of those beside it.

use ahash::AHashMap;

use crate::assembly::scaffold::layout::Join;
use crate::graph::{Lists, Node};
use crate::mapping::SeedIndex;
use crate::mapping::lengths::FragmentLengths;
use crate::mapping::pass::align_all;
use crate::mapping::placement::{Placement, place};
use crate::{Result, Store, dna};

/// No gap keeps more bases of reads than this.
pub(crate) const BYTES_PER_GAP: usize = 256 << 10;
/// The part of each contig that the reads should cover too.
const FLANK: i32 = 200;

/// For each join, its reads along the strand from `from` to `to`.
pub(crate) fn gather(
    store: &Store,
    index: &SeedIndex,
    lengths: &[Option<FragmentLengths>],
    joins: &[Join],
) -> Result<Vec<Lists<u8>>> {
    // By the node that leads into a gap: the join, and whether it is entered from its far side.
    let sides = joins
        .iter()
        .enumerate()
        .flat_map(|(at, join)| [(join.from, (at, false)), (join.to.flip(), (at, true))]);
    let entries: AHashMap<Node, (usize, bool)> = sides.collect();
    let mut gathered = vec![Lists::default(); joins.len()];
    align_all(
        store,
        index,
        "filling gaps",
        |aligner, block, codes| {
            let library = lengths[block.library].as_ref();
            let flips = library.map_or([false; 2], |lengths| lengths.orientation.flips());
            let (mut found, mut placed, mut wanted) = (Vec::new(), Vec::new(), Vec::new());
            for (first, second) in block.fragments(codes) {
                let reads = [first, second.unwrap_or_default()];
                for mate in 0..2 {
                    place(aligner, index.unitigs, reads[mate], flips[mate], &mut placed);
                    let length = reads[mate].len() as i32;
                    let outward = |at: &Placement| {
                        [(false, at.node, at.end), (true, at.node.flip(), length - at.start)]
                    };
                    // Seen towards the gap: whether that is the fragment's other strand, and where the contig ends.
                    for (backwards, node, end) in placed.iter().flat_map(outward) {
                        let Some(&(join, is_far_side)) = entries.get(&node) else { continue };
                        let flip = |mate: usize| flips[mate] ^ backwards ^ is_far_side;
                        if end < length + FLANK {
                            let reach =
                                (joins[join].gap.length + 4.0 * joins[join].gap.error).max(0.0) as i32;
                            let [start, stop] =
                                [end - FLANK, end.saturating_add(reach).saturating_add(FLANK)]
                                    .map(|at| at.clamp(0, length));
                            let part = if flips[mate] ^ backwards {
                                length - stop..length - start
                            } else {
                                start..stop
                            };
                            wanted.push((join, mate, flip(mate), part));
                        }
                        let mate_is_ahead = backwards == (mate == 1);
                        if mate_is_ahead
                            && library.is_some_and(|all| i64::from(end - FLANK) < *all.plausible.end())
                        {
                            wanted.push((join, 1 - mate, flip(1 - mate), 0..reads[1 - mate].len() as i32));
                        }
                    }
                }
                wanted.sort_by_key(|read| (read.0, read.1));
                wanted.dedup_by_key(|read| (read.0, read.1));
                for (join, mate, flip, part) in wanted.drain(..) {
                    let bases = &reads[mate][part.start as usize..part.end as usize];
                    found.push((join, if flip { dna::reverse_complement(bases) } else { bases.to_vec() }));
                }
            }
            found
        },
        |found| {
            for (join, read) in found {
                if gathered[join].items.len() + read.len() <= BYTES_PER_GAP {
                    gathered[join].push(read);
                }
            }
            Ok(())
        },
    )?;
    Ok(gathered)
}
