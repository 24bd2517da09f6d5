//! Adapters: the known ones, finding one in a read, and learning those of a library.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use serde::{Deserialize, Serialize};

use super::matching::{Agreement, WORD_BASES, for_each_place};
use crate::dna::{self, UNKNOWN};

/// As a read meets them. A kit has one entry for each mate where those differ.
const KITS: [(&str, &[u8]); 9] = [
    ("Illumina TruSeq", b"AGATCGGAAGAGCACACGTCTGAACTCCAGTC"),
    ("Illumina TruSeq", b"AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTG"),
    ("Illumina TruSeq", b"AGATCGGAAGAGCGGTTCAGCAGGAATGCCGA"),
    ("Nextera", b"CTGTCTCTTATACACATCT"),
    ("Illumina small RNA", b"TGGAATTCTCGGGTGCCAAGG"),
    ("Illumina small RNA", b"GATCGTCGGACTGTAGAACTCTGAAC"),
    ("MGI", b"AAGTCGGAGGCCAAGCGGTCTTAGGAAGACAA"),
    ("MGI", b"AAGTCGGATCGTAGCCATGTCGTTCTGTGAGC"),
    ("PacBio SMRTbell", b"ATCTCTCTCAACAACAACAACGGAGGAGGAGG"),
];

/// Between the two ends of a Nextera mate pair's fragment: the adapter, and then its other strand.
const NEXTERA_JUNCTION: &[u8] = b"CTGTCTCTTATACACATCTAGATGTGTATAAGAGACAG";

static KNOWN: LazyLock<[Adapter; KITS.len()]> =
    LazyLock::new(|| KITS.map(|(_, letters)| Adapter(dna::encode(letters))));

/// An adapter's bases are taken as random: each match is worth two bits.
const MATCH_BITS: f64 = 2.0;
/// An adapter inside a read must be this sure, as all that follows it is lost: 16 bases, or 19 with an error.
const INSIDE_BITS: f64 = 32.0;
/// The first bases of an adapter, by which it is looked for while it is learned.
const SEED_BASES: usize = 16;
/// No error gives so many reads the same sequence.
const LEAST_READS: usize = 4;
/// The reads agree on a base of an adapter by this share, and on no base of the inserts before it.
const CONSENSUS: f64 = 0.8;
/// A file may pool a few libraries, each with a tenth as many adapters as the first or more.
const MOST_ADAPTERS: usize = 3;
const LEAST_SHARE_OF_FIRST: f64 = 0.1;
/// A genome is read on both strands, an adapter on one: its other strand is this many times rarer.
const STRAND_RATIO: usize = 10;

/// Up to the first 32 bases of an adapter.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Adapter(pub Vec<u8>);

impl Adapter {
    pub fn known() -> &'static [Self] {
        &*KNOWN
    }

    /// Its kit, or else its bases.
    pub fn name(&self) -> String {
        let kit = Self::known().iter().position(|known| known.is_like(self));
        kit.map_or_else(|| dna::decode(&self.0), |kit| KITS[kit].0.into())
    }

    fn is_like(&self, other: &Self) -> bool {
        Agreement::of(&self.0[..SEED_BASES.min(self.0.len())], &other.0).mismatches <= 1
    }

    /// The log odds that `tail` begins with this adapter.
    #[inline(always)]
    pub fn bits(&self, tail: &[u8]) -> f64 {
        Agreement::of(&self.0, tail).bits(MATCH_BITS)
    }

    pub fn is_in(&self, read: &[u8]) -> bool {
        memchr::memmem::find(read, &self.0).is_some()
    }

    /// Where it first begins in a read. At the very end, `least` bases of it are enough.
    #[inline(always)]
    pub fn find(&self, read: &[u8], least: usize) -> Option<usize> {
        let mut first = None;
        for_each_place(
            &self.0,
            read,
            least,
            #[inline(always)]
            |at| {
                let is_cut_off = read.len() - at < self.0.len();
                let needed = if is_cut_off { MATCH_BITS * least as f64 } else { INSIDE_BITS };
                if self.bits(&read[at..]) >= needed {
                    first = Some(at);
                }
            },
        );
        first
    }
}

/// A read, and the place in it from which it may be adapter.
pub(super) type Tail<'a> = (&'a [u8], usize);

/// The adapters of any kit that the tails agree on, the commonest first.
pub(super) fn of_tails(mut tails: Vec<Tail>) -> Vec<Adapter> {
    let seed = |&(read, at): &Tail<'_>| read.get(at..at + SEED_BASES).map(<[u8]>::to_vec);
    tails.retain(|(read, at)| read.len() >= at + SEED_BASES);
    tails.sort_by_cached_key(seed);
    let mut groups: Vec<_> = tails.chunk_by(|a, b| seed(a) == seed(b)).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let least = groups.first().map_or(0.0, |first| LEAST_SHARE_OF_FIRST * first.len() as f64) as usize;
    let common = groups.into_iter().take_while(|group| group.len() >= least.max(LEAST_READS));
    // What always follows the same bases is a repeat of the genome.
    let adapters = common.filter(|group| (1..=2).any(|back| consensus(group, -back).is_none()));
    adapters.map(|group| spell(group, 0)).take(MOST_ADAPTERS).collect()
}

/// The known adapters that the reads hold, the commonest first.
pub(super) fn known_in(reads: &[&[u8]]) -> Vec<Adapter> {
    let junction = dna::encode(NEXTERA_JUNCTION);
    let finder = Finder::new(&junction);
    let junctions = reads.iter().filter(|read| finder.find(read).is_some()).count();
    let count = |adapter: &'static Adapter| {
        let in_junctions = if junction.starts_with(&adapter.0) { junctions } else { 0 };
        (one_stranded(reads, &adapter.0[..SEED_BASES]).len().max(in_junctions), adapter)
    };
    let mut found: Vec<_> =
        Adapter::known().iter().map(count).filter(|found| found.0 >= LEAST_READS).collect();
    found.sort_by_key(|found| std::cmp::Reverse(found.0));
    found.into_iter().map(|(_, adapter)| adapter.clone()).collect()
}

/// The SMRTbell adapter, if long reads hold it.
pub(super) fn known_in_long(reads: &[&[u8]]) -> Vec<Adapter> {
    let smrtbell = Adapter::known().last().filter(|adapter| reads.iter().any(|read| adapter.is_in(read)));
    smrtbell.into_iter().cloned().collect()
}

/// The adapter of single reads, if they have one: the sequence that is commonest near their ends on one
/// strand alone, followed back to where the inserts end.
pub(super) fn overrepresented(reads: &[&[u8]]) -> Option<Adapter> {
    let ends = reads.iter().flat_map(|read| read[read.len() / 2..].rchunks_exact(SEED_BASES));
    let mut seeds: Vec<&[u8]> = ends.filter(|seed| is_varied(seed)).collect();
    seeds.sort_unstable();
    let copies = |seed: &[u8]| seeds.partition_point(|&s| s <= seed) - seeds.partition_point(|&s| s < seed);
    let common = seeds.chunk_by(PartialEq::eq).filter(|group| group.len() >= LEAST_READS);
    let lopsided =
        common.filter(|group| STRAND_RATIO * copies(&dna::reverse_complement(group[0])) < group.len());
    let tails = one_stranded(reads, lopsided.max_by_key(|group| group.len())?[0]);
    let start = (1..).take_while(|&back| consensus(&tails, -back).is_some()).count();
    // An amplicon also lies on one strand, but at one place in its reads, or reaches back to their start.
    let places: std::collections::BTreeSet<_> = tails.iter().map(|tail| tail.1).collect();
    let with_insert = tails.iter().filter(|tail| tail.1 >= start + SEED_BASES).count();
    let is_adapter = places.len() >= SEED_BASES / 2 && 2 * with_insert > tails.len();
    is_adapter.then(|| spell(&tails, -(start as isize))).filter(|adapter| adapter.0.len() >= SEED_BASES)
}

/// `found`, and those of `more` that are not among them.
pub(super) fn united(mut found: Vec<Adapter>, more: impl IntoIterator<Item = Adapter>) -> Vec<Adapter> {
    for adapter in more {
        if !found.iter().any(|other| other.is_like(&adapter)) {
            found.push(adapter);
        }
    }
    found
}

/// The places of a seed in the reads, or none if its other strand is common as well.
fn one_stranded<'a>(reads: &[&'a [u8]], seed: &[u8]) -> Vec<Tail<'a>> {
    let places = |seed: &[u8]| {
        let finder = Finder::new(seed);
        reads.iter().filter_map(|&read| Some((read, finder.find(read)?))).collect::<Vec<_>>()
    };
    let forward = places(seed);
    let is_lopsided =
        !forward.is_empty() && STRAND_RATIO * places(&dna::reverse_complement(seed)).len() < forward.len();
    if is_lopsided { forward } else { Vec::new() }
}

/// Whether a seed is more than a run or a short tandem repeat.
fn is_varied(seed: &[u8]) -> bool {
    let repeats = |period: usize| Agreement::of(seed, &seed[period..]).mismatches <= 2;
    !seed.contains(&UNKNOWN) && !(1..=4).any(repeats)
}

/// The base that the tails agree on at an offset from their places.
fn consensus(tails: &[Tail], offset: isize) -> Option<u8> {
    let mut votes = [0; 5];
    let codes = tails.iter().filter_map(|(read, at)| read.get(at.checked_add_signed(offset)?));
    codes.for_each(|&code| votes[code as usize] += 1);
    let all: usize = votes[..4].iter().sum();
    (0..4).find(|&code| all >= LEAST_READS && votes[code as usize] as f64 >= CONSENSUS * all as f64)
}

fn spell(tails: &[Tail], from: isize) -> Adapter {
    Adapter((from..).map_while(|offset| consensus(tails, offset)).take(WORD_BASES).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_junction_of_mate_pairs_is_an_adapter_though_it_lies_on_both_strands() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let junction = dna::encode(NEXTERA_JUNCTION);
        let mut known = |inserts: [&[u8]; 2]| {
            let read = |n: usize| {
                [&dna::random_codes(rng, 40), inserts[n % 2], &dna::random_codes(rng, 40)].concat()
            };
            let reads: Vec<_> = (0..20).map(read).collect();
            let found = known_in(&reads.iter().map(Vec::as_slice).collect::<Vec<_>>());
            found.iter().map(|adapter| (adapter.name(), adapter.find(&reads[0], 8))).collect::<Vec<_>>()
        };
        assert_eq!(known([&junction, &junction]), [("Nextera".to_owned(), Some(40))]);
        // The end of a transposon in the genome.
        assert!(known([&junction[..19], &junction[19..]]).is_empty());
    }
}
