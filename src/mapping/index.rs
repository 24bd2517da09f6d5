//! Finds where a k-mer lies in the unitigs.
//!
//! Only a quarter of the k-mers are seeds, chosen by their hash. So every copy of a repeated seed
//! is met, and a read looks up only its own seeds.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::fragment::EXPECTED_READS;
use super::ray::{Backward, Complement, Forward, common_prefix, prefetch_around};
use super::signposts::Signposts;
use crate::dna::{RollingHash, prefetch};
use crate::graph::{Node, Unitigs};

/// A slot: the position among all bases plus one (40 bits), `REPEATED`, then bits of the hash.
const POSITION: u64 = (1 << 40) - 1;
const REPEATED: u64 = 1 << 40;
const FINGERPRINT_SHIFT: u32 = 41;
/// The slots of so many seeds are asked for together, so that they wait for memory once.
const SEEDS_AT_ONCE: usize = 64;
const SEEDS_AFTER_A_MISS: usize = 8;
/// A unitig has k bases or more, so few begin between two milestones.
const BASES_PER_MILESTONE: usize = 128;

pub(crate) struct SeedIndex<'a> {
    pub unitigs: &'a Unitigs,
    hash: RollingHash,
    pub(super) slots: Vec<AtomicU64>,
    pub(super) signposts: Signposts,
    /// The unitig at every so many of all bases.
    milestones: Vec<u32>,
}

pub(super) struct Seed {
    pub in_read: usize,
    pub node: Node,
    pub in_node: usize,
}

impl<'a> SeedIndex<'a> {
    /// A slot and a half for every fourth k-mer, the signposts and the milestones.
    pub fn bytes(unitigs: &Unitigs) -> u64 {
        3 * (unitigs.sequences.items.len() + unitigs.len()).saturating_sub(unitigs.len() * unitigs.k) as u64
            + Signposts::bytes(unitigs)
            + (size_of::<u32>() * unitigs.sequences.items.len() / BASES_PER_MILESTONE) as u64
    }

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
        let positions = (0..unitigs.sequences.items.len()).into_par_iter().step_by(BASES_PER_MILESTONE);
        let milestones = positions.map(|position| unitigs.sequences.list_of(position) as u32).collect();
        Self {
            unitigs,
            hash: RollingHash::new(unitigs.k),
            slots,
            signposts: Signposts::new(unitigs),
            milestones,
        }
    }

    /// Those of a node. Just after an alignment, this waits for no memory.
    #[inline]
    pub fn kmers(&self, node: Node) -> usize {
        self.signposts.of(node).kmers as usize
    }

    fn unitig_at(&self, position: usize) -> usize {
        let mut unitig = self.milestones[position / BASES_PER_MILESTONE] as usize;
        while self.unitigs.sequences.span(unitig).end <= position {
            unitig += 1;
        }
        unitig
    }

    fn probe(&self, hash: u64) -> impl Iterator<Item = &AtomicU64> {
        // The top two bits of a seed's hash are zero.
        let first = ((u128::from(hash << 2) * self.slots.len() as u128) >> 64) as usize;
        self.slots[first..].iter().chain(&self.slots[..first])
    }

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

    /// If the entry is this k-mer: its position, and whether it lies there on the other strand.
    fn compare(&self, entry: u64, hash: u64, kmer: &[u8]) -> Option<(usize, bool)> {
        if !has_fingerprint(entry, hash) {
            return None;
        }
        let position = (entry & POSITION) as usize - 1;
        let stored = &self.unitigs.sequences.items[position..][..kmer.len()];
        let is_reverse = || common_prefix(Complement(Backward(stored)), Forward(kmer)) == kmer.len();
        if stored == kmer { Some((position, false)) } else { is_reverse().then_some((position, true)) }
    }

    /// Asks for the slot of each read's first seed, and then for what it leads to.
    pub fn expect(&self, reads: &[&[u8]]) {
        let mut firsts = [(0, 0); EXPECTED_READS];
        for (first, read) in firsts.iter_mut().zip(reads) {
            *first = seeds(self.hash, read).next().unwrap_or_default();
            self.probe(first.1).take(1).for_each(prefetch);
        }
        let mut positions = [None; EXPECTED_READS];
        for ((&(_, hash), read), found) in firsts.iter().zip(reads).zip(&mut positions) {
            if let Some(entry) = self.entries(hash).find(|&entry| has_fingerprint(entry, hash)) {
                let position = (entry & POSITION) as usize - 1;
                prefetch_around(&self.unitigs.sequences.items, position, read.len());
                prefetch(&self.milestones[position / BASES_PER_MILESTONE]);
                *found = Some(position);
            }
        }
        if self.signposts.is_worth_scouting() {
            let milestones =
                positions.iter().flatten().map(|position| self.milestones[position / BASES_PER_MILESTONE]);
            milestones.for_each(|unitig| self.unitigs.sequences.prefetch(unitig as usize));
            let seeds = reads.iter().zip(firsts).zip(positions);
            let exits = seeds.filter_map(|((read, (at, _)), position)| self.exit(&read[at..], position?));
            self.signposts.scout(self.unitigs, exits);
        }
    }

    /// The node in which a read seems to begin at a position, and the rest of the read after that node.
    fn exit<'r>(&self, read: &'r [u8], position: usize) -> Option<(Node, &'r [u8])> {
        let (unitig, sequences) = (self.unitig_at(position), &self.unitigs.sequences);
        let (span, reverse) =
            (sequences.span(unitig), read.first_chunk::<8>() != sequences.items[position..].first_chunk());
        let inside = if reverse { position + self.unitigs.k - span.start } else { span.end - position };
        Some((Node::new(unitig, reverse), read.get(inside..)?))
    }

    fn entries(&self, hash: u64) -> impl Iterator<Item = u64> {
        self.probe(hash).map(|slot| slot.load(Relaxed)).take_while(|&entry| entry != 0)
    }

    pub fn has_seed_of(&self, codes: &[u8]) -> bool {
        self.first_seed(codes, 0).is_some()
    }

    /// The first seed of a read, from `start` on, that lies in exactly one place.
    pub(super) fn first_seed(&self, read: &[u8], start: usize) -> Option<Seed> {
        let (k, mut seeds) = (self.unitigs.k, seeds(self.hash, read.get(start..)?));
        let look_up = |(at, hash): (usize, u64)| {
            let mut entries = self.entries(hash);
            let found =
                entries.find_map(|entry| Some((entry, self.compare(entry, hash, &read[start + at..][..k])?)));
            let (_, (position, reverse)) = found.filter(|(entry, _)| entry & REPEATED == 0)?;
            let unitig = self.unitig_at(position);
            let span = self.unitigs.sequences.span(unitig);
            let in_node = if reverse { span.end - position - k } else { position - span.start };
            Some(Seed { in_read: start + at, node: Node::new(unitig, reverse), in_node })
        };
        // An error that spoils the first seed spoils many more.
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

fn has_fingerprint(entry: u64, hash: u64) -> bool {
    (entry ^ hash << FINGERPRINT_SHIFT) >> FINGERPRINT_SHIFT == 0
}

fn seeds(hash: RollingHash, codes: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    hash.hashes(codes).enumerate().filter(|(_, hash)| hash >> 62 == 0)
}
