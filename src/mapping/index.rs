//! A hash index from seed k-mers to their positions in the unitigs.
//!
//! A quarter of all k-mers are seeds, chosen by their hash. So a read and the graph choose the same seeds, and a
//! repeated seed is seen in all its copies.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::base_view::{Backward, Complement, Forward, common_prefix, prefetch_around};
use super::fragment::PREFETCHED_READS;
use super::node_table::NodeTable;
use crate::dna::{RollingHash, prefetch};
use crate::graph::{Node, Unitigs};

/// The bits of a slot, from the lowest: the seed's position in the concatenated unitigs plus one (40 bits), the
/// `REPEATED` flag, and a fingerprint of its hash. An empty slot is 0.
const POSITION: u64 = (1 << 40) - 1;
const REPEATED: u64 = 1 << 40;
const FINGERPRINT_SHIFT: u32 = 41;
/// While building, the slots of this many seeds are prefetched together, so that their cache misses overlap.
const SEEDS_AT_ONCE: usize = 64;
/// If a read's first seed is not found, the following ones are prefetched in batches of this many.
const SEEDS_AFTER_A_MISS: usize = 8;
/// The spacing of the directory. A unitig has at least k bases, so few begin between two entries.
const BASES_PER_DIRECTORY_ENTRY: usize = 128;

pub(crate) struct SeedIndex<'a> {
    pub unitigs: &'a Unitigs,
    hash: RollingHash,
    pub(super) slots: Vec<AtomicU64>,
    pub(super) node_table: NodeTable,
    /// The unitig at every `BASES_PER_DIRECTORY_ENTRY` bases of the concatenated unitigs.
    directory: Vec<u32>,
}

/// An exact match of a k-mer, with its start in the read and in a node.
pub(crate) struct GraphSeed {
    pub in_read: usize,
    pub node: Node,
    pub in_node: usize,
}

impl<'a> SeedIndex<'a> {
    /// Returns the memory of the index: 1.5 slots of 8 bytes for every fourth k-mer, the node table, and the
    /// directory.
    pub fn bytes(unitigs: &Unitigs) -> u64 {
        3 * (unitigs.sequences.items.len() + unitigs.len()).saturating_sub(unitigs.len() * unitigs.k) as u64
            + NodeTable::bytes(unitigs)
            + (size_of::<u32>() * unitigs.sequences.items.len() / BASES_PER_DIRECTORY_ENTRY) as u64
    }

    /// Builds the index in parallel: counts the seeds to size the hash table, and then inserts them in prefetched
    /// batches.
    pub fn new(unitigs: &'a Unitigs) -> Self {
        let hash = RollingHash::new(unitigs.k);
        let all = || (0..unitigs.len()).into_par_iter();
        let count: usize = all().map(|unitig| seeds(hash, unitigs.bases(unitig)).count()).sum();
        let slots = (0..count * 3 / 2 + 1).into_par_iter().map(|_| AtomicU64::new(0)).collect();
        let index = Self::with_slots(unitigs, slots);
        all().for_each_init(Vec::new, |batch, unitig| {
            let (start, mut seeds) =
                (unitigs.sequences.span(unitig).start, seeds(hash, unitigs.bases(unitig)));
            loop {
                batch.clear();
                batch.extend(seeds.by_ref().take(SEEDS_AT_ONCE));
                batch.iter().filter_map(|&(_, hash)| index.probe(hash).next()).for_each(prefetch);
                batch.iter().for_each(|&(at, hash)| index.insert(start + at, hash));
                if batch.len() < SEEDS_AT_ONCE {
                    break;
                }
            }
        });
        index
    }

    /// Makes an index around the hash table `slots`, which is either empty or was filled for the same graph.
    pub(super) fn with_slots(unitigs: &'a Unitigs, slots: Vec<AtomicU64>) -> Self {
        let positions = (0..unitigs.sequences.items.len()).into_par_iter().step_by(BASES_PER_DIRECTORY_ENTRY);
        let directory = positions.map(|position| unitigs.sequences.list_of(position) as u32).collect();
        Self {
            unitigs,
            hash: RollingHash::new(unitigs.k),
            slots,
            node_table: NodeTable::new(unitigs),
            directory,
        }
    }

    /// Returns the number of k-mers in a node. It reads the node table, which is in the cache just after an
    /// alignment.
    #[inline]
    pub fn kmers(&self, node: Node) -> usize {
        self.node_table.of(node).kmers as usize
    }

    /// Returns the unitig at a position in the concatenated unitigs, by scanning forward from the nearest
    /// directory entry.
    fn unitig_at(&self, position: usize) -> usize {
        let mut unitig = self.directory[position / BASES_PER_DIRECTORY_ENTRY] as usize;
        while self.unitigs.sequences.span(unitig).end <= position {
            unitig += 1;
        }
        unitig
    }

    /// Returns the slots to try for a hash, by linear probing: all slots from its own on, wrapping around.
    fn probe(&self, hash: u64) -> impl Iterator<Item = &AtomicU64> {
        // The top two bits of a seed's hash are zero.
        let first = ((u128::from(hash << 2) * self.slots.len() as u128) >> 64) as usize;
        self.slots[first..].iter().chain(&self.slots[..first])
    }

    /// Puts the seed at `position` in the first empty slot of its probe sequence. If the same k-mer is already
    /// there, marks that entry as repeated instead. Several threads may insert at once.
    fn insert(&self, position: usize, hash: u64) {
        let kmer = &self.unitigs.sequences.items[position..][..self.unitigs.k];
        for slot in self.probe(hash) {
            match slot.compare_exchange(
                0,
                hash << FINGERPRINT_SHIFT | (position as u64 + 1),
                Relaxed,
                Relaxed,
            ) {
                Ok(_) => return,
                Err(entry) if self.compare(entry, hash, kmer).is_some() => {
                    slot.fetch_or(REPEATED, Relaxed);
                    return;
                }
                Err(_) => {}
            }
        }
    }

    /// Checks whether a slot's entry is this k-mer, first by fingerprint and then base by base. If so, returns
    /// its position and whether it is stored as the reverse complement.
    fn compare(&self, entry: u64, hash: u64, kmer: &[u8]) -> Option<(usize, bool)> {
        if !has_fingerprint(entry, hash) {
            return None;
        }
        let position = (entry & POSITION) as usize - 1;
        let stored = &self.unitigs.sequences.items[position..][..kmer.len()];
        let is_reverse = || common_prefix(Complement(Backward(stored)), Forward(kmer)) == kmer.len();
        if stored == kmer { Some((position, false)) } else { is_reverse().then_some((position, true)) }
    }

    /// Prefetches what aligning these reads will need, in stages so that the cache misses of all reads overlap:
    /// the slot of each read's first seed, then the bases around that seed, and in a large graph the nodes that
    /// the read goes on to. It has no effect on any result.
    pub fn prefetch_reads(&self, reads: &[&[u8]]) {
        let mut firsts = [(0, 0); PREFETCHED_READS];
        for (first, read) in firsts.iter_mut().zip(reads) {
            *first = seeds(self.hash, read).next().unwrap_or_default();
            self.probe(first.1).take(1).for_each(prefetch);
        }
        let mut positions = [None; PREFETCHED_READS];
        for ((&(_, hash), read), found) in firsts.iter().zip(reads).zip(&mut positions) {
            if let Some(entry) = self.entries(hash).find(|&entry| has_fingerprint(entry, hash)) {
                let position = (entry & POSITION) as usize - 1;
                prefetch_around(&self.unitigs.sequences.items, position, read.len());
                prefetch(&self.directory[position / BASES_PER_DIRECTORY_ENTRY]);
                *found = Some(position);
            }
        }
        if self.node_table.exceeds_cache() {
            let directory = positions
                .iter()
                .flatten()
                .map(|position| self.directory[position / BASES_PER_DIRECTORY_ENTRY]);
            directory.for_each(|unitig| self.unitigs.sequences.prefetch(unitig as usize));
            let seeds = reads.iter().zip(firsts).zip(positions);
            let node_ends =
                seeds.filter_map(|((read, (at, _)), position)| self.first_node_end(&read[at..], position?));
            self.node_table.prefetch_paths(self.unitigs, node_ends);
        }
    }

    /// Given that the read's first k-mer probably lies at `position` in the concatenated unitigs, returns the
    /// node that it is in and the rest of the read after that node's end. The strand is guessed from eight bases.
    /// Returns `None` if the read ends within the node.
    fn first_node_end<'r>(&self, read: &'r [u8], position: usize) -> Option<(Node, &'r [u8])> {
        let (unitig, sequences) = (self.unitig_at(position), &self.unitigs.sequences);
        let (span, reverse) =
            (sequences.span(unitig), read.first_chunk::<8>() != sequences.items[position..].first_chunk());
        let inside = if reverse { position + self.unitigs.k - span.start } else { span.end - position };
        Some((Node::new(unitig, reverse), read.get(inside..)?))
    }

    /// Returns the entries in a hash's probe sequence, up to the first empty slot.
    fn entries(&self, hash: u64) -> impl Iterator<Item = u64> {
        self.probe(hash).map(|slot| slot.load(Relaxed)).take_while(|&entry| entry != 0)
    }

    /// Returns the first seed of a read, from position `start` on, that occurs exactly once in the graph.
    pub fn first_seed(&self, read: &[u8], start: usize) -> Option<GraphSeed> {
        let (k, mut seeds) = (self.unitigs.k, seeds(self.hash, read.get(start..)?));
        let look_up = |(at, hash): (usize, u64)| {
            let mut entries = self.entries(hash);
            let found =
                entries.find_map(|entry| Some((entry, self.compare(entry, hash, &read[start + at..][..k])?)));
            let (_, (position, reverse)) = found.filter(|(entry, _)| entry & REPEATED == 0)?;
            let unitig = self.unitig_at(position);
            let span = self.unitigs.sequences.span(unitig);
            let in_node = if reverse { span.end - position - k } else { position - span.start };
            Some(GraphSeed { in_read: start + at, node: Node::new(unitig, reverse), in_node })
        };
        // An error that spoils the first seed also spoils the next ones, so look those up in prefetched batches.
        look_up(seeds.next()?).or_else(|| {
            let mut batch = [(0, 0); SEEDS_AFTER_A_MISS];
            loop {
                let taken = batch.iter_mut().zip(&mut seeds).map(|(room, seed)| *room = seed).count();
                batch[..taken].iter().filter_map(|seed| self.probe(seed.1).next()).for_each(prefetch);
                match batch[..taken].iter().copied().find_map(look_up) {
                    None if taken == batch.len() => {}
                    found => return found,
                }
            }
        })
    }
}

/// Returns true if the fingerprint in a slot's top bits equals the low bits of `hash`.
fn has_fingerprint(entry: u64, hash: u64) -> bool {
    (entry ^ hash << FINGERPRINT_SHIFT) >> FINGERPRINT_SHIFT == 0
}

/// Returns the position and hash of each seed of a sequence: the k-mers whose hash has its top two bits zero.
fn seeds(hash: RollingHash, codes: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    hash.hashes(codes).enumerate().filter(|(_, hash)| hash >> 62 == 0)
}
