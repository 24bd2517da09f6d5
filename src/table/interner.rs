//! A flat, linear-probe table that numbers words in the order in which they come.

use crate::dna::Word;

pub(super) struct Interner<const N: usize> {
    /// 0 for an empty slot, else a word's number plus one.
    slots: Vec<u32>,
    shift: u32,
    pub words: Vec<Word<N>>,
}

impl<const N: usize> Default for Interner<N> {
    fn default() -> Self {
        Self { slots: vec![0; 2], shift: 63, words: Vec::new() }
    }
}

impl<const N: usize> Interner<N> {
    /// Empties it, with slots for about `expected` words. It grows if more come.
    pub fn reset(&mut self, expected: usize) {
        self.words.clear();
        self.resize((2 * expected).clamp(64, 1 << 17).next_power_of_two());
    }

    #[cold]
    fn resize(&mut self, slots: usize) {
        self.slots.clear();
        self.slots.resize(slots, 0);
        self.shift = 64 - slots.ilog2();
        for (number, word) in (1..).zip(&self.words) {
            let mut slot = (word.hash() >> self.shift) as usize;
            while self.slots[slot] != 0 {
                slot = (slot + 1) & (slots - 1);
            }
            self.slots[slot] = number;
        }
    }

    /// The word's number, and whether it is new.
    #[inline(always)]
    pub fn intern(&mut self, word: Word<N>) -> (usize, bool) {
        let mut slot = (word.hash() >> self.shift) as usize;
        loop {
            match self.slots[slot] as usize {
                0 => break,
                number if self.words[number - 1] == word => return (number - 1, false),
                _ => slot = (slot + 1) & (self.slots.len() - 1),
            }
        }
        self.words.push(word);
        self.slots[slot] = self.words.len() as u32;
        if 2 * self.words.len() > self.slots.len() {
            self.resize(2 * self.slots.len());
        }
        (self.words.len() - 1, true)
    }
}
