//! Finds the distinct k-mers among a shard's distinct super-k-mers, without a hash look-up for each k-mer.
//!
//! Super-k-mers overlap heavily, because reads end and have errors anywhere. So consecutive new k-mers of a
//! super-k-mer are kept together, as a *run*. A later super-k-mer looks up one k-mer, compares the bases that
//! follow with the run's, and records all k-mers that agree as one *match*.

use std::hint::select_unpredictable;

use super::superkmer;
use crate::dna::{KmerShape, Word, reverse_complement_limb};

pub(super) const NO_MATCH: u32 = u32::MAX;
const CACHED_SLOTS: usize = 1 << 16;

/// Consecutive k-mers that were first seen in one super-k-mer.
#[derive(Clone, Copy)]
pub(super) struct KmerRun {
    pub superkmer: u32,
    /// The base of the super-k-mer at which the run's first k-mer begins.
    pub start: u16,
    pub kmers: u16,
    /// The head of the linked list of matches to this run, or `NO_MATCH`.
    pub last_match: u32,
}

/// Consecutive k-mers of a run that another super-k-mer has too.
#[derive(Clone, Copy)]
pub(super) struct Match {
    pub superkmer: u32,
    /// The next entry in the run's list of matches.
    pub previous: u32,
    /// The indices in the run of the first and the last matching k-mer.
    pub first_and_last: [u16; 2],
    /// The super-k-mer matches the run's reverse complement.
    pub is_reversed: bool,
    /// The super-k-mer's bases before and after these k-mers, on the run's strand. N where the read ends.
    pub flanks: [u8; 2],
}

#[derive(Default)]
pub(super) struct KmerRuns<const N: usize, const P: usize> {
    /// A linear-probing hash table of k-mers. A slot holds the index of a run in its high bits, and in its low bits
    /// the base of the run's super-k-mer at which the k-mer begins.
    slots: Vec<u32>,
    /// A bit for each slot that is in use. These fit the first-level cache, so inserting a new k-mer seldom waits
    /// for memory.
    used: Vec<u64>,
    pub runs: Vec<KmerRun>,
    pub matches: Vec<Match>,
}

/// Where a k-mer was first seen: its run, its base in that run's super-k-mer, and whether on the other strand.
#[derive(Clone, Copy)]
struct Hit {
    run: usize,
    base: usize,
    is_reversed: bool,
}

impl<const N: usize, const P: usize> KmerRuns<N, P> {
    const BASE_BITS: u32 = (32 * P).ilog2();
    /// Half as many k-mers as there are run indices in a slot.
    pub const MAX_KMERS: usize = 1 << (31 - Self::BASE_BITS);

    /// Empties the table, and sizes it for at most `kmers` k-mers.
    pub fn reset(&mut self, kmers: usize) {
        // A sparse table has fewer collisions, but that helps only while it fits the cache.
        let slots = (4 * kmers).min(CACHED_SLOTS).max(kmers + kmers / 4 + 64).next_power_of_two();
        self.slots.resize(self.slots.len().max(slots), 0);
        self.used.clear();
        self.used.resize(slots / 64, 0);
        self.runs.clear();
        self.matches.clear();
    }

    /// Adds the k-mers of super-k-mer number `index`. Each stretch of new k-mers becomes a run, and each stretch of
    /// known ones becomes a match to the run that has them. K-mers whose hash fails `is_wanted` start neither.
    #[inline(always)]
    pub fn insert(
        &mut self,
        shape: &KmerShape<N>,
        superkmers: &[Word<P>],
        index: usize,
        is_wanted: impl Fn(u64) -> bool,
    ) {
        let (superkmer, k) = (&superkmers[index], shape.k);
        let (mut at, end) = (1, 1 + superkmer::kmers(superkmer));
        while at < end {
            let mut forward = superkmer.part_from(at).and(&shape.mask);
            let mut reverse = shape.reverse_complement(forward);
            // Add the run before its length is known, because a k-mer may recur within it.
            let (start, run) = (at, self.runs.len());
            self.runs.push(KmerRun {
                superkmer: index as u32,
                start: start as u16,
                kmers: 0,
                last_match: NO_MATCH,
            });
            let (used, runs) = (&mut self.used[..], &self.runs[..]);
            let slots = &mut self.slots[..64 * used.len()];
            let shift = 64 - slots.len().trailing_zeros();
            let hit = 'run: loop {
                let hash = hash(&forward, &reverse);
                if !is_wanted(hash) {
                    break None;
                }
                let mut slot = (hash >> shift) as usize;
                while used[slot / 64] >> (slot % 64) & 1 == 1 {
                    let entry = slots[slot] as usize;
                    let (run, base) = (entry >> Self::BASE_BITS, entry % (32 * P));
                    let kmer = superkmers[runs[run].superkmer as usize].part_from(base).and(&shape.mask);
                    // Test both strands with one branch, because the strand cannot be predicted.
                    let is_reversed = kmer.difference(&forward) != 0;
                    if kmer.difference(&Word::select(is_reversed, reverse, forward)) == 0 {
                        break 'run Some(Hit { run, base, is_reversed });
                    }
                    slot = (slot + 1) & (slots.len() - 1);
                }
                used[slot / 64] |= 1 << (slot % 64);
                slots[slot] = (run << Self::BASE_BITS | at) as u32;
                (forward, reverse) = shape.roll(forward, reverse, superkmer.base(at + k));
                at += 1;
                if at == end {
                    break None;
                }
            };
            self.runs[run].kmers = (at - start) as u16;
            self.runs.truncate(run + usize::from(at > start));
            at += match hit {
                Some(hit) => self.add_match(superkmers, index, at, hit, k),
                None => 1,
            };
        }
    }

    /// Records a match between super-k-mer number `index` and an earlier run. The k-mer at base `at` was found at
    /// `hit`, and the match is extended while the following bases agree, by up to 32. Returns the number of
    /// k-mers matched.
    #[inline(always)]
    fn add_match(&mut self, superkmers: &[Word<P>], index: usize, at: usize, hit: Hit, k: usize) -> usize {
        let (Hit { base, is_reversed, .. }, run) = (hit, &mut self.runs[hit.run]);
        let (superkmer, owner) = (&superkmers[index], &superkmers[run.superkmer as usize]);
        let offset = base - run.start as usize;
        let (ahead, room) = match is_reversed {
            false => (owner.limb_from(base + k), run.kmers as usize - offset),
            true => (reverse_complement_limb(owner.limb_before(base)), offset + 1),
        };
        let agreeing = (ahead ^ superkmer.limb_from(at + k)).trailing_zeros() as usize / 2;
        let kmers = (agreeing + 1).min(room).min(superkmer::kmers(superkmer) + 1 - at);
        let [before, after] = superkmer::flanks(superkmer, at, kmers, k);
        let flanks =
            select_unpredictable(is_reversed, [after, before].map(crate::dna::complement), [before, after]);
        let first = offset - (kmers - 1) * usize::from(is_reversed);
        let previous = std::mem::replace(&mut run.last_match, self.matches.len() as u32);
        let first_and_last = [first as u16, (first + kmers - 1) as u16];
        self.matches.push(Match { superkmer: index as u32, previous, first_and_last, is_reversed, flanks });
        kmers
    }
}

/// Returns a hash of a k-mer that is the same on both strands; only its high bits are well mixed. It reads the
/// first half of each strand, since those together hold all the bases.
#[inline(always)]
pub(super) fn hash<const N: usize>(forward: &Word<N>, reverse: &Word<N>) -> u64 {
    // Added so that no common sequence, such as poly-A, makes a factor zero.
    const OFFSET: u64 = 0x2545_f491_4f6c_dd1d;
    (0..N.div_ceil(2)).fold(0, |hash: u64, limb| {
        let product = forward.0[limb].wrapping_add(OFFSET).wrapping_mul(reverse.0[limb].wrapping_add(OFFSET));
        (hash.rotate_left(26) ^ product).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
