//! Tells noisy long reads (nanopore R9, PacBio CLR) from accurate ones, before anything is counted.
//!
//! Where two reads share a k-mer, the bases after it are the same in both unless one has an error there. So the
//! share of such pairs that go on alike gives the error rate, at any depth and without a genome.

use ahash::AHashMap;

use crate::dna::{RollingHash, UNKNOWN};
use crate::store::Block;
use crate::{Result, Store};

/// No Illumina instrument reads more bases.
pub(crate) const LONGEST_SHORT_READ: u64 = 320;
/// The k-mer that two reads share, and the bases after it that are compared.
const SHARED: usize = 21;
const COMPARED: usize = 16;
/// With more errors a base, under half of the 31-mers are right. R10 reads have about 1%, and R9 reads 4% or more.
const NOISY_RATE: f64 = 0.025;
/// The first look is at so many blocks. Each further one takes four times as many, and keeps fewer of their k-mers.
const FIRST_BLOCKS: usize = 8;
const KEPT_PER_BLOCK: u64 = 16_384;
/// A sample with this share of its k-mers twice is deep enough that most of those come from overlaps, not repeats.
const DEEP_SHARE: f64 = 0.1;
/// Fewer pairs of reads give no rate.
const LEAST_PAIRS: u64 = 30;

/// The errors a base of each long-read library. `None` for short reads, and where too few reads overlap.
pub(crate) fn error_rates(store: &Store) -> Result<Vec<Option<f64>>> {
    let summaries = store.library_summaries()?;
    let is_long = |library: usize| {
        store.summary().libraries[library].pairs == 0
            && summaries[library].typical_length() > LONGEST_SHORT_READ
    };
    let rates = || (0..summaries.len()).map(|it| if is_long(it) { error_rate(store, it) } else { Ok(None) });
    match (0..summaries.len()).any(is_long) {
        true => store.checkpoint("error-rates", || rates().collect()),
        false => rates().collect(),
    }
}

pub(crate) fn is_noisy(error_rate: Option<f64>) -> bool {
    error_rate > Some(NOISY_RATE)
}

fn error_rate(store: &Store, library: usize) -> Result<Option<f64>> {
    store.runtime.observer.begin("looking at the long reads", None);
    let (all, mut blocks) = (store.packed.sample(library, usize::MAX).count(), FIRST_BLOCKS);
    loop {
        let [kmers, pairs, alike] = compare(store, library, blocks.min(all).max(1))?;
        let rate = 1.0 - (alike as f64 / pairs.max(1) as f64).powf(0.5 / COMPARED as f64);
        // Repeats can only raise the rate, so a low one needs no deeper sample.
        let is_sure = pairs >= LEAST_PAIRS && (rate < NOISY_RATE || pairs as f64 > DEEP_SHARE * kmers as f64);
        if is_sure || blocks >= all {
            return Ok((pairs >= LEAST_PAIRS).then_some(rate));
        }
        blocks *= 4;
    }
}

/// Samples k-mers by their hash from so many blocks. Returns the number of distinct ones, of those in two reads,
/// and of those after which the two reads go on alike.
fn compare(store: &Store, library: usize, blocks: usize) -> Result<[u64; 3]> {
    let highest = (u64::MAX >> 20) * KEPT_PER_BLOCK / blocks.div_ceil(FIRST_BLOCKS) as u64;
    let hash = RollingHash::new(SHARED);
    let sample = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let mut found = Vec::new();
        for (number, read) in block.reads().enumerate() {
            let read = &codes[read];
            let kept =
                hash.identities(read).zip(read.windows(SHARED + COMPARED)).filter(|it| it.0 <= highest);
            for (_, bases) in kept.filter(|(_, bases)| !bases.contains(&UNKNOWN)) {
                let pack = |codes: &[u8]| codes.iter().fold(0, |word, &code| word << 2 | u64::from(code));
                found.push((pack(&bases[..SHARED]), pack(&bases[SHARED..]), (block.index, number)));
            }
        }
        Ok(found)
    };
    // For each k-mer, the bases after it and the read of its first occurrence, until a second read has it.
    let (mut firsts, mut pairs, mut alike) = (AHashMap::new(), 0, 0);
    let mut buffers = vec![Vec::new(); store.runtime.workers()];
    store.packed.for_each_of(
        store.packed.sample(library, blocks),
        &store.runtime,
        &mut buffers,
        sample,
        |found| {
            for (kmer, after, read) in found {
                let first = firsts.entry(kmer).or_insert(Some((after, read)));
                if let Some((first_after, _)) = first.take_if(|first| first.1 != read) {
                    (pairs, alike) = (pairs + 1, alike + u64::from(first_after == after));
                }
            }
            Ok(())
        },
    )?;
    Ok([firsts.len() as u64, pairs, alike])
}
