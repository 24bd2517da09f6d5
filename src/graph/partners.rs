//! Finds the chains of a table that end in the same k-mer, and so lie next to each other in a unitig.
//!
//! An *end* is twice a chain's index, plus 0 for its start or 1 for its end.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::Result;
use crate::dna::{KmerShape, Word, with_word_size};
use crate::runtime::ordered;
use crate::table::{Chain, Chains, Table};

pub(super) const NO_PARTNER: u32 = u32::MAX;

/// The ends are shared out by their k-mers, in parts whose tables fit the cache, and that are few enough to
/// be filled side by side.
const ENDS_PER_PART: usize = 4096;
const MAX_PARTS: usize = 4096;

/// An end at which a chain goes on in another shard.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct OpenEnd<const N: usize> {
    /// On its lesser strand.
    kmer: Word<N>,
    end: u32,
}

/// One allocation, so that the system gets all of it back.
struct Parts<const N: usize> {
    room: usize,
    ends: Vec<OpenEnd<N>>,
    filled: Vec<usize>,
    /// For each part, those that found no room.
    others: Vec<Vec<OpenEnd<N>>>,
}

impl<const N: usize> Parts<N> {
    fn new(ends: usize) -> Self {
        let parts = ends.div_ceil(ENDS_PER_PART).next_power_of_two().min(MAX_PARTS);
        // A sixteenth over the mean is two standard deviations or more.
        let room = ends / parts * 17 / 16;
        let ends = vec![OpenEnd { kmer: Word::ZERO, end: 0 }; parts * room];
        Self { room, ends, filled: vec![0; parts], others: vec![Vec::new(); parts] }
    }

    fn push(&mut self, end: OpenEnd<N>) {
        let part = ({ end.kmer }.hash() >> 32) as usize & (self.filled.len() - 1);
        if self.filled[part] == self.room {
            return self.others[part].push(end);
        }
        self.ends[part * self.room + self.filled[part]] = end;
        self.filled[part] += 1;
    }

    fn get(&self, part: usize) -> Vec<OpenEnd<N>> {
        [&self.ends[part * self.room..][..self.filled[part]], &self.others[part]].concat()
    }
}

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
    let (shape, sizes) = (KmerShape::<N>::new(table.k()), &table.metadata.shards);
    let chains: usize = sizes.iter().map(|size| size.chains as usize).sum();
    let open_ends = (2 * chains).saturating_sub(sizes.iter().map(|size| size.unitig_ends as usize).sum());
    let mut by_part = Parts::new(open_ends);
    let (mut kmers, mut shards) = (Vec::with_capacity(chains), 0..sizes.len());
    let list = |bytes: &mut Vec<u8>, shard: usize| {
        table.file.read_section(shard, bytes)?;
        list_ends(&shape, bytes, sizes[shard].chains as usize).ok_or_else(|| table.malformed())
    };
    ordered(
        &mut vec![Vec::new(); table.runtime.workers()],
        || shards.next(),
        list,
        |(lengths, ends)| {
            for OpenEnd { kmer, end } in ends {
                let end = end + 2 * kmers.len() as u32;
                by_part.push(OpenEnd { kmer, end });
            }
            kmers.extend(lengths);
            Ok(())
        },
    )?;
    let ends: Vec<_> = (0..2 * chains).map(|_| AtomicU32::new(NO_PARTNER)).collect();
    match (0..by_part.filled.len()).into_par_iter().all(|part| pair_up(&by_part.get(part), &ends)) {
        true => Ok(Partners { ends: ends.into_iter().map(AtomicU32::into_inner).collect(), kmers }),
        false => Err(table.malformed()),
    }
}

/// The k-mers in each chain of a shard, and the open ends, numbered within the shard.
fn list_ends<const N: usize>(
    shape: &KmerShape<N>,
    shard: &[u8],
    count: usize,
) -> Option<(Vec<u32>, Vec<OpenEnd<N>>)> {
    let (mut kmers, mut ends) = (Vec::with_capacity(count), Vec::with_capacity(2 * count));
    let mut chains = Chains::new(shard, shape.k);
    for index in 0..count {
        let (_, chain) = chains.next()??;
        kmers.push(chain.kmers.try_into().ok()?);
        for side in (0..2).filter(|&side| chain.ends[side].foreign) {
            let kmer = chain.unmasked_kmer(side * (chain.kmers - 1)).and(&shape.mask);
            ends.push(OpenEnd { kmer: shape.lesser_strand(kmer), end: (2 * index + side) as u32 });
        }
    }
    Some((kmers, ends))
}

/// Makes partners of the ends that have the same k-mer. Returns whether each has exactly one.
fn pair_up<const N: usize>(open: &[OpenEnd<N>], partners: &[AtomicU32]) -> bool {
    // A linear-probe table of indices into `open`.
    let mut slots = vec![NO_PARTNER; (2 * open.len() + 2).next_power_of_two()];
    let (shift, mut pairs) = (64 - slots.len().ilog2(), 0);
    let mut is_paired = vec![false; open.len()];
    for (index, &OpenEnd { kmer, end }) in open.iter().enumerate() {
        let mut slot = (kmer.hash() >> shift) as usize;
        while open.get(slots[slot] as usize).is_some_and(|other| { other.kmer } != kmer) {
            slot = (slot + 1) & (slots.len() - 1);
        }
        match slots[slot] {
            NO_PARTNER => slots[slot] = index as u32,
            first if std::mem::replace(&mut is_paired[first as usize], true) => return false,
            first => {
                let other = open[first as usize].end;
                partners[end as usize].store(other, Relaxed);
                partners[other as usize].store(end, Relaxed);
                pairs += 1;
            }
        }
    }
    2 * pairs == open.len()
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
