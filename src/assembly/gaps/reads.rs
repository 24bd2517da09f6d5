//! Collects the reads of each gap: those that reach into it, and the mates of those that point towards it.

use ahash::AHashMap;

use crate::assembly::end_filter::EndKmers;
use crate::assembly::read_set::ReadSet;
use crate::assembly::scaffold::Join;
use crate::assembly::targets::{ReadOverlap, Targets};
use crate::graph::{Lists, Node};
use crate::mapping::{AlignedRead, Fragment, FragmentKind};
use crate::{Result, dna};

/// A gap keeps at most this many bases of reads.
pub(super) const BYTES_PER_GAP: usize = 256 << 10;
/// The reads must also cover this much of each contig end: the most that gap filling trims, plus a k-mer.
const FLANK: i32 = 280;

/// Aligns the reads near contig ends, and returns those of each join's gap, all turned to the strand that runs
/// from the join's first contig to its second.
///
/// A read that comes within `FLANK` of the gap is kept, cut down to the gap and its flanks. If an aligned read of
/// a pair points towards the gap from within a fragment length, its mate is kept whole.
pub(super) fn gather(
    contigs: &Targets,
    kmers: &EndKmers,
    joins: &[Join],
    reads: ReadSet,
) -> Result<Vec<Lists<u8>>> {
    // For each oriented contig that ends at a gap: the join's index, and whether this is the join's second
    // contig, reversed.
    let sides = joins
        .iter()
        .enumerate()
        .flat_map(|(at, join)| [(join.from, (at, false)), (join.to.flip(), (at, true))]);
    let entries: AHashMap<Node, (usize, bool)> = sides.collect();
    let mut gathered = vec![Lists::default(); joins.len()];
    let visit = |found: &mut Vec<(usize, Vec<u8>)>,
                 fragment: &Fragment<AlignedRead>,
                 flips: [bool; 2],
                 overlaps: &[Vec<ReadOverlap>; 2]| {
        let (reads, mut wanted) = (fragment.reads, Vec::new());
        let longest =
            fragment.lengths.filter(|_| fragment.kind == FragmentKind::Pair).map(|all| *all.plausible.end());
        for mate in 0..2 {
            let length = reads[mate].len() as i32;
            let outward =
                |at: &ReadOverlap| [(false, at.node, at.end), (true, at.node.flip(), length - at.start)];
            let near = overlaps[mate]
                .iter()
                .flat_map(outward)
                .filter(|side| i64::from(side.2 - FLANK) < longest.unwrap_or(0).max(length.into()));
            // `node` is the contig oriented towards the gap, `backwards` says whether that is the fragment's
            // reverse strand, and `end` is the position of the contig's end in the read on that strand.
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
    contigs.map(reads, "filling gaps", kmers, visit, |found| {
        for (join, read) in found {
            if gathered[join].items.len() + read.len() <= BYTES_PER_GAP {
                gathered[join].push(read);
            }
        }
        Ok(())
    })?;
    Ok(gathered)
}
