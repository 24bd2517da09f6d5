//! K-mers as fixed-width integers.

use std::cmp::Ordering;

/// Up to 32 × N bases at two bits each, in N 64-bit integers called limbs. Limb 0 holds the first 32 bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Word<const N: usize>(pub [u64; N]);

/// Calls `function::<N, P>(…)`, where N is the number of limbs for a k-mer of this length and P = 2 N is the number
/// for a super-k-mer. So a short k does not pay for the wide words that a long k needs.
macro_rules! with_word_size {
    ($k:expr, $function:ident($($argument:expr),* $(,)?)) => {
        match $k {
            ..=32 => $function::<1, 2>($($argument),*),
            33..=64 => $function::<2, 4>($($argument),*),
            65..=128 => $function::<4, 8>($($argument),*),
            _ => $function::<8, 16>($($argument),*),
        }
    };
}
pub(crate) use with_word_size;

impl<const N: usize> Word<N> {
    pub const ZERO: Self = Self([0; N]);

    /// Returns a word with all bits of the first `bases` bases set.
    pub fn mask(bases: usize) -> Self {
        Self(std::array::from_fn(|limb| match (2 * bases).saturating_sub(64 * limb) {
            64.. => u64::MAX,
            bits => (1 << bits) - 1,
        }))
    }

    pub fn from_codes(codes: impl IntoIterator<Item = u8>) -> Self {
        let mut word = Self::ZERO;
        for (at, code) in codes.into_iter().enumerate() {
            word.0[at / 32] |= u64::from(code) << (2 * (at % 32));
        }
        word
    }

    /// Loads 32 × N bases from `position` of a packed sequence, which must have one more byte after them.
    #[inline(always)]
    pub fn load(packed: &[u8], position: usize) -> Self {
        let (bytes, shift) = (&packed[position / 4..position / 4 + 8 * N + 1], 2 * (position % 4));
        // Two loads a byte apart agree where they overlap, and need no shift across limbs.
        let [low, high] = [&bytes[..8 * N], &bytes[1..]].map(|bytes| bytes.as_chunks::<8>().0);
        Self(std::array::from_fn(|limb| {
            u64::from_le_bytes(low[limb]) >> shift | u64::from_le_bytes(high[limb]) << (8 - shift)
        }))
    }

    #[inline(always)]
    pub fn base(&self, at: usize) -> u8 {
        (self.0[at / 32 % N] >> (2 * (at % 32))) as u8 & 3
    }

    /// Returns the 32 bases from position `at` on. Any that lie past the end of the word are garbage.
    #[inline(always)]
    pub fn limb_from(&self, at: usize) -> u64 {
        let window = u128::from(self.0[at / 32 % N]) | u128::from(self.0[(at / 32 + 1) % N]) << 64;
        (window >> (2 * (at % 32))) as u64
    }

    /// Returns the 32 bases before position `at`. Any that lie before the start of the word are garbage.
    #[inline(always)]
    pub fn limb_before(&self, at: usize) -> u64 {
        self.limb_from(at + 32 * (N - 1))
    }

    /// Returns the 32 × M bases from position `at` on. Any that lie past the end of the word are garbage.
    #[inline(always)]
    pub fn part_from<const M: usize>(&self, at: usize) -> Word<M> {
        Word(std::array::from_fn(|limb| self.limb_from(at + 32 * limb)))
    }

    #[inline(always)]
    pub fn and(self, other: &Self) -> Self {
        Self(std::array::from_fn(|limb| self.0[limb] & other.0[limb]))
    }

    /// Returns zero if and only if the two words are equal, without branching.
    #[inline(always)]
    pub fn difference(&self, other: &Self) -> u64 {
        (0..N).fold(0, |bits, limb| bits | self.0[limb] ^ other.0[limb])
    }

    /// Removes the first base, and moves the others one position forward.
    #[inline(always)]
    pub fn drop_first(self) -> Self {
        Self(std::array::from_fn(|limb| {
            self.0[limb] >> 2 | self.0.get(limb + 1).map_or(0, |next| next << 62)
        }))
    }

    /// Inserts a base at position 0, and moves the others one position back.
    #[inline(always)]
    fn push_front(self, code: u8) -> Self {
        Self(std::array::from_fn(|limb| {
            self.0[limb] << 2 | if limb == 0 { u64::from(code) } else { self.0[limb - 1] >> 62 }
        }))
    }

    /// `if condition { a } else { b }` without a branch.
    #[inline(always)]
    pub fn select(condition: bool, a: Self, b: Self) -> Self {
        Self(std::array::from_fn(|limb| std::hint::select_unpredictable(condition, a.0[limb], b.0[limb])))
    }

    /// Returns a hash for in-memory tables; only its high bits are well mixed. No stored layout depends on it.
    #[inline(always)]
    pub fn hash(&self) -> u64 {
        self.0
            .iter()
            .fold(0, |hash: u64, limb| (hash.rotate_left(26) ^ limb).wrapping_mul(0x9e37_79b9_7f4a_7c15))
    }
}

/// Words compare as integers. Between a k-mer and its reverse complement, that is also the alphabetical order.
impl<const N: usize> Ord for Word<N> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.iter().rev().cmp(other.0.iter().rev())
    }
}

impl<const N: usize> PartialOrd for Word<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    /// Compares without branching, because which strand of a k-mer is the smaller cannot be predicted.
    #[inline(always)]
    fn lt(&self, other: &Self) -> bool {
        self.0.iter().zip(&other.0).fold(false, |less, (a, b)| (a < b) | (a == b) & less)
    }
}

/// Returns the reverse complement of 32 packed bases.
#[inline(always)]
pub(crate) fn reverse_complement_limb(limb: u64) -> u64 {
    let bytes = !limb.swap_bytes();
    let nibbles = (bytes >> 4 & 0x0f0f_0f0f_0f0f_0f0f) | (bytes & 0x0f0f_0f0f_0f0f_0f0f) << 4;
    (nibbles >> 2 & 0x3333_3333_3333_3333) | (nibbles & 0x3333_3333_3333_3333) << 2
}

/// The operations on k-mers that depend on k, with their masks computed once.
pub(crate) struct KmerShape<const N: usize> {
    pub k: usize,
    pub mask: Word<N>,
    overlap_mask: Word<N>,
    last_base: [Word<N>; 4],
}

impl<const N: usize> KmerShape<N> {
    pub fn new(k: usize) -> Self {
        let last_base =
            [0, 1, 2, 3].map(|code| Word::from_codes(std::iter::repeat_n(0, k - 1).chain([code])));
        Self { k, mask: Word::mask(k), overlap_mask: Word::mask(k - 1), last_base }
    }

    /// Advances a k-mer and its reverse complement by one base: drops the first base and appends `code`.
    #[inline(always)]
    pub fn roll(&self, forward: Word<N>, reverse: Word<N>, code: u8) -> (Word<N>, Word<N>) {
        let (kept, last) = (forward.drop_first(), &self.last_base[code as usize & 3]);
        (
            Word(std::array::from_fn(|limb| kept.0[limb] | last.0[limb])),
            reverse.push_front(code ^ 3).and(&self.mask),
        )
    }

    /// Returns the first k − 1 bases of a k-mer.
    #[inline(always)]
    pub fn drop_last(&self, kmer: Word<N>) -> Word<N> {
        kmer.and(&self.overlap_mask)
    }

    /// Returns the reverse complement of a k-mer: reverses the whole word, then shifts out the unused bases.
    #[inline(always)]
    pub fn reverse_complement(&self, kmer: Word<N>) -> Word<N> {
        let reversed: [u64; N] = std::array::from_fn(|limb| reverse_complement_limb(kmer.0[N - 1 - limb]));
        let unused = 64 * N - 2 * self.k;
        // With one or two limbs the last is always in use.
        let (limbs, bits) = (if N <= 2 { 0 } else { unused / 64 }, unused % 64);
        let at = |limb: usize| u128::from(reversed.get(limb).copied().unwrap_or(0));
        Word(std::array::from_fn(|limb| ((at(limb + limbs) | at(limb + limbs + 1) << 64) >> bits) as u64))
    }

    /// Whether the k-mer is its own reverse complement, which needs an even k.
    #[inline(always)]
    pub fn is_palindrome(&self, kmer: Word<N>) -> bool {
        self.k.is_multiple_of(2) && self.reverse_complement(kmer) == kmer
    }

    /// Returns the smaller of a k-mer and its reverse complement.
    #[inline(always)]
    pub fn canonical(&self, kmer: Word<N>) -> Word<N> {
        self.canonical_and_flip(kmer).0
    }

    /// Returns the smaller of a k-mer and its reverse complement, and whether that is the reverse complement.
    #[inline(always)]
    pub fn canonical_and_flip(&self, kmer: Word<N>) -> (Word<N>, bool) {
        let reverse = self.reverse_complement(kmer);
        (Word::select(reverse < kmer, reverse, kmer), reverse < kmer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    fn words_agree_with_codes<const N: usize, const P: usize>(k: usize) {
        let codes = random_codes(&mut fastrand::Rng::with_seed(k as u64), k + 40);
        let shape = KmerShape::<N>::new(k);
        let mut forward = Word::from_codes(codes[..k].iter().copied());
        let mut reverse = shape.reverse_complement(forward);
        for kmer in codes.windows(k).skip(1) {
            (forward, reverse) = shape.roll(forward, reverse, kmer[k - 1]);
            let other_strand = reverse_complement(kmer);
            assert_eq!(forward, Word::from_codes(kmer.iter().copied()));
            assert_eq!(reverse, Word::from_codes(other_strand.iter().copied()));
            assert_eq!(shape.canonical(forward), Word::from_codes(other_strand.min(kmer.to_vec())));
        }
    }

    #[test]
    fn rolling_and_reversing_are_right_at_every_k() {
        for k in 11..=255 {
            with_word_size!(k, words_agree_with_codes(k));
        }
    }
}
