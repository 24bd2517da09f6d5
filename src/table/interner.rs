//! A flat, linear-probe table that numbers words in the order in which they come.

use crate::dna::Word;

/// It starts with no more slots than fit a second-level cache, whatever is expected.
const MAX_FIRST_SLOTS: usize = 1 << 17;

#[derive(Default)]
pub(super) struct Interner<const N: usize> {
    /// 0 for an empty slot, else a word's number plus one.
    slots: Vec<u32>,
    /// Those from `len` on are room for more.
    words: Vec<Word<N>>,
    len: usize,
}

/// An interner that need not grow for a while, so that its inner loop does not ask.
pub(super) struct Room<'a, const N: usize> {
    slots: &'a mut [u32],
    shift: u32,
    words: &'a mut [Word<N>],
    len: usize,
    /// It gets `len` in the end, which a register holds until then.
    owner_len: &'a mut usize,
}

impl<const N: usize> Interner<N> {
    /// Empties it, with at least about so many slots. It grows if they fill up.
    pub fn reset(&mut self, slots: usize) {
        self.len = 0;
        self.resize(slots.min(MAX_FIRST_SLOTS));
    }

    pub fn words(&self) -> &[Word<N>] {
        &self.words[..self.len]
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        self.slots.clear();
        self.slots.resize(slots.max(2).next_power_of_two(), 0);
        let mut room = Room::of(&mut self.slots, &mut self.words, &mut self.len);
        for number in 0..std::mem::take(&mut room.len) {
            room.intern(room.words[number]);
        }
    }

    /// For up to `more` words.
    #[inline(always)]
    pub fn room_for(&mut self, more: usize) -> Room<'_, N> {
        let most = self.len + more;
        if self.words.len() < most {
            self.words.resize(most, Word::ZERO);
        }
        if self.slots.len() < 2 * most {
            self.resize(2 * most);
        }
        Room::of(&mut self.slots, &mut self.words, &mut self.len)
    }
}

impl<'a, const N: usize> Room<'a, N> {
    #[inline(always)]
    fn of(slots: &'a mut [u32], words: &'a mut [Word<N>], len: &'a mut usize) -> Self {
        Self { shift: 64 - slots.len().trailing_zeros(), slots, words, len: *len, owner_len: len }
    }

    /// The word's number. Whether it is new cannot be predicted, so only a collision takes a branch: the word
    /// is stored as if it were new, and an empty slot then leads to it.
    #[inline(always)]
    pub fn intern(&mut self, word: Word<N>) -> usize {
        let (len, mut slot) = (self.len, (word.hash() >> self.shift) as usize);
        self.words[len] = word;
        loop {
            let number = (self.slots[slot].wrapping_sub(1) as usize).min(len);
            if self.words[number].difference(&word) == 0 {
                self.slots[slot] = number as u32 + 1;
                self.len = len + usize::from(number == len);
                return number;
            }
            slot = (slot + 1) & (self.slots.len() - 1);
        }
    }
}

impl<const N: usize> Drop for Room<'_, N> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.owner_len = self.len;
    }
}
