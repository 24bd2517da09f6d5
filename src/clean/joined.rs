//! Detects mates that were concatenated into one read, as `fastq-dump` does unless it is told to split them.
//!
//! A read's k-mers recur at other positions in other reads, except those that cross the junction between its mates.

use std::borrow::Cow;
use std::ops::Range;

use ahash::{AHashMap, AHashSet};

use crate::dna::UNKNOWN;
use crate::store::Block;
use crate::{Result, Store};

const K: usize = 21;
const SHORTEST_MATE: usize = K + 4;
/// The number of k-mers that are searched for, and of blocks that are searched. In a human genome that finds 1 in
/// 200 of the unique ones again, and most of the repeated ones.
const PROBES: usize = 200_000;
const SEARCHED_BLOCKS: usize = 16;
/// Reads are probed up to the length that all but one in this many reach, since their lengths may vary a little.
const ONE_SHORTER_IN: usize = 10;
/// A junction must be crossed by at least this share of the usual number of probes. A cycle of N's is crossed by
/// none.
const LEAST_PROBED_SHARE: f64 = 0.5;
/// At least this many probes must be found again on each side of a junction.
const LEAST_FOUND: u32 = 100;
/// Probes across a junction must be found again at under this share of the rate on either side.
const JUNCTION_SHARE: f64 = 0.2;

/// If the library's single reads are each two concatenated mates, returns the length of the first mate. K-mers from
/// the sample `reads` are searched for in more of the library, to find a position that none of them crosses again.
pub(super) fn junction(store: &Store, library: usize, reads: &[&[u8]]) -> Result<Option<u32>> {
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
    Ok(probes.junction(&found))
}

/// K-mers from the first `length` bases of some reads, each with its position in its read.
struct Probes {
    positions: AHashMap<u64, usize>,
    length: usize,
}

impl Probes {
    /// Takes about `PROBES` k-mers from evenly spaced reads. Returns `None` if the reads are too short to be two
    /// mates.
    fn of(reads: &[&[u8]]) -> Option<Self> {
        let mut lengths: Vec<_> = reads.iter().map(|read| read.len()).collect();
        lengths.sort_unstable();
        let length = *lengths.get(reads.len() / ONE_SHORTER_IN).filter(|&&n| n >= 2 * SHORTEST_MATE)?;
        let mut positions = AHashMap::new();
        let prefixes = reads.iter().filter_map(|read| read.get(..length));
        for prefix in prefixes.step_by((reads.len() * length).div_ceil(PROBES)) {
            for_each_kmer(prefix, |at, kmer| _ = positions.entry(kmer).or_insert(at));
        }
        Some(Self { positions, length })
    }

    /// Appends the probes that occur in a read to `found`. A match at the probe's own position is ignored, because
    /// it is likely the probe's own read or a duplicate of it.
    fn look_up(&self, read: &[u8], found: &mut Vec<u64>) {
        for_each_kmer(read, |at, kmer| {
            if self.positions.get(&kmer).is_some_and(|&own| own != at) {
                found.push(kmer);
            }
        });
    }

    /// Counts, by position in the read, the probes and those found again, and returns the mates' junction if that
    /// shows one.
    fn junction(&self, found_again: &AHashSet<u64>) -> Option<u32> {
        let [mut probed, mut found] = [(); 2].map(|()| vec![0; self.length + 1 - K]);
        for (kmer, &at) in &self.positions {
            probed[at] += 1;
            found[at] += u32::from(found_again.contains(kmer));
        }
        find_junction(&probed, &found)
    }
}

/// Returns the read position where k-mers that cross it are found again far less often than those on both sides, if
/// there is one. `probed` and `found` count the k-mers by their start position.
fn find_junction(probed: &[u32], found: &[u32]) -> Option<u32> {
    let sum = |counts: &[u32], positions: Range<usize>| counts[positions].iter().sum::<u32>();
    let rate = |positions: Range<usize>| {
        f64::from(sum(found, positions.clone())) / f64::from(sum(probed, positions).max(1))
    };
    let across = |junction: usize| junction + 1 - K..junction;
    let usual = *probed.to_vec().select_nth_unstable(probed.len() / 2).1;
    let least_probed = LEAST_PROBED_SHARE * f64::from(usual.max(1)) * (K - 1) as f64;
    let junction = (SHORTEST_MATE..found.len() + K - SHORTEST_MATE)
        .filter(|&junction| f64::from(sum(probed, across(junction))) >= least_probed)
        .min_by(|&a, &b| rate(across(a)).total_cmp(&rate(across(b))))?;
    let is_higher = |side: Range<usize>| {
        sum(found, side.clone()) >= LEAST_FOUND && rate(across(junction)) < JUNCTION_SHARE * rate(side)
    };
    // On the right use only the next 2 k positions: a second mate starts at good quality, but a poor read's end
    // does not.
    (is_higher(0..junction + 1 - K) && is_higher(junction..found.len().min(junction + 2 * K)))
        .then_some(junction as u32)
}

/// Calls `visit` with the position and the packed canonical form of each k-mer without N.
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

/// Splits each single read of the block into two mates at position `junction`. The block is unchanged if there is no
/// such position, if it is already paired, or if it holds part of a long read.
pub(super) fn split(block: &Block, junction: Option<u32>) -> Cow<'_, Block> {
    let Some(junction) = junction.filter(|_| !block.paired && block.context == 0 && !block.unfinished) else {
        return Cow::Borrowed(block);
    };
    let mut pairs = block.clone();
    pairs.lengths =
        block.lengths.iter().flat_map(|&n| [n.min(junction), n.saturating_sub(junction)]).collect();
    pairs.paired = true;
    Cow::Owned(pairs)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    /// Returns the junction detected in the reads that `sequence` makes from random fragments.
    fn junction_of(sequence: impl Fn(&mut fastrand::Rng, &[u8]) -> Vec<u8>) -> Option<u32> {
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
        probes.junction(&found.into_iter().collect())
    }

    fn joined(fragment: &[u8], second: usize) -> Vec<u8> {
        [&fragment[..100], &reverse_complement(fragment)[..second]].concat()
    }

    fn with_n(mut read: Vec<u8>, cycle: usize) -> Vec<u8> {
        read[cycle] = UNKNOWN;
        read
    }

    #[test]
    fn a_cycle_of_ns_neither_makes_nor_hides_a_junction() {
        assert_eq!(junction_of(|_, fragment| with_n(fragment[..150].to_vec(), 70)), None);
        assert_eq!(junction_of(|_, fragment| with_n(joined(fragment, 100), 50)), Some(100));
    }

    #[test]
    fn the_lengths_of_joined_mates_may_vary() {
        assert_eq!(junction_of(|rng, fragment| joined(fragment, rng.usize(95..=100))), Some(100));
        assert_eq!(junction_of(|rng, fragment| fragment[..rng.usize(100..=200)].to_vec()), None);
    }
}
