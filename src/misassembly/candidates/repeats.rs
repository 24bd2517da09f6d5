//! Finds the repeats in the contigs' own sequence. Assemblers fail in them, and the reads may not show it.

use rayon::prelude::*;

use crate::dna::{RollingHash, UNKNOWN, tandem};
use crate::pileup::{Interval, merged};

/// The k-mer length for dispersed repeats. Any read tells apart copies that share fewer bases.
const SHARED_K: usize = 64;
/// One k-mer in 2^this is sampled. The choice is by hash, so every copy has the same ones.
const SAMPLING_BITS: u32 = 3;
/// The k-mers are sorted in this many batches, to keep the memory under one byte per base.
const ROUNDS: u64 = 2;
const MIN_REPEAT_LENGTH: i32 = 100;

/// A shorter array is unlikely to be wrong by the 50 bases that make a misassembly.
const MIN_ARRAY_LENGTH: usize = 50;
/// An array that holds a k-mer of this length twice may have been a cycle in the assembler's graph.
const EXACT_K: usize = 50;

/// Returns each contig's repeats: the regions in which every sampled k-mer occurs at least twice in the
/// assembly, on either strand.
pub(crate) fn dispersed(contigs: &[&[u8]]) -> Vec<Vec<Interval>> {
    let mut repeated = ahash::AHashSet::new();
    for round in 0..ROUNDS {
        let of_round = |codes| {
            sampled_kmers(codes).map(|kmer| kmer.1).filter(move |hash| (hash >> 32) % ROUNDS == round)
        };
        let mut hashes: Vec<u64> = contigs.par_iter().flat_map_iter(|codes| of_round(codes)).collect();
        hashes.par_sort_unstable();
        repeated.extend(hashes.windows(2).filter(|pair| pair[0] == pair[1]).map(|pair| pair[0]));
    }
    let of_contig = |codes: &&[u8]| {
        let (mut found, mut is_open) = (Vec::<Interval>::new(), false);
        for (at, hash) in sampled_kmers(codes) {
            let is_repeated = repeated.contains(&hash);
            let kmer = Interval::new(at as i32, (at + SHARED_K) as i32).widened(1 << SAMPLING_BITS);
            match found.last_mut() {
                Some(last) if is_repeated && is_open && last.touches(kmer) => last.end = kmer.end,
                _ => found.extend(is_repeated.then_some(kmer)),
            }
            is_open = is_repeated;
        }
        found.retain(|repeat| repeat.len() >= MIN_REPEAT_LENGTH);
        found
    };
    contigs.par_iter().map(of_contig).collect()
}

/// Returns the position and hash of a fixed fraction of the k-mers, chosen by hash. Those that begin with N
/// are skipped.
fn sampled_kmers(codes: &[u8]) -> impl Iterator<Item = (usize, u64)> {
    let hashes = RollingHash::new(SHARED_K).hashes(codes).enumerate();
    hashes.filter(|&(at, hash)| hash >> (64 - SAMPLING_BITS) == 0 && codes[at] != UNKNOWN)
}

/// Returns a contig's tandem arrays, sorted, with overlapping ones merged.
pub(crate) fn tandem(codes: &[u8]) -> Vec<Interval> {
    let arrays = tandem::approximate(codes, MIN_ARRAY_LENGTH);
    merged(arrays.into_iter().map(|array| Interval::new(array.start as i32, array.end as i32)).collect())
}

/// How similar the units of a tandem array are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Units {
    /// No long k-mer occurs twice.
    Distinct,
    /// The units share long k-mers.
    Exact,
    /// The units share long k-mers, but there are only two of them, each about as long as a read or longer.
    TwoLong,
}

/// The length of a tandem array's unit: the median distance between the occurrences of a long k-mer, if one recurs.
fn period(array: &[u8]) -> Option<usize> {
    let mut kmers: Vec<(u64, usize)> = RollingHash::new(EXACT_K).hashes(array).zip(0..).collect();
    kmers.sort_unstable();
    let periods = kmers.windows(2).filter(|pair| pair[0].0 == pair[1].0).map(|pair| pair[1].1 - pair[0].1);
    let mut periods: Vec<usize> = periods.collect();
    periods.sort_unstable();
    periods.get(periods.len() / 2).copied()
}

pub(crate) fn units(array: &[u8]) -> Units {
    match period(array) {
        None => Units::Distinct,
        Some(period) if period >= MIN_REPEAT_LENGTH as usize && 9 * period > 4 * array.len() => {
            Units::TwoLong
        }
        Some(_) => Units::Exact,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    fn assert_near(found: &[Interval], start: i32, end: i32) {
        let is_near = |it: &Interval| (it.start - start).abs() < 40 && (it.end - end).abs() < 40;
        assert!(found.len() == 1 && is_near(&found[0]), "{found:?} is not {start}..{end}");
    }

    #[test]
    fn a_repeat_is_found_on_either_strand() {
        let rng = &mut fastrand::Rng::with_seed(2);
        let [a, b, c, d, repeat] = [3000, 2000, 1000, 2000, 700].map(|length| random_codes(rng, length));
        let contigs = [[a, repeat.clone(), b].concat(), [c, reverse_complement(&repeat), d].concat()];
        let found = dispersed(&[&contigs[0], &contigs[1]]);
        assert_near(&found[0], 3000, 3700);
        assert_near(&found[1], 1000, 1700);
    }
}
