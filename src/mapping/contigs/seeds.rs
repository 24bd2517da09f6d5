//! The 21-mers that reads and contigs are matched by: a quarter of them, chosen by their hash. So every copy of a
//! seed is in the index, and a read looks up only its own seeds.

use crate::dna::UNKNOWN;

/// Seldom met by chance in a human genome, and short enough to lie between a poor read's errors. It is odd,
/// so no seed is its own reverse complement.
pub(super) const SEED_LENGTH: usize = 21;
/// Of the hash, these many bits tell the seeds of one part of an index apart.
pub(super) const FINGERPRINT_BITS: u32 = 23;
const MASK: u64 = (1 << (2 * SEED_LENGTH)) - 1;
const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;

#[derive(Clone, Copy, Default)]
pub(super) struct Seed {
    pub at: usize,
    hash: u64,
    /// Whether it is the other strand that was hashed.
    pub reverse: bool,
}

impl Seed {
    /// The seed of a 21-mer and its reverse complement, two bits a base, if its hash makes it one.
    #[inline(always)]
    fn new(at: usize, forward: u64, reverse: u64) -> Option<Self> {
        let hash = forward.min(reverse).wrapping_mul(MIXER);
        (hash >> 62 == 0).then_some(Self { at, hash, reverse: reverse < forward })
    }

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
    let (mut forward, mut reverse, mut known) = (0, 0, 0);
    codes.iter().enumerate().skip(from).filter_map(move |(last, &code)| {
        let base = u64::from(code & 3);
        forward = (forward << 2 | base) & MASK;
        reverse = reverse >> 2 | (base ^ 3) << (2 * SEED_LENGTH - 2);
        known = if code < UNKNOWN { known + 1 } else { 0 };
        Seed::new((last + 1).wrapping_sub(SEED_LENGTH), forward, reverse).filter(|_| known >= SEED_LENGTH)
    })
}

/// The seeds that begin at a position of a read if one of its next 22 bases is an insertion error. With them, a
/// noisy read has about three times as many hits.
pub(super) fn seeds_without_one_base(codes: &[u8], at: usize) -> impl Iterator<Item = Seed> {
    let bases =
        codes.get(at..=at + SEED_LENGTH).filter(|bases| !bases.contains(&UNKNOWN)).unwrap_or_default();
    let forward = bases.iter().fold(0, |word, &code| word << 2 | u64::from(code));
    let reverse = bases.iter().rev().fold(0, |word, &code| word << 2 | u64::from(code ^ 3));
    let without =
        |word: u64, base: usize| word >> (2 * base + 2) << (2 * base) | word & ((1 << (2 * base)) - 1);
    // Dropping any base of a homopolymer gives the same seed.
    let dropped = (1..bases.len().saturating_sub(1)).filter(move |&base| bases[base] != bases[base - 1]);
    dropped
        .filter_map(move |base| Seed::new(at, without(forward, SEED_LENGTH - base), without(reverse, base)))
}
