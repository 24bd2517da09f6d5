//! How right the bases are, and how much is missing, from k-mers alone: Merqury's QV and completeness
//! (Rhie et al. 2020).

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ahash::AHashSet;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::sieve::Sieve;
use crate::dna::{RollingHash, UNKNOWN};
use crate::runtime::ordered;
use crate::sample::Sample;
use crate::store::Block;
use crate::table::{PartialUnitigs, Table};
use crate::{Result, Store};

/// Of a larger assembly, so many k-mers are compared, chosen by their hash. At QV 50 some 500 of them are
/// wrong, which gives the QV to 0.2.
const COMPARED_KMERS: u64 = 1_700_000;
/// A hash, its mark and its share of the directory, and room for more hashes than expected.
const BYTES_PER_KMER: u64 = 12;
/// In the set of those that the table lacks.
const BYTES_PER_RARE_KMER: u64 = 24;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Accuracy {
    pub k: usize,
    /// The Phred value of the chance that a base is wrong. Without a k-mer in the contigs there is none.
    pub qv: Option<f64>,
    /// No k-mer is wrong, and `qv` is what one would give.
    pub is_flawless: bool,
    /// The share of the contigs' k-mers that some read has.
    pub supported: f64,
    /// The share of the reads' reliable k-mers that the contigs have.
    pub completeness: Option<f64>,
}

impl Accuracy {
    /// `contigs` are codes, and may hold N.
    pub fn measure<'a>(
        store: &Store,
        sample: &Sample,
        contigs: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> Result<Self> {
        let table = Table::open(store, sample.coverage().k())?;
        let k = table.k();
        let bases = contigs.clone().map(|codes| codes.len() as u64).sum::<u64>().max(1);
        let bytes = BYTES_PER_KMER * bases.min(COMPARED_KMERS);
        store.runtime.require("comparing k-mers", bytes)?;
        let highest = (u64::MAX / bases).saturating_mul(COMPARED_KMERS);
        let kmers = ComparedKmers { hash: RollingHash::new(k), k, highest };

        let own = OwnKmers::new(
            contigs.clone().flat_map(|codes| kmers.of(codes)),
            highest,
            bases.min(COMPARED_KMERS),
        );
        let completeness = strike_counted(&table, sample.coverage().solid_count(), kmers, &own)?;
        if table.metadata.min_count > 1 && own.unseen().next().is_some() {
            strike_rare(&store.holding(bytes), kmers, &own, &contigs.collect::<Vec<_>>())?;
        }
        let (wrong, all) = (own.unseen().count() as f64, own.hashes.len());
        // A k-mer is right if all of its k bases are.
        let error_rate = 1.0 - (1.0 - wrong.max(1.0) / all as f64).powf(1.0 / k as f64);
        Ok(Self {
            k,
            qv: (all > 0).then(|| (-10.0 * error_rate.log10()).max(0.0)),
            is_flawless: wrong == 0.0,
            supported: (all as f64 - wrong) / all.max(1) as f64,
            completeness,
        })
    }
}

#[derive(Clone, Copy)]
struct ComparedKmers {
    hash: RollingHash,
    k: usize,
    highest: u64,
}

impl ComparedKmers {
    fn of(self, codes: &[u8]) -> impl Iterator<Item = u64> {
        let hashes = codes.split(|&code| code == UNKNOWN).flat_map(move |known| self.hash.identities(known));
        hashes.filter(move |&hash| hash <= self.highest)
    }
}

/// The compared k-mers of the contigs, each as often as it occurs.
struct OwnKmers {
    /// In order.
    hashes: Vec<u64>,
    is_seen: Vec<AtomicBool>,
    /// Where the hashes with each value of the bits from `shift` on begin, and where the last end.
    directory: Vec<u32>,
    shift: u32,
}

impl OwnKmers {
    fn new(all: impl Iterator<Item = u64>, highest: u64, expected: u64) -> Self {
        let mut hashes = Vec::with_capacity(expected as usize * 9 / 8);
        hashes.extend(all);
        hashes.par_sort_unstable();
        let shift = (highest / (hashes.len() as u64 / 4 + 1)).max(1).ilog2();
        let mut directory = vec![0; (highest >> shift) as usize + 2];
        hashes.iter().for_each(|hash| directory[(hash >> shift) as usize + 1] += 1);
        (1..directory.len()).for_each(|at| directory[at] += directory[at - 1]);
        Self { is_seen: hashes.iter().map(|_| false.into()).collect(), hashes, directory, shift }
    }

    /// Where the contigs' copies of a k-mer lie among the hashes.
    fn find(&self, hash: u64) -> Range<usize> {
        let slot = (hash >> self.shift) as usize;
        let near = self.directory[slot] as usize..self.directory[slot + 1] as usize;
        let first = near.start + self.hashes[near.clone()].partition_point(|&other| other < hash);
        first..first + self.hashes[first..near.end].iter().take_while(|&&other| other == hash).count()
    }

    /// Notes that a read has this k-mer, and says whether the contigs do.
    fn strike(&self, hash: u64) -> bool {
        self.is_seen[self.find(hash)].iter().map(|is_seen| is_seen.store(true, Relaxed)).count() > 0
    }

    fn unseen(&self) -> impl Iterator<Item = u64> {
        self.hashes.iter().zip(&self.is_seen).filter(|kmer| !kmer.1.load(Relaxed)).map(|kmer| *kmer.0)
    }
}

/// Strikes the k-mers that the table has, and returns the completeness.
fn strike_counted(
    table: &Table,
    reliable_count: u64,
    kmers: ComparedKmers,
    own: &OwnKmers,
) -> Result<Option<f64>> {
    table.runtime.observer.begin("comparing k-mers", Some(table.file.sections() as u64));
    let of_shard = |(bytes, codes, counts): &mut (Vec<u8>, Vec<u8>, Vec<_>), shard: usize| {
        table.file.read_section(shard, bytes)?;
        let mut compared = Vec::new();
        for partial in PartialUnitigs::new(bytes, table.k()) {
            let (_, partial) = partial.ok_or_else(|| table.malformed())?;
            codes.clear();
            counts.clear();
            partial.append_bases(codes);
            partial.append_counts(counts).ok_or_else(|| table.malformed())?;
            let counted = partial.own_kmers();
            let counted = kmers.hash.identities(codes).zip(&*counts).take(counted.end).skip(counted.start);
            let counted = counted.filter(|kmer| kmer.0 <= kmers.highest);
            compared.extend(counted.map(|(hash, counts)| (hash, counts.count() >= reliable_count)));
        }
        table.runtime.observer.advance(1);
        let struck = compared.into_iter().map(|(hash, is_reliable)| (own.strike(hash), is_reliable));
        Ok(struck
            .filter(|kmer| kmer.1)
            .fold([0u64; 2], |[all, found], kmer| [all + 1, found + u64::from(kmer.0)]))
    };
    let (mut shards, mut reliable, mut found) = (0..table.file.sections(), 0, 0);
    ordered(
        &mut vec![Default::default(); table.runtime.workers()],
        || shards.next(),
        of_shard,
        |shard| {
            (reliable, found) = (reliable + shard[0], found + shard[1]);
            Ok(())
        },
    )?;
    Ok((reliable > 0).then(|| found as f64 / reliable as f64))
}

/// Strikes the k-mers that the reads have too seldom for the table. Where the depth is low, they are many.
fn strike_rare(store: &Store, kmers: ComparedKmers, own: &OwnKmers, contigs: &[&[u8]]) -> Result<()> {
    let unseen = own.unseen().count();
    store.runtime.require("comparing k-mers", BYTES_PER_RARE_KMER * unseen as u64 + Sieve::bytes(unseen))?;
    let (wanted, sieve): (AHashSet<u64>, _) = (own.unseen().collect(), Sieve::new(kmers.k, unseen));
    let is_wanted = |hash: &u64| *hash <= kmers.highest && wanted.contains(hash);
    contigs.par_iter().for_each(|codes| {
        let all = codes.windows(kmers.k).zip(kmers.hash.identities(codes));
        all.filter(|(_, hash)| is_wanted(hash)).for_each(|(kmer, _)| sieve.insert(kmer));
    });
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let hashes = sieve.stretches(block).flat_map(|stretch| kmers.hash.identities(&codes[stretch]));
        Ok(hashes.filter(is_wanted).collect::<Vec<u64>>())
    };
    store.runtime.observer.begin("looking for rare k-mers", Some(store.packed.blocks() as u64));
    store.packed.for_each_block(
        &store.runtime,
        &mut vec![Vec::new(); store.runtime.workers()],
        search,
        |seen| {
            seen.iter().for_each(|&hash| _ = own.strike(hash));
            Ok(())
        },
    )
}
