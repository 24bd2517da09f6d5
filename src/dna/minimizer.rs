//! Cuts sequence into runs of (k−1)-mers that share a shard.

use std::ops::Range;

use super::sharding::{Sharding, hash};
use super::{Kernel, Strands};

/// Positions scanned at once: two arrays of them stay in the first-level cache.
const TILE: usize = 4096;

/// Consecutive (k−1)-mers of one shard, up to the start of the next run.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Run {
    pub start: u32,
    /// Counted from the first shard wanted. All others have the number of shards wanted.
    pub shard: u32,
}

/// Cuts sequences into runs, by whole-array passes.
pub(crate) struct ShardScanner {
    kernel: Kernel,
    sharding: Sharding,
    wanted: Range<u32>,
    values: [Vec<u32>; 2],
}

impl ShardScanner {
    pub fn new(kernel: Kernel, sharding: Sharding, wanted: Range<u32>) -> Self {
        Self { kernel, sharding, wanted, values: [(); 2].map(|()| vec![0; TILE + sharding.k + 64]) }
    }

    /// Replaces `runs` with those of the first `length` positions, and one that starts at `u32::MAX`.
    /// Where a (k−1)-mer would pass the end of the sequence, its shard means nothing.
    pub fn scan(&mut self, strands: &Strands, length: usize, runs: &mut Vec<Run>) {
        runs.clear();
        self.kernel.run(
            #[inline(always)]
            || {
                let mut previous = u32::MAX;
                for start in (0..length).step_by(TILE) {
                    let count = TILE.min(length - start);
                    #[cfg(target_arch = "x86_64")]
                    if let Kernel::Avx512(avx512) = self.kernel {
                        use super::avx512::SHARD_BITS;
                        const _: () = assert!(2 * TILE <= 1 << (u32::BITS - SHARD_BITS));
                        let (tile, changes) = (start..start + count, &mut self.values[0]);
                        let found =
                            avx512.find_shard_changes(strands, self.sharding, &self.wanted, tile, changes);
                        let run = |&entry: &u32| Run {
                            start: start as u32 + (entry >> SHARD_BITS),
                            shard: entry % (1 << SHARD_BITS),
                        };
                        runs.extend(changes[..found].iter().map(run));
                        continue;
                    }
                    self.find_shards(strands, start, count);
                    self.values[0][0] = previous;
                    previous = self.values[0][count];
                    self.push_runs(start, count, runs);
                }
            },
        );
        runs.push(Run { start: u32::MAX, shard: 0 });
    }

    /// Leaves the shard of position `start + i` in `values[0][i + 1]`.
    #[inline(always)]
    fn find_shards(&mut self, strands: &Strands, start: usize, count: usize) {
        let (sharding, window) = (self.sharding, self.sharding.window());
        let mut valid = count + window - 1;
        let hashes = &mut self.values[0][..valid.next_multiple_of(32)];
        match self.kernel.avx2() {
            None => hash_portably(strands, start, sharding.minimizer(), hashes),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.hash_mmers(strands, start, sharding.minimizer(), hashes),
        }
        // Each pass makes the span that a value is the minimum of four times as long.
        let mut span = 1;
        while 4 * span < window {
            valid -= 3 * span;
            self.take_minima([0, span, 2 * span, 3 * span], 0..valid, |minimum| minimum);
            span *= 4;
        }
        let (first, wanted) = (self.wanted.start, self.wanted.len() as u32);
        let offsets = [0, span, 2 * span, 3 * span].map(|offset| offset.min(window - span));
        self.take_minima(offsets, 1..count + 1, |minimum| {
            sharding.shard_of_minimum(minimum).wrapping_sub(first).min(wanted)
        });
    }

    #[inline(always)]
    fn take_minima(&mut self, offsets: [usize; 4], into: Range<usize>, finish: impl Fn(u32) -> u32) {
        let [from, to] = &mut self.values;
        let to = &mut to[into];
        let [a, b, c, d] = offsets.map(|offset| &from[offset..][..to.len()]);
        for ((to, (a, b)), (c, d)) in to.iter_mut().zip(a.iter().zip(b)).zip(c.iter().zip(d)) {
            *to = finish(*a.min(b).min(c.min(d)));
        }
        self.values.swap(0, 1);
    }

    #[inline(always)]
    fn push_runs(&mut self, start: usize, count: usize, runs: &mut Vec<Run>) {
        let [shards, changes] = &mut self.values;
        let found = match self.kernel.avx2() {
            None => (0..count).fold(0, |found, at| {
                changes[found] = at as u32;
                found + usize::from(shards[at] != shards[at + 1])
            }),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => {
                let last = shards[count];
                shards[count..count + 9].fill(last);
                avx2.find_changes(&shards[..count.next_multiple_of(8) + 1], changes)
            }
        };
        let found = changes[..found].iter();
        runs.extend(found.map(|&at| Run { start: start as u32 + at, shard: shards[at as usize + 1] }));
    }
}

fn hash_portably(strands: &Strands, start: usize, length: usize, hashes: &mut [u32]) {
    let mmer = |packed: &[u8], at: usize| {
        let window = u32::from_le(bytemuck::pod_read_unaligned(&packed[at / 4..][..4]));
        window >> (2 * (at % 4)) & ((1 << (2 * length)) - 1)
    };
    for (value, at) in hashes.iter_mut().zip(start + Strands::PADDING..) {
        *value = hash(mmer(strands.forward(), at), mmer(strands.reverse(), strands.mirror(at, length)));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{pack_codes, random_codes};

    #[test]
    fn naive_scalar_and_vector_shards_agree() {
        let mut rng = fastrand::Rng::with_seed(3);
        for k in [11, 12, 21, 27, 31, 32, 33, 41, 51, 63, 64, 65, 75, 127, 141, 255] {
            for length in (k..k + 20).chain([TILE + k - 2, TILE + k, 3 * TILE + 5]) {
                let sharding = Sharding::new(k, rng.u32(1..=Sharding::MAX_BITS));
                let wanted =
                    rng.u32(..sharding.shards() / 2)..rng.u32(sharding.shards() / 2..=sharding.shards());
                let codes = random_codes(&mut rng, length);
                let mut expected: Vec<Run> = Vec::new();
                for (start, overlap) in (0..).zip(codes.windows(k - 1)) {
                    let shard = Some(sharding.shard_of(overlap)).filter(|shard| wanted.contains(shard));
                    expected.push(Run { start, shard: shard.unwrap_or(wanted.end) - wanted.start });
                }
                expected.dedup_by_key(|run| run.shard);
                let (mut packed, mut strands, mut runs) = (Vec::new(), Strands::default(), Vec::new());
                pack_codes(&codes, &mut packed);
                strands.fill(&packed);
                for kernel in Kernel::all() {
                    ShardScanner::new(kernel, sharding, wanted.clone()).scan(
                        &strands,
                        length - k + 2,
                        &mut runs,
                    );
                    assert_eq!(runs[..runs.len() - 1], expected, "k {k}, length {length}, {kernel:?}");
                }
            }
        }
    }
}
