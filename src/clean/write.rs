//! The pass that writes the clean reads.

use super::counts::{SHORTEST_READ, TrimCounts};
use super::duplicates::PairSet;
use super::overlap::append_fragment;
use super::trim::{TrimParams, Trimmer};
use crate::store::{Block, ReadsWriter};
use crate::{Result, Store};

/// Reads that lost their mates are collected until they fill a block of this many bases.
const BLOCK_BASES: usize = 1 << 20;

/// Reads collected for a block.
#[derive(Default)]
struct Gathered {
    lengths: Vec<u32>,
    codes: Vec<u8>,
}

impl Gathered {
    fn push(&mut self, read: &[u8]) {
        self.lengths.push(read.len() as u32);
        self.codes.extend_from_slice(read);
    }

    fn take_block(&mut self, library: usize, paired: bool) -> Block {
        let block = Block::of_codes(library, paired, std::mem::take(&mut self.lengths), &self.codes);
        self.codes.clear();
        block
    }
}

#[derive(Default)]
struct Worker {
    trimmer: Trimmer,
    codes: Vec<u8>,
    pairs: Gathered,
}

/// The result of cleaning one block.
struct Cleaned {
    block: Block,
    /// Reads that have lost their mates.
    orphans: Gathered,
    counts: TrimCounts,
}

/// Trims and merges all reads, drops the duplicate pairs in `copies`, and writes the rest as blocks. Reads that
/// lost their mates go to separate blocks of the same library. Returns the counts of what was trimmed.
pub(super) fn write(
    store: &Store,
    trim_params: &[TrimParams],
    copies: &PairSet,
    writer: &mut ReadsWriter,
) -> Result<TrimCounts> {
    let runtime = &store.runtime;
    runtime.observer.begin("cleaning the reads", Some(store.packed.blocks() as u64));
    let mut workers: Vec<_> = (0..runtime.workers()).map(|_| Worker::default()).collect();
    let (mut counts, mut orphans, mut library) = (TrimCounts::default(), Gathered::default(), 0);
    let clean =
        |worker: &mut Worker, block: &Block| Ok(worker.clean(block, &trim_params[block.library], copies));
    store.packed.for_each_block(runtime, &mut workers, clean, |cleaned| {
        // Flush the orphans at a new library or when they fill a block, but never between the blocks of one long
        // read.
        if cleaned.block.library != library
            || orphans.codes.len() >= BLOCK_BASES && cleaned.block.context == 0
        {
            writer.push(&orphans.take_block(library, false))?;
            library = cleaned.block.library;
        }
        orphans.lengths.extend(cleaned.orphans.lengths);
        orphans.codes.extend(cleaned.orphans.codes);
        counts.merge(&cleaned.counts, 1.0);
        writer.push(&cleaned.block)
    })?;
    writer.push(&orphans.take_block(library, false))?;
    Ok(counts)
}

impl Worker {
    /// Trims one block's reads, merges overlapping mates, and drops duplicates and reads that became too short. A
    /// merged pair is stored as the whole fragment with an empty second mate. A block with part of a long read is
    /// left unchanged.
    fn clean(&mut self, block: &Block, params: &TrimParams, copies: &PairSet) -> Cleaned {
        let (mut orphans, mut counts) = (Gathered::default(), TrimCounts::default());
        if block.context > 0 || block.unfinished {
            (counts.long.reads, counts.long.bases) = (block.lengths.len() as f64, block.bases() as f64);
            return Cleaned { block: block.clone(), orphans, counts };
        }
        let (block, Self { trimmer, codes, pairs }) = (params.split(block), self);
        block.unpack(codes);
        for (index, (first, second)) in block.fragments(codes).enumerate() {
            if let Some(long) = &params.long {
                long.pieces(first, &mut counts.long)
                    .into_iter()
                    .for_each(|piece| orphans.push(&first[piece]));
                continue;
            }
            let cuts = trimmer.cut(params, first, second);
            counts.add(first, second, &cuts);
            let mates = [&first[..cuts.kept[0]], &second.unwrap_or_default()[..cuts.kept[1]]];
            let left = mates.into_iter().filter(|read| read.len() >= SHORTEST_READ);
            match cuts.fragment {
                _ if copies.contains(block.index, index) => {}
                Some(length) => {
                    append_fragment(mates[0], mates[1], length, &mut pairs.codes);
                    pairs.lengths.extend([length as u32, 0]);
                }
                None if left.clone().count() == 2 => left.for_each(|read| pairs.push(read)),
                None => left.for_each(|read| orphans.push(read)),
            }
        }
        let block = match block.paired {
            true => pairs.take_block(block.library, true),
            false => orphans.take_block(block.library, false),
        };
        Cleaned { block, orphans, counts }
    }
}
