//! Mates that were dumped as one read, as `fastq-dump` does unless it is told to split them.
//!
//! The k-mers of a read recur elsewhere in other reads, but not those across the seam between its mates.

use std::borrow::Cow;

use ahash::AHashMap;

use crate::dna::UNKNOWN;
use crate::store::Block;
use crate::{Result, Store};

const K: usize = 21;
const SHORTEST_MATE: usize = K + 4;
/// The k-mers that are looked for, and the blocks in which they are. Of a human genome, that finds 1 in 200
/// of the unique ones, and most of the repeated.
const PROBES: usize = 200_000;
const SEARCHED_BLOCKS: usize = 16;
/// Nearly all reads of a dump have one length.
const LEAST_UNIFORM_SHARE: f64 = 0.9;
/// On each side of a seam, so many k-mers are found again, and across it under this share of them.
const LEAST_FOUND: u32 = 100;
const SEAM_SHARE: f64 = 0.2;

/// The length of the first mate, if the library's single reads are two mates each. `reads` are a sample.
pub(super) fn seam(store: &Store, library: usize, reads: &[&[u8]]) -> Result<Option<u32>> {
    let length = reads.get(reads.len() / 2).map_or(0, |read| read.len());
    let uniform = reads.iter().filter(|read| read.len() == length);
    if length < 2 * SHORTEST_MATE
        || (uniform.clone().count() as f64) < LEAST_UNIFORM_SHARE * reads.len() as f64
    {
        return Ok(None);
    }
    let mut probes = AHashMap::<u64, usize>::new();
    for read in uniform.step_by((reads.len() * length).div_ceil(PROBES)) {
        for_each_kmer(read, |at, kmer| _ = probes.entry(kmer).or_insert(at));
    }
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let mut found = Vec::new();
        // At its own place in a read, a k-mer is likely the probe itself or its duplicate.
        let mut look_up =
            |at, kmer| found.extend(probes.get(&kmer).filter(|&&own| own != at).map(|&own| (kmer, own)));
        block.reads().for_each(|read| for_each_kmer(&codes[read], &mut look_up));
        Ok(found)
    };
    let (mut found, mut buffers) = (AHashMap::new(), vec![Vec::new(); store.runtime.workers()]);
    let blocks = store.packed.sample(library, SEARCHED_BLOCKS);
    store.packed.for_each_of(blocks, &store.runtime, &mut buffers, search, |more| {
        found.extend(more);
        Ok(())
    })?;
    let mut by_position = vec![0; length + 1 - K];
    found.values().for_each(|&at| by_position[at] += 1);
    Ok(dip(&by_position))
}

/// The place across which k-mers are not found again, though they are on both of its sides.
fn dip(found: &[u32]) -> Option<u32> {
    let mean = |counts: &[u32]| f64::from(counts.iter().sum::<u32>()) / counts.len() as f64;
    let across = |seam: usize| &found[seam + 1 - K..seam];
    let seams = SHORTEST_MATE..found.len() + K - SHORTEST_MATE;
    let seam = seams.min_by_key(|&seam| across(seam).iter().sum::<u32>())?;
    let is_higher = |side: &[u32]| {
        side.iter().sum::<u32>() >= LEAST_FOUND && mean(across(seam)) < SEAM_SHARE * mean(side)
    };
    // The start of a second mate is at least as good as the end of a first; the far end of a poor read is not.
    let after = &found[seam..found.len().min(seam + 2 * K)];
    (is_higher(&found[..=seam - K]) && is_higher(after)).then_some(seam as u32)
}

/// Visits the place and the lesser strand of each k-mer.
#[inline(always)]
fn for_each_kmer(read: &[u8], mut visit: impl FnMut(usize, u64)) {
    let (mut forward, mut reverse, mut known) = (0u64, 0u64, 0);
    for (end, &code) in (1..).zip(read) {
        forward = (forward << 2 | u64::from(code & 3)) & ((1 << (2 * K)) - 1);
        reverse = reverse >> 2 | u64::from(!code & 3) << (2 * (K - 1));
        known = if code == UNKNOWN { 0 } else { known + 1 };
        if known >= K {
            visit(end - K, forward.min(reverse));
        }
    }
}

/// The block with each single read cut into two mates at `seam`, if there is one.
pub(super) fn split(block: &Block, seam: Option<u32>) -> Cow<'_, Block> {
    let Some(seam) = seam.filter(|_| !block.paired && block.context == 0 && !block.unfinished) else {
        return Cow::Borrowed(block);
    };
    let mut pairs = block.clone();
    pairs.lengths = block.lengths.iter().flat_map(|&n| [n.min(seam), n.saturating_sub(seam)]).collect();
    pairs.paired = true;
    Cow::Owned(pairs)
}
