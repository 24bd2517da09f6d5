//! Cuts blocks of reads into super-k-mers, and distributes them to the buckets of their shards.

use std::iter::once;
use std::ops::Range;

use super::buckets::Buckets;
use super::superkmer::{
    self, BoundCutter, Cutter, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START, LANES,
};
use crate::dna::{Kernel, Positions, ShardRun, ShardScanner, Sharding, Strands, Word};
use crate::store::Block;

/// A bucket's memory is prefetched this many runs ahead, which covers about one memory latency.
const RUNS_AHEAD: usize = 24;

pub(super) struct Scatterer<const P: usize> {
    k: usize,
    kernel: Kernel,
    scanner: ShardScanner,
    cutter: Cutter<P>,
    strands: Strands,
    /// The positions at which a read has k − 1 bases without N.
    overlaps: Positions,
}

impl<const P: usize> Scatterer<P> {
    pub fn new(kernel: Kernel, sharding: Sharding, shards: Range<u32>) -> Self {
        Self {
            k: sharding.k,
            kernel,
            scanner: ShardScanner::new(kernel, sharding, shards),
            cutter: Cutter::new(sharding.k),
            strands: Strands::default(),
            overlaps: Positions::default(),
        }
    }

    /// Cuts a block's reads into super-k-mers, and appends those of the wanted shards to their buckets.
    pub fn scatter(&mut self, block: &Block, buckets: &mut Buckets<P>) {
        let Self { k, kernel, ref mut scanner, ref cutter, ref mut strands, ref mut overlaps } = *self;
        let counted = block.counted_kmers(k);
        kernel.run(
            #[inline(always)]
            || {
                strands.fill(&block.packed);
                overlaps.reset(4 * block.packed.len());
                block.for_each_segment(k, |bases| overlaps.insert(bases.start..bases.end + 2 - k));
            },
        );
        scanner.scan(strands, overlaps, |runs| {
            kernel.run(
                #[inline(always)]
                || cut_runs(kernel, runs, overlaps, counted.clone(), cutter.of(strands), buckets),
            )
        });
    }
}

/// Cuts the super-k-mer of each run of same-shard (k−1)-mers, and appends it to its shard's bucket, eight at a time
/// where the kernel can. Only k-mers at the positions `counted` are taken: the others are counted with a
/// neighbouring block.
#[inline(always)]
fn cut_runs<const P: usize>(
    kernel: Kernel,
    runs: &[ShardRun],
    overlaps: &Positions,
    counted: Range<usize>,
    cutter: BoundCutter<P>,
    buckets: &mut Buckets<P>,
) {
    buckets.prefetch(runs.iter().take(RUNS_AHEAD).map(|run| run.shard));
    for (first, some) in (0..).step_by(LANES).zip(runs.chunks(LANES)) {
        buckets.prefetch(runs.iter().skip(first + RUNS_AHEAD).take(LANES).map(|run| run.shard));
        let is_counted =
            counted.start < some[0].start as usize && some[some.len() - 1].end as usize <= counted.end;
        let whole = some.first_chunk().filter(|_| is_counted);
        if let Some(limbs) = whole.and_then(|runs| cutter.cut_together(kernel, runs, overlaps)) {
            let superkmer = |lane: usize| Word(std::array::from_fn(|limb| limbs[limb][lane]));
            buckets.extend(some.iter().map(|run| run.shard), (0..LANES).map(superkmer));
            continue;
        }
        let (mut superkmers, mut shards, mut done) = ([Word::ZERO; LANES], [0; LANES], 0);
        for run in some {
            let (kmers, flags) = superkmer::of_run(run, overlaps);
            if is_counted & (kmers.len() <= cutter.capacity) {
                (superkmers[done], shards[done]) = (cutter.cut(kmers.start, kmers.len(), flags), run.shard);
                done += 1;
            } else {
                cut_in_parts(run.shard, kmers, flags, &counted, cutter, buckets);
            }
        }
        buckets.extend(shards[..done].iter().copied(), superkmers.iter().copied());
    }
}

/// The slow path for the k-mers at positions `kmers`: drops those outside `counted`, and splits the rest into as
/// many super-k-mers as they need. Each goes to the shard's bucket, with a flanking base where it was split.
#[cold]
fn cut_in_parts<const P: usize>(
    shard: u32,
    kmers: Range<usize>,
    flags: u64,
    counted: &Range<usize>,
    cutter: BoundCutter<P>,
    buckets: &mut Buckets<P>,
) {
    let last = kmers.end.min(counted.end);
    for first in (kmers.start.max(counted.start)..last).step_by(cutter.capacity) {
        let end = last.min(first + cutter.capacity);
        let before = if first == kmers.start { flags & (FLANK_BEFORE | FOREIGN_START) } else { FLANK_BEFORE };
        let after = if end == kmers.end { flags & (FLANK_AFTER | FOREIGN_END) } else { FLANK_AFTER };
        buckets.extend(once(shard), once(cutter.cut(first, end - first, before | after)));
    }
}
