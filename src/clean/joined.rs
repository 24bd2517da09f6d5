//! Mates that were dumped as one read, as `fastq-dump` does unless it is told to split them.
//!
//! The k-mers of a read recur elsewhere in other reads, but not those across the seam between its mates.

use std::borrow::Cow;
use std::ops::Range;

use ahash::{AHashMap, AHashSet};

use crate::dna::UNKNOWN;
use crate::store::Block;
use crate::{Result, Store};

const K: usize = 21;
const SHORTEST_MATE: usize = K + 4;
/// The k-mers that are looked for, and the blocks in which they are. Of a human genome, that finds 1 in 200
/// of the unique ones, and most of the repeated.
const PROBES: usize = 200_000;
const SEARCHED_BLOCKS: usize = 16;
/// Reads are probed up to the length that all but one in so many reach, as those of a dump may vary a little.
const ONE_SHORTER_IN: usize = 10;
/// Across a seam lie at least this share of the usual number of probes. Across a cycle of N's lie none.
const LEAST_PROBED_SHARE: f64 = 0.5;
/// On each side of a seam, so many k-mers are found again, and across it at under this share of their rate.
const LEAST_FOUND: u32 = 100;
const SEAM_SHARE: f64 = 0.2;

/// The length of the first mate, if the library's single reads are two mates each. `reads` are a sample.
pub(super) fn seam(store: &Store, library: usize, reads: &[&[u8]]) -> Result<Option<u32>> {
    let Some(probes) = Probes::of(reads) else { return Ok(None) };
    let search = |codes: &mut Vec<u8>, block: &Block| {
        block.unpack(codes);
        let mut found = Vec::new();
        block.reads().for_each(|read| probes.look_up(&codes[read], &mut found));
        Ok(found)
    };
    let (mut found, mut buffers) = (AHashSet::new(), vec![Vec::new(); store.runtime.workers()]);
    let blocks = store.packed.sample(library, SEARCHED_BLOCKS);
    store.packed.for_each_of(blocks, &store.runtime, &mut buffers, search, |more| {
        found.extend(more);
        Ok(())
    })?;
    Ok(probes.seam(&found))
}

/// K-mers from the first `length` bases of some reads, each with its place in its read.
struct Probes {
    places: AHashMap<u64, usize>,
    length: usize,
}

impl Probes {
    /// None if the reads are too short to be two mates.
    fn of(reads: &[&[u8]]) -> Option<Self> {
        let mut lengths: Vec<_> = reads.iter().map(|read| read.len()).collect();
        lengths.sort_unstable();
        let length = *lengths.get(reads.len() / ONE_SHORTER_IN).filter(|&&n| n >= 2 * SHORTEST_MATE)?;
        let mut places = AHashMap::new();
        let prefixes = reads.iter().filter_map(|read| read.get(..length));
        for prefix in prefixes.step_by((reads.len() * length).div_ceil(PROBES)) {
            for_each_kmer(prefix, |at, kmer| _ = places.entry(kmer).or_insert(at));
        }
        Some(Self { places, length })
    }

    /// Adds the probes that a read holds. At its own place, a k-mer is likely the probe itself or its duplicate.
    fn look_up(&self, read: &[u8], found: &mut Vec<u64>) {
        for_each_kmer(read, |at, kmer| {
            if self.places.get(&kmer).is_some_and(|&own| own != at) {
                found.push(kmer);
            }
        });
    }

    fn seam(&self, found_again: &AHashSet<u64>) -> Option<u32> {
        let [mut probed, mut found] = [(); 2].map(|()| vec![0; self.length + 1 - K]);
        for (kmer, &at) in &self.places {
            probed[at] += 1;
            found[at] += u32::from(found_again.contains(kmer));
        }
        dip(&probed, &found)
    }
}

/// The place across which k-mers are probed but not found again, though they are on both of its sides.
fn dip(probed: &[u32], found: &[u32]) -> Option<u32> {
    let sum = |counts: &[u32], places: Range<usize>| counts[places].iter().sum::<u32>();
    let rate =
        |places: Range<usize>| f64::from(sum(found, places.clone())) / f64::from(sum(probed, places).max(1));
    let across = |seam: usize| seam + 1 - K..seam;
    let usual = *probed.to_vec().select_nth_unstable(probed.len() / 2).1;
    let least_probed = LEAST_PROBED_SHARE * f64::from(usual.max(1)) * (K - 1) as f64;
    let seam = (SHORTEST_MATE..found.len() + K - SHORTEST_MATE)
        .filter(|&seam| f64::from(sum(probed, across(seam))) >= least_probed)
        .min_by(|&a, &b| rate(across(a)).total_cmp(&rate(across(b))))?;
    let is_higher = |side: Range<usize>| {
        sum(found, side.clone()) >= LEAST_FOUND && rate(across(seam)) < SEAM_SHARE * rate(side)
    };
    // The start of a second mate is at least as good as the end of a first; the far end of a poor read is not.
    (is_higher(0..seam + 1 - K) && is_higher(seam..found.len().min(seam + 2 * K))).then_some(seam as u32)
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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    /// The seam of the reads that `sequence` makes of fragments.
    fn seam_of(sequence: impl Fn(&mut fastrand::Rng, &[u8]) -> Vec<u8>) -> Option<u32> {
        let rng = &mut fastrand::Rng::with_seed(1);
        let genome = random_codes(rng, 20_000);
        let read = |_| {
            let fragment = &genome[rng.usize(..19_000)..][..rng.usize(350..450)];
            sequence(rng, fragment)
        };
        let reads: Vec<_> = (0..1000).map(read).collect();
        let probes = Probes::of(&reads.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap();
        let mut found = Vec::new();
        reads.iter().for_each(|read| probes.look_up(read, &mut found));
        probes.seam(&found.into_iter().collect())
    }

    fn joined(fragment: &[u8], second: usize) -> Vec<u8> {
        [&fragment[..100], &reverse_complement(fragment)[..second]].concat()
    }

    fn with_n(mut read: Vec<u8>, cycle: usize) -> Vec<u8> {
        read[cycle] = UNKNOWN;
        read
    }

    #[test]
    fn a_cycle_of_ns_is_no_seam_and_hides_none() {
        assert_eq!(seam_of(|_, fragment| with_n(fragment[..150].to_vec(), 70)), None);
        assert_eq!(seam_of(|_, fragment| with_n(joined(fragment, 100), 50)), Some(100));
    }

    #[test]
    fn the_lengths_of_joined_mates_may_vary() {
        assert_eq!(seam_of(|rng, fragment| joined(fragment, rng.usize(95..=100))), Some(100));
        assert_eq!(seam_of(|rng, fragment| fragment[..rng.usize(100..=200)].to_vec()), None);
    }
}
