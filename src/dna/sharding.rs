//! Shards of (k−1)-mers, by the value of their least canonical m-mer hash.
//!
//! The hashes decide the layout of stored tables: changing one changes the store's format.

pub(super) const HASH_SEED: u32 = 0x02b7_e151;
pub(super) const HASH_FACTOR: u32 = 0x9e37_79b1;
pub(super) const SHARD_FACTOR: u32 = 0x85eb_ca6b;
/// They hold any shard, and one past the last.
pub(super) const SHARD_BITS: u32 = Sharding::MAX_BITS + 1;

/// How a table of one k is cut into shards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sharding {
    pub k: usize,
    pub bits: u32,
    minimizer: usize,
}

impl Sharding {
    /// With more shards, too few minimizers would be left for each to even them out.
    pub const MAX_BITS: u32 = 17;

    pub fn new(k: usize, bits: u32) -> Self {
        // A short minimizer gives long pieces, but there must be enough of them to fill the shards
        // evenly. Thirteen bases are what a 32-bit lane holds at any offset in a byte.
        Self { k, bits, minimizer: (bits as usize / 2 + 6).min(13).min(k - 4) }
    }

    pub fn shards(self) -> u32 {
        1 << self.bits
    }

    /// The bases in an m-mer.
    pub(super) fn minimizer(self) -> usize {
        self.minimizer
    }

    /// The m-mers in a (k−1)-mer.
    pub fn window(self) -> usize {
        self.k - self.minimizer
    }

    #[inline(always)]
    pub(super) fn shard_of_minimum(self, minimum: u32) -> u32 {
        minimum.wrapping_mul(SHARD_FACTOR) >> (32 - self.bits)
    }

    /// The shard of one (k−1)-mer.
    pub fn shard_of(self, overlap: &[u8]) -> u32 {
        let hashes = overlap.windows(self.minimizer).map(|mmer| {
            let forward = mmer.iter().rev().fold(0, |word, &code| word << 2 | u32::from(code));
            let reverse = mmer.iter().fold(0, |word, &code| word << 2 | u32::from(code ^ 3));
            hash(forward, reverse)
        });
        self.shard_of_minimum(hashes.min().unwrap_or(0))
    }
}

#[inline(always)]
pub(super) fn hash(forward: u32, reverse: u32) -> u32 {
    (forward.min(reverse) ^ HASH_SEED).wrapping_mul(HASH_FACTOR)
}
