//! Aligns the long reads that lie near the contigs' ends.

use std::ops::Range;

use super::TASK;
use crate::Result;
use crate::assembly::end_filter::{EndKmers, FilteredMapper};
use crate::assembly::read_set::ReadSet;
use crate::contigs::Contig;
use crate::graph::Node;
use crate::mapping::{
    AlignedRead, Alignment, Blocks, ContigIndex, ContigMapper, Fragment, Mapper, map_reads,
};
use crate::sample::ReadKind;

/// An alignment may stop this far short of an anchor's end or of the read's: at an adapter, at poor bases, or at a
/// wrong tip of the contig.
pub(super) const SLACK: i32 = 250;
/// A shorter unitig may be one copy's variant inside a repeat, which a noisy read cannot tell from the other copies.
pub(in crate::assembly) const LEAST_ANCHOR: usize = 500;

pub(super) struct AlignedLongRead {
    /// Its block, and its number in that.
    pub number: (usize, usize),
    pub length: i32,
    /// The unique alignments to linear contigs, in the order of the read, each with its contig's length.
    overlaps: Vec<(Overlap, i32)>,
}

/// One alignment, with the contig on the read's strand.
#[derive(Clone, Copy)]
pub(super) struct Overlap {
    pub node: Node,
    pub in_contig: [i32; 2],
    pub in_read: [i32; 2],
}

impl Overlap {
    /// Whether the next alignment of the read lies on about the same diagonal.
    pub fn is_continued_by(&self, next: &Self) -> bool {
        let [in_contig, in_read] = [next.in_contig[0] - self.in_contig[1], next.in_read[0] - self.in_read[1]];
        next.node == self.node && (in_contig - in_read).abs() <= SLACK + in_read.abs() / 10
    }
}

impl AlignedLongRead {
    /// In the order of one strand of the read.
    pub fn overlaps(&self, is_reverse: bool) -> impl Iterator<Item = Overlap> {
        (0..self.overlaps.len()).map(move |number| match is_reverse {
            false => self.overlaps[number].0,
            true => {
                let (Overlap { node, in_contig, in_read }, length) =
                    self.overlaps[self.overlaps.len() - 1 - number];
                let in_read = mirrored(in_read, self.length);
                Overlap { node: node.flip(), in_contig: mirrored(in_contig, length), in_read }
            }
        })
    }
}

fn mirrored([start, end]: [i32; 2], length: i32) -> [i32; 2] {
    [length - end, length - start]
}

/// Returns the reads that may reach the end of an anchor. `anchor` gives its range on a strand of a contig.
pub(super) fn align(
    contigs: &[Contig],
    anchor: impl Fn(Node) -> Option<Range<usize>>,
    reads: ReadSet,
) -> Result<Vec<AlignedLongRead>> {
    let ends: Vec<Node> =
        (0..2 * contigs.len()).map(Node::from_index).filter(|&end| anchor(end).is_some()).collect();
    let mut all = Vec::new();
    if ends.is_empty() {
        return Ok(all);
    }
    // A read should align to its own copy of a repeat, so circles are targets too.
    let target = |it: &'_ Contig| if it.circular || it.len() >= LEAST_ANCHOR { it.len() } else { 0 };
    let index =
        ContigIndex::new(contigs.iter().map(|it| (&it.codes[..target(it)], it.circular)), reads.runtime)?;
    let runtime = &reads.runtime.holding(index.bytes() + EndKmers::bytes(index.total_length()));
    let reach = |end: Node| {
        contigs[end.unitig()].len() - anchor(end).map_or(0, |bases| bases.end) + LEAST_ANCHOR + SLACK as usize
    };
    let (kmers, mapper) = (&EndKmers::new(&index, &ends, reach), ContigMapper::new(&index, &[]));
    for library in reads.long_libraries() {
        let reads = ReadSet { runtime, ..reads };
        // A noisy read may have no exact k-mer near the end.
        match reads.libraries[library].kind {
            ReadKind::NoisyLong => collect(reads, library, &mapper, contigs, &mut all)?,
            _ => {
                collect(reads, library, &FilteredMapper { kmers, mapper: mapper.clone() }, contigs, &mut all)?
            }
        }
    }
    Ok(all)
}

fn collect(
    reads: ReadSet,
    library: usize,
    mapper: &impl Mapper<Mate = AlignedRead>,
    contigs: &[Contig],
    all: &mut Vec<AlignedLongRead>,
) -> Result<()> {
    /// A read with a few alignments, and the exits that are made of them.
    const BYTES_PER_READ: usize = 512;
    let blocks: Vec<usize> = reads.packed.sample(library, usize::MAX).collect();
    let visit = |found: &mut Vec<AlignedLongRead>, fragment: &Fragment<AlignedRead>| {
        let overlap = |it: &Alignment| {
            let (length, forward) = (contigs[it.contig].len() as i32, [it.start as i32, it.end as i32]);
            let in_contig = if it.reverse { mirrored(forward, length) } else { forward };
            let in_read = [it.read_start as i32, it.read_end as i32];
            (Overlap { node: Node::new(it.contig, it.reverse), in_contig, in_read }, length)
        };
        let kept = fragment.mates[0].alignments.iter().filter(|it| it.unique && !contigs[it.contig].circular);
        let (length, overlaps) = (fragment.reads[0].len() as i32, kept.map(overlap).collect::<Vec<_>>());
        // A read that lies wholly inside a contig may still reach the end of its anchor, so all are kept.
        found.push(AlignedLongRead { number: (0, found.len()), length, overlaps });
    };
    let mut numbers = blocks.iter();
    map_reads(reads.packed, reads.runtime, TASK, Blocks::These(&blocks), mapper, visit, |found| {
        let block = numbers.next().copied().unwrap_or(0);
        let aligned = found.into_iter().filter(|read| !read.overlaps.is_empty());
        all.extend(aligned.map(|read| AlignedLongRead { number: (block, read.number.1), ..read }));
        reads.runtime.require(TASK, (all.len() * BYTES_PER_READ) as u64)
    })
}
