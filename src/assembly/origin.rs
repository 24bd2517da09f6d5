//! Gives a circle a start and a strand that depend on its sequence alone, so that two read sets of one isolate give
//! the same letters.

use std::collections::BTreeMap;

use xxhash_rust::xxh3::xxh3_64;

use super::dna_a;
use crate::contigs::Contig;
use crate::dna::reverse_complement;

/// A circle without dnaA begins with its k-mer of the lowest hash. Nearly any change elsewhere leaves that in place,
/// so related plasmids begin alike. The first in alphabetical order would be a homopolymer, where reads err most.
const K: usize = 31;
/// Among so many of the lowest hashes, the first that occurs only once is taken, so that no repeat is cut in two.
const CANDIDATES: usize = 32;

/// Turns a circular contig to its fixed start. One that has variants keeps its strand, which they are written for,
/// and one with a rearrangement its start, which that might span.
pub(super) fn fix_start(contig: &mut Contig) {
    if !contig.circular || contig.codes.is_empty() {
        return;
    }
    let (is_reverse, start) = start_of(&contig.codes);
    if contig.variants.iter().any(|variant| is_reverse || variant.rearrangement.is_some()) {
        return;
    }
    if is_reverse {
        contig.flip();
    }
    if start > 0 {
        contig.rotate(start);
    }
}

/// Returns whether the circle starts on the other strand, and where on that strand.
fn start_of(circle: &[u8]) -> (bool, usize) {
    let reverse = reverse_complement(circle);
    let strand = |is_reverse| if is_reverse { &reverse[..] } else { circle };
    let on_strand = |is_reverse| move |(rank, start): (usize, usize)| (rank as u64, is_reverse, start);
    let strands = [false, true].into_iter();
    let genes = strands.clone().flat_map(|it| dna_a::starts(strand(it)).into_iter().map(on_strand(it)));
    let best = lowest(genes).into_values().next().unwrap_or_else(|| {
        let hashes =
            |is_reverse| (0..circle.len()).map(move |at| (kmer_hash(strand(is_reverse), at), is_reverse, at));
        lowest(strands.flat_map(hashes)).into_values().min_by_key(Vec::len).unwrap_or_default()
    });
    let turned = |&(is_reverse, start): &(bool, usize)| {
        strand(is_reverse)[start..].iter().chain(&strand(is_reverse)[..start])
    };
    best.into_iter().min_by(|a, b| turned(a).cmp(turned(b))).unwrap_or_default()
}

fn kmer_hash(circle: &[u8], at: usize) -> u64 {
    match circle.get(at..at + K) {
        Some(kmer) => xxh3_64(kmer),
        None => xxh3_64(&std::array::from_fn::<_, K, _>(|base| circle[(at + base) % circle.len()])),
    }
}

/// The strands and positions of the candidates that have each of the lowest ranks.
fn lowest(candidates: impl Iterator<Item = (u64, bool, usize)>) -> BTreeMap<u64, Vec<(bool, usize)>> {
    let (mut lowest, mut limit) = (BTreeMap::<u64, Vec<_>>::new(), u64::MAX);
    for (rank, is_reverse, start) in candidates {
        if rank < limit {
            lowest.entry(rank).or_default().push((is_reverse, start));
            if lowest.len() > CANDIDATES {
                limit = lowest.pop_last().map_or(limit, |dropped| dropped.0);
            }
        }
    }
    lowest
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    fn fixed(rng: &mut fastrand::Rng, mut codes: Vec<u8>) -> Vec<u8> {
        let turn = rng.usize(..codes.len());
        codes.rotate_left(turn);
        let codes = if rng.bool() { reverse_complement(&codes) } else { codes };
        let mut contig = Contig { codes, circular: true, ..Contig::default() };
        fix_start(&mut contig);
        contig.codes
    }

    #[test]
    fn every_rotation_and_strand_gives_the_same_letters() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for round in 0..200 {
            let [unit, spacer] = [1 + round * round / 10, round % 7].map(|length| random_codes(rng, length));
            let circle = match round % 3 {
                0 => unit,
                1 => [&unit[..], &spacer, &unit].concat(),
                _ => [&unit[..], &spacer, &reverse_complement(&unit)].concat(),
            };
            assert_eq!(fixed(rng, circle.clone()), fixed(rng, circle), "{round}");
        }
    }

    #[test]
    fn a_circle_does_not_begin_inside_a_repeat() {
        let rng = &mut fastrand::Rng::with_seed(3);
        for _ in 0..50 {
            let [repeat, a, b] = [500; 3].map(|length| random_codes(rng, length));
            let circle = fixed(rng, [&repeat[..], &a, &repeat, &b].concat());
            assert_eq!(circle.windows(K).filter(|kmer| circle.starts_with(kmer)).count(), 1);
        }
    }

    #[test]
    fn a_circle_with_dna_a_begins_at_its_start_codon() {
        let (rng, gene) = (&mut fastrand::Rng::with_seed(2), dna_a::test_gene());
        for _ in 0..100 {
            let circle = [&gene[..], &random_codes(rng, 1500)].concat();
            assert!(fixed(rng, circle).starts_with(&gene[dna_a::TEST_START..]));
        }
    }
}
