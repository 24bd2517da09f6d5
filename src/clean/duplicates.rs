//! Finds duplicate read pairs (PCR or optical), in any lane or file and on either strand.
//!
//! Two pairs *coincide* if their mates begin with the same bases. To allow for errors, the pairs are sorted three
//! times, each time by a different 16 bases of each mate, and another 16 bases of each may differ a little.
//!
//! At high depth, distinct fragments also coincide by chance. Such positions are recognised by the many other
//! fragments that start there, and only as large a share of their pairs is removed as in the rest of the library.
//! Single reads coincide by chance at any useful depth, so none are removed.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::matching::{WORD_BASES, differences};
use super::trim::TrimParams;
use crate::store::Block;
use crate::{Result, Store};

/// For each sort: the offset of the 32 bases taken from each mate, and which half of them is the sort key. At one
/// error in 200 bases, one duplicate in 50 is missed by all three.
const SORTS: [(usize, u32); 3] = [(0, 0), (0, 1), (16, 1)];
/// The mismatches allowed in the 32 bases of a pair (16 of each mate) that are not in the sort key.
const MAX_DIFFERENCES: u32 = 3;
/// A pair is compared with at most this many fragments of the same sort key. More than that come from a repeat.
const MAX_COMPARED: usize = 8;
/// The number of pairs sampled to estimate the duplicate rate. The standard error is then under 0.15 percentage
/// points.
const SAMPLED_PAIRS: u64 = 1 << 17;
/// Start positions are classed by how many distinct fragments begin there: 1 or 2, 3 or 4, 5 to 8, and so on.
const CLASSES: usize = 12;
/// PCR rarely makes more copies of a fragment. If most pairs are in larger families, the library is of amplicons.
const LARGEST_FAMILY: u32 = 32;
/// A word of 32 G's, and the most bases by which a poly-G read may differ from it. Such reads say nothing about
/// which fragment they are from, and are skipped.
const POLY_G_START: (u64, u32) = (0xaaaa_aaaa_aaaa_aaaa, 8);

/// The first bases of a pair's mates. Sorting groups the pairs by one mate's start, and then by the other's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ends {
    /// Sixteen bases of one mate, then of the other.
    key: u64,
    /// The index of the block, and of the pair in it.
    index: [u32; 2],
    /// The other sixteen bases of each mate, which may have mismatches.
    rest: u64,
}

impl Ends {
    /// Makes a pair's entry from 32 packed bases of each mate, with `half` (0 or 1) of them as the sort key.
    fn new(words: [u64; 2], half: u32, index: [u32; 2]) -> Self {
        let [mut keys, mut rests] =
            [half, 1 - half].map(|half| words.map(|word| word >> (32 * half) & 0xffff_ffff));
        // Order the mates by a hash of both, so that the order is the same on either strand and favours no
        // sequence.
        if (keys[0] < keys[1]) == (mix(keys[0] + keys[1]) >> 63 == 0) {
            keys.reverse();
            rests.reverse();
        }
        Self { key: keys[0] << 32 | keys[1], index, rest: rests[0] << 32 | rests[1] }
    }

    /// Returns the key bases of the leading mate, which identify the position where the fragment starts.
    fn start(&self) -> u64 {
        self.key >> 32
    }

    /// Assigns the pair to one of `parts` partitions, such that pairs with the same start go to the same one.
    fn part(&self, parts: u64) -> u64 {
        ((mix(self.start()) >> 32) * parts) >> 32
    }
}

fn mix(value: u64) -> u64 {
    value.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// How often pairs begin with the same bases as an earlier pair, estimated from a sample of start positions.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Coincidences {
    /// The share of the pairs that coincide with an earlier one, if any pairs are long enough to tell.
    pub rate: Option<f64>,
    /// The share of the pairs that are taken as duplicates.
    pub duplicate_rate: f64,
    /// For each class of start positions, the share of its coinciding pairs that are duplicates and not chance.
    copy_shares: [f64; CLASSES],
}

impl Coincidences {
    /// Estimates the duplicate rate from a sample of start positions.
    ///
    /// At positions where only one or two fragments start, chance plays no part, so they give the library's
    /// duplicates per fragment. Any excess over that at busier positions is put down to chance. An amplicon library
    /// is given no duplicates.
    pub fn measure(store: &Store, trim_params: &[TrimParams], pairs: u64) -> Result<Self> {
        let (sample, _) =
            sorted_ends(store, trim_params, SORTS[0], (0, pairs.div_ceil(SAMPLED_PAIRS).max(1)))?;
        let (mut copies, mut beyond_pcr) = ([0.0; CLASSES], 0.0);
        let fragments = for_each_copy(&sample, |_, class, family| match family > LARGEST_FAMILY {
            true => beyond_pcr += 1.0,
            false => copies[class] += 1.0,
        });
        let all = sample.len().max(1) as f64;
        let usual = if beyond_pcr > all / 2.0 { 0.0 } else { copies[0] / fragments[0].max(1.0) };
        let copy_shares: [f64; CLASSES] = std::array::from_fn(|class| {
            // Allow two standard errors over the expected number of duplicates.
            let expected: f64 = usual * fragments[class];
            if usual > 0.0 {
                ((expected + 2.0 * expected.sqrt()) / copies[class].max(1e-9)).min(1.0)
            } else {
                0.0
            }
        });
        let duplicates: f64 = copies.iter().zip(copy_shares).map(|(copies, share)| copies * share).sum();
        let rate = (!sample.is_empty()).then(|| (copies.iter().sum::<f64>() + beyond_pcr) / all);
        Ok(Self { rate, duplicate_rate: duplicates / all, copy_shares })
    }

    /// Decides whether a coinciding pair is a duplicate, by a pseudo-random draw with its class's probability. The
    /// draw hashes the pair's number in the input, so it is the same in each sort and however the reads were
    /// batched.
    fn is_copy(&self, ordinal: u64, class: usize) -> bool {
        let draw = xxh3_64(&ordinal.to_le_bytes()) as f64 / u64::MAX as f64;
        draw < self.copy_shares[class]
    }
}

/// Numbers the pairs across blocks. It holds, for each block, the number of pairs up to its end.
#[derive(Default)]
struct Ordinals(Vec<u64>);

impl Ordinals {
    fn add_block(&mut self, pairs: u32) {
        self.0.push(self.0.last().unwrap_or(&0) + u64::from(pairs));
    }

    /// Returns the number of a pair among all pairs, from its block and its index in that.
    fn of(&self, [block, pair]: [u32; 2]) -> u64 {
        self.0[..block as usize].last().unwrap_or(&0) + u64::from(pair)
    }
}

/// A set of read pairs, with a bit for each pair of each block.
#[derive(Default)]
pub(super) struct PairSet(Vec<Vec<u64>>);

impl PairSet {
    fn insert(&mut self, [block, pair]: [u32; 2]) {
        let (block, word) = (block as usize, pair as usize / 64);
        self.0.resize_with(self.0.len().max(block + 1), Vec::new);
        let words = &mut self.0[block];
        words.resize(words.len().max(word + 1), 0);
        words[word] |= 1 << (pair % 64);
    }

    pub fn contains(&self, block: usize, pair: usize) -> bool {
        let word = self.0.get(block).and_then(|words| words.get(pair / 64));
        word.is_some_and(|word| word >> (pair % 64) & 1 != 0)
    }

    pub fn len(&self) -> u64 {
        self.0.iter().flatten().map(|word| u64::from(word.count_ones())).sum()
    }
}

pub(super) struct Duplicates {
    pub copies: PairSet,
    /// The pairs that coincide with an earlier one, by chance or not.
    pub coinciding: u64,
}

impl Duplicates {
    /// Finds the duplicate pairs among all reads. For each of the three sorts, it goes over the pairs in as many
    /// partitions as the memory cap requires, and marks those that coincide with an earlier pair and are not put
    /// down to chance.
    pub fn find(store: &Store, trim_params: &[TrimParams], pairs: u64, rates: &Coincidences) -> Result<Self> {
        // The two bit sets, whose vectors may have grown to twice their length.
        let store = &store.holding(pairs / 2);
        // Use a third of the memory: a growing vector is held twice for a moment, and the partitions are uneven.
        let room = (store.runtime.spare_memory() / 3 / size_of::<Ends>() as u64).max(SAMPLED_PAIRS);
        let parts = pairs.div_ceil(room).max(1);
        store
            .runtime
            .observer
            .begin("finding duplicates", Some(SORTS.len() as u64 * parts * store.packed.blocks() as u64));
        let (mut copies, mut coinciding) = (PairSet::default(), PairSet::default());
        for (sort, part) in SORTS.into_iter().flat_map(|sort| (0..parts).map(move |part| (sort, part))) {
            let (sorted, ordinals) = sorted_ends(store, trim_params, sort, (part, parts))?;
            for_each_copy(&sorted, |ends, class, _| {
                coinciding.insert(ends.index);
                if rates.is_copy(ordinals.of(ends.index), class) {
                    copies.insert(ends.index);
                }
            });
        }
        Ok(Self { copies, coinciding: coinciding.len() })
    }
}

/// Collects the first bases of each pair in partition `part` of `parts`, and returns them sorted, with the
/// numbering of the pairs. Pairs with a mate that is too short or poly-G are skipped.
fn sorted_ends(
    store: &Store,
    trim_params: &[TrimParams],
    (offset, half): (usize, u32),
    (part, parts): (u64, u64),
) -> Result<(Vec<Ends>, Ordinals)> {
    let of_block = |(): &mut (), block: &Block| {
        let block = trim_params[block.library].split(block);
        let (mut found, mut reads, mut pair) = (Vec::new(), block.reads().filter(|_| block.paired), 0);
        while let Some((first, second)) = reads.next().zip(reads.next()) {
            if first.len().min(second.len()) >= offset + WORD_BASES {
                let words = [first.start, second.start].map(|start| block.word_at(start + offset));
                let ends = Ends::new(words, half, [block.index as u32, pair]);
                if ends.part(parts) == part
                    && words.iter().all(|&word| differences(word, POLY_G_START.0) > POLY_G_START.1)
                {
                    found.push(ends);
                }
            }
            pair += 1;
        }
        Ok((found, pair))
    };
    let (mut all, mut ordinals, runtime) = (Vec::new(), Ordinals::default(), &store.runtime);
    store.packed.for_each_block(runtime, &mut vec![(); runtime.workers()], of_block, |(found, pairs)| {
        // Up to twice the sample's size fits in the memory that the workers are allowed anyway.
        let beyond_sample = (all.len() + found.len()).saturating_sub(2 * SAMPLED_PAIRS as usize);
        runtime.require("finding duplicates", (2 * beyond_sample * size_of::<Ends>()) as u64)?;
        all.extend(found);
        ordinals.add_block(pairs);
        Ok(())
    })?;
    all.par_sort_unstable();
    Ok((all, ordinals))
}

/// Groups the sorted pairs into families that begin with the same bases. Calls `visit` for each pair but the first
/// of its family, with the class of its start position (by how many fragments start there) and the family's size so
/// far. Returns the number of families in each class.
fn for_each_copy(sorted: &[Ends], mut visit: impl FnMut(&Ends, usize, u32)) -> [f64; CLASSES] {
    let (mut fragments, mut families) = ([0.0; CLASSES], Vec::<(u64, u32)>::new());
    for start in sorted.chunk_by(|a, b| a.start() == b.start()) {
        let same_keys = start.chunk_by(|a, b| a.key == b.key);
        let class = (same_keys.clone().count().max(2) - 1).ilog2().min(CLASSES as u32 - 1) as usize;
        for same_key in same_keys {
            families.clear();
            for ends in same_key {
                let mut recent = families.iter_mut().rev().take(MAX_COMPARED);
                match recent.find(|(rest, _)| differences(*rest, ends.rest) <= MAX_DIFFERENCES) {
                    Some((_, size)) => {
                        *size += 1;
                        visit(ends, class, *size);
                    }
                    None => families.push((ends.rest, 1)),
                }
            }
            fragments[class] += families.len() as f64;
        }
    }
    fragments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_same_pairs_are_copies_however_they_are_batched() {
        let rates = Coincidences { copy_shares: [0.3; CLASSES], ..Coincidences::default() };
        let copies = |blocks: &[u32]| {
            let mut ordinals = Ordinals::default();
            blocks.iter().for_each(|&pairs| ordinals.add_block(pairs));
            let positions =
                (0..).zip(blocks).flat_map(|(block, &pairs)| (0..pairs).map(move |pair| [block, pair]));
            positions.map(|index| rates.is_copy(ordinals.of(index), 0)).collect::<Vec<_>>()
        };
        assert_eq!(copies(&[1000]), copies(&[300, 0, 450, 250]));
        assert!((250..350).contains(&copies(&[1000]).iter().filter(|&&is_copy| is_copy).count()));
    }
}
