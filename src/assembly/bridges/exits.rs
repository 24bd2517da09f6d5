//! Aligns the long reads to the contigs, and notes where each one leaves an anchor and which anchors it then enters.

use super::TASK;
use super::anchor::{Anchor, LEAST_ANCHOR};
use crate::Result;
use crate::assembly::end_filter::{EndKmers, FilteredMapper};
use crate::assembly::read_set::ReadSet;
use crate::contigs::Contig;
use crate::graph::{Lists, Node};
use crate::mapping::{
    AlignedRead, Alignment, Blocks, ContigIndex, ContigMapper, Fragment, Mapper, map_reads,
};
use crate::sample::ReadKind;

/// A read must align to this many bases of an anchor.
const LEAST_OVERLAP: i32 = 250;
/// An alignment may stop this far short of an anchor's end or of the read's: at an adapter, at poor bases, or at a
/// wrong tip of the contig.
const SLACK: i32 = 250;
/// An alignment of this length counts even if it begins in the middle of both the read and the anchor. A shorter one
/// may be of a diverged repeat copy.
const LONG_ALIGNMENT: i32 = 3000;
/// Only so many anchors after an exit are noted.
const MAX_ENTRIES: usize = 12;

/// A read that leaves an anchor. Positions are on the strand on which it does.
#[derive(Clone)]
pub(super) struct Exit {
    /// The read's block, and its number in that.
    pub read: (usize, usize),
    pub is_reverse: bool,
    /// Where the anchor ends in the read, and how many bases follow.
    pub at: i32,
    pub room: i32,
    /// The anchors that it enters, in order and each once, with their distances from the exit.
    pub entries: Vec<(Node, i32)>,
}

/// The exits of one block's reads, each with its contig and strand.
#[derive(Default)]
struct BlockExits {
    reads: usize,
    exits: Vec<(Node, Exit)>,
}

/// Returns the exits at the end of each strand of each contig.
pub(super) fn find(contigs: &[Contig], anchors: &[Option<Anchor>], reads: ReadSet) -> Result<Lists<Exit>> {
    let ends: Vec<Node> =
        (0..2 * contigs.len()).map(Node::from_index).filter(|end| anchors[end.unitig()].is_some()).collect();
    let mut all = Vec::new();
    if !ends.is_empty() {
        // A read should align to its own copy of a repeat, so circles are targets too.
        let target = |it: &'_ Contig| if it.circular || it.len() >= LEAST_ANCHOR { it.len() } else { 0 };
        let targets = contigs.iter().map(|it| (&it.codes[..target(it)], it.circular));
        let index = ContigIndex::new(targets, reads.runtime)?;
        let runtime = &reads.runtime.holding(index.bytes() + EndKmers::bytes(index.total_length()));
        let reach = |end: Node| {
            let anchor_end = anchors[end.unitig()].as_ref().map_or(0, |it| it.bases(end).end);
            contigs[end.unitig()].len() - anchor_end + LEAST_ANCHOR + SLACK as usize
        };
        let (kmers, mapper) = (&EndKmers::new(&index, &ends, reach), ContigMapper::new(&index, &[]));
        for library in reads.long_libraries() {
            let reads = ReadSet { runtime, ..reads };
            // A noisy read may have no exact k-mer near the end.
            match reads.libraries[library].kind {
                ReadKind::NoisyLong => collect(reads, library, &mapper, contigs, anchors, &mut all)?,
                _ => {
                    let filtered = FilteredMapper { kmers, mapper: mapper.clone() };
                    collect(reads, library, &filtered, contigs, anchors, &mut all)?
                }
            }
        }
    }
    all.sort_by_key(|exit| exit.0);
    let mut all = all.into_iter().peekable();
    let of_end = |end| std::iter::from_fn(|| all.next_if(|it| it.0.index() == end)).map(|it| it.1).collect();
    Ok((0..2 * contigs.len()).map(of_end).collect::<Vec<Vec<_>>>().into_iter().collect())
}

fn collect(
    reads: ReadSet,
    library: usize,
    mapper: &impl Mapper<Mate = AlignedRead>,
    contigs: &[Contig],
    anchors: &[Option<Anchor>],
    all: &mut Vec<(Node, Exit)>,
) -> Result<()> {
    let blocks: Vec<usize> = reads.packed.sample(library, usize::MAX).collect();
    let visit = |found: &mut BlockExits, fragment: &Fragment<AlignedRead>| {
        let length = fragment.reads[0].len() as i32;
        let place = |it| Overlap::new(it, contigs[it.contig].len(), anchors[it.contig].as_ref()?, length);
        let mut overlaps: Vec<_> = fragment.mates[0].alignments.iter().filter_map(place).collect();
        for is_reverse in [false, true] {
            for (number, from) in overlaps.iter().enumerate() {
                let Some(at) = from.exit else { continue };
                let mut entries: Vec<(Node, i32)> = Vec::new();
                for (to, entry) in overlaps[number + 1..].iter().filter_map(|to| Some((to.node, to.entry?))) {
                    if entries.len() < MAX_ENTRIES && entries.iter().all(|it| it.0 != to) {
                        entries.push((to, entry - at));
                    }
                }
                let exit = Exit { read: (0, found.reads), is_reverse, at, room: length - at, entries };
                found.exits.push((from.node, exit));
            }
            overlaps = overlaps.iter().rev().map(|it| it.flipped(length)).collect();
        }
        found.reads += 1;
    };
    let mut numbers = blocks.iter();
    map_reads(reads.packed, reads.runtime, TASK, Blocks::These(&blocks), mapper, visit, |found| {
        let block = numbers.next().copied().unwrap_or(0);
        all.extend(found.exits.into_iter().map(|(end, it)| (end, Exit { read: (block, it.read.1), ..it })));
        reads.runtime.require(TASK, (all.len() * (2 * size_of::<Exit>() + 8 * MAX_ENTRIES)) as u64)
    })
}

/// A read's alignment to an anchor.
struct Overlap {
    /// The contig on the read's strand.
    node: Node,
    /// The positions in the read of the anchor's start and of its end, if the alignment reaches them.
    entry: Option<i32>,
    exit: Option<i32>,
}

impl Overlap {
    fn new(it: &Alignment, contig_length: usize, anchor: &Anchor, read_length: i32) -> Option<Self> {
        let node = Node::new(it.contig, it.reverse);
        let [start, end] =
            if it.reverse { [contig_length - it.end, contig_length - it.start] } else { [it.start, it.end] }
                .map(|at| at as i32);
        let [first, last] = [anchor.bases(node).start, anchor.bases(node).end].map(|at| at as i32);
        (it.unique && end.min(last) - start.max(first) >= LEAST_OVERLAP).then_some(())?;
        let reaches = [start <= first + SLACK, end >= last - SLACK];
        let is_read_end = [it.read_start as i32 <= SLACK, read_length - it.read_end as i32 <= SLACK];
        let is_whole = |side: usize| reaches[side] || is_read_end[side] || end - start >= LONG_ALIGNMENT;
        let stretch = it.aligned() as f64 / f64::from(end - start);
        let in_read = |at: i32| it.read_start as i32 + (stretch * f64::from(at - start)) as i32;
        Some(Self {
            node,
            entry: (reaches[0] && is_whole(1)).then(|| in_read(first)),
            exit: (reaches[1] && is_whole(0)).then(|| in_read(last)),
        })
    }

    /// The same on the read's other strand.
    fn flipped(&self, read_length: i32) -> Self {
        let flip = |at: Option<i32>| at.map(|at| read_length - at);
        Self { node: self.node.flip(), entry: flip(self.exit), exit: flip(self.entry) }
    }
}
