//! The adapters and barcodes of a long-read library, as the set of their 12-mers on both strands. A read's first bases
//! are its worst, so whole adapters seldom match.

use std::collections::BTreeSet;
use std::ops::Range;

use ahash::AHashMap;
use serde::{Deserialize, Serialize};

use crate::dna;

/// The sequencing adapters. They are synthetic, so one inside a read marks a chimera. That is not so of all that is
/// learned: the rapid kit's adapter ends as phage Mu does.
const KITS: [(&str, &[u8]); 3] = [
    ("Oxford Nanopore", b"TTTTTTTTCCTGTACTTCGTTCAGTTACGTATTGCT"),
    ("Oxford Nanopore", b"AATGTACTTCGTTCAGTTACGTATTGCT"),
    ("PacBio SMRTbell", b"ATCTCTCTCAACAACAACAACGGAGGAGGAGGAAAAGAGAGAGAT"),
];
const WORD: usize = 12;
/// So many distinct words of an adapter side by side are 23 exact bases, which no genome has by chance.
const SURE_WORDS: usize = 12;
/// Words belong to one adapter if at most so many bases lie between them.
const MAX_GAP: usize = 30;
/// An adapter with its barcode lies within so many bases of a read's end.
const END_BASES: usize = 200;
/// A word is learned if it lies at the start of so many reads, and of this share of them.
const LEAST_READS: (usize, f64) = (8, 0.05);
/// The filter has two to the power of this many bits, and stays in the first-level cache.
const FILTER_BITS: u32 = 17;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct AdapterWords {
    /// `None` if the library has no adapters.
    pub name: Option<String>,
    /// Sorted, each with whether a sequencing adapter has it.
    words: Vec<(u32, bool)>,
    /// A bit for the hash of each word.
    filter: Vec<u64>,
}

/// Adapter words that lie close together in a read.
struct Found {
    bases: Range<usize>,
    of_kit: BTreeSet<u32>,
}

impl AdapterWords {
    /// Takes the known adapters that any of the reads holds, and the words that are common at the reads' starts.
    pub fn learn(reads: &[&[u8]]) -> Self {
        let of_kits = |kits: &mut dyn Iterator<Item = &(&str, &[u8])>| -> Vec<(u32, bool)> {
            kits.flat_map(|kit| words(&dna::encode(kit.1)).map(|word| (word, true)).collect::<Vec<_>>())
                .collect()
        };
        let all_kits = Self::new(None, of_kits(&mut KITS.iter()));
        let seen = reads.iter().flat_map(|read| all_kits.find(read)).find(Found::is_sure);
        let kit = seen.and_then(|found| {
            let has_most = |kit: &&(&str, &[u8])| {
                let own = Self::new(None, of_kits(&mut [*kit].into_iter()));
                found.of_kit.iter().filter(|&&word| own.get(word).is_some()).count()
            };
            KITS.iter().max_by_key(has_most).map(|kit| kit.0)
        });
        let mut all = of_kits(&mut KITS.iter().filter(|it| Some(it.0) == kit));
        let learned = common_at_starts(reads);
        let name = kit.or((!learned.is_empty()).then_some("unknown"));
        all.extend(learned.into_iter().map(|word| (word, false)));
        Self::new(name.map(String::from), all)
    }

    fn new(name: Option<String>, mut words: Vec<(u32, bool)>) -> Self {
        let flip = |word: u32| (0..WORD).fold(0, |flipped, base| flipped << 2 | !word >> (2 * base) & 3);
        words.extend(words.clone().into_iter().map(|(word, is_of_kit)| (flip(word), is_of_kit)));
        words.sort_unstable_by_key(|&(word, is_of_kit)| (word, !is_of_kit));
        words.dedup_by_key(|it| it.0);
        let mut filter = vec![0; 1 << (FILTER_BITS - 6)];
        words.iter().for_each(|it| filter[slot(it.0) / 64] |= 1 << (slot(it.0) % 64));
        Self { name, words, filter }
    }

    #[inline]
    fn get(&self, word: u32) -> Option<bool> {
        (self.filter.get(slot(word) / 64)? >> (slot(word) % 64) & 1 != 0).then_some(())?;
        self.words.binary_search_by_key(&word, |it| it.0).ok().map(|at| self.words[at].1)
    }

    fn find(&self, read: &[u8]) -> Vec<Found> {
        let mut all: Vec<Found> = Vec::new();
        for (at, word) in words(read).enumerate() {
            let Some(is_of_kit) = self.get(word) else { continue };
            if all.last().is_none_or(|last| at > last.bases.end + MAX_GAP) {
                all.push(Found { bases: at..at, of_kit: BTreeSet::new() });
            }
            if let Some(last) = all.last_mut() {
                last.bases.end = at + WORD;
                last.of_kit.extend(is_of_kit.then_some(word));
            }
        }
        all
    }

    /// The parts of a read before, between and after its adapters. What lies beyond an adapter near an end is none.
    pub fn inserts(&self, read: &[u8]) -> Vec<Range<usize>> {
        let (mut inserts, mut start, mut end) = (Vec::new(), 0, read.len());
        for found in if self.words.is_empty() { Vec::new() } else { self.find(read) } {
            let Range { start: from, end: to } = found.bases;
            if to <= END_BASES.min(read.len() / 2) {
                start = to;
            } else if from + END_BASES.min(read.len() / 2) >= read.len() {
                end = end.min(from);
            } else if found.is_sure() {
                inserts.push(start..from);
                start = to;
            }
        }
        inserts.push(start..end);
        inserts
    }
}

impl Found {
    fn is_sure(&self) -> bool {
        self.of_kit.len() >= SURE_WORDS
    }
}

fn slot(word: u32) -> usize {
    (word.wrapping_mul(0x9e37_79b1) >> (32 - FILTER_BITS)) as usize
}

/// The word at each position, two bits a base. An N is taken for an A.
fn words(codes: &[u8]) -> impl Iterator<Item = u32> {
    let roll = |word: &mut u32, &code: &u8| {
        *word = (*word << 2 | u32::from(code & 3)) & ((1 << (2 * WORD)) - 1);
        Some(*word)
    };
    codes.iter().scan(0, roll).skip(WORD - 1)
}

/// The words that many reads begin with. Amplicons, and reads from the end of a linear genome, also begin alike, but
/// they go on alike too, and so are passed over.
fn common_at_starts(reads: &[&[u8]]) -> Vec<u32> {
    let starts: Vec<&[u8]> = reads.iter().filter_map(|read| read.get(..2 * END_BASES)).collect();
    let least = LEAST_READS.0.max((LEAST_READS.1 * starts.len() as f64) as usize);
    let common = |parts: &mut dyn Iterator<Item = &[u8]>| -> BTreeSet<u32> {
        let mut holders = AHashMap::<u32, usize>::new();
        let distinct = parts.flat_map(|part| words(part).collect::<BTreeSet<_>>());
        distinct.for_each(|word| *holders.entry(word).or_default() += 1);
        holders.into_iter().filter(|it| it.1 >= least).map(|it| it.0).collect()
    };
    // Half of the threshold, so that a start that is only just common does not pass by chance.
    let onward = common(&mut starts.iter().chain(&starts).map(|start| &start[END_BASES..]));
    let goes_on_freely = |start: &&&[u8]| !words(&start[END_BASES..]).any(|word| onward.contains(&word));
    common(&mut starts.iter().filter(goes_on_freely).map(|start| &start[..END_BASES])).into_iter().collect()
}
