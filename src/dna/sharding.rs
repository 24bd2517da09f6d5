//! Assigns each (k−1)-mer to a shard by its minimizer: the lowest hash among its canonical m-mers.
//!
//! The hashes decide the layout of stored tables: changing one changes the store's format.

pub(super) const HASH_SEED: u32 = 0x02b7_e151;
pub(super) const HASH_FACTOR: u32 = 0x9e37_79b1;
pub(super) const SHARD_FACTOR: u32 = 0x85eb_ca6b;
/// Enough bits for any shard number, and for one more that means "unwanted".
pub(super) const SHARD_BITS: u32 = Sharding::MAX_BITS + 1;

/// How the table for one k is divided into `2^bits` shards.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sharding {
    pub k: usize,
    pub bits: u32,
    minimizer: usize,
}

impl Sharding {
    /// With more shards, each would get too few distinct minimizers for their sizes to be even.
    pub const MAX_BITS: u32 = 17;

    pub fn new(k: usize, bits: u32) -> Self {
        // A shorter minimizer gives longer super-k-mers, but there must be enough distinct minimizers to fill the
        // shards evenly. Thirteen bases are the most that a 32-bit lane holds at any offset in a byte.
        Self { k, bits, minimizer: (bits as usize / 2 + 6).min(13).min(k - 4) }
    }

    pub fn shards(self) -> u32 {
        1 << self.bits
    }

    /// The minimizer length m.
    pub(super) fn minimizer(self) -> usize {
        self.minimizer
    }

    /// The number of m-mers in a (k−1)-mer.
    pub fn window(self) -> usize {
        self.k - self.minimizer
    }

    /// Maps a minimizer's hash to its shard. The hash is mixed again first, because minima tend to be small
    /// numbers.
    #[inline(always)]
    pub(super) fn shard_of_minimum(self, minimum: u32) -> u32 {
        minimum.wrapping_mul(SHARD_FACTOR) >> (32 - self.bits)
    }

    /// Returns the shard of one (k−1)-mer, given as base codes.
    pub fn shard_of(self, overlap: &[u8]) -> u32 {
        let hashes = overlap.windows(self.minimizer).map(|mmer| {
            let forward = mmer.iter().rev().fold(0, |word, &code| word << 2 | u32::from(code));
            let reverse = mmer.iter().fold(0, |word, &code| word << 2 | u32::from(code ^ 3));
            hash(forward, reverse)
        });
        self.shard_of_minimum(hashes.min().unwrap_or(0))
    }
}

/// Hashes a canonical m-mer, given the m-mer and its reverse complement as packed integers.
#[inline(always)]
pub(super) fn hash(forward: u32, reverse: u32) -> u32 {
    (forward.min(reverse) ^ HASH_SEED).wrapping_mul(HASH_FACTOR)
}
