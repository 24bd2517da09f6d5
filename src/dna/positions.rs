//! A set of positions in a sequence, at a bit each.

use std::ops::Range;

/// Empty words kept before the first position and after the last, so that a look just outside a range is in bounds.
const MARGIN_WORDS: usize = 1;

#[derive(Default)]
pub(crate) struct Positions {
    /// Each is little-endian, so that the bytes are in order too.
    words: Vec<u64>,
}

impl Positions {
    /// Empties the set, and sizes it for a sequence of this length.
    pub fn reset(&mut self, length: usize) {
        self.words.clear();
        self.words.resize(length.div_ceil(64) + 2 * MARGIN_WORDS, 0);
    }

    /// Adds all positions of the range to the set.
    #[inline(always)]
    pub fn insert(&mut self, range: Range<usize>) {
        let mut bits = u64::MAX << (range.start % 64);
        let words = &mut self.words[MARGIN_WORDS + range.start / 64..=MARGIN_WORDS + range.end / 64];
        if let [whole @ .., last] = words {
            for word in whole {
                *word |= std::mem::replace(&mut bits, u64::MAX).to_le();
            }
            *last |= (bits & !(u64::MAX << (range.end % 64))).to_le();
        }
    }

    /// Returns the bits from position 0 on, eight to a byte, followed by one empty word.
    pub(super) fn bytes(&self) -> &[u8] {
        bytemuck::cast_slice(&self.words[MARGIN_WORDS..])
    }

    /// Returns the bytes from one byte before `position` on, and the index of that position's bit within them.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn bytes_around(&self, position: usize) -> (&[u8], usize) {
        (&bytemuck::cast_slice(&self.words)[8 * MARGIN_WORDS + position / 8 - 1..], 8 + position % 8)
    }

    /// Returns four bits that say whether the set holds the positions next to a range. From bit 0 they are `start −
    /// 2`, `start − 1`, `end` and `end + 1`.
    #[inline(always)]
    pub fn around(&self, range: Range<usize>) -> usize {
        let bytes: &[u8] = bytemuck::cast_slice(&self.words);
        let two = |bit: usize| {
            usize::from(u16::from_le(bytemuck::pod_read_unaligned(&bytes[bit / 8..bit / 8 + 2]))) >> (bit % 8)
                & 3
        };
        two(64 * MARGIN_WORDS + range.start - 2) | two(64 * MARGIN_WORDS + range.end) << 2
    }
}
