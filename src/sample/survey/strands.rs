//! Counts alleles by the strand that was sequenced.
//!
//! The graph's counts cannot: where cleaning has merged two mates, the second one lies on the first one's strand. An
//! error of one strand then seems to be on both.

use ahash::AHashMap;

use crate::dna::RollingHash;
use crate::store::Block;
use crate::{Result, Store};

/// Returns the reads of each k-mer, by the strand from which its last base was read. `kmers` are base codes.
pub(super) fn count(store: &Store, k: usize, kmers: &[&[u8]]) -> Result<Vec<[u64; 2]>> {
    let hash = RollingHash::new(k);
    let index: AHashMap<u64, usize> = kmers.iter().flat_map(|kmer| hash.identities(kmer)).zip(0..).collect();
    let of_block = |codes: &mut Vec<u8>, block: &Block| {
        let mut found = Vec::new();
        block.unpack(codes);
        for (first, second) in block.fragments(codes) {
            let is_merged = second.is_some_and(<[u8]>::is_empty);
            for read in [first].into_iter().chain(second) {
                for (start, identity) in hash.identities(read).enumerate() {
                    let Some(&kmer) = index.get(&identity) else { continue };
                    let is_reverse = read[start..][..k] != *kmers[kmer];
                    let last_base = if is_reverse { start } else { start + k - 1 };
                    found.push((kmer, is_reverse ^ (is_merged && 2 * last_base >= read.len())));
                }
            }
        }
        Ok(found)
    };
    let (mut counts, mut buffers) = (vec![[0; 2]; kmers.len()], vec![Vec::new(); store.runtime.workers()]);
    store.runtime.observer.begin("looking for a second strain", Some(store.packed.blocks() as u64));
    store.packed.for_each_block(&store.runtime, &mut buffers, of_block, |found| {
        found.into_iter().for_each(|(kmer, strand)| counts[kmer][usize::from(strand)] += 1);
        Ok(())
    })?;
    Ok(counts)
}
