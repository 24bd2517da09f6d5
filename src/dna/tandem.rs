//! Finds tandem repeats: exact ones, which include homopolymers, and long arrays whose units may differ.
//!
//! All functions take base codes. An unknown base matches nothing, so a run of N is no repeat.

use std::ops::Range;

use super::UNKNOWN;

/// An approximate array is seeded by a k-mer of this length that recurs within `MAX_ARRAY_PERIOD` bases.
const SEED_K: usize = 14;
const MAX_ARRAY_PERIOD: usize = 10_000;
/// X-drop scoring, with a match worth 1: units count as copies down to about 80% identity, and an array ends
/// after five net mismatches.
const MISMATCH_PENALTY: i32 = 4;
const X_DROP: i32 = 20;

/// A maximal stretch in which every base after the first `period` equals the base `period` before it.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct TandemRepeat {
    /// Its extent, with the first unit and any partial last unit.
    pub bases: Range<usize>,
    /// The length of its unit: 1 for a homopolymer.
    pub period: usize,
}

impl TandemRepeat {
    /// Returns the number of bases after the first unit.
    pub fn repeated_bases(&self) -> usize {
        self.bases.len() - self.period
    }

    /// Returns whether a shorter period describes the same bases, as 2 does for ACACACAC with period 4.
    pub fn has_shorter_period(&self, codes: &[u8]) -> bool {
        let bases = &codes[self.bases.clone()];
        (1..self.period).any(|period| bases[period..] == bases[..bases.len() - period])
    }
}

/// Returns the exact repeats of one period that overlap `region`, from left to right. Each has at least one
/// repeated base, and is given in full even if it reaches outside the region.
pub(crate) fn exact(codes: &[u8], region: Range<usize>, period: usize) -> impl Iterator<Item = TandemRepeat> {
    let recurs =
        move |at: &usize| codes.get(at + period).is_some_and(|&it| it == codes[*at] && it != UNKNOWN);
    let mut next = region.start.saturating_sub(period);
    std::iter::from_fn(move || {
        let seed = (next..region.end).find(recurs)?;
        let start = seed - (0..seed).rev().take_while(recurs).count();
        next = seed + (seed..).take_while(recurs).count();
        Some(TandemRepeat { bases: start..next + period, period })
    })
}

/// Returns the exact repeat with the most repeated bases among those that overlap `region` and have at least
/// `min_copies` whole units. Ties go to the shortest period, and then to the leftmost repeat.
///
/// For the homopolymer or microsatellite around one base, call `around(codes, at..at + 1, 6, 2)`. Only the
/// region and the repeats that overlap it are read, and nothing is allocated.
pub(crate) fn around(
    codes: &[u8],
    region: Range<usize>,
    max_period: usize,
    min_copies: usize,
) -> Option<TandemRepeat> {
    (1..=max_period)
        .flat_map(|period| exact(codes, region.clone(), period))
        .filter(|repeat| repeat.bases.len() >= min_copies * repeat.period)
        .min_by_key(|repeat| std::cmp::Reverse(repeat.repeated_bases()))
}

/// Returns how far a gap can move to the left, through a tandem repeat, and still give the same sequence. The gap
/// removes bases from a position on, or adds some there. A substitution cannot move.
pub(crate) fn left_shift(codes: &[u8], at: usize, removed: usize, added: &[u8]) -> usize {
    let gap = match (&codes[at..at + removed], added) {
        (gap, []) | ([], gap) => gap,
        _ => &[],
    };
    codes[..at].iter().rev().zip(gap.iter().rev().cycle()).take_while(|(a, b)| a == b).count()
}

/// Returns the extents of the arrays of at least `min_length` bases and 1.8 copies of a unit, allowing
/// substitutions between the copies. They are ordered by their ends, and may overlap.
///
/// The distance between a k-mer and its previous occurrence is tried as a period: the sequence is compared
/// with itself at that offset, in both directions, until the match breaks off.
pub(crate) fn approximate(codes: &[u8], min_length: usize) -> Vec<Range<usize>> {
    let slot_bits = (4 * codes.len().clamp(16, MAX_ARRAY_PERIOD)).ilog2() + 1;
    // By the hash of a k-mer: the k-mer, and the position of its last base when it was last seen.
    let mut last_seen = vec![(u32::MAX, 0); 1 << slot_bits];
    let (mut arrays, mut kmer, mut known_bases, mut array_end) = (Vec::new(), 0u32, 0, 0);
    // The last extension is remembered, so that the other k-mers within it do not repeat it.
    let (mut tried_period, mut tried_end) = (0, 0);
    for (at, &code) in codes.iter().enumerate() {
        kmer = (kmer << 2 | u32::from(code & 3)) & ((1 << (2 * SEED_K)) - 1);
        known_bases = if code == UNKNOWN { 0 } else { known_bases + 1 };
        if known_bases < SEED_K {
            continue;
        }
        let slot = &mut last_seen[(kmer.wrapping_mul(0x9e37_79b1) >> (32 - slot_bits)) as usize];
        let (seen, before) = std::mem::replace(slot, (kmer, at as u32));
        let period = at - before as usize;
        let is_done = at < array_end || (period == tried_period && at < tried_end);
        if seen != kmer || period > MAX_ARRAY_PERIOD || is_done {
            continue;
        }
        let end = at + match_length(codes[at..].iter().zip(&codes[at - period..]));
        let start = at - match_length(codes[..at].iter().rev().zip(codes[..at - period].iter().rev()));
        (tried_period, tried_end) = (period, end);
        if 5 * (end - start) >= 4 * period && end - start + period >= min_length {
            arrays.push(start - period..end);
            array_end = end;
        }
    }
    arrays
}

/// Returns the length of the best-scoring prefix of an ungapped alignment, by X-drop extension.
fn match_length<'a>(pairs: impl Iterator<Item = (&'a u8, &'a u8)>) -> usize {
    let (mut drop, mut best) = (0, 0);
    for (length, (a, b)) in (1..).zip(pairs) {
        drop = if a == b && *a != UNKNOWN { i32::max(drop - 1, 0) } else { drop + MISMATCH_PENALTY };
        match drop {
            0 => best = length,
            X_DROP.. => break,
            _ => {}
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes};

    /// Tries every range against the definition.
    fn naive(codes: &[u8], period: usize) -> Vec<TandemRepeat> {
        let is_periodic = |start: usize, end: usize| {
            end <= codes.len()
                && (start + period..end).all(|at| codes[at] == codes[at - period] && codes[at] != UNKNOWN)
        };
        let is_maximal = |&Range { start, end }: &Range<usize>| {
            is_periodic(start, end)
                && !is_periodic(start, end + 1)
                && (start == 0 || !is_periodic(start - 1, end))
        };
        (0..codes.len())
            .flat_map(|start| (start + period + 1..=codes.len()).map(move |end| start..end))
            .filter(is_maximal)
            .map(|bases| TandemRepeat { bases, period })
            .collect()
    }

    #[test]
    fn exact_repeats_are_those_of_a_naive_search() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let alphabet = &[0, 3, 0, UNKNOWN, 1, 2][..rng.usize(1..=6)];
            let codes: Vec<u8> =
                (0..rng.usize(..40)).map(|_| alphabet[rng.usize(..alphabet.len())]).collect();
            let all: Vec<TandemRepeat> = (1..=6).flat_map(|period| naive(&codes, period)).collect();
            for start in 0..=codes.len() {
                let (region, copies) = (start..start + rng.usize(1..4), rng.usize(1..4));
                let mut expected = all.clone();
                expected.retain(|it| it.bases.start < region.end && region.start < it.bases.end);
                let found: Vec<_> =
                    (1..=6).flat_map(|period| exact(&codes, region.clone(), period)).collect();
                assert_eq!(found, expected, "{codes:?} {region:?}");
                expected.retain(|it| it.bases.len() / it.period >= copies);
                let best = expected.into_iter().rev().max_by_key(TandemRepeat::repeated_bases);
                assert_eq!(around(&codes, region, 6, copies), best, "{codes:?}");
            }
        }
    }

    #[test]
    fn the_repeat_around_a_base_has_its_shortest_period() {
        let codes = encode(b"GTAAAAAGCTCTCTCAGNNNN");
        let at = |at: usize| around(&codes, at..at + 1, 6, 2).map(|it| (it.bases, it.period));
        assert_eq!(
            [1, 2, 6, 14, 18].map(at),
            [None, Some((2..7, 1)), Some((2..7, 1)), Some((8..15, 2)), None]
        );
        let has_shorter = |period| TandemRepeat { bases: 8..15, period }.has_shorter_period(&codes);
        assert_eq!([2, 4].map(has_shorter), [false, true]);
    }

    #[test]
    fn arrays_of_any_period_are_found_despite_substitutions_and_random_sequence_has_none() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for (period, copies) in [(2, 40), (37, 6), (4000, 2)] {
            let [left, unit, right] = [9000, period, 9000].map(|length| random_codes(rng, length));
            let mut array = unit.repeat(copies);
            (50..array.len() - 20).step_by(61).for_each(|at| array[at] ^= 1);
            let end = 9000 + array.len();
            let found = approximate(&[left, array, right].concat(), 50);
            let is_near = |it: &Range<usize>| it.start.abs_diff(9000) < 40 && it.end.abs_diff(end) < 40;
            assert!(!found.is_empty() && found.iter().all(is_near), "period {period}: {found:?}");
        }
        assert_eq!(approximate(&[UNKNOWN; 500], 50), []);
    }
}
