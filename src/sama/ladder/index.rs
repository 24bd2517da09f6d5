//! A hash table from a sequence of several nodes, by its canonical hash, to the index of its segment.
//!
//! On a large genome, cache misses in this table dominate the time of the estimate. A library's table would
//! miss twice per key, and cannot be prefetched.

use crate::dna::prefetch;

/// The parts get unequal shares of the keys, so that they never all double at once.
const PARTS: usize = 64;
const FIRST_SLOTS: usize = 16;
/// Marks an empty slot. Segment 0 is a unitig's own segment, and those are never stored here.
const EMPTY: u32 = 0;

/// The two halves of a hash, and its segment.
type Slot = [u32; 3];

pub(super) struct SegmentIndex([Part; PARTS]);

/// Open addressing, at most three quarters full.
struct Part {
    slots: Vec<Slot>,
    used: usize,
}

impl Default for SegmentIndex {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Part { slots: vec![[EMPTY; 3]; FIRST_SLOTS], used: 0 }))
    }
}

impl SegmentIndex {
    /// Empties the table, and keeps its memory.
    pub fn clear(&mut self) {
        for part in &mut self.0 {
            part.slots.fill([EMPTY; 3]);
            part.used = 0;
        }
    }

    /// Returns the segment with this hash, if there is one.
    #[inline]
    pub fn segment(&mut self, hash: u64) -> Option<u32> {
        let (part, key) = split(hash);
        Some(self.0[part].slot(key)[2]).filter(|&segment| segment != EMPTY)
    }

    /// Prefetches the slot where a lookup of `hash` starts.
    #[inline]
    pub fn prefetch(&self, hash: u64) {
        let (part, key) = split(hash);
        prefetch(&self.0[part].slots[self.0[part].home(key)]);
    }

    /// Returns the segment with this hash. If there is none, stores `next` as its segment and returns that.
    #[inline]
    pub fn segment_or(&mut self, hash: u64, next: u32) -> u32 {
        let (part, key) = split(hash);
        let part = &mut self.0[part];
        let slot = part.slot(key);
        if slot[2] != EMPTY {
            return slot[2];
        }
        *slot = [key[0], key[1], next];
        part.used += 1;
        if 4 * part.used > 3 * part.slots.len() {
            part.double();
        }
        next
    }
}

/// Returns the part of the table that a hash belongs to, and the hash as two 32-bit halves. Squaring gives
/// the parts unequal shares of the keys, so that they do not all grow at once.
#[inline]
fn split(hash: u64) -> (usize, [u32; 2]) {
    (((hash >> 16) as u16 as usize).pow(2) / ((1 << 31) / (PARTS / 2)), [(hash >> 32) as u32, hash as u32])
}

impl Part {
    /// Returns the slot where probing for `key` starts. Uses the hash's middle bits, because taking the
    /// smaller of two strands' hashes skews the highest ones.
    #[inline]
    fn home(&self, key: [u32; 2]) -> usize {
        key[0] as usize & (self.slots.len() - 1)
    }

    /// Returns the key's slot, or the empty slot where it belongs, by linear probing.
    #[inline]
    fn slot(&mut self, key: [u32; 2]) -> &mut Slot {
        let mut at = self.home(key);
        while self.slots[at][2] != EMPTY && self.slots[at][..2] != key {
            at = (at + 1) & (self.slots.len() - 1);
        }
        &mut self.slots[at]
    }

    /// Doubles the number of slots, and reinserts the entries.
    #[cold]
    fn double(&mut self) {
        let larger = vec![[EMPTY; 3]; 2 * self.slots.len()];
        for slot in std::mem::replace(&mut self.slots, larger).into_iter().filter(|slot| slot[2] != EMPTY) {
            *self.slot([slot[0], slot[1]]) = slot;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hash_keeps_its_first_segment_while_the_table_grows() {
        let (mut rng, mut index) = (fastrand::Rng::with_seed(1), SegmentIndex::default());
        let hashes: Vec<u64> = (0..20_000).map(|_| rng.u64(..)).chain([0, 1, u64::MAX]).collect();
        assert!((1..).zip(&hashes).all(|(segment, &hash)| index.segment_or(hash, segment) == segment));
        assert!((1..).zip(&hashes).all(|(segment, &hash)| index.segment_or(hash, u32::MAX) == segment));
    }
}
