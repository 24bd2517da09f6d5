//! Aligns the reads to the graph at the base k, and cuts them at their errors into *runs*. Every longer
//! genomic k-mer in a read lies within one run.
//!
//! A run is stored relative to its *anchor*: the unitig on its path that is most specific to one locus. The
//! runs of a locus then mostly have the same anchor, and are stored together.

use super::spill::{Extent, Spill};
use crate::dna::{UNKNOWN, complement, prefetch};
use crate::graph::{Node, Unitigs};
use crate::mapping::{GraphAligner, GraphAlignment, PREFETCHED_READS, SeedIndex};
use crate::sample::BaseGraph;
use crate::store::Block;
use crate::{Result, Store};

/// Anchors are divided into partitions, each with the runs of about this many bases: two megabytes.
const BASES_PER_PART: u64 = 8 << 20;
/// A partition's buffer is written out when it has this many words.
const BUFFER_WORDS: usize = 4096;
const HEAD_WORDS: usize = 5;

/// An error-free stretch of a read, oriented along its anchor's forward strand.
pub(super) struct Run<'a> {
    pub anchor: u32,
    /// The indices of the path's other nodes, going outwards from the anchor's start and from its end.
    pub arms: [&'a [u32]; 2],
    /// The position of its first k-mer, relative to the anchor's first.
    pub start: i32,
    pub kmers: u32,
    /// The wrong base just outside its start and its end, read outwards, or N if the read ends there.
    pub next_bases: [u8; 2],
}

impl<'a> Run<'a> {
    /// Decodes the run at the start of `words`, or returns `None` if there is none. The layout is: anchor,
    /// start, k-mers, `nodes << 4 | next base` for each arm, and then the arms' nodes.
    #[inline]
    pub fn first_of(words: &'a [u32]) -> Option<Self> {
        let (&[anchor, start, kmers, left, right], rest) = words.split_first_chunk::<HEAD_WORDS>()?;
        let (left_arm, rest) = rest.split_at(left as usize >> 4);
        let (arms, next_bases) =
            ([left_arm, &rest[..right as usize >> 4]], [left as u8 & 15, right as u8 & 15]);
        Some(Self { anchor, arms, start: start as i32, kmers, next_bases })
    }

    /// Decodes every run in `words`, each with the range of words that it takes up.
    #[inline]
    pub fn all_of(words: &'a [u32]) -> impl Iterator<Item = (Self, std::ops::Range<usize>)> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let (run, start) = (Self::first_of(&words[end..])?, end);
            end += HEAD_WORDS + run.arms[0].len() + run.arms[1].len();
            Some((run, start..end))
        })
    }
}

/// The runs of all reads, in a temporary file.
pub(super) struct Runs<'a> {
    pub spill: Spill<'a>,
    /// The batches of each partition. A partition has all runs of some anchors, in the order of the reads.
    pub parts: Vec<Vec<Extent>>,
}

impl<'a> Runs<'a> {
    /// Aligns all reads to the graph, and writes their error-free runs to a temporary file, partitioned by
    /// anchor unitig. `copy_depth` is the mean count of one copy.
    pub fn of(store: &'a Store, base_graph: &BaseGraph, copy_depth: f64) -> Result<Self> {
        let unitigs = &base_graph.unitigs;
        let (runtime, parts) = (&store.runtime, store.bases().div_ceil(BASES_PER_PART).max(1) as usize);
        let bytes = 8 * unitigs.len() + 4 * 2 * BUFFER_WORDS * parts;
        runtime.require("tracing the reads", base_graph.bytes() + bytes as u64)?;
        let (index, part_of) = (base_graph.index(store)?, partition(unitigs, parts));
        let ranks: Vec<u32> = (0..unitigs.len()).map(|unitig| rank(unitigs, unitig, copy_depth)).collect();
        let mut runs = Self { spill: Spill::new(store)?, parts: vec![Vec::new(); parts] };
        let mut buffers = vec![Vec::new(); parts];
        runtime.observer.begin("tracing the reads", Some(store.packed.blocks() as u64));
        let mut workers: Vec<_> =
            (0..runtime.workers()).map(|_| (GraphAligner::new(&index), Vec::new())).collect();
        let follow = |(aligner, codes): &mut (GraphAligner, Vec<u8>), block: &Block| {
            block.unpack(codes);
            let mut words = Vec::with_capacity(2 * HEAD_WORDS * block.lengths.len());
            let reads: Vec<&[u8]> = block.reads().map(|read| &codes[read]).collect();
            for group in reads.chunks(PREFETCHED_READS) {
                index.prefetch_reads(group);
                group
                    .iter()
                    .for_each(|read| append_runs(&index, &ranks, read, aligner.align(read), &mut words));
            }
            Ok(words)
        };
        store.packed.for_each_block(runtime, &mut workers, follow, |words| {
            for (run, span) in Run::all_of(&words) {
                let part = part_of[run.anchor as usize] as usize;
                buffers[part].extend_from_slice(&words[span]);
                if buffers[part].len() >= BUFFER_WORDS {
                    runs.parts[part].push(runs.spill.push(&buffers[part])?);
                    buffers[part].clear();
                }
            }
            Ok(())
        })?;
        for (part, buffer) in runs.parts.iter_mut().zip(buffers) {
            part.push(runs.spill.push(&buffer)?);
        }
        Ok(runs)
    }
}

/// Estimates a unitig's copy number from its depth alone. The result is at least 1.
pub(super) fn copies(unitigs: &Unitigs, unitig: usize, copy_depth: f64) -> u32 {
    ((unitigs.depth(unitig) / copy_depth).round() as u32).max(1)
}

/// Ranks a unitig as an anchor, lowest best: first by fewest copies, then by greatest length.
fn rank(unitigs: &Unitigs, unitig: usize, copy_depth: f64) -> u32 {
    copies(unitigs, unitig, copy_depth).min(0xff) << 24
        | 0xff_ffff_usize.saturating_sub(unitigs.kmers(unitig)) as u32
}

/// Assigns consecutive unitigs to `parts` partitions, so that each gets about the same number of reads.
fn partition(unitigs: &Unitigs, parts: usize) -> Vec<u32> {
    let totals = (0..unitigs.len()).map(|unitig| unitigs.total(unitig) as f64);
    let (all, mut before) = (totals.clone().sum::<f64>().max(1.0), 0.0);
    let part = |total: f64| {
        before += total;
        (((before - total) / all * parts as f64) as u32).min(parts as u32 - 1)
    };
    totals.map(part).collect()
}

/// Cuts an aligned read at its mismatches and indels, and appends each error-free run of at least k bases to
/// `words`, in the layout of [`Run::first_of`].
///
/// Each run is oriented along its anchor, the unitig on its path with the lowest of `ranks`.
fn append_runs(
    index: &SeedIndex,
    ranks: &[u32],
    read: &[u8],
    alignment: &GraphAlignment,
    words: &mut Vec<u32>,
) {
    let (k, kmers_of) = (index.unitigs.k, |node: Node| index.kmers(node) as i32);
    alignment.steps.iter().for_each(|step| prefetch(&ranks[step.node.unitig()]));
    let mut walks = alignment.steps.chunk_by(|step, next| next.start - step.start == kmers_of(step.node));
    let (mut walk, mut mismatches) = (&[][..], alignment.mismatches.iter().map(|&(at, _)| at).peekable());
    for stretch in &alignment.stretches {
        // Each ungapped stretch normally has its own path. If they do not pair up, runs off the path are
        // skipped below.
        walk = walks.next().unwrap_or(walk);
        let mut next_start = stretch.start;
        while next_start < stretch.end {
            let end = mismatches.next_if(|&at| at < stretch.end).unwrap_or(stretch.end);
            let start = std::mem::replace(&mut next_start, end + 1);
            if end < start + k {
                continue;
            }
            let [first, last] =
                [start, end - k].map(|at| walk.partition_point(|step| step.start <= at as i32));
            let reach =
                walk[..last].last().map(|step| i64::from(step.start) + i64::from(kmers_of(step.node)));
            if first == 0 || reach <= Some((end - k) as i64) {
                continue;
            }
            let (steps, kmers) = (&walk[first - 1..last], (end + 1 - start - k) as i32);
            let rank_of = |&at: &usize| (ranks[steps[at].node.unitig()], steps[at].node.unitig());
            let at = (0..steps.len()).min_by_key(rank_of).unwrap_or(0);
            let (anchor, offset) = (steps[at].node, start as i32 - steps[at].start);
            let before = start.checked_sub(1).map_or(UNKNOWN, |at| complement(read[at]));
            let heads = [
                (at as u32) << 4 | u32::from(before),
                ((steps.len() - 1 - at) as u32) << 4 | u32::from(read.get(end).copied().unwrap_or(UNKNOWN)),
            ];
            let (flip, mirrored) = (usize::from(anchor.is_reverse()), kmers_of(anchor) - offset - kmers);
            let offset = [offset, mirrored][flip];
            words.extend([anchor.unitig() as u32, offset as u32, kmers as u32, heads[flip], heads[1 - flip]]);
            if steps.len() > 1 {
                let index = |node: Node| node.index() as u32;
                let left = steps[..at].iter().rev().map(|step| index(step.node.flip()));
                let right = steps[at + 1..].iter().map(|step| index(step.node));
                if flip == 0 { words.extend(left.chain(right)) } else { words.extend(right.chain(left)) }
            }
        }
    }
}
