//! Gathers the reads that belong in each gap: those that reach into it, and the mates of those beside it.

use ahash::AHashMap;

use crate::assembly::near_ends::EndWords;
use crate::assembly::read_set::ReadSet;
use crate::assembly::scaffold::Join;
use crate::assembly::targets::{Overlap, Targets};
use crate::graph::{Lists, Node};
use crate::mapping::{AlignedRead, Fragment, FragmentKind};
use crate::{Result, dna};

/// No gap keeps more bases of reads than this.
pub(super) const BYTES_PER_GAP: usize = 256 << 10;
/// The part of each contig that the reads should cover too: the most that a walk trims, and a k-mer.
const FLANK: i32 = 280;

/// For each join, its reads along the strand from `from` to `to`.
pub(super) fn gather(
    contigs: &Targets,
    words: &EndWords,
    joins: &[Join],
    reads: ReadSet,
) -> Result<Vec<Lists<u8>>> {
    // By the node that leads into a gap: the join, and whether it is entered from its far side.
    let sides = joins
        .iter()
        .enumerate()
        .flat_map(|(at, join)| [(join.from, (at, false)), (join.to.flip(), (at, true))]);
    let entries: AHashMap<Node, (usize, bool)> = sides.collect();
    let mut gathered = vec![Lists::default(); joins.len()];
    let visit = |found: &mut Vec<(usize, Vec<u8>)>,
                 fragment: &Fragment<AlignedRead>,
                 flips: [bool; 2],
                 placed: &[Vec<Overlap>; 2]| {
        let (reads, mut wanted) = (fragment.reads, Vec::new());
        let longest =
            fragment.lengths.filter(|_| fragment.kind == FragmentKind::Pair).map(|all| *all.plausible.end());
        for mate in 0..2 {
            let length = reads[mate].len() as i32;
            let outward =
                |at: &Overlap| [(false, at.node, at.end), (true, at.node.flip(), length - at.start)];
            let near = placed[mate]
                .iter()
                .flat_map(outward)
                .filter(|side| i64::from(side.2 - FLANK) < longest.unwrap_or(0).max(length.into()));
            // Seen towards the gap: whether that is the fragment's other strand, and where the contig ends.
            for (backwards, node, end) in near {
                let Some(&(join, is_far_side)) = entries.get(&node) else { continue };
                let flip = |mate: usize| flips[mate] ^ backwards ^ is_far_side;
                if end < length + FLANK {
                    let stop = end.saturating_add(joins[join].gap.longest() as i32).saturating_add(FLANK);
                    let [start, stop] = [end - FLANK, stop].map(|at| at.clamp(0, length));
                    let part =
                        if flips[mate] ^ backwards { length - stop..length - start } else { start..stop };
                    wanted.push((join, mate, flip(mate), part));
                }
                if longest.is_some() && backwards == (mate == 1) {
                    wanted.push((join, 1 - mate, flip(1 - mate), 0..reads[1 - mate].len() as i32));
                }
            }
        }
        wanted.sort_by_key(|read| (read.0, read.1));
        wanted.dedup_by_key(|read| (read.0, read.1));
        for (join, mate, flip, part) in wanted {
            let bases = &reads[mate][part.start as usize..part.end as usize];
            found.push((join, if flip { dna::reverse_complement(bases) } else { bases.to_vec() }));
        }
    };
    contigs.map(reads, "filling gaps", words, visit, |found| {
        for (join, read) in found {
            if gathered[join].items.len() + read.len() <= BYTES_PER_GAP {
                gathered[join].push(read);
            }
        }
        Ok(())
    })?;
    Ok(gathered)
}
