//! Views of a sequence that read it forwards, backwards or complemented without copying it, and compare eight
//! bases at a time.

use crate::dna::prefetch;

/// Base codes in the order in which an alignment is extended through them.
pub(super) trait BaseView: Copy {
    fn len(self) -> usize;
    fn base(self, at: usize) -> u8;
    /// Returns the eight codes from `at` on, the first in the lowest byte, or `None` if fewer are left.
    fn word(self, at: usize) -> Option<u64>;
    /// Returns the view without its first `bases` bases.
    fn skip(self, bases: usize) -> Self;
}

#[derive(Clone, Copy)]
pub(super) struct Forward<'a>(pub &'a [u8]);

/// From the last base to the first.
#[derive(Clone, Copy)]
pub(super) struct Backward<'a>(pub &'a [u8]);

/// Complements each base. N becomes a code that matches nothing.
#[derive(Clone, Copy)]
pub(super) struct Complement<R>(pub R);

impl BaseView for Forward<'_> {
    #[inline]
    fn len(self) -> usize {
        self.0.len()
    }

    #[inline]
    fn base(self, at: usize) -> u8 {
        self.0[at]
    }

    #[inline]
    fn word(self, at: usize) -> Option<u64> {
        Some(u64::from_le_bytes(*self.0.get(at..)?.first_chunk()?))
    }

    #[inline]
    fn skip(self, bases: usize) -> Self {
        Self(&self.0[bases..])
    }
}

impl BaseView for Backward<'_> {
    #[inline]
    fn len(self) -> usize {
        self.0.len()
    }

    #[inline]
    fn base(self, at: usize) -> u8 {
        self.0[self.0.len() - 1 - at]
    }

    #[inline]
    fn word(self, at: usize) -> Option<u64> {
        Some(u64::from_be_bytes(*self.0[..self.0.len().checked_sub(at)?].last_chunk()?))
    }

    #[inline]
    fn skip(self, bases: usize) -> Self {
        Self(&self.0[..self.0.len() - bases])
    }
}

impl<R: BaseView> BaseView for Complement<R> {
    #[inline]
    fn len(self) -> usize {
        self.0.len()
    }

    #[inline]
    fn base(self, at: usize) -> u8 {
        self.0.base(at) ^ 3
    }

    #[inline]
    fn word(self, at: usize) -> Option<u64> {
        Some(self.0.word(at)? ^ u64::from_le_bytes([3; 8]))
    }

    #[inline]
    fn skip(self, bases: usize) -> Self {
        Self(self.0.skip(bases))
    }
}

/// Returns the length of the longest common prefix of two views, comparing eight bases at a time.
#[inline]
pub(super) fn common_prefix(a: impl BaseView, b: impl BaseView) -> usize {
    let (length, mut at) = (a.len().min(b.len()), 0);
    let differing = |at: usize| Some(a.word(at)? ^ b.word(at)?);
    while let Some(bits) = differing(at) {
        if bits != 0 {
            return at + bits.trailing_zeros() as usize / 8;
        }
        at += 8;
    }
    // Compare the last eight bases as one word. It overlaps bases that are known to match.
    match length.checked_sub(8).and_then(differing) {
        Some(bits) => length - 8 + bits.trailing_zeros() as usize / 8,
        None => (0..length).take_while(|&at| a.base(at) == b.base(at)).count(),
    }
}

/// Returns the number of mismatches in the first `length` bases. Both views must have that many.
#[inline]
pub(super) fn differing_bases(a: impl BaseView, b: impl BaseView, length: usize) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    let words = (0..length / 8).filter_map(|word| Some(a.word(8 * word)? ^ b.word(8 * word)?));
    // A code has three bits. Each byte counts the mismatches at its offset in the words, and the multiplication
    // adds the eight bytes up.
    let by_byte: u64 = words.map(|bits| (bits | bits >> 1 | bits >> 2) & ONES).sum();
    (by_byte.wrapping_mul(ONES) >> 56) as usize
        + (length / 8 * 8..length).filter(|&at| a.base(at) != b.base(at)).count()
}

/// Prefetches the bases on both sides of `at`, up to a read length or two cache lines. A read with a seed there
/// is compared with them first, on one side or the other depending on its strand.
#[inline]
pub(super) fn prefetch_around(codes: &[u8], at: usize, read_length: usize) {
    const CACHE_LINE: usize = 64;
    let reach = read_length.min(2 * CACHE_LINE);
    codes[at.saturating_sub(reach)..]
        .iter()
        .step_by(CACHE_LINE)
        .take(2 * reach / CACHE_LINE + 1)
        .for_each(prefetch);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    #[test]
    fn the_first_difference_is_found_at_every_position_and_in_every_direction() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in 0..30 {
            for matching in 0..=length {
                let a = random_codes(&mut rng, length + 3);
                let mut b = a[..length].to_vec();
                b.iter_mut().skip(matching).take(1).for_each(|code| *code ^= 1);
                let (backward, other_strand) =
                    (b.iter().rev().copied().collect::<Vec<_>>(), reverse_complement(&b));
                assert_eq!(common_prefix(Forward(&a), Forward(&b)), matching);
                assert_eq!(common_prefix(Forward(&a), Backward(&backward)), matching);
                assert_eq!(
                    differing_bases(Forward(&a), Backward(&backward), length),
                    usize::from(matching < length)
                );
                assert_eq!(common_prefix(Complement(Backward(&other_strand)), Forward(&a)), matching);
            }
        }
    }
}
