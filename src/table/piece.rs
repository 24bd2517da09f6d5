//! A piece of a read: consecutive k-mers of one shard, with a flanking base on each side.
//!
//! ```text
//! base 0               the flank before (A if the read has none)
//! bases 1 ..= k+n−1    the n k-mers
//! base k+n             the flank after (A if none)
//! top 16 bits          n (9 bits), then the flags below
//! ```
//!
//! Of a piece and its reverse complement the one whose first k-mer begins with less is kept, so that equal pieces
//! merge. Where those beginnings are the same, the two stay apart, and only their k-mers merge.

use std::hint::select_unpredictable;

use crate::dna::{BothStrands, Strands, UNKNOWN, Word};

pub(super) const FLANK_BEFORE: u64 = 1 << 57;
pub(super) const FLANK_AFTER: u64 = 1 << 58;
/// The first k − 1 bases lie in another shard.
pub(super) const FOREIGN_START: u64 = 1 << 59;
/// The last k − 1 bases lie in another shard.
pub(super) const FOREIGN_END: u64 = 1 << 60;
/// The read holds the reverse complement of this word.
pub(super) const REVERSED: u64 = 1 << 63;
const KMERS_SHIFT: u32 = 48;

#[inline(always)]
pub(super) fn kmers<const P: usize>(piece: &Word<P>) -> usize {
    (piece.0[P - 1] >> KMERS_SHIFT) as usize & 0x1ff
}

#[inline(always)]
pub(super) fn has<const P: usize>(piece: &Word<P>, flag: u64) -> bool {
    piece.0[P - 1] & flag != 0
}

/// The bases before and after some k-mers of a piece, or N where the read has none.
#[inline(always)]
pub(super) fn flanks<const P: usize>(piece: &Word<P>, start: usize, kmers: usize, k: usize) -> [u8; 2] {
    let has_before = (start > 1) | has(piece, FLANK_BEFORE);
    let has_after = (start + kmers <= self::kmers(piece)) | has(piece, FLANK_AFTER);
    let or_unknown = |is_there, base| select_unpredictable(is_there, base, UNKNOWN);
    [or_unknown(has_before, piece.base(start - 1)), or_unknown(has_after, piece.base(start + kmers + k - 1))]
}

/// Takes pieces out of packed sequence.
pub(super) struct Cutter<const P: usize> {
    k: usize,
    /// By number of bases.
    masks: Vec<Word<P>>,
}

impl<const P: usize> Cutter<P> {
    const BASES: usize = 32 * P - 8;

    pub fn new(k: usize) -> Self {
        Self { k, masks: (0..=Self::BASES).map(Word::mask).collect() }
    }

    #[inline(always)]
    pub fn of<'a>(&'a self, strands: &'a Strands) -> Cutting<'a, P> {
        let Self { k, ref masks } = *self;
        Cutting {
            k,
            capacity: Self::BASES - k - 1,
            masks: &masks[..=Self::BASES],
            glimpsed: Word::<1>::mask(k.min(29)).0[0],
            strands: strands.both(),
        }
    }
}

/// A cutter at work on one sequence. It is a plain value, so that a loop can keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct Cutting<'a, const P: usize> {
    k: usize,
    /// The most k-mers that a piece holds.
    pub capacity: usize,
    masks: &'a [Word<P>],
    /// Over the bases by which a strand is chosen.
    glimpsed: u64,
    strands: BothStrands<'a>,
}

impl<const P: usize> Cutting<'_, P> {
    #[inline(always)]
    pub fn cut(self, start: usize, kmers: usize, flags: u64) -> Word<P> {
        const STARTS: u64 = FLANK_BEFORE | FOREIGN_START;
        let [forward, reverse] = self.strands.places(start, self.k + kmers - 1);
        let is_reversed =
            self.strands.glimpse(reverse) & self.glimpsed < self.strands.glimpse(forward) & self.glimpsed;
        let mirrored = (flags & STARTS) << 1 | flags >> 1 & STARTS;
        let (place, flags) = (
            select_unpredictable(is_reversed, reverse, forward),
            select_unpredictable(is_reversed, mirrored, flags),
        );
        let mask = &self.masks[self.k + kmers + usize::from(flags & FLANK_AFTER != 0)];
        let mut piece = self.strands.load(place - 1).and(mask);
        piece.0[0] &= !3 | (3 * u64::from(flags & FLANK_BEFORE != 0));
        piece.0[P - 1] |= flags | (kmers as u64) << KMERS_SHIFT | (REVERSED * u64::from(is_reversed));
        piece
    }
}
