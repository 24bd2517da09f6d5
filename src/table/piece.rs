//! A piece of a read: consecutive k-mers of one shard, with a flanking base on each side.
//!
//! ```text
//! base 0               the flank before (A if the read has none)
//! bases 1 ..= k+n−1    the n k-mers
//! base k+n             the flank after (A if none)
//! top 16 bits          n (9 bits), then the flags below
//! ```
//!
//! Of a piece and its reverse complement the one whose first limb is less is kept, so that equal pieces merge.
//! Where those limbs are the same, the two stay apart, and only their k-mers merge.

use crate::dna::{StrandSlices, Strands, Word};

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
        Cutting { k, capacity: Self::BASES - k - 1, masks: &masks[..=Self::BASES], strands: strands.slices() }
    }
}

/// A cutter at work on one sequence. It is a plain value, so that a loop can keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct Cutting<'a, const P: usize> {
    k: usize,
    /// The most k-mers that a piece holds.
    pub capacity: usize,
    masks: &'a [Word<P>],
    strands: StrandSlices<'a>,
}

impl<const P: usize> Cutting<'_, P> {
    #[inline(always)]
    pub fn cut(self, start: usize, kmers: usize, flags: u64) -> Word<P> {
        const STARTS: u64 = FLANK_BEFORE | FOREIGN_START;
        let bases = self.k + kmers + 1;
        let finish = |word: Word<P>, flags: u64| {
            let mut word = word.and(&self.masks[bases - usize::from(flags & FLANK_AFTER == 0)]);
            word.0[0] &= !3 | (3 * u64::from(flags & FLANK_BEFORE != 0));
            word.0[P - 1] |= flags | (kmers as u64) << KMERS_SHIFT;
            word
        };
        let (forward, reverse) = self.strands.load_from_flank(start, bases);
        let (forward, reverse) =
            (finish(forward, flags), finish(reverse, (flags & STARTS) << 1 | flags >> 1 & STARTS));
        let choice = u64::from(reverse.0[0] < forward.0[0]).wrapping_neg();
        let mut piece =
            Word(std::array::from_fn(|limb| reverse.0[limb] & choice | forward.0[limb] & !choice));
        piece.0[P - 1] |= REVERSED & choice;
        piece
    }
}
