//! Reading a table: one k-mer, some, or all.

use std::collections::BTreeMap;
use std::io::Write;

use ahash::AHashMap;

use super::partial_unitig::PartialUnitigs;
use super::{KmerCounts, Table};
use crate::dna::{self, Sharding, UNKNOWN};
use crate::runtime::ordered;
use crate::{Error, Result};

impl Table {
    /// Looks up each k-mer of `sequence` that has only A, C, G and T. Returns its canonical form (the
    /// alphabetically smaller strand) and its counts along that strand. A k-mer that was not kept has all counts
    /// zero.
    pub fn query(&self, sequence: &[u8]) -> Result<Vec<(String, KmerCounts)>> {
        let (k, codes) = (self.k(), dna::encode(sequence));
        let sharding = Sharding::new(k, self.metadata.shard_bits);
        let kmers: Vec<_> = codes.windows(k).filter(|kmer| !kmer.contains(&UNKNOWN)).map(canonical).collect();
        let mut by_shard = BTreeMap::<u32, AHashMap<&[u8], KmerCounts>>::new();
        let shard_of = |kmer: &[u8]| sharding.shard_of(&kmer[..k - 1]);
        for kmer in &kmers {
            by_shard.entry(shard_of(kmer)).or_default().insert(kmer, KmerCounts::default());
        }
        for (&shard, wanted) in &mut by_shard {
            self.visit_kmers(shard as usize, |kmer, counts| {
                wanted.get_mut(kmer).into_iter().for_each(|found| *found = as_reported(kmer, counts));
            })?;
        }
        Ok(kmers.iter().map(|kmer| (dna::decode(kmer), by_shard[&shard_of(kmer)][&kmer[..]])).collect())
    }

    /// Writes every kept k-mer as a line of TSV, in the order in which they are stored.
    pub(crate) fn dump(&self, out: &mut (impl Write + Send)) -> Result<()> {
        let format_shard = |(): &mut (), shard| {
            let mut text = Vec::new();
            self.visit_kmers(shard, |kmer, counts| {
                as_reported(kmer, counts).append_row(&dna::decode(kmer), &mut text)
            })?;
            Ok(text)
        };
        let (mut shards, mut workers) = (0..self.file.sections(), vec![(); self.runtime.workers()]);
        ordered(
            &mut workers,
            || shards.next(),
            format_shard,
            |text| out.write_all(&text).map_err(Error::Output),
        )
    }

    /// Calls `visit` with each canonical k-mer that belongs to a shard, as base codes, and its counts.
    pub(crate) fn visit_kmers(&self, shard: usize, mut visit: impl FnMut(&[u8], &KmerCounts)) -> Result<()> {
        let (k, mut bytes, mut codes, mut counts) = (self.k(), Vec::new(), Vec::new(), Vec::new());
        let mut other_strand = Vec::new();
        self.file.read_section(shard, &mut bytes)?;
        for partial in PartialUnitigs::new(&bytes, k) {
            let (_, partial) = partial.ok_or_else(|| self.malformed())?;
            codes.clear();
            counts.clear();
            partial.append_bases(&mut codes);
            partial.append_counts(&mut counts).ok_or_else(|| self.malformed())?;
            other_strand.clear();
            other_strand.extend(codes.iter().rev().map(|code| code ^ 3));
            for index in partial.own_kmers() {
                let strands = [&codes[index..][..k], &other_strand[partial.kmers - 1 - index..][..k]];
                // Compare the first eight bases as one integer. They nearly always decide, which avoids a branch.
                let heads =
                    strands.map(|strand| u64::from_be_bytes(bytemuck::pod_read_unaligned(&strand[..8])));
                let flip = usize::from(if heads[0] == heads[1] {
                    strands[1] < strands[0]
                } else {
                    heads[1] < heads[0]
                });
                visit(strands[flip], [&counts[index], &counts[index].flipped()][flip]);
            }
        }
        Ok(())
    }
}

fn canonical(kmer: &[u8]) -> Vec<u8> {
    dna::reverse_complement(kmer).min(kmer.to_vec())
}

/// Returns a k-mer's counts as users see them. The table counts a palindromic (k+1)-mer twice, once for each
/// strand, so such an edge's count is halved.
fn as_reported(kmer: &[u8], counts: &KmerCounts) -> KmerCounts {
    let is_palindrome = |part: &[u8]| part.iter().zip(part.iter().rev()).all(|(a, b)| a ^ b == 3);
    let (last, mut counts) = (kmer.len() - 1, *counts);
    if is_palindrome(&kmer[1..]) {
        counts.after[3 - kmer[0] as usize] /= 2;
    }
    if is_palindrome(&kmer[..last]) {
        counts.before[3 - kmer[last] as usize] /= 2;
    }
    counts
}

impl KmerCounts {
    /// Appends a TSV line: the k-mer, its total, forward and reverse counts, and the four edge counts before and
    /// after it.
    pub(crate) fn append_row(&self, kmer: &str, text: &mut Vec<u8>) {
        text.extend_from_slice(kmer.as_bytes());
        let mut digits = itoa::Buffer::new();
        for &number in
            [self.count(), self.forward, self.reverse].iter().chain(&self.before).chain(&self.after)
        {
            text.push(b'\t');
            text.extend_from_slice(digits.format(number).as_bytes());
        }
        text.push(b'\n');
    }
}
