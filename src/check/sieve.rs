//! A prefilter that finds the parts of reads that may hold one of a set of k-mers, without hashing every position.
//!
//! Every seed (a substring of two thirds of k) of the k-mers goes into a Bloom filter with one hash function. A read
//! is then probed only every k − seed length + 1 bases, since each of its k-mers contains one of those seeds.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::dna::{Word, reverse_complement};
use crate::store::Block;

/// Gives about one false positive in thirty seeds, or fewer where the k-mers overlap.
const BITS_PER_KMER: usize = 1024;
/// A larger filter would not stay in the CPU cache. A saturated one passes all reads, which costs only time.
const BITS: Range<usize> = 1 << 18..1 << 24;

pub(super) struct Prefilter {
    k: usize,
    /// Two thirds of k, which is long enough to be nearly unique in a genome.
    seed_length: usize,
    bits: Vec<AtomicU64>,
}

impl Prefilter {
    /// The size of a filter for this many k-mers.
    pub fn bytes(kmers: usize) -> u64 {
        (kmers * BITS_PER_KMER).clamp(BITS.start, BITS.end) as u64 / 8
    }

    /// `k` is 48 at most.
    pub fn new(k: usize, kmers: usize) -> Self {
        Self {
            k,
            seed_length: 2 * k / 3,
            bits: (0..Self::bytes(kmers) / 8).map(|_| AtomicU64::new(0)).collect(),
        }
    }

    /// The filter's 64-bit word and bit mask for the seed at the start of these packed bases.
    #[inline]
    fn bit(&self, bases: u64) -> (&AtomicU64, u64) {
        let hash = Word([bases << (64 - 2 * self.seed_length) >> (64 - 2 * self.seed_length)]).hash();
        let bit = ((u128::from(hash) * (64 * self.bits.len()) as u128) >> 64) as usize;
        (&self.bits[bit / 64], 1 << (bit % 64))
    }

    pub fn insert(&self, kmer: &[u8]) {
        for seed in
            [kmer, &reverse_complement(kmer)].into_iter().flat_map(|strand| strand.windows(self.seed_length))
        {
            let (bits, bit) = self.bit(Word::<1>::from_codes(seed.iter().map(|code| code & 3)).0[0]);
            bits.fetch_or(bit, Relaxed);
        }
    }

    /// Ranges of the block's bases, at most one per read, that cover every occurrence of the k-mers.
    pub fn candidate_ranges<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = Range<usize>> + 'a {
        let stride = self.k + 1 - self.seed_length;
        block.reads().filter_map(move |read| {
            let starts =
                (read.start + stride - 1..(read.end + 1).saturating_sub(self.seed_length)).step_by(stride);
            let mut hits = starts.filter(|&start| {
                let (bits, bit) = self.bit(block.word_at(start));
                bits.load(Relaxed) & bit != 0
            });
            let first = hits.next()?;
            Some(first + 1 - stride..read.end.min(hits.next_back().unwrap_or(first) + self.k))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    #[test]
    fn a_kmer_is_found_anywhere_in_a_read_on_either_strand_and_other_reads_are_skipped() {
        let mut rng = fastrand::Rng::with_seed(1);
        for k in [11, 21, 31] {
            let codes = random_codes(&mut rng, 3 * 70);
            let block = Block::of_codes(0, false, vec![70; 3], &codes);
            for start in 70..=140 - k {
                for kmer in [codes[start..][..k].to_vec(), reverse_complement(&codes[start..][..k])] {
                    let prefilter = Prefilter::new(k, 1);
                    prefilter.insert(&kmer);
                    let found: Vec<_> = prefilter.candidate_ranges(&block).collect();
                    assert!(
                        found.iter().any(|it| it.start <= start && start + k <= it.end),
                        "k {k}, at {start}"
                    );
                    assert!(k == 11 || found.len() == 1 && found[0].len() < 2 * k);
                }
            }
        }
    }
}
