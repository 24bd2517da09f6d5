//! Adapters: the known ones, finding one in a read, and learning those of a library.

use std::sync::LazyLock;

use memchr::memmem::Finder;
use serde::{Deserialize, Serialize};

use super::matching::{Agreement, WORD_BASES, for_each_match};
use crate::dna::{self, UNKNOWN};

/// Known adapters, as they appear after the insert in a read. A kit has an entry for each mate if those differ.
const KITS: [(&str, &[u8]); 8] = [
    ("Illumina TruSeq", b"AGATCGGAAGAGCACACGTCTGAACTCCAGTC"),
    ("Illumina TruSeq", b"AGATCGGAAGAGCGTCGTGTAGGGAAAGAGTG"),
    ("Illumina TruSeq", b"AGATCGGAAGAGCGGTTCAGCAGGAATGCCGA"),
    ("Nextera", b"CTGTCTCTTATACACATCT"),
    ("Illumina small RNA", b"TGGAATTCTCGGGTGCCAAGG"),
    ("Illumina small RNA", b"GATCGTCGGACTGTAGAACTCTGAAC"),
    ("MGI", b"AAGTCGGAGGCCAAGCGGTCTTAGGAAGACAA"),
    ("MGI", b"AAGTCGGATCGTAGCCATGTCGTTCTGTGAGC"),
];

/// The junction in a Nextera mate-pair fragment: the adapter, followed by its reverse complement.
const NEXTERA_JUNCTION: &[u8] = b"CTGTCTCTTATACACATCTAGATGTGTATAAGAGACAG";

static KNOWN: LazyLock<[Adapter; KITS.len()]> =
    LazyLock::new(|| KITS.map(|(_, letters)| Adapter(dna::encode(letters))));

/// The log-odds score of a match to an adapter, whose bases are taken as random.
const MATCH_BITS: f64 = 2.0;
/// The score needed for an adapter inside a read, where all that follows is cut: 16 matches, or 19 bases with one
/// error.
const INSIDE_BITS: f64 = 32.0;
/// While adapters are being learned, they are searched for by this many first bases.
const SEED_BASES: usize = 16;
/// The fewest reads that count as evidence of an adapter. Errors do not give so many the same sequence.
const LEAST_READS: usize = 4;
/// The share of reads that must agree on a base. They do in an adapter, and not in the inserts before it.
const CONSENSUS: f64 = 0.8;
/// A file may pool a few libraries, so up to this many adapters are learned.
const MOST_ADAPTERS: usize = 3;
/// A further adapter must be at least this share as common as the commonest.
const LEAST_SHARE_OF_FIRST: f64 = 0.1;
/// A genome is read on both strands and an adapter on one. So an adapter must be this many times as common as its
/// reverse complement.
const STRAND_RATIO: usize = 10;

/// The base codes of the start of an adapter, at most 32.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Adapter(pub Vec<u8>);

impl Adapter {
    pub fn known() -> &'static [Self] {
        &*KNOWN
    }

    /// Returns the name of its kit or, for an unknown adapter, its bases.
    pub fn name(&self) -> String {
        let kit = Self::known().iter().position(|known| known.is_like(self));
        kit.map_or_else(|| dna::decode(&self.0), |kit| KITS[kit].0.into())
    }

    /// Whether the first 16 bases of two adapters differ by at most one.
    fn is_like(&self, other: &Self) -> bool {
        Agreement::of(&self.0[..SEED_BASES.min(self.0.len())], &other.0).mismatches <= 1
    }

    /// Returns the log odds, in bits, that `tail` begins with this adapter.
    #[inline(always)]
    pub fn bits(&self, tail: &[u8]) -> f64 {
        Agreement::of(&self.0, tail).bits(MATCH_BITS)
    }

    /// Returns the first position at which the adapter begins in a read, allowing mismatches. Where it runs off the
    /// end of the read, `least` matching bases are enough.
    #[inline(always)]
    pub fn find(&self, read: &[u8], least: usize) -> Option<usize> {
        let mut first = None;
        for_each_match(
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

/// A read, and the position in it at which an adapter may begin.
pub(super) type Tail<'a> = (&'a [u8], usize);

/// Learns adapters of any kit from the read tails that run past their fragment's end. Groups the tails by their
/// first 16 bases, and returns the consensus of each large group, the commonest first.
pub(super) fn of_tails(mut tails: Vec<Tail>, reads: &[&[u8]]) -> Vec<Adapter> {
    let seed = |&(read, at): &Tail<'_>| read.get(at..at + SEED_BASES).map(<[u8]>::to_vec);
    tails.retain(|(read, at)| read.len() >= at + SEED_BASES);
    tails.sort_by_cached_key(seed);
    let mut groups: Vec<_> = tails.chunk_by(|a, b| seed(a) == seed(b)).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    let least = groups.first().map_or(0.0, |first| LEAST_SHARE_OF_FIRST * first.len() as f64) as usize;
    let common = groups.into_iter().take_while(|group| group.len() >= least.max(LEAST_READS));
    // If the bases before the tails agree too, the group is a repeat of the genome and not an adapter.
    let adapters = common.filter(|group| (1..=2).any(|back| consensus(group, -back).is_none()));
    // Mates in a satellite overlap falsely at any shift, and their tails are satellite, which lies on both strands.
    let is_foreign = |adapter: &Adapter| {
        Adapter::known().iter().any(|known| known.is_like(adapter))
            || !one_stranded(reads, &adapter.0[..SEED_BASES.min(adapter.0.len())]).is_empty()
    };
    adapters.map(|group| consensus_adapter(group, 0)).take(MOST_ADAPTERS).filter(is_foreign).collect()
}

/// Returns the known adapters that occur in the reads, the commonest first. An adapter must occur mainly on one
/// strand, unless it is part of a Nextera mate-pair junction.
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

/// Learns an unknown adapter from single reads. Takes the commonest 16-mer of the reads' second halves that occurs
/// mainly on one strand, and extends it back for as long as the reads agree, which is to the end of the inserts.
pub(super) fn overrepresented(reads: &[&[u8]]) -> Option<Adapter> {
    let ends = reads.iter().flat_map(|read| read[read.len() / 2..].rchunks_exact(SEED_BASES));
    let mut seeds: Vec<&[u8]> = ends.filter(|seed| is_complex(seed)).collect();
    seeds.sort_unstable();
    let copies = |seed: &[u8]| seeds.partition_point(|&s| s <= seed) - seeds.partition_point(|&s| s < seed);
    let common = seeds.chunk_by(PartialEq::eq).filter(|group| group.len() >= LEAST_READS);
    let one_stranded_seeds =
        common.filter(|group| STRAND_RATIO * copies(&dna::reverse_complement(group[0])) < group.len());
    let tails = one_stranded(reads, one_stranded_seeds.max_by_key(|group| group.len())?[0]);
    let start = (1..).take_while(|&back| consensus(&tails, -back).is_some()).count();
    // Rule out amplicons: they also lie on one strand, but at a fixed position, or they reach back to the read's
    // start.
    let positions: std::collections::BTreeSet<_> = tails.iter().map(|tail| tail.1).collect();
    let with_insert = tails.iter().filter(|tail| tail.1 >= start + SEED_BASES).count();
    let is_adapter = positions.len() >= SEED_BASES / 2 && 2 * with_insert > tails.len();
    is_adapter
        .then(|| consensus_adapter(&tails, -(start as isize)))
        .filter(|adapter| adapter.0.len() >= SEED_BASES)
}

/// Returns `found`, followed by the adapters of `more` that are not like any already listed.
pub(super) fn merge_lists(mut found: Vec<Adapter>, more: impl IntoIterator<Item = Adapter>) -> Vec<Adapter> {
    for adapter in more {
        if !found.iter().any(|other| other.is_like(&adapter)) {
            found.push(adapter);
        }
    }
    found
}

/// Returns each read that holds the seed, with its position. Returns none if the seed's reverse complement is also
/// common, because the seed is then genomic.
fn one_stranded<'a>(reads: &[&'a [u8]], seed: &[u8]) -> Vec<Tail<'a>> {
    let positions = |seed: &[u8]| {
        let finder = Finder::new(seed);
        reads.iter().filter_map(|&read| Some((read, finder.find(read)?))).collect::<Vec<_>>()
    };
    let forward = positions(seed);
    let is_one_stranded =
        !forward.is_empty() && STRAND_RATIO * positions(&dna::reverse_complement(seed)).len() < forward.len();
    if is_one_stranded { forward } else { Vec::new() }
}

/// Whether a seed has no N, and is not close to a homopolymer or a tandem repeat with a period up to 4.
fn is_complex(seed: &[u8]) -> bool {
    let repeats = |period: usize| Agreement::of(seed, &seed[period..]).mismatches <= 2;
    !seed.contains(&UNKNOWN) && !(1..=4).any(repeats)
}

/// Returns the base that the reads agree on at `offset` from their tails' starts, if there is one.
fn consensus(tails: &[Tail], offset: isize) -> Option<u8> {
    let mut votes = [0; 5];
    let codes = tails.iter().filter_map(|(read, at)| read.get(at.checked_add_signed(offset)?));
    codes.for_each(|&code| votes[code as usize] += 1);
    let all: usize = votes[..4].iter().sum();
    (0..4).find(|&code| all >= LEAST_READS && votes[code as usize] as f64 >= CONSENSUS * all as f64)
}

/// Returns the consensus of the tails from offset `from` on, for as long as they agree and up to 32 bases.
fn consensus_adapter(tails: &[Tail], from: isize) -> Adapter {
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
