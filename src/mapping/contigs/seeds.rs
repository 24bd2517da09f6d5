//! The 21-mers that reads and contigs are matched by: a quarter of them, chosen by their hash. So every copy of a
//! seed is in the index, and a read looks up only its own seeds.

use crate::dna::UNKNOWN;

/// Seldom met by chance in a human genome, and short enough to lie between a poor read's errors. It is odd,
/// so no seed is its own reverse complement.
pub(super) const SEED_LENGTH: usize = 21;
/// Of the hash, these many bits tell the seeds of one part of an index apart.
pub(super) const FINGERPRINT_BITS: u32 = 23;

#[derive(Clone, Copy, Default)]
pub(super) struct Seed {
    pub at: usize,
    hash: u64,
    /// Whether it is the other strand that was hashed.
    pub reverse: bool,
}

impl Seed {
    /// Which of so many parts of an index it belongs to, and its fingerprint there: the next bits of its hash.
    pub fn key(self, parts: usize) -> (usize, u64) {
        // The top two bits of a seed's hash are zero.
        let scaled = u128::from(self.hash << 2) * parts as u128;
        ((scaled >> 64) as usize, scaled as u64 >> (64 - FINGERPRINT_BITS))
    }
}

/// The seeds that begin at `from` or later.
#[inline]
pub(super) fn seeds(codes: &[u8], from: usize) -> impl Iterator<Item = Seed> {
    const MASK: u64 = (1 << (2 * SEED_LENGTH)) - 1;
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    let (mut forward, mut reverse, mut known) = (0, 0, 0);
    codes.iter().enumerate().skip(from).filter_map(move |(last, &code)| {
        let base = u64::from(code & 3);
        forward = (forward << 2 | base) & MASK;
        reverse = reverse >> 2 | (base ^ 3) << (2 * SEED_LENGTH - 2);
        known = if code < UNKNOWN { known + 1 } else { 0 };
        let hash = forward.min(reverse).wrapping_mul(MIXER);
        (known >= SEED_LENGTH && hash >> 62 == 0).then(|| Seed {
            at: last + 1 - SEED_LENGTH,
            hash,
            reverse: reverse < forward,
        })
    })
}
