//! Makes the sequence that joins two anchors, from the reads that span it.

use std::ops::Range;

use memchr::memmem;

use super::anchor::Anchor;
use super::exits::Exit;
use super::graph_bases::with_graph_bases;
use super::links::Link;
use super::{TASK, vote};
use crate::assembly::gaps::Fill;
use crate::assembly::read_set::ReadSet;
use crate::contigs::Contig;
use crate::dna::reverse_complement;
use crate::graph::Node;
use crate::mapping::SeedIndex;
use crate::store::Block;
use crate::{Result, Runtime};

/// More reads hardly improve a vote.
const MAX_READS: usize = 24;
/// A read's segment has up to this many bases of each anchor.
const FLANK: i32 = 600;
/// The contig and the new sequence are spliced where they share so many bases...
const SPLICE_BASES: usize = 24;
/// ...within this distance of where the reads put them. Further away it may be another copy.
const MAX_SHIFT: i32 = 200;

/// The reads that vote on a link: of all lengths between the anchors, so that each form has its share.
fn voters<'a>(link: &'a Link) -> impl Iterator<Item = (&'a Exit, Range<i32>)> {
    let all = link.spanning.iter().step_by(link.spanning.len().div_ceil(MAX_READS));
    all.map(|&(exit, distance)| {
        let (first, last) = (exit.at + distance.min(0), exit.at + distance.max(0));
        (exit, (first - FLANK).max(0)..(last + FLANK).min(exit.at + exit.room))
    })
}

/// The memory for a link's segments, and for the vote on them.
pub(super) fn bytes(link: &Link) -> u64 {
    voters(link).map(|(_, bases)| 4 * bases.len() as u64).sum()
}

/// The part of a read that spans a link, on the link's strand.
#[derive(Clone)]
pub(super) struct Segment {
    pub codes: Vec<u8>,
    /// Its bases before the first anchor's end, and after the second anchor's start.
    flanks: [i32; 2],
}

/// Returns the segments of each link.
pub(super) fn segments(links: &[Link], reads: ReadSet) -> Result<Vec<Vec<Segment>>> {
    let of_link = |(number, link)| voters(link).map(move |(exit, bases)| (number, exit, bases));
    let mut wanted: Vec<_> = links.iter().enumerate().flat_map(of_link).collect();
    wanted.sort_by_key(|it| it.1.read);
    let mut blocks: Vec<usize> = wanted.iter().map(|it| it.1.read.0).collect();
    blocks.dedup();
    reads.runtime.observer.begin(TASK, Some(blocks.len() as u64));
    let cut_out = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let all: Vec<&[u8]> = block.fragments(codes).map(|fragment| fragment.0).collect();
        let in_block = wanted[wanted.partition_point(|it| it.1.read.0 < block.index)..].iter();
        let segment = |(link, exit, bases): &(usize, &Exit, Range<i32>)| {
            let (read, start, end) = (all[exit.read.1], bases.start as usize, bases.end as usize);
            let codes = match exit.is_reverse {
                true => reverse_complement(&read[read.len() - end..read.len() - start]),
                false => read[start..end].into(),
            };
            let entry = exit.entries.iter().find(|it| it.0 == links[*link].to).map_or(0, |it| it.1);
            (*link, Segment { codes, flanks: [exit.at - bases.start, bases.end - exit.at - entry] })
        };
        Ok(in_block.take_while(|it| it.1.read.0 == block.index).map(segment).collect::<Vec<_>>())
    };
    let (mut segments, mut buffers) =
        (vec![Vec::new(); links.len()], vec![Vec::new(); reads.runtime.workers()]);
    reads.packed.for_each_of(blocks.into_iter(), reads.runtime, &mut buffers, cut_out, |found| {
        found.into_iter().for_each(|(link, segment)| segments[link].push(segment));
        Ok(())
    })?;
    Ok(segments)
}

/// Returns `None` if the reads' sequence cannot be spliced to both contigs, or if it rests on a single read and leaves
/// the graph, as a chimera would.
pub(super) fn fill(
    contigs: &[Contig],
    anchors: &[Option<Anchor>],
    graph: &SeedIndex,
    link: &Link,
    segments: &[Segment],
    runtime: &Runtime,
) -> Result<Option<Fill>> {
    let reads: Vec<&[u8]> = segments.iter().map(|it| &it.codes[..]).collect();
    let typical = vote::most_typical(&reads);
    let (codes, is_in_graph) = with_graph_bases(graph, &vote::consensus(reads[typical], &reads, runtime)?);
    let flank = |end: Node| Some(Flank::new(&contigs[end.unitig()], anchors[end.unitig()].as_ref()?, end));
    let splice = || {
        let flanks = segments[typical].flanks;
        let (left_trim, start) = flank(link.from)?.splice(&codes, flanks[0], codes.len())?;
        // The second splice must lie after the first, also where the two contigs overlap.
        let other_strand = reverse_complement(&codes);
        let (right_trim, after) =
            flank(link.to.flip())?.splice(&other_strand, flanks[1], codes.len() - start)?;
        let (trims, codes) = ([left_trim, right_trim], codes[start..codes.len() - after].to_vec());
        Some(Fill { trims, codes, error_probability: link.error_probability })
    };
    Ok(splice().filter(|_| is_in_graph || link.reads[0] > 1))
}

/// The last bases of an anchor, on the strand on which they lead out of it.
struct Flank {
    codes: Vec<u8>,
    /// The contig's bases after them.
    tail: usize,
}

impl Flank {
    fn new(contig: &Contig, anchor: &Anchor, end: Node) -> Self {
        let bases = anchor.bases(end);
        // The other half is left to the bridge at the other end.
        let (length, tail) = ((bases.len() / 2).min(2 * FLANK as usize), contig.len() - bases.end);
        let codes = match end.is_reverse() {
            true => reverse_complement(&contig.codes[tail..tail + length]),
            false => contig.codes[bases.end - length..bases.end].into(),
        };
        Self { codes, tail }
    }

    /// Finds the last bases that the flank shares with the first `limit` bases of `bridge`, in which it should end at
    /// about `expected`. Returns the contig's bases after them, and their end in `bridge`.
    fn splice(&self, bridge: &[u8], expected: i32, limit: usize) -> Option<(usize, usize)> {
        self.codes.windows(SPLICE_BASES).rev().zip(0..).find_map(|(word, trimmed)| {
            let [start, end] = [-MAX_SHIFT - SPLICE_BASES as i32, MAX_SHIFT]
                .map(|shift| ((expected - trimmed + shift).max(0) as usize).min(bridge.len()));
            // A word that occurs twice could shift the splice by a unit of a tandem repeat.
            let only =
                |text: &[u8]| memmem::find(text, word).filter(|&at| memmem::rfind(text, word) == Some(at));
            let end = start + only(&bridge[start..end])? + SPLICE_BASES;
            (end <= limit && only(&self.codes).is_some()).then_some((self.tail + trimmed as usize, end))
        })
    }
}
