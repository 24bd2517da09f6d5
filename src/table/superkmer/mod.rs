//! A super-k-mer: consecutive k-mers of a read that go to the same shard, with a flanking base on each side.
//!
//! ```text
//! base 0               the flank before (A if the read has none)
//! bases 1 ..= k+n−1    the n k-mers
//! base k+n             the flank after (A if none)
//! top 16 bits          n (9 bits), then the flags below
//! ```
//!
//! A super-k-mer is stored on the strand whose first bases are the smaller, so that copies from both strands merge.
//! If the two strands begin alike, the copies stay apart and only their k-mers merge.

#[cfg(target_arch = "x86_64")]
mod avx512;

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::dna::{BothStrands, Kernel, Positions, ShardRun, Strands, UNKNOWN, Word};

/// The read has a base before the first k-mer.
pub(super) const FLANK_BEFORE: u64 = 1 << 57;
/// The read has a base after the last k-mer.
pub(super) const FLANK_AFTER: u64 = 1 << 58;
/// The first k − 1 bases lie in another shard.
pub(super) const FOREIGN_START: u64 = 1 << 59;
/// The last k − 1 bases lie in another shard.
pub(super) const FOREIGN_END: u64 = 1 << 60;
/// The read holds the reverse complement of this word.
pub(super) const REVERSED: u64 = 1 << 63;
const KMERS_SHIFT: u32 = 48;
/// The two flags of the start. Each flag of the end is one bit higher, so a shift swaps them.
const STARTS: u64 = FLANK_BEFORE | FOREIGN_START;
/// A super-k-mer's flags, indexed by which (k−1)-mers the read has [`around`](Positions::around) its run.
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
/// The number of super-k-mers that a vector kernel cuts at once.
pub(super) const LANES: usize = 8;

/// Returns the positions of the k-mers that have an end in this run of (k−1)-mers, and the flags of their
/// super-k-mer. `overlaps` holds the positions of all (k−1)-mers in the reads.
///
/// The k-mer at i has the (k−1)-mers at i and i + 1 as its ends. So the run `a..b` gives the k-mers `a − 1..b`,
/// less the first or the last if the read ends there.
#[inline(always)]
pub(super) fn of_run(run: &ShardRun, overlaps: &Positions) -> (Range<usize>, u64) {
    let (start, end) = (run.start as usize, run.end as usize);
    let around = overlaps.around(start..end);
    (start - (around >> 1 & 1)..end - 1 + (around >> 2 & 1), FLAGS[around])
}

/// Returns the number of k-mers in a super-k-mer.
#[inline(always)]
pub(super) fn kmers<const P: usize>(superkmer: &Word<P>) -> usize {
    (superkmer.0[P - 1] >> KMERS_SHIFT) as usize & 0x1ff
}

#[inline(always)]
pub(super) fn has<const P: usize>(superkmer: &Word<P>, flag: u64) -> bool {
    superkmer.0[P - 1] & flag != 0
}

/// Returns the base before and the base after `kmers` consecutive k-mers of a super-k-mer, the first of which is at
/// base `start`. Where the read ended, the base is N.
#[inline(always)]
pub(super) fn flanks<const P: usize>(superkmer: &Word<P>, start: usize, kmers: usize, k: usize) -> [u8; 2] {
    let has_before = (start > 1) | has(superkmer, FLANK_BEFORE);
    let has_after = (start + kmers <= self::kmers(superkmer)) | has(superkmer, FLANK_AFTER);
    let or_unknown = |is_there, base| select_unpredictable(is_there, base, UNKNOWN);
    [
        or_unknown(has_before, superkmer.base(start - 1)),
        or_unknown(has_after, superkmer.base(start + kmers + k - 1)),
    ]
}

/// Cuts super-k-mers out of packed sequence.
pub(super) struct Cutter<const P: usize> {
    k: usize,
    /// Entry n is a mask over the first n bases.
    masks: Vec<Word<P>>,
}

impl<const P: usize> Cutter<P> {
    const BASES: usize = 32 * P - 8;

    pub fn new(k: usize) -> Self {
        Self { k, masks: (0..=Self::BASES).map(Word::mask).collect() }
    }

    /// Binds the cutter to one sequence.
    #[inline(always)]
    pub fn of<'a>(&'a self, strands: &'a Strands) -> BoundCutter<'a, P> {
        let Self { k, ref masks } = *self;
        BoundCutter {
            k,
            capacity: Self::BASES - k - 1,
            masks: &masks[..=Self::BASES],
            prefix_mask: Word::<1>::mask(k.min(29)).0[0],
            strands: strands.both(),
        }
    }
}

/// A [`Cutter`] bound to one sequence. It is `Copy`, so that a loop can keep it in registers.
#[derive(Clone, Copy)]
pub(super) struct BoundCutter<'a, const P: usize> {
    k: usize,
    /// The most k-mers that one super-k-mer holds.
    pub capacity: usize,
    masks: &'a [Word<P>],
    /// A mask over the first bases, which are compared to choose a strand.
    prefix_mask: u64,
    strands: BothStrands<'a>,
}

impl<const P: usize> BoundCutter<'_, P> {
    /// Cuts the super-k-mers of eight runs at once, and returns them indexed by limb and then by run. Returns
    /// `None` if the kernel cannot, and the caller must then cut them one by one.
    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables))]
    pub fn cut_together(
        &self,
        kernel: Kernel,
        runs: &[ShardRun; LANES],
        overlaps: &Positions,
    ) -> Option<[[u64; LANES]; P]> {
        match kernel {
            #[cfg(target_arch = "x86_64")]
            Kernel::Avx512(avx512) => avx512::cut(avx512, self, runs, overlaps),
            _ => None,
        }
    }

    /// Returns the super-k-mer of `kmers` k-mers from position `start`, with its flanking bases, length and flags.
    /// It is taken from the strand whose first bases are the smaller; for the reverse strand, the start and end
    /// flags swap and `REVERSED` is set.
    #[inline(always)]
    pub fn cut(self, start: usize, kmers: usize, flags: u64) -> Word<P> {
        let [forward, reverse] = self.strands.offsets(start, self.k + kmers - 1);
        let is_reversed =
            self.strands.prefix(reverse) & self.prefix_mask < self.strands.prefix(forward) & self.prefix_mask;
        let mirrored = (flags & STARTS) << 1 | flags >> 1 & STARTS;
        let (offset, flags) = (
            select_unpredictable(is_reversed, reverse, forward),
            select_unpredictable(is_reversed, mirrored, flags),
        );
        let mask = &self.masks[self.k + kmers + usize::from(flags & FLANK_AFTER != 0)];
        let mut superkmer = self.strands.load(offset - 1).and(mask);
        superkmer.0[0] &= !3 | (3 * u64::from(flags & FLANK_BEFORE != 0));
        superkmer.0[P - 1] |= flags | (kmers as u64) << KMERS_SHIFT | (REVERSED * u64::from(is_reversed));
        superkmer
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{pack_codes, random_codes, with_word_size};

    #[test]
    fn the_vector_and_the_scalar_cutter_agree() {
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
                    ShardRun { start, end, shard: 0 }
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
