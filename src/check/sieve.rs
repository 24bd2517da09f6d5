//! Finds where the packed reads may hold one of some k-mers, by a look at one position in many.
//!
//! Every word within the k-mers sets a bit. So it is enough to try a read's words so far apart that each of its
//! k-mers holds one.

use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::dna::{Word, reverse_complement};
use crate::store::Block;

/// One word in some thirty then passes by chance, or fewer where the k-mers overlap.
const BITS_PER_KMER: usize = 1024;
/// A larger sieve would not stay in the cache. A full one lets all reads through.
const BITS: Range<usize> = 1 << 18..1 << 24;

pub(super) struct Sieve {
    k: usize,
    /// The bases in a word: two thirds of a k-mer, which few other places share.
    word: usize,
    bits: Vec<AtomicU64>,
}

impl Sieve {
    /// For so many k-mers.
    pub fn bytes(kmers: usize) -> u64 {
        (kmers * BITS_PER_KMER).clamp(BITS.start, BITS.end) as u64 / 8
    }

    /// `k` is 48 at most.
    pub fn new(k: usize, kmers: usize) -> Self {
        Self { k, word: 2 * k / 3, bits: (0..Self::bytes(kmers) / 8).map(|_| AtomicU64::new(0)).collect() }
    }

    /// The bit of the word that these bases begin with.
    #[inline]
    fn bit(&self, bases: u64) -> (&AtomicU64, u64) {
        let hash = Word([bases << (64 - 2 * self.word) >> (64 - 2 * self.word)]).hash();
        let bit = ((u128::from(hash) * (64 * self.bits.len()) as u128) >> 64) as usize;
        (&self.bits[bit / 64], 1 << (bit % 64))
    }

    pub fn insert(&self, kmer: &[u8]) {
        for word in [kmer, &reverse_complement(kmer)].into_iter().flat_map(|strand| strand.windows(self.word))
        {
            let (bits, bit) = self.bit(Word::<1>::from_codes(word.iter().map(|code| code & 3)).0[0]);
            bits.fetch_or(bit, Relaxed);
        }
    }

    /// Parts of the block's reads, which hold all copies of the k-mers.
    pub fn stretches<'a>(&'a self, block: &'a Block) -> impl Iterator<Item = Range<usize>> + 'a {
        let stride = self.k + 1 - self.word;
        block.reads().filter_map(move |read| {
            let starts = (read.start + stride - 1..(read.end + 1).saturating_sub(self.word)).step_by(stride);
            let mut passing = starts.filter(|&start| {
                let (bits, bit) = self.bit(block.word_at(start));
                bits.load(Relaxed) & bit != 0
            });
            let first = passing.next()?;
            Some(first + 1 - stride..read.end.min(passing.next_back().unwrap_or(first) + self.k))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    #[test]
    fn a_kmer_is_found_anywhere_in_a_read_on_either_strand_and_other_reads_are_spared() {
        let mut rng = fastrand::Rng::with_seed(1);
        for k in [11, 21, 31] {
            let codes = random_codes(&mut rng, 3 * 70);
            let block = Block::of_codes(0, false, vec![70; 3], &codes);
            for start in 70..=140 - k {
                for kmer in [codes[start..][..k].to_vec(), reverse_complement(&codes[start..][..k])] {
                    let sieve = Sieve::new(k, 1);
                    sieve.insert(&kmer);
                    let found: Vec<_> = sieve.stretches(&block).collect();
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
