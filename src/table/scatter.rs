//! From blocks of reads to the pieces of a range of shards.

use std::iter::once;
use std::ops::Range;

use super::buckets::Buckets;
use super::piece::{Cutter, Cutting, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START};
use crate::dna::{Kernel, Positions, Run, ShardScanner, Sharding, Strands, Word};
use crate::store::Block;

/// So many pieces are announced to their buckets, then cut, and then put there. Memory answers meanwhile.
const RUNS_AT_ONCE: usize = 32;
/// The flags of a run's piece, by the (k−1)-mers that its read has [`around`](Positions::around) the run.
const FLAGS: [u64; 16] = {
    let before = [0, 0, FOREIGN_START, FOREIGN_START | FLANK_BEFORE];
    let after = [0, FOREIGN_END, 0, FOREIGN_END | FLANK_AFTER];
    let (mut flags, mut around) = ([0; 16], 0);
    while around < 16 {
        flags[around] = before[around & 3] | after[around >> 2];
        around += 1;
    }
    flags
};

pub(super) struct Scatterer<const P: usize> {
    k: usize,
    kernel: Kernel,
    scanner: ShardScanner,
    cutter: Cutter<P>,
    strands: Strands,
    /// Where a read has k − 1 bases without N.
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
                || cut_runs(runs, overlaps, counted.clone(), cutter.of(strands), buckets),
            )
        });
    }
}

/// The k-mer at i has the (k−1)-mers at i and i + 1 as its ends. So a run of (k−1)-mers from a up to b brings
/// its shard the k-mers from a − 1 up to b, as far as its read has them. No branch asks where a read ends.
#[inline(always)]
fn cut_runs<const P: usize>(
    runs: &[Run],
    overlaps: &Positions,
    counted: Range<usize>,
    cutter: Cutting<P>,
    buckets: &mut Buckets<P>,
) {
    let (mut pieces, mut shards) = ([Word::ZERO; RUNS_AT_ONCE], [0; RUNS_AT_ONCE]);
    for runs in runs.chunks(RUNS_AT_ONCE) {
        let is_counted =
            counted.start < runs[0].start as usize && runs[runs.len() - 1].end as usize <= counted.end;
        let (capacity, mut done) = (if is_counted { cutter.capacity } else { 0 }, 0);
        buckets.expect(runs.iter().map(|run| run.shard));
        for run in runs {
            let (start, end) = (run.start as usize, run.end as usize);
            let around = overlaps.around(start..end);
            let kmers = start - (around >> 1 & 1)..end - 1 + (around >> 2 & 1);
            if kmers.end - kmers.start <= capacity {
                pieces[done % RUNS_AT_ONCE] = cutter.cut(kmers.start, kmers.end - kmers.start, FLAGS[around]);
                shards[done % RUNS_AT_ONCE] = run.shard;
                done += 1;
            } else {
                cut_in_parts(run.shard, kmers, FLAGS[around], &counted, cutter, buckets);
            }
        }
        buckets.extend(shards.iter().copied(), &pieces[..done]);
    }
}

/// For k-mers that are too many for one piece, or not all this block's.
#[cold]
fn cut_in_parts<const P: usize>(
    shard: u32,
    kmers: Range<usize>,
    flags: u64,
    counted: &Range<usize>,
    cutter: Cutting<P>,
    buckets: &mut Buckets<P>,
) {
    let last = kmers.end.min(counted.end);
    for first in (kmers.start.max(counted.start)..last).step_by(cutter.capacity) {
        let end = last.min(first + cutter.capacity);
        let before = if first == kmers.start { flags & (FLANK_BEFORE | FOREIGN_START) } else { FLANK_BEFORE };
        let after = if end == kmers.end { flags & (FLANK_AFTER | FOREIGN_END) } else { FLANK_AFTER };
        buckets.extend(once(shard), &[cutter.cut(first, end - first, before | after)]);
    }
}
