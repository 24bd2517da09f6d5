//! Finds the partial unitigs of different shards that end in the same k-mer, and so are adjacent in a unitig.
//!
//! An *end* is twice a partial unitig's index, plus 0 for its start or 1 for its end.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use crate::Result;
use crate::dna::{KmerShape, Word, with_word_size};
use crate::runtime::ordered;
use crate::table::{PartialUnitig, PartialUnitigs, Table};

pub(super) const NOT_JOINED: u32 = u32::MAX;

/// The ends are partitioned by the hash of their k-mer. A part should be small enough for its hash table to fit the
/// cache, and the parts few enough to be filled at the same time.
const ENDS_PER_PART: usize = 4096;
const MAX_PARTS: usize = 4096;

/// An end of a partial unitig whose unitig continues in another shard.
#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct OpenEnd<const N: usize> {
    /// The canonical k-mer at that end.
    kmer: Word<N>,
    end: u32,
}

/// Open ends, partitioned by hash. All parts share one allocation, so that freeing it returns the memory to the
/// system.
struct Parts<const N: usize> {
    room: usize,
    ends: Vec<OpenEnd<N>>,
    filled: Vec<usize>,
    /// For each part, the ends that did not fit its `room` entries.
    others: Vec<Vec<OpenEnd<N>>>,
}

impl<const N: usize> Parts<N> {
    /// Allocates parts for this many ends in all.
    fn new(ends: usize) -> Self {
        let parts = ends.div_ceil(ENDS_PER_PART).next_power_of_two().min(MAX_PARTS);
        // A sixteenth over the mean is two standard deviations or more.
        let room = ends / parts * 17 / 16;
        let ends = vec![OpenEnd { kmer: Word::ZERO, end: 0 }; parts * room];
        Self { room, ends, filled: vec![0; parts], others: vec![Vec::new(); parts] }
    }

    /// Adds an end to the part that its k-mer's hash selects.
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

pub(super) struct Adjacency {
    /// For each end, the end that it is joined to, or `NOT_JOINED`.
    pub ends: Vec<u32>,
    /// The number of k-mers in each partial unitig.
    pub kmers: Vec<u32>,
}

/// Pairs the ends of the table's partial unitigs that have the same k-mer.
pub(super) fn find(table: &Table) -> Result<Adjacency> {
    with_word_size!(table.k(), find_with_words(table))
}

/// Reads each shard, collects the ends of partial unitigs that continue in another shard, and pairs those with the
/// same k-mer. An end without exactly one match means that the table is damaged.
fn find_with_words<const N: usize, const P: usize>(table: &Table) -> Result<Adjacency> {
    let (shape, sizes) = (KmerShape::<N>::new(table.k()), &table.metadata.shards);
    let partials: usize = sizes.iter().map(|size| size.partials as usize).sum();
    let open_ends = (2 * partials).saturating_sub(sizes.iter().map(|size| size.unitig_ends as usize).sum());
    let mut by_part = Parts::new(open_ends);
    let (mut kmers, mut shards) = (Vec::with_capacity(partials), 0..sizes.len());
    let list = |bytes: &mut Vec<u8>, shard: usize| {
        table.file.read_section(shard, bytes)?;
        list_ends(&shape, bytes, sizes[shard].partials as usize).ok_or_else(|| table.malformed())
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
    let ends: Vec<_> = (0..2 * partials).map(|_| AtomicU32::new(NOT_JOINED)).collect();
    match (0..by_part.filled.len()).into_par_iter().all(|part| pair_up(&by_part.get(part), &ends)) {
        true => Ok(Adjacency { ends: ends.into_iter().map(AtomicU32::into_inner).collect(), kmers }),
        false => Err(table.malformed()),
    }
}

/// Decodes a shard's `count` partial unitigs. Returns the number of k-mers in each, and the ends that continue in
/// another shard, numbered within this one. Returns `None` if the shard is malformed.
fn list_ends<const N: usize>(
    shape: &KmerShape<N>,
    shard: &[u8],
    count: usize,
) -> Option<(Vec<u32>, Vec<OpenEnd<N>>)> {
    let (mut kmers, mut ends) = (Vec::with_capacity(count), Vec::with_capacity(2 * count));
    let mut partials = PartialUnitigs::new(shard, shape.k);
    for index in 0..count {
        let (_, partial) = partials.next()??;
        kmers.push(partial.kmers.try_into().ok()?);
        for side in (0..2).filter(|&side| partial.ends[side].foreign) {
            let kmer = partial.unmasked_kmer(side * (partial.kmers - 1)).and(&shape.mask);
            ends.push(OpenEnd { kmer: shape.canonical(kmer), end: (2 * index + side) as u32 });
        }
    }
    Some((kmers, ends))
}

/// Pairs the ends that have the same k-mer, and stores each in the other's entry of `adjacent`. Returns false
/// unless every end has exactly one match.
fn pair_up<const N: usize>(open: &[OpenEnd<N>], adjacent: &[AtomicU32]) -> bool {
    // A linear-probe table of indices into `open`.
    let mut slots = vec![NOT_JOINED; (2 * open.len() + 2).next_power_of_two()];
    let (shift, mut pairs) = (64 - slots.len().ilog2(), 0);
    let mut is_paired = vec![false; open.len()];
    for (index, &OpenEnd { kmer, end }) in open.iter().enumerate() {
        let mut slot = (kmer.hash() >> shift) as usize;
        while open.get(slots[slot] as usize).is_some_and(|other| { other.kmer } != kmer) {
            slot = (slot + 1) & (slots.len() - 1);
        }
        match slots[slot] {
            NOT_JOINED => slots[slot] = index as u32,
            first if std::mem::replace(&mut is_paired[first as usize], true) => return false,
            first => {
                let other = open[first as usize].end;
                adjacent[end as usize].store(other, Relaxed);
                adjacent[other as usize].store(end, Relaxed);
                pairs += 1;
            }
        }
    }
    2 * pairs == open.len()
}

/// Visits every partial unitig of the table in parallel, with one shard per thread in memory. `visit` gets its
/// index, its offset in the table's file, the partial unitig and a buffer. If it returns `None`, the table is
/// reported as damaged.
pub(super) fn for_each_partial(
    table: &Table,
    visit: impl Fn(usize, usize, &PartialUnitig, &mut Vec<u8>) -> Option<()> + Sync,
) -> Result<()> {
    let mut end = 0;
    let mut indices = |partials: usize| {
        end += partials;
        end - partials..end
    };
    let shards: Vec<_> = table.metadata.shards.iter().map(|size| indices(size.partials as usize)).collect();
    shards.into_par_iter().enumerate().try_for_each_init(
        <(Vec<u8>, Vec<u8>)>::default,
        |(bytes, buffer), (shard, mut indices)| {
            table.file.read_section(shard, bytes)?;
            let (mut partials, start) = (PartialUnitigs::new(bytes, table.k()), table.file.span(shard).start);
            let visited = indices.try_for_each(|index| {
                let (offset, partial) = partials.next()??;
                visit(index, start + offset, &partial, buffer)
            });
            visited.ok_or_else(|| table.malformed())
        },
    )
}
