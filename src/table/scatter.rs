//! From blocks of reads to the pieces of a range of shards.

use std::ops::Range;

use super::buckets::Buckets;
use super::piece::{Cutter, Cutting, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START};
use crate::dna::{Kernel, Run, ShardScanner, Sharding, Strands};
use crate::store::Block;

/// A piece is announced to its bucket so many runs ahead, which is about as long as memory takes to answer.
const RUNS_AHEAD: usize = 16;

pub(super) struct Scatterer<const P: usize> {
    k: usize,
    shards: u32,
    kernel: Kernel,
    scanner: ShardScanner,
    cutter: Cutter<P>,
    strands: Strands,
    runs: Vec<Run>,
}

impl<const P: usize> Scatterer<P> {
    pub fn new(kernel: Kernel, sharding: Sharding, shards: Range<u32>) -> Self {
        Self {
            k: sharding.k,
            shards: shards.len() as u32,
            kernel,
            scanner: ShardScanner::new(kernel, sharding, shards),
            cutter: Cutter::new(sharding.k),
            strands: Strands::default(),
            runs: Vec::new(),
        }
    }

    pub fn scatter(&mut self, block: &Block, buckets: &mut Buckets<P>) {
        self.kernel.run(
            #[inline(always)]
            || self.strands.fill(&block.packed),
        );
        self.scanner.scan(&self.strands, block.bases(), &mut self.runs);
        self.kernel.run(
            #[inline(always)]
            || self.cut_segments(block, buckets),
        );
    }

    /// The k-mer at i has the (k−1)-mers at i and i + 1 as its ends. So a run of (k−1)-mers from a
    /// up to b brings its shard the k-mers from a − 1 up to b.
    #[inline(always)]
    fn cut_segments(&self, block: &Block, buckets: &mut Buckets<P>) {
        let (k, shards, cutter, runs) = (self.k, self.shards, self.cutter.of(&self.strands), &self.runs[..]);
        let mut run = 0;
        block.for_each_segment(
            k,
            #[inline(always)]
            |segment| {
                while runs[run + 1].start as usize <= segment.kmers.start {
                    run += 1;
                }
                loop {
                    let (Run { start, shard }, next) = (runs[run], runs[run + 1].start as usize);
                    expect_ahead(&runs[run..], buckets);
                    let (start, last) = (start as usize, next.min(segment.kmers.end));
                    let mut first = start.max(segment.kmers.start + 1) - 1;
                    while shard < shards && first < last {
                        let end = last.min(first + cutter.capacity);
                        let flags = (FLANK_BEFORE * u64::from(first > segment.bases.start))
                            | (FLANK_AFTER * u64::from(end + k <= segment.bases.end))
                            | (FOREIGN_START * u64::from(first < start))
                            | (FOREIGN_END * u64::from(end == next));
                        buckets.push(shard as usize, cutter.cut(first, end - first, flags));
                        first = end;
                    }
                    if next > segment.kmers.end {
                        break;
                    }
                    run += 1;
                    if next > segment.bases.start + 1 {
                        run += cut_inner_runs(&runs[run..], segment.kmers.end, shards, cutter, buckets);
                    }
                }
            },
        );
    }
}

#[inline(always)]
fn expect_ahead<const P: usize>(runs: &[Run], buckets: &Buckets<P>) {
    runs.get(RUNS_AHEAD).into_iter().for_each(|run| buckets.expect(run.shard as usize));
}

/// Most runs lie inside a read and fit a piece, and those all have the same flags. Cuts such runs up to the
/// k-mer `end`, and returns how many there were.
#[inline(always)]
fn cut_inner_runs<const P: usize>(
    runs: &[Run],
    end: usize,
    shards: u32,
    cutter: Cutting<P>,
    buckets: &mut Buckets<P>,
) -> usize {
    const INNER: u64 = FLANK_BEFORE | FLANK_AFTER | FOREIGN_START | FOREIGN_END;
    let mut done = 0;
    for pair in runs.windows(2) {
        let (first, next) = (pair[0].start as usize - 1, pair[1].start as usize);
        if (next >= end) | (next - first > cutter.capacity) {
            break;
        }
        expect_ahead(&runs[done..], buckets);
        if pair[0].shard < shards {
            buckets.push(pair[0].shard as usize, cutter.cut(first, next - first, INNER));
        }
        done += 1;
    }
    done
}
