//! Where a sample of the contigs' k-mers lie, to find what the assembly lacks and what it has twice.

use rayon::prelude::*;

use crate::dna::{RollingHash, UNKNOWN};

/// Short enough that noisy reads hold some, and long enough to be nearly unique in a genome.
pub(super) const K: usize = 21;
/// One k-mer in 2^this is sampled. The choice is by hash, so contigs and reads have the same ones.
const SAMPLING_BITS: u32 = 3;

#[derive(Clone, Copy)]
pub(super) struct Occurrence {
    hash: u64,
    pub contig: u32,
    pub at: u32,
}

/// Sorted by k-mer. A k-mer's first occurrence is its leftmost one in the longest contig that has it.
pub(super) struct KmerPositions(Vec<Occurrence>);

impl KmerPositions {
    /// The memory for contigs of so many bases.
    pub fn bytes(bases: usize) -> u64 {
        ((bases * size_of::<Occurrence>()) >> SAMPLING_BITS) as u64
    }

    pub fn new(contigs: &[Vec<u8>]) -> Self {
        let mut all = Vec::with_capacity(contigs.iter().map(|codes| sampled_kmers(codes).count()).sum());
        for (contig, codes) in (0..).zip(contigs) {
            all.extend(sampled_kmers(codes).map(|(at, hash)| Occurrence { hash, contig, at: at as u32 }));
        }
        let length = |it: &Occurrence| contigs[it.contig as usize].len();
        all.par_sort_unstable_by(|a, b| {
            a.hash.cmp(&b.hash).then_with(|| (length(b), a.contig, a.at).cmp(&(length(a), b.contig, b.at)))
        });
        Self(all)
    }

    pub fn find(&self, hash: u64) -> &[Occurrence] {
        let rest = &self.0[self.0.partition_point(|it| it.hash < hash)..];
        match rest.get(1) {
            Some(second) if second.hash == hash => &rest[..rest.partition_point(|it| it.hash == hash)],
            _ => rest.get(..1).filter(|first| first[0].hash == hash).unwrap_or_default(),
        }
    }
}

/// The position and hash of each sampled k-mer that neither begins nor ends with N.
pub(super) fn sampled_kmers(codes: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    RollingHash::new(K).identities(codes).enumerate().filter(|&(at, hash)| {
        hash >> (u64::BITS - SAMPLING_BITS) == 0 && codes[at] != UNKNOWN && codes[at + K - 1] != UNKNOWN
    })
}
