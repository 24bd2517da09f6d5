//! Finds the chains of a table that end in the same k-mer, and so lie next to each other in a unitig.
//!
//! An *end* is twice a chain's index, plus 0 for its start or 1 for its end.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use dashmap::{DashMap, Entry};
use rayon::prelude::*;

use crate::Result;
use crate::dna::{KmerShape, Word, with_word_size};
use crate::table::{Chain, Chains, Table};

pub(super) const NO_PARTNER: u32 = u32::MAX;

pub(super) struct Partners {
    /// By end.
    pub ends: Vec<u32>,
    /// By chain, the number of its k-mers.
    pub kmers: Vec<u32>,
}

pub(super) fn find(table: &Table) -> Result<Partners> {
    with_word_size!(table.k(), find_with_words(table))
}

fn find_with_words<const N: usize, const P: usize>(table: &Table) -> Result<Partners> {
    let shape = KmerShape::<N>::new(table.k());
    let chains: usize = table.metadata.shards.iter().map(|size| size.chains as usize).sum();
    let filled = |length: usize| (0..length).map(|_| AtomicU32::new(NO_PARTNER)).collect::<Vec<_>>();
    let (ends, kmers) = (filled(2 * chains), filled(chains));
    // At most half of the pairs of ends wait at one time.
    let waiting = DashMap::<Word<N>, u32, _>::with_capacity_and_hasher(chains / 2, ahash::RandomState::new());
    for_each_chain(table, |index, _, chain, _| {
        kmers[index].store(chain.kmers.try_into().ok()?, Relaxed);
        for side in (0..2).filter(|&side| chain.ends[side].foreign) {
            let kmer = chain.unmasked_kmer(side * (chain.kmers - 1)).and(&shape.mask);
            let end = (2 * index + side) as u32;
            match waiting.entry(shape.lesser_strand(kmer)) {
                Entry::Vacant(entry) => drop(entry.insert(end)),
                Entry::Occupied(entry) => {
                    let other = entry.remove();
                    ends[end as usize].store(other, Relaxed);
                    ends[other as usize].store(end, Relaxed);
                }
            }
        }
        Some(())
    })?;
    let [ends, kmers] = [ends, kmers].map(|all| all.into_iter().map(AtomicU32::into_inner).collect());
    waiting.is_empty().then_some(Partners { ends, kmers }).ok_or_else(|| table.malformed())
}

/// In parallel, and with one shard a thread in memory. `visit` gets a chain's index, its offset in the table's
/// file, the chain, and a buffer.
pub(super) fn for_each_chain(
    table: &Table,
    visit: impl Fn(usize, usize, &Chain, &mut Vec<u8>) -> Option<()> + Sync,
) -> Result<()> {
    let mut end = 0;
    let mut indices = |chains: usize| {
        end += chains;
        end - chains..end
    };
    let shards: Vec<_> = table.metadata.shards.iter().map(|size| indices(size.chains as usize)).collect();
    shards.into_par_iter().enumerate().try_for_each_init(
        <(Vec<u8>, Vec<u8>)>::default,
        |(bytes, buffer), (shard, mut indices)| {
            table.file.read_section(shard, bytes)?;
            let (mut chains, start) = (Chains::new(bytes, table.k()), table.file.span(shard).start);
            let visited = indices.try_for_each(|index| {
                let (offset, chain) = chains.next()??;
                visit(index, start + offset, &chain, buffer)
            });
            visited.ok_or_else(|| table.malformed())
        },
    )
}
