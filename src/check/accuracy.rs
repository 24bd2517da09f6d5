//! Merqury's QV and completeness (Rhie et al. 2020), which compare the k-mers of the contigs with those of the reads.

use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use ahash::AHashSet;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::sieve::Prefilter;
use crate::dna::{RollingHash, UNKNOWN};
use crate::runtime::ordered;
use crate::sample::Sample;
use crate::store::Block;
use crate::table::{PartialUnitigs, Table};
use crate::{Result, Store};

/// A larger assembly is subsampled by hash to this many k-mers. At QV 50 some 500 of them are in no read, which
/// gives the QV to 0.2.
const SAMPLED_KMERS: u64 = 1_700_000;
/// A sampled k-mer's hash, flag and share of the bucket index, with room for more k-mers than expected.
const BYTES_PER_KMER: u64 = 12;
/// An entry in the hash set of contig k-mers that the k-mer table lacks.
const BYTES_PER_RARE_KMER: u64 = 24;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Accuracy {
    pub k: usize,
    /// The Phred-scaled error rate of the contigs' bases. `None` if the contigs have no k-mer.
    pub qv: Option<f64>,
    /// Every k-mer of the contigs is in some read, so `qv` is computed as if one were not.
    pub all_kmers_in_reads: bool,
    /// The share of the contigs' k-mers that some read has.
    pub supported: f64,
    /// The share of the reads' solid k-mers (those too frequent to be errors) that the contigs have.
    pub completeness: Option<f64>,
}

impl Accuracy {
    /// `contigs` are base codes (0 to 3), and may hold N.
    pub fn measure<'a>(
        store: &Store,
        sample: &Sample,
        contigs: impl Iterator<Item = &'a [u8]> + Clone,
    ) -> Result<Self> {
        let table = Table::open(store, sample.coverage().k())?;
        let k = table.k();
        let bases = contigs.clone().map(|codes| codes.len() as u64).sum::<u64>().max(1);
        let bytes = BYTES_PER_KMER * bases.min(SAMPLED_KMERS);
        store.runtime.require("comparing k-mers", bytes)?;
        let max_hash = (u64::MAX / bases).saturating_mul(SAMPLED_KMERS);
        let sampler = KmerSampler { hash: RollingHash::new(k), k, max_hash };

        let contig_kmers = ContigKmers::new(
            contigs.clone().flat_map(|codes| sampler.hashes(codes)),
            max_hash,
            bases.min(SAMPLED_KMERS),
        );
        let completeness = mark_table_kmers(&table, sample.coverage().solid_count(), sampler, &contig_kmers)?;
        if table.metadata.min_count > 1 && contig_kmers.unseen().next().is_some() {
            mark_rare_kmers(&store.holding(bytes), sampler, &contig_kmers, &contigs.collect::<Vec<_>>())?;
        }
        let (wrong, all) = (contig_kmers.unseen().count() as f64, contig_kmers.hashes.len());
        // A k-mer is right if all of its k bases are.
        let error_rate = 1.0 - (1.0 - wrong.max(1.0) / all as f64).powf(1.0 / k as f64);
        Ok(Self {
            k,
            qv: (all > 0).then(|| (-10.0 * error_rate.log10()).max(0.0)),
            all_kmers_in_reads: wrong == 0.0,
            supported: (all as f64 - wrong) / all.max(1) as f64,
            completeness,
        })
    }
}

/// Samples the k-mers whose hash is at most `max_hash`, and so the same ones from contigs and reads.
#[derive(Clone, Copy)]
struct KmerSampler {
    hash: RollingHash,
    k: usize,
    max_hash: u64,
}

impl KmerSampler {
    fn hashes(self, codes: &[u8]) -> impl Iterator<Item = u64> {
        let hashes = codes.split(|&code| code == UNKNOWN).flat_map(move |known| self.hash.identities(known));
        hashes.filter(move |&hash| hash <= self.max_hash)
    }
}

/// The sampled k-mers of the contigs, each as often as it occurs, and whether a read has it.
struct ContigKmers {
    /// Sorted.
    hashes: Vec<u64>,
    is_seen: Vec<AtomicBool>,
    /// Bucket `hash >> shift` is `hashes[bucket_starts[bucket]..bucket_starts[bucket + 1]]`.
    bucket_starts: Vec<u32>,
    shift: u32,
}

impl ContigKmers {
    fn new(all: impl Iterator<Item = u64>, max_hash: u64, expected: u64) -> Self {
        let mut hashes = Vec::with_capacity(expected as usize * 9 / 8);
        hashes.extend(all);
        hashes.par_sort_unstable();
        let shift = (max_hash / (hashes.len() as u64 / 4 + 1)).max(1).ilog2();
        let mut bucket_starts = vec![0; (max_hash >> shift) as usize + 2];
        hashes.iter().for_each(|hash| bucket_starts[(hash >> shift) as usize + 1] += 1);
        (1..bucket_starts.len()).for_each(|at| bucket_starts[at] += bucket_starts[at - 1]);
        Self { is_seen: hashes.iter().map(|_| false.into()).collect(), hashes, bucket_starts, shift }
    }

    /// The indices in `hashes` of all copies of a k-mer.
    fn find(&self, hash: u64) -> Range<usize> {
        let bucket = (hash >> self.shift) as usize;
        let near = self.bucket_starts[bucket] as usize..self.bucket_starts[bucket + 1] as usize;
        let first = near.start + self.hashes[near.clone()].partition_point(|&other| other < hash);
        first..first + self.hashes[first..near.end].iter().take_while(|&&other| other == hash).count()
    }

    /// Marks a k-mer as seen in a read. Returns whether the contigs have it.
    fn mark_seen(&self, hash: u64) -> bool {
        self.is_seen[self.find(hash)].iter().map(|is_seen| is_seen.store(true, Relaxed)).count() > 0
    }

    fn unseen(&self) -> impl Iterator<Item = u64> {
        self.hashes.iter().zip(&self.is_seen).filter(|kmer| !kmer.1.load(Relaxed)).map(|kmer| *kmer.0)
    }
}

/// Marks the contig k-mers that are in the reads' k-mer table, and returns the completeness.
fn mark_table_kmers(
    table: &Table,
    solid_count: u64,
    sampler: KmerSampler,
    contig_kmers: &ContigKmers,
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
            let counted = sampler.hash.identities(codes).zip(&*counts).take(counted.end).skip(counted.start);
            let counted = counted.filter(|kmer| kmer.0 <= sampler.max_hash);
            compared.extend(counted.map(|(hash, counts)| (hash, counts.count() >= solid_count)));
        }
        table.runtime.observer.advance(1);
        let marked = compared.into_iter().map(|(hash, is_solid)| (contig_kmers.mark_seen(hash), is_solid));
        Ok(marked
            .filter(|kmer| kmer.1)
            .fold([0u64; 2], |[all, found], kmer| [all + 1, found + u64::from(kmer.0)]))
    };
    let (mut shards, mut solid, mut found) = (0..table.file.sections(), 0, 0);
    ordered(
        &mut vec![Default::default(); table.runtime.workers()],
        || shards.next(),
        of_shard,
        |shard| {
            (solid, found) = (solid + shard[0], found + shard[1]);
            Ok(())
        },
    )?;
    Ok((solid > 0).then(|| found as f64 / solid as f64))
}

/// Searches the reads for the contig k-mers that are still unseen, since the table omits k-mers under its minimum
/// count. At low depth, many correct k-mers are among those.
fn mark_rare_kmers(
    store: &Store,
    sampler: KmerSampler,
    contig_kmers: &ContigKmers,
    contigs: &[&[u8]],
) -> Result<()> {
    let unseen = contig_kmers.unseen().count();
    store
        .runtime
        .require("comparing k-mers", BYTES_PER_RARE_KMER * unseen as u64 + Prefilter::bytes(unseen))?;
    let (wanted, prefilter): (AHashSet<u64>, _) =
        (contig_kmers.unseen().collect(), Prefilter::new(sampler.k, unseen));
    let is_wanted = |hash: &u64| *hash <= sampler.max_hash && wanted.contains(hash);
    contigs.par_iter().for_each(|codes| {
        let all = codes.windows(sampler.k).zip(sampler.hash.identities(codes));
        all.filter(|(_, hash)| is_wanted(hash)).for_each(|(kmer, _)| prefilter.insert(kmer));
    });
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let hashes =
            prefilter.candidate_ranges(block).flat_map(|range| sampler.hash.identities(&codes[range]));
        Ok(hashes.filter(is_wanted).collect::<Vec<u64>>())
    };
    store.runtime.observer.begin("looking for rare k-mers", Some(store.packed.blocks() as u64));
    store.packed.for_each_block(
        &store.runtime,
        &mut vec![Vec::new(); store.runtime.workers()],
        search,
        |seen| {
            seen.iter().for_each(|&hash| _ = contig_kmers.mark_seen(hash));
            Ok(())
        },
    )
}
