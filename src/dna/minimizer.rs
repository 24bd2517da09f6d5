//! Finds the minimizer of each (k−1)-mer, and splits a sequence into runs of (k−1)-mers of the same shard.

use std::ops::Range;

use super::sharding::{SHARD_BITS, Sharding, hash};
use super::{Kernel, Positions, Strands};

/// The number of positions scanned at once. Two arrays of this length fit the first-level cache.
const TILE: usize = 4096;
const _: () = assert!(TILE <= 1 << (u32::BITS - SHARD_BITS));

/// Consecutive (k−1)-mers of one shard: those at the positions `start..end`.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ShardRun {
    pub start: u32,
    pub end: u32,
    /// Numbered from the first wanted shard.
    pub shard: u32,
}

/// Splits sequences into [`ShardRun`]s. Each step is a simple loop over a tile of positions, so that it vectorizes.
pub(crate) struct ShardScanner {
    kernel: Kernel,
    sharding: Sharding,
    wanted: Range<u32>,
    values: [Vec<u32>; 2],
    runs: Vec<ShardRun>,
}

impl ShardScanner {
    pub fn new(kernel: Kernel, sharding: Sharding, wanted: Range<u32>) -> Self {
        let values = [(); 2].map(|()| vec![0; TILE + sharding.k + 64]);
        Self { kernel, sharding, wanted, values, runs: vec![ShardRun::default(); TILE] }
    }

    /// Finds the runs of (k−1)-mers that share one of the wanted shards, and passes them to `visit` in order, a
    /// tile at a time. Only the (k−1)-mers that start at `positions` are considered.
    pub fn scan(&mut self, strands: &Strands, positions: &Positions, mut visit: impl FnMut(&[ShardRun])) {
        // Skipped positions get this shard number. `positions` ends with some, which closes the last run.
        let unwanted = self.wanted.len() as u32;
        let mut open = ShardRun { start: 0, end: 0, shard: unwanted };
        for (start, positions) in (0..).step_by(TILE).zip(positions.bytes().chunks(TILE / 8)) {
            let found = self.kernel.run(
                #[inline(always)]
                || self.find_changes(strands, start, positions),
            );
            let (changes, runs, mut closed) = (&self.values[1][..found], &mut self.runs[..], 0);
            for &change in &changes[usize::from(changes[0] == open.shard)..] {
                let (end, shard) = (start as u32 + (change >> SHARD_BITS), change % (1 << SHARD_BITS));
                runs[closed] = ShardRun { end, ..open };
                closed += usize::from(open.shard != unwanted);
                open = ShardRun { start: end, end, shard };
            }
            visit(&runs[..closed]);
        }
    }

    /// Finds where the shard changes within the tile that begins at `start`. Writes the tile's first position and
    /// each change to `values[1]`, as `position in the tile << SHARD_BITS | shard`, and returns how many there are.
    /// `positions` has a bit for each position, and one that is clear counts as an unwanted shard.
    #[inline(always)]
    fn find_changes(&mut self, strands: &Strands, start: usize, positions: &[u8]) -> usize {
        #[cfg(target_arch = "x86_64")]
        if let Kernel::Avx512(avx512) = self.kernel {
            let (sharding, changes) = (self.sharding, &mut self.values[1]);
            return avx512.find_shard_changes(strands, sharding, &self.wanted, start, positions, changes);
        }
        let count = 8 * positions.len();
        self.find_shards(strands, start, count);
        let ([shards, changes], unwanted) = (&mut self.values, self.wanted.len() as u32);
        shards[0] = u32::MAX;
        for (shards, &bits) in shards[1..].as_chunks_mut::<32>().0.iter_mut().zip(positions.as_chunks().0) {
            for (bit, shard) in shards.iter_mut().enumerate() {
                *shard = if u32::from_le_bytes(bits) & 1 << bit != 0 { *shard } else { unwanted };
            }
        }
        let found = match self.kernel.avx2() {
            None => (0..count).fold(0, |found, at| {
                changes[found] = at as u32;
                found + usize::from(shards[at] != shards[at + 1])
            }),
            #[cfg(target_arch = "x86_64")]
            Some(avx2) => avx2.find_changes(&shards[..=count], changes),
        };
        changes[..found].iter_mut().for_each(|at| *at = *at << SHARD_BITS | shards[*at as usize + 1]);
        found
    }

    /// Computes the shard of `count` (k−1)-mers from their minimizers, and leaves that of position `start + i` in
    /// `values[0][i + 1]`. Shards are numbered from the first wanted one, and any unwanted one is `wanted.len()`.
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
        // A sliding minimum: each value is the minimum of `span` hashes, and each pass makes `span` four times as
        // long.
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

    /// One pass of the sliding minimum. Element i of the range `into` becomes `finish` of the minimum of the four
    /// old values at `i + offsets`. The result is in `values[0]`.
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
}

/// Fills `hashes` with the hash of each canonical m-mer of this `length`, from position `start` on.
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
                let (mut positions, mut expected) = (Positions::default(), Vec::<ShardRun>::new());
                positions.reset(length);
                let gap = rng.usize(..=length - k + 2);
                let stretches = [0..gap, (length - k + 2).min(gap + rng.usize(1..100))..length - k + 2];
                for start in stretches.into_iter().inspect(|all| positions.insert(all.clone())).flatten() {
                    let shard = sharding.shard_of(&codes[start..][..k - 1]).wrapping_sub(wanted.start);
                    match expected.last_mut() {
                        _ if shard >= wanted.len() as u32 => {}
                        Some(run) if (run.end, run.shard) == (start as u32, shard) => run.end += 1,
                        _ => expected.push(ShardRun { start: start as u32, end: start as u32 + 1, shard }),
                    }
                }
                let (mut packed, mut strands) = (Vec::new(), Strands::default());
                pack_codes(&codes, &mut packed);
                strands.fill(&packed);
                for kernel in Kernel::all() {
                    let (mut scanner, mut runs) =
                        (ShardScanner::new(kernel, sharding, wanted.clone()), Vec::new());
                    scanner.scan(&strands, &positions, |some| runs.extend_from_slice(some));
                    assert_eq!(runs, expected, "k {k}, length {length}, {kernel:?}");
                }
            }
        }
    }
}
