//! Finds the distinct k-mers of a shard's distinct pieces, without looking up each of them.
//!
//! The pieces overlap a great deal, since reads end and err anywhere. So the k-mers that a piece is the first
//! to show are kept in its order, as a *run*. A later piece looks up one k-mer, compares the bases that follow
//! with the run's, and *covers* all that agree at once.

use std::hint::select_unpredictable;

use super::piece;
use crate::dna::{KmerShape, Word, reverse_complement_limb};

pub(super) const NO_COVER: u32 = u32::MAX;
const CACHED_SLOTS: usize = 1 << 16;

/// Consecutive k-mers of a piece.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub piece: u32,
    /// The base of the piece at which its first k-mer begins.
    pub start: u16,
    pub kmers: u16,
    /// The last of its covers.
    pub cover: u32,
}

/// The k-mers of a run that another piece holds too.
#[derive(Clone, Copy)]
pub(super) struct Cover {
    pub piece: u32,
    /// The run's cover before this one.
    pub previous: u32,
    /// The first and the last among the run's k-mers.
    pub span: [u16; 2],
    /// The piece runs the other way.
    pub is_opposite: bool,
    /// The bases that the piece has before and after these k-mers, along the run. N where the read ends.
    pub flanks: [u8; 2],
}

#[derive(Default)]
pub(super) struct Runs<const N: usize, const P: usize> {
    /// A linear-probe table of k-mers. A slot is the index of a run, and then the base of its piece at which the
    /// k-mer begins.
    slots: Vec<u32>,
    /// A bit for each slot that is in use. They fit the first-level cache, so a new k-mer waits for no other.
    used: Vec<u64>,
    pub runs: Vec<Run>,
    pub covers: Vec<Cover>,
}

/// Where a k-mer lies that was seen before.
#[derive(Clone, Copy)]
struct Sighting {
    run: usize,
    base: usize,
    is_opposite: bool,
}

impl<const N: usize, const P: usize> Runs<N, P> {
    const BASE_BITS: u32 = (32 * P).ilog2();
    /// Half of the runs that a slot can name.
    pub const MAX_KMERS: usize = 1 << (31 - Self::BASE_BITS);

    /// Empties it for at most so many k-mers.
    pub fn reset(&mut self, kmers: usize) {
        // Empty slots spare collisions, but only while they fit the cache.
        let slots = (4 * kmers).min(CACHED_SLOTS).max(kmers + kmers / 4 + 64).next_power_of_two();
        self.slots.resize(self.slots.len().max(slots), 0);
        self.used.clear();
        self.used.resize(slots / 64, 0);
        self.runs.clear();
        self.covers.clear();
    }

    /// Makes runs of a piece's new k-mers, and covers of the others. `is_wanted` is asked of a k-mer's hash.
    #[inline(always)]
    pub fn lay(
        &mut self,
        shape: &KmerShape<N>,
        pieces: &[Word<P>],
        index: usize,
        is_wanted: impl Fn(u64) -> bool,
    ) {
        let (piece, k) = (&pieces[index], shape.k);
        let (mut at, end) = (1, 1 + piece::kmers(piece));
        while at < end {
            let mut forward = piece.part_from(at).and(&shape.mask);
            let mut reverse = shape.reverse_complement(forward);
            // The run is listed at once, since a k-mer may recur within it.
            let (start, run) = (at, self.runs.len());
            self.runs.push(Run { piece: index as u32, start: start as u16, kmers: 0, cover: NO_COVER });
            let (used, runs) = (&mut self.used[..], &self.runs[..]);
            let slots = &mut self.slots[..64 * used.len()];
            let shift = 64 - slots.len().trailing_zeros();
            let sighting = 'run: loop {
                let hash = hash(&forward, &reverse);
                if !is_wanted(hash) {
                    break None;
                }
                let mut slot = (hash >> shift) as usize;
                while used[slot / 64] >> (slot % 64) & 1 == 1 {
                    let entry = slots[slot] as usize;
                    let (run, base) = (entry >> Self::BASE_BITS, entry % (32 * P));
                    let kmer = pieces[runs[run].piece as usize].part_from(base).and(&shape.mask);
                    // Which strand it is cannot be predicted, so there is one test for both.
                    let is_opposite = kmer.difference(&forward) != 0;
                    if kmer.difference(&Word::select(is_opposite, reverse, forward)) == 0 {
                        break 'run Some(Sighting { run, base, is_opposite });
                    }
                    slot = (slot + 1) & (slots.len() - 1);
                }
                used[slot / 64] |= 1 << (slot % 64);
                slots[slot] = (run << Self::BASE_BITS | at) as u32;
                (forward, reverse) = shape.roll(forward, reverse, piece.base(at + k));
                at += 1;
                if at == end {
                    break None;
                }
            };
            self.runs[run].kmers = (at - start) as u16;
            self.runs.truncate(run + usize::from(at > start));
            at += match sighting {
                Some(sighting) => self.cover(pieces, index, at, sighting, k),
                None => 1,
            };
        }
    }

    /// Covers the k-mer that a piece has at `at`, and as many more of its run as the piece goes on with.
    /// Returns how many that is.
    #[inline(always)]
    fn cover(&mut self, pieces: &[Word<P>], index: usize, at: usize, sighting: Sighting, k: usize) -> usize {
        let (Sighting { base, is_opposite, .. }, run) = (sighting, &mut self.runs[sighting.run]);
        let (piece, founder) = (&pieces[index], &pieces[run.piece as usize]);
        let offset = base - run.start as usize;
        let (ahead, room) = match is_opposite {
            false => (founder.limb_from(base + k), run.kmers as usize - offset),
            true => (reverse_complement_limb(founder.limb_before(base)), offset + 1),
        };
        let agreeing = (ahead ^ piece.limb_from(at + k)).trailing_zeros() as usize / 2;
        let kmers = (agreeing + 1).min(room).min(piece::kmers(piece) + 1 - at);
        let [before, after] = piece::flanks(piece, at, kmers, k);
        let flanks =
            select_unpredictable(is_opposite, [after, before].map(crate::dna::complement), [before, after]);
        let first = offset - (kmers - 1) * usize::from(is_opposite);
        let previous = std::mem::replace(&mut run.cover, self.covers.len() as u32);
        let span = [first as u16, (first + kmers - 1) as u16];
        self.covers.push(Cover { piece: index as u32, previous, span, is_opposite, flanks });
        kmers
    }
}

/// A hash of a k-mer that is the same on both strands, and whose high bits are good. The first halves of the
/// two strands hold all of its bases.
#[inline(always)]
pub(super) fn hash<const N: usize>(forward: &Word<N>, reverse: &Word<N>) -> u64 {
    // With it, no common sequence makes a factor zero.
    const OFFSET: u64 = 0x2545_f491_4f6c_dd1d;
    (0..N.div_ceil(2)).fold(0, |hash: u64, limb| {
        let product = forward.0[limb].wrapping_add(OFFSET).wrapping_mul(reverse.0[limb].wrapping_add(OFFSET));
        (hash.rotate_left(26) ^ product).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    })
}
