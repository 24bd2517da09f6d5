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

#[cfg(target_arch = "x86_64")]
mod avx512;

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::dna::{BothStrands, Kernel, Positions, Run, Strands, UNKNOWN, Word};

pub(super) const FLANK_BEFORE: u64 = 1 << 57;
pub(super) const FLANK_AFTER: u64 = 1 << 58;
/// The first k − 1 bases lie in another shard.
pub(super) const FOREIGN_START: u64 = 1 << 59;
/// The last k − 1 bases lie in another shard.
pub(super) const FOREIGN_END: u64 = 1 << 60;
/// The read holds the reverse complement of this word.
pub(super) const REVERSED: u64 = 1 << 63;
const KMERS_SHIFT: u32 = 48;
/// The flag of a piece's end is one bit above that of its start.
const STARTS: u64 = FLANK_BEFORE | FOREIGN_START;
/// The flags of a run's piece, by the (k−1)-mers that its read has [`around`](Positions::around) the run.
const FLAGS: [u64; 16] = {
    let before = [0, 0, FOREIGN_START, FOREIGN_START | FLANK_BEFORE];
    let after = [0, FOREIGN_END, 0, FOREIGN_END | FLANK_AFTER];
    let (mut flags, mut around) = ([0; 16], 0);
    while around < 16 {
        flags[around] = before[around & 3] | after[around >> 2];
        around += 1;
    }
    flags
};
/// The pieces that a vector kernel cuts together.
pub(super) const LANES: usize = 8;

/// The k-mers that a run brings its shard, and their flags. The k-mer at i has the (k−1)-mers at i and i + 1 as its
/// ends. So a run from a up to b brings those from a − 1 up to b, as far as its read has them.
#[inline(always)]
pub(super) fn of_run(run: &Run, overlaps: &Positions) -> (Range<usize>, u64) {
    let (start, end) = (run.start as usize, run.end as usize);
    let around = overlaps.around(start..end);
    (start - (around >> 1 & 1)..end - 1 + (around >> 2 & 1), FLAGS[around])
}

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
    /// The pieces of some runs in order, by limb and then by run, if the kernel can cut these together.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn cut_together(
        &self,
        kernel: Kernel,
        runs: &[Run; LANES],
        overlaps: &Positions,
    ) -> Option<[[u64; LANES]; P]> {
        match kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(avx512) => avx512::cut(avx512, self, runs, overlaps),
            _ => None,
        }
    }

    #[inline(always)]
    pub fn cut(self, start: usize, kmers: usize, flags: u64) -> Word<P> {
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{pack_codes, random_codes, with_word_size};

    #[test]
    fn pieces_cut_together_are_those_cut_alone() {
        fn check<const N: usize, const P: usize>(k: usize, kernel: Kernel) -> usize {
            let mut rng = fastrand::Rng::with_seed(k as u64);
            let (mut packed, mut strands, cutter) = (Vec::new(), Strands::default(), Cutter::<P>::new(k));
            pack_codes(&random_codes(&mut rng, 3000), &mut packed);
            strands.fill(&packed);
            let (cutter, mut overlaps) = (cutter.of(&strands), Positions::default());
            let cuts_together = |_: &usize| {
                let (mut end, longest) = (rng.u32(..2000).saturating_sub(500), rng.u32(2..60));
                let (widest_gap, length) = (rng.u32(1..70), 3000);
                let runs = [(); LANES].map(|()| {
                    let start = end + rng.u32(..widest_gap);
                    end = start + rng.u32(1..=longest);
                    Run { start, end, shard: 0 }
                });
                overlaps.reset(if rng.bool() { length } else { end as usize + k });
                // A read has two (k−1)-mers or more.
                runs.iter()
                    .for_each(|run| overlaps.insert(run.start as usize..run.end.max(run.start + 2) as usize));
                (runs[0].start.saturating_sub(2) as usize..end as usize + 2)
                    .filter(|_| rng.bool())
                    .for_each(|at| overlaps.insert(at..at + 1));
                let Some(limbs) = cutter.cut_together(kernel, &runs, &overlaps) else { return false };
                for (lane, (kmers, flags)) in runs.iter().map(|run| of_run(run, &overlaps)).enumerate() {
                    assert_eq!(
                        limbs.map(|limb| limb[lane]),
                        cutter.cut(kmers.start, kmers.len(), flags).0,
                        "k = {k}"
                    );
                }
                true
            };
            (0..5000).filter(cuts_together).count()
        }
        let kernel = Kernel::detect();
        for k in [11, 21, 31, 32, 33, 63, 64, 127] {
            let together = with_word_size!(k, check(k, kernel));
            assert_eq!(together > 50, format!("{kernel:?}").starts_with("Avx512"), "k = {k}");
        }
    }
}
