//! Finds sequence that the assembly has twice and the sample once: a contig that copies another, and a replicon
//! that is written twice, with the overlap of its ends, or mirrored.
//!
//! The contigs alone suggest such a copy. The reads then tell it from a true repeat, whose k-mers they hold twice as
//! often as the others of the same contig.

use std::ops::Range;

use ahash::AHashMap;
use rayon::prelude::*;

use super::kmer_positions::{K, KmerPositions, sampled_kmers};
use crate::store::Block;
use crate::{Result, Store};

const TASK: &str = "counting repeated k-mers";
/// A shorter contig has too few reads to tell one copy from two.
const MIN_CONTIG_LENGTH: usize = 500;
/// A contig that repeats itself sooner is a tandem array.
const MIN_REPLICON_LENGTH: usize = 1000;
/// A copy shares this much of its k-mers with the original, as at 1.5% errors, and has no longer stretch of its own.
const MIN_SHARED: f64 = 0.7;
const MAX_OWN_STRETCH: usize = 300;
/// Each copy of a true repeat has the depth of its contig, and each of a false one has half. This lies between.
const MAX_DEPTH_PER_COPY: f64 = 0.7;
/// A copy is another haplotype if this share of its k-mers are its own and are in the reads.
const MIN_ALLELE_KMERS: f64 = 0.005;
/// A depth is measured on at most this many k-mers, in reads of at most this depth, and needs so many occurrences.
const MEASURED_KMERS: usize = 500;
const MEASURED_DEPTH: usize = 40;
const MIN_OCCURRENCES: f64 = 50.0;
const BYTES_PER_MEASURED_KMER: u64 = 32;

/// Bases of a contig that only repeat others.
#[derive(Clone, Debug)]
pub(crate) struct Duplicate {
    pub contig: usize,
    pub bases: Range<usize>,
    /// The contig that has them too, which may be the same.
    pub original: usize,
}

/// Returns the false copies, in the order of the contigs.
pub(super) fn find(store: &Store, contigs: &[Vec<u8>], positions: &KmerPositions) -> Result<Vec<Duplicate>> {
    let suggest = |contig| suggested(contigs, positions, contig);
    let mut copies: Vec<Duplicate> = (0..contigs.len()).into_par_iter().filter_map(suggest).collect();
    if copies.is_empty() {
        return Ok(copies);
    }
    let of_copy = |copy: &Duplicate| measured_kmers(&contigs[copy.contig][copy.bases.clone()]);
    let mut of_originals = AHashMap::new();
    let mut counts = AHashMap::new();
    let longest = contigs.iter().max_by_key(|codes| codes.len()).map(|codes| measured_kmers(codes));
    counts.extend(longest.iter().flatten().map(|&hash| (hash, 0)));
    for copy in &copies {
        let of_original =
            of_originals.entry(copy.original).or_insert_with(|| measured_kmers(&contigs[copy.original]));
        counts.extend(of_copy(copy).iter().chain(&*of_original).map(|&hash| (hash, 0)));
        store.runtime.require(TASK, BYTES_PER_MEASURED_KMER * counts.len() as u64)?;
    }
    count_in_reads(&store.with_all_libraries(), contigs.iter().map(Vec::len).sum(), &mut counts)?;
    let genome = robust_mean(longest.iter().flatten().map(|hash| f64::from(counts[hash])).collect());
    copies.retain(|copy| {
        let count = |hash: &u64| f64::from(counts[hash]);
        let depth = robust_mean(of_originals[&copy.original].iter().map(count).collect());
        let (own, shared): (Vec<u64>, Vec<u64>) =
            of_copy(copy).into_iter().partition(|&hash| positions.find(hash).len() == 1);
        let per_copy = shared.iter().map(|hash| count(hash) / positions.find(*hash).len() as f64);
        let allele_kmers = own.iter().filter(|hash| count(hash) > 1.0 + depth / 5.0).count();
        // A true copy of a part of a high-copy plasmid adds only the chromosome's depth to the plasmid's.
        let most = match copy.contig == copy.original {
            true => MAX_DEPTH_PER_COPY * depth,
            false => depth / 2.0 + (MAX_DEPTH_PER_COPY - 0.5) * depth.min(genome),
        };
        depth * shared.len() as f64 >= MIN_OCCURRENCES
            && robust_mean(per_copy.collect()) < most
            && (copy.contig == copy.original || allele_kmers as f64 <= MIN_ALLELE_KMERS * shared.len() as f64)
    });
    Ok(copies)
}

/// The part of a contig that is a copy by its sequence: all of it, or its end.
fn suggested(contigs: &[Vec<u8>], positions: &KmerPositions, contig: usize) -> Option<Duplicate> {
    let codes = Some(&contigs[contig]).filter(|codes| codes.len() >= MIN_CONTIG_LENGTH)?;
    // The contig that has most of the k-mers from `start` on before they occur here, if nearly all are such.
    let original_from = |start: usize| {
        let (mut originals, mut all, mut last_shared) = (Vec::new(), 0, 0);
        for (at, hash) in sampled_kmers(&codes[start..]) {
            let first = positions.find(hash).first()?;
            if first.contig as usize != contig || (first.at as usize) < start {
                originals.push(first.contig as usize);
                last_shared = at;
            }
            (at - last_shared <= MAX_OWN_STRETCH).then_some(())?;
            all += 1;
        }
        originals.sort_unstable();
        let commonest = originals.chunk_by(PartialEq::eq).max_by_key(|same| same.len())?;
        (originals.len() as f64 >= MIN_SHARED * f64::from(all)).then_some(commonest[0])
    };
    if let Some(original) = original_from(0) {
        return Some(Duplicate { contig, bases: 0..codes.len(), original });
    }
    // The next occurrence of one of the first k-mers shows where the contig begins again.
    let starts = sampled_kmers(&codes[..MAX_OWN_STRETCH]).filter_map(|(at, hash)| {
        let again =
            positions.find(hash).iter().find(|it| it.contig as usize == contig && it.at as usize > at)?;
        let again = again.at as usize;
        let is_mirrored = codes[at..at + K] != codes[again..again + K];
        Some(if is_mirrored { (at + again + K) / 2 } else { again - at })
    });
    let start =
        starts.take(8).take_while(|&it| it >= MIN_REPLICON_LENGTH).find(|&it| original_from(it).is_some())?;
    Some(Duplicate { contig, bases: start..codes.len(), original: contig })
}

/// Some k-mers from all along a sequence.
fn measured_kmers(codes: &[u8]) -> Vec<u64> {
    let step = sampled_kmers(codes).count().div_ceil(MEASURED_KMERS).max(1);
    sampled_kmers(codes).step_by(step).map(|kmer| kmer.1).collect()
}

/// Counts the k-mers that are keys of `counts` in a sample of the reads of an assembly of `bases` bases.
fn count_in_reads(store: &Store, bases: usize, counts: &mut AHashMap<u64, u32>) -> Result<()> {
    let step = (store.summary().bases() as usize / (MEASURED_DEPTH * bases).max(1 << 24)).max(1);
    let (wanted, blocks) = (counts.clone(), (0..store.packed.blocks()).step_by(step));
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let hashes = block.reads().flat_map(|read| sampled_kmers(&codes[read])).map(|kmer| kmer.1);
        Ok(hashes.filter(|hash| wanted.contains_key(hash)).collect::<Vec<u64>>())
    };
    store.runtime.observer.begin(TASK, Some(blocks.len() as u64));
    let buffers = &mut vec![Vec::new(); store.runtime.workers()];
    store.packed.for_each_of(blocks, &store.runtime, buffers, search, |seen| {
        seen.into_iter().for_each(|hash| *counts.entry(hash).or_default() += 1);
        Ok(())
    })
}

/// The mean, with the counts of high-copy k-mers capped. A median would be too coarse for noisy reads.
fn robust_mean(mut counts: Vec<f64>) -> f64 {
    counts.sort_by(f64::total_cmp);
    let cap = counts.get(counts.len() / 2).map_or(0.0, |median| 2.0 * median + 4.0);
    counts.iter().map(|count| count.min(cap)).sum::<f64>() / counts.len().max(1) as f64
}
