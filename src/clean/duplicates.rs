//! Pairs that are copies of an earlier pair, in any lane or file and on either strand.
//!
//! Two pairs coincide if their mates begin alike. To allow for errors, pairs are sorted three times, each time
//! by 16 other bases of each mate, and 16 more of each may differ a little.
//!
//! Where the depth is great, distinct molecules coincide by chance. Such places show by the many other
//! molecules that begin at the same base, and there only as many pairs go as do in the rest of the library.
//! Single reads coincide by chance at any useful depth, and all stay.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::matching::{WORD_BASES, differences};
use super::trim::TrimParams;
use crate::store::Block;
use crate::{Result, Store};

/// For each sort: where 32 bases of each mate begin, and which half of them the pairs are sorted by. At one
/// error in 200 bases, a copy escapes all three once in 50.
const SORTS: [(usize, u32); 3] = [(0, 0), (0, 1), (16, 1)];
/// Of the 32 bases of a pair that it is compared by, but not sorted by.
const MAX_DIFFERENCES: u32 = 3;
/// A pair is compared with this many others that are sorted alike; more are a repeat's.
const MAX_COMPARED: usize = 8;
/// The pairs whose rate of duplicates is measured first: its standard error is under 0.15 points.
const SAMPLED_PAIRS: u64 = 1 << 17;
/// Starts are classed by the molecules that they have: 1 or 2, 3 or 4, 5 to 8, and so on.
const CLASSES: usize = 12;
/// PCR rarely gives a molecule more copies. If most pairs are beyond it, the library is of amplicons.
const LARGEST_FAMILY: u32 = 32;
/// A start that is this near to all G is a dark cluster's, and tells no molecule from another.
const DARK_START: (u64, u32) = (0xaaaa_aaaa_aaaa_aaaa, 8);

/// The first bases of a pair's mates. Sorting brings together the pairs of a start, and then of a molecule.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ends {
    /// Sixteen bases of one mate, then of the other.
    key: u64,
    /// The block, then the pair's index in it.
    place: [u32; 2],
    /// The other sixteen of each.
    rest: u64,
}

impl Ends {
    fn new(words: [u64; 2], half: u32, place: [u32; 2]) -> Self {
        let [mut keys, mut rests] =
            [half, 1 - half].map(|half| words.map(|word| word >> (32 * half) & 0xffff_ffff));
        // Which mate leads must not depend on the strand, nor favour any start.
        if (keys[0] < keys[1]) == (mix(keys[0] + keys[1]) >> 63 == 0) {
            keys.reverse();
            rests.reverse();
        }
        Self { key: keys[0] << 32 | keys[1], place, rest: rests[0] << 32 | rests[1] }
    }

    fn start(&self) -> u64 {
        self.key >> 32
    }

    /// One of `parts` that each hold whole starts.
    fn part(&self, parts: u64) -> u64 {
        ((mix(self.start()) >> 32) * parts) >> 32
    }
}

fn mix(value: u64) -> u64 {
    value.wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// How often pairs coincide, from a sample of the starts.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Coincidences {
    /// The share of the pairs that coincide with an earlier one, if any pairs are long enough to tell.
    pub rate: Option<f64>,
    /// The share that are taken for copies.
    pub duplicate_rate: f64,
    /// For each class of starts, the share of its coincidences that are copies.
    copy_shares: [f64; CLASSES],
}

impl Coincidences {
    pub fn measure(store: &Store, trim_params: &[TrimParams], pairs: u64) -> Result<Self> {
        let (sample, _) =
            sorted_ends(store, trim_params, SORTS[0], (0, pairs.div_ceil(SAMPLED_PAIRS).max(1)))?;
        let (mut copies, mut beyond_pcr) = ([0.0; CLASSES], 0.0);
        let molecules = for_each_copy(&sample, |_, class, family| match family > LARGEST_FAMILY {
            true => beyond_pcr += 1.0,
            false => copies[class] += 1.0,
        });
        let all = sample.len().max(1) as f64;
        let usual = if beyond_pcr > all / 2.0 { 0.0 } else { copies[0] / molecules[0].max(1.0) };
        let copy_shares: [f64; CLASSES] = std::array::from_fn(|class| {
            // Two standard errors above the usual number may still be copies.
            let expected: f64 = usual * molecules[class];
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

    /// The lot is drawn by the pair's ordinal, which is the same in each sort and however the reads were batched.
    fn is_copy(&self, ordinal: u64, class: usize) -> bool {
        let lot = xxh3_64(&ordinal.to_le_bytes()) as f64 / u64::MAX as f64;
        lot < self.copy_shares[class]
    }
}

/// For each block, the number of pairs up to its end.
#[derive(Default)]
struct Ordinals(Vec<u64>);

impl Ordinals {
    fn add_block(&mut self, pairs: u32) {
        self.0.push(self.0.last().unwrap_or(&0) + u64::from(pairs));
    }

    fn of(&self, [block, pair]: [u32; 2]) -> u64 {
        self.0[..block as usize].last().unwrap_or(&0) + u64::from(pair)
    }
}

/// A bit for each pair of each block.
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
    /// Takes as many passes over the reads as the memory cap asks for.
    pub fn find(store: &Store, trim_params: &[TrimParams], pairs: u64, rates: &Coincidences) -> Result<Self> {
        // Two sets, whose lists may have grown to twice their length.
        let store = &store.holding(pairs / 2);
        // A list that grows is held twice for a moment, and the parts are not quite equal.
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
                coinciding.insert(ends.place);
                if rates.is_copy(ordinals.of(ends.place), class) {
                    copies.insert(ends.place);
                }
            });
        }
        Ok(Self { copies, coinciding: coinciding.len() })
    }
}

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
                    && words.iter().all(|&word| differences(word, DARK_START.0) > DARK_START.1)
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
        // A sample's worth fits in what each worker is allowed anyway.
        let beyond_sample = (all.len() + found.len()).saturating_sub(2 * SAMPLED_PAIRS as usize);
        runtime.require("finding duplicates", (2 * beyond_sample * size_of::<Ends>()) as u64)?;
        all.extend(found);
        ordinals.add_block(pairs);
        Ok(())
    })?;
    all.par_sort_unstable();
    Ok((all, ordinals))
}

/// Visits each pair that coincides with an earlier one, with the class of its start and the size of its
/// family so far. Returns the number of distinct molecules in each class.
fn for_each_copy(sorted: &[Ends], mut visit: impl FnMut(&Ends, usize, u32)) -> [f64; CLASSES] {
    let (mut molecules, mut families) = ([0.0; CLASSES], Vec::<(u64, u32)>::new());
    for start in sorted.chunk_by(|a, b| a.start() == b.start()) {
        let cells = start.chunk_by(|a, b| a.key == b.key);
        let class = (cells.clone().count().max(2) - 1).ilog2().min(CLASSES as u32 - 1) as usize;
        for cell in cells {
            families.clear();
            for ends in cell {
                let mut recent = families.iter_mut().rev().take(MAX_COMPARED);
                match recent.find(|(rest, _)| differences(*rest, ends.rest) <= MAX_DIFFERENCES) {
                    Some((_, size)) => {
                        *size += 1;
                        visit(ends, class, *size);
                    }
                    None => families.push((ends.rest, 1)),
                }
            }
            molecules[class] += families.len() as f64;
        }
    }
    molecules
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
            let places =
                (0..).zip(blocks).flat_map(|(block, &pairs)| (0..pairs).map(move |pair| [block, pair]));
            places.map(|place| rates.is_copy(ordinals.of(place), 0)).collect::<Vec<_>>()
        };
        assert_eq!(copies(&[1000]), copies(&[300, 0, 450, 250]));
        assert!((250..350).contains(&copies(&[1000]).iter().filter(|&&is_copy| is_copy).count()));
    }
}
