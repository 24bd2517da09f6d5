//! A linear-probing hash table that numbers distinct words in the order in which they first appear.

use crate::dna::Word;

/// A new table has at most this many slots, which fit the second-level cache, however many words are expected.
const MAX_FIRST_SLOTS: usize = 1 << 17;

#[derive(Default)]
pub(super) struct Interner<const N: usize> {
    /// 0 for an empty slot, else a word's number plus one.
    slots: Vec<u32>,
    /// The distinct words. Entries from `len` on are unused space.
    words: Vec<Word<N>>,
    len: usize,
}

/// A view of an [`Interner`] with enough space reserved, so that inserting needs no check for growth.
pub(super) struct Reserved<'a, const N: usize> {
    slots: &'a mut [u32],
    shift: u32,
    words: &'a mut [Word<N>],
    len: usize,
    /// The interner's own `len`. It is written back on drop, so that the loop can keep `len` in a register.
    owner_len: &'a mut usize,
}

impl<const N: usize> Interner<N> {
    /// Empties the table, and sizes it to about `slots` slots, up to a limit. It grows later if it must.
    pub fn reset(&mut self, slots: usize) {
        self.len = 0;
        self.resize(slots.min(MAX_FIRST_SLOTS));
    }

    pub fn words(&self) -> &[Word<N>] {
        &self.words[..self.len]
    }

    /// Rebuilds the hash table with at least `slots` slots. The words keep their numbers.
    #[cold]
    fn resize(&mut self, slots: usize) {
        self.slots.clear();
        self.slots.resize(slots.max(2).next_power_of_two(), 0);
        let mut room = Reserved::of(&mut self.slots, &mut self.words, &mut self.len);
        for number in 0..std::mem::take(&mut room.len) {
            room.intern(room.words[number]);
        }
    }

    /// Grows the table so that it stays at most half full with `more` new words, and returns a view for inserting
    /// them.
    #[inline(always)]
    pub fn reserve(&mut self, more: usize) -> Reserved<'_, N> {
        let most = self.len + more;
        if self.words.len() < most {
            self.words.resize(most, Word::ZERO);
        }
        if self.slots.len() < 2 * most {
            self.resize(2 * most);
        }
        Reserved::of(&mut self.slots, &mut self.words, &mut self.len)
    }
}

impl<'a, const N: usize> Reserved<'a, N> {
    #[inline(always)]
    fn of(slots: &'a mut [u32], words: &'a mut [Word<N>], len: &'a mut usize) -> Self {
        Self { shift: 64 - slots.len().trailing_zeros(), slots, words, len: *len, owner_len: len }
    }

    /// Returns the word's number, and gives it the next number if it is new.
    ///
    /// Whether a word is new cannot be predicted, so the code does not branch on it: the word is first written to
    /// the next free entry, and an empty slot is read as pointing to that entry.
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

impl<const N: usize> Drop for Reserved<'_, N> {
    #[inline(always)]
    fn drop(&mut self) {
        *self.owner_len = self.len;
    }
}
