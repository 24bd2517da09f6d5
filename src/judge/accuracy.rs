//! How right the bases are, and how much is missing, from k-mers alone: Merqury's QV and completeness
//! (Rhie et al. 2020).

use ahash::{AHashMap, AHashSet};
use serde::{Deserialize, Serialize};

use crate::dna::{RollingHash, UNKNOWN};
use crate::sample::Sample;
use crate::store::Block;
use crate::table::{Chains, Table};
use crate::{Result, Store};

/// Of a larger assembly, so many k-mers are compared, chosen by their hash. At QV 50 some 500 of them are
/// wrong, which gives the QV to 0.2.
const COMPARED_KMERS: u64 = 1_700_000;
const BYTES_PER_KMER: u64 = 44;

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
        store.runtime.require("comparing k-mers", BYTES_PER_KMER * bases.min(COMPARED_KMERS))?;
        let highest = (u64::MAX / bases).saturating_mul(COMPARED_KMERS);
        let kmers = ComparedKmers { hash: RollingHash::new(k), highest };

        // How often the contigs have each k-mer that no read is yet known to have.
        let mut unseen = AHashMap::<u64, u32>::new();
        let mut all = 0u64;
        for hash in contigs.flat_map(|codes| kmers.of(codes)) {
            let count = unseen.entry(hash).or_default();
            (*count, all) = (count.saturating_add(1), all + 1);
        }
        let completeness = strike_counted(&table, sample.coverage().solid_count(), kmers, &mut unseen)?;
        if table.metadata.min_count > 1 && !unseen.is_empty() {
            strike_rare(store, kmers, &mut unseen)?;
        }
        let wrong: f64 = unseen.values().map(|&count| f64::from(count)).sum();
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
    highest: u64,
}

impl ComparedKmers {
    fn of(self, codes: &[u8]) -> impl Iterator<Item = u64> {
        let hashes = codes.split(|&code| code == UNKNOWN).flat_map(move |known| self.hash.hashes(known));
        hashes.filter(move |&hash| hash <= self.highest)
    }
}

/// Removes the k-mers that the table has, and returns the completeness.
fn strike_counted(
    table: &Table,
    reliable_count: u64,
    kmers: ComparedKmers,
    unseen: &mut AHashMap<u64, u32>,
) -> Result<Option<f64>> {
    table.runtime.observer.begin("comparing k-mers", Some(table.file.sections() as u64));
    let (mut bytes, mut codes, mut counts) = (Vec::new(), Vec::new(), Vec::new());
    let (mut reliable, mut found) = (0u64, 0u64);
    for shard in 0..table.file.sections() {
        table.file.read_section(shard, &mut bytes)?;
        for chain in Chains::new(&bytes, table.k()) {
            let (_, chain) = chain.ok_or_else(|| table.malformed())?;
            codes.clear();
            counts.clear();
            chain.append_bases(&mut codes);
            chain.append_counts(&mut counts).ok_or_else(|| table.malformed())?;
            let own = chain.own_kmers();
            let counted = kmers.hash.hashes(&codes).zip(&counts).take(own.end).skip(own.start);
            for (hash, counts) in counted.filter(|kmer| kmer.0 <= kmers.highest) {
                let (is_found, is_reliable) =
                    (unseen.remove(&hash).is_some(), counts.count() >= reliable_count);
                reliable += u64::from(is_reliable);
                found += u64::from(is_reliable && is_found);
            }
        }
        table.runtime.observer.advance(1);
    }
    Ok((reliable > 0).then(|| found as f64 / reliable as f64))
}

/// Removes the k-mers that the reads have too seldom for the table. Where the depth is low, they are many.
fn strike_rare(store: &Store, kmers: ComparedKmers, unseen: &mut AHashMap<u64, u32>) -> Result<()> {
    const SIEVE_BITS: usize = 1 << 20;
    let wanted: AHashSet<u64> = unseen.keys().copied().collect();
    // Nearly every k-mer of the reads is turned away by one bit that stays in the cache.
    let bit = |hash: u64| ((hash as usize >> 8) % SIEVE_BITS / 64, 1u64 << ((hash >> 8) % 64));
    let mut sieve = vec![0u64; SIEVE_BITS / 64];
    wanted.iter().map(|&hash| bit(hash)).for_each(|(word, mask)| sieve[word] |= mask);
    let is_wanted = |hash: &u64| sieve[bit(*hash).0] & bit(*hash).1 != 0 && wanted.contains(hash);
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let hashes = block.reads().flat_map(|read| kmers.hash.hashes(&codes[read]));
        Ok(hashes.filter(is_wanted).collect::<Vec<u64>>())
    };
    store.runtime.observer.begin("looking for rare k-mers", Some(store.packed.blocks() as u64));
    store.packed.for_each_block(
        &store.runtime,
        &mut vec![Vec::new(); store.runtime.workers()],
        search,
        |seen| {
            seen.iter().for_each(|hash| _ = unseen.remove(hash));
            Ok(())
        },
    )
}
