//! Finds the overlaps between two mates, and merges them into their fragment.

use super::matching::{Agreement, for_each_match};
use crate::dna;

/// The score of eight matching bases. A second overlap this good is a sign of a tandem repeat, and makes a pair
/// ambiguous.
const CANDIDATE_BITS: f64 = 16.0;
const CANDIDATE_BASES: usize = 8;
/// The shortest overlap that is trusted, or more at an uneven GC content. Shorter ones count no k-mer twice, and
/// too many of them come from repeats.
pub(super) const SURE_BASES: usize = 20;
pub(super) const SURE_BITS: f64 = 2.0 * SURE_BASES as f64;

/// The length of the words by which repeats are detected. One recurs by chance in one fragment in 500, and nearly
/// always in a tandem array, however much its units differ.
const REPEAT_WORD: usize = 12;

#[derive(Clone, Copy, Debug)]
pub(super) struct Overlap {
    /// The length of the fragment. A mate that is longer runs into the adapter.
    pub fragment: usize,
    pub agreement: Agreement,
    pub bits: f64,
}

/// The candidate overlaps of one pair of mates, with buffers that are reused for the next pair.
#[derive(Default)]
pub(super) struct Overlaps {
    /// The reverse complement of the second mate.
    flipped: Vec<u8>,
    pub all: Vec<Overlap>,
    /// A linear-probing hash table of words. Each is stored plus one, with the top bit set if it lies in the
    /// overlap.
    words: Vec<u32>,
}

impl Overlaps {
    /// Fills `all` with every ungapped overlap between the first mate and the reverse complement of the second that
    /// scores at least `CANDIDATE_BITS`. `match_bits` is the score of a match, given the library's GC content.
    #[inline(always)]
    pub fn find(&mut self, first: &[u8], second: &[u8], match_bits: f64) {
        let Self { flipped, all, .. } = self;
        flipped.clear();
        flipped.extend(second.iter().rev().map(|&code| dna::complement(code)));
        all.clear();
        let mut add = |fragment, agreement: Agreement| {
            let bits = agreement.bits(match_bits);
            all.extend((bits >= CANDIDATE_BITS).then_some(Overlap { fragment, agreement, bits }));
        };
        // Fragments at least as long as the second mate.
        for_each_match(
            flipped,
            first,
            CANDIDATE_BASES,
            #[inline(always)]
            |at| add(at + second.len(), Agreement::of(flipped, &first[at..])),
        );
        // Shorter fragments, where the second mate runs into the adapter.
        for_each_match(
            first,
            flipped.get(1..).unwrap_or_default(),
            CANDIDATE_BASES,
            #[inline(always)]
            |at| add(second.len() - 1 - at, Agreement::of(first, &flipped[1 + at..])),
        );
    }

    /// Returns the overlap if there is exactly one, and its score is high enough to trust.
    pub fn only(&self) -> Option<Overlap> {
        match self.all[..] {
            [only] if only.bits >= SURE_BITS => Some(only),
            _ => None,
        }
    }

    /// Whether a 12-mer of the mates' overlap occurs a second time in the merged fragment of this length. If so,
    /// the mates may end in different copies of a repeat. Call [`find`](Self::find) on the pair first.
    pub fn is_in_repeat(&mut self, first: &[u8], fragment: usize) -> bool {
        let Self { flipped, words, .. } = self;
        let overlap = fragment.saturating_sub(flipped.len())..first.len().min(fragment);
        let codes = first[..overlap.end].iter().chain(&flipped[flipped.len() - (fragment - overlap.end)..]);
        let slots = (8 * fragment).next_power_of_two();
        words.clear();
        words.resize(slots, 0);
        let mut word = 0;
        (1..).zip(codes).any(|(end, &code)| {
            const IS_INSIDE: u32 = 1 << 31;
            word = (word << 2 | u32::from(code & 3)) & ((1 << (2 * REPEAT_WORD)) - 1);
            if end < REPEAT_WORD {
                return false;
            }
            let mut slot = (word.wrapping_mul(0x9e37_79b1) >> (32 - slots.ilog2())) as usize;
            while words[slot] != 0 && words[slot] & !IS_INSIDE != word + 1 {
                slot = (slot + 1) & (slots - 1);
            }
            let mark = if end >= overlap.start + REPEAT_WORD && end <= overlap.end { IS_INSIDE } else { 0 };
            let seen = std::mem::replace(&mut words[slot], (word + 1) | mark);
            seen != 0 && (seen | mark) & IS_INSIDE != 0
        })
    }
}

/// Merges two overlapping mates into their fragment of this `length`, and appends it to `codes`. Errors rise along
/// a read, so each base comes from the mate that read it in the earlier cycle, unless that has an N.
pub(super) fn append_fragment(first: &[u8], second: &[u8], length: usize, codes: &mut Vec<u8>) {
    let (first, second) = (&first[..first.len().min(length)], &second[..second.len().min(length)]);
    let (start, from_first) = (codes.len(), length.div_ceil(2).clamp(length - second.len(), first.len()));
    codes.extend_from_slice(&first[..from_first]);
    codes.extend(second[..length - from_first].iter().rev().map(|&code| dna::complement(code)));
    let fragment = &mut codes[start..];
    if fragment.contains(&dna::UNKNOWN) {
        for (at, code) in fragment.iter_mut().enumerate().filter(|(_, code)| **code == dna::UNKNOWN) {
            let calls = [first.get(at).copied(), second.get(length - 1 - at).map(|&c| dna::complement(c))];
            *code = calls.into_iter().flatten().min().unwrap_or(dna::UNKNOWN);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes, reverse_complement};

    #[test]
    fn every_fragment_length_is_found_and_merged() {
        let (mut rng, mut overlaps) = (fastrand::Rng::with_seed(1), Overlaps::default());
        for (length, second_length) in (20..=150).flat_map(|length| [(length, 100), (length, 70)]) {
            let fragment = random_codes(&mut rng, length);
            let mut read =
                |insert: &[u8], bases| [insert, &random_codes(&mut rng, 100)].concat()[..bases].to_vec();
            let (first, second) = (read(&fragment, 100), read(&reverse_complement(&fragment), second_length));
            overlaps.find(&first, &second, 2.0);
            assert_eq!(overlaps.only().map(|overlap| overlap.fragment), Some(length));
            let mut merged = Vec::new();
            append_fragment(&first, &second, length, &mut merged);
            assert_eq!(merged, fragment);
        }
    }

    #[test]
    fn the_earlier_reading_of_a_base_wins_unless_it_is_n() {
        let mut merged = Vec::new();
        append_fragment(&encode(b"ANCCCC"), &reverse_complement(&encode(b"GGGGNT")), 6, &mut merged);
        assert_eq!(dna::decode(&merged), "AGCGCT");
    }

    #[test]
    fn an_overlap_is_in_a_repeat_if_a_word_of_it_lies_on_either_side() {
        let (mut rng, mut overlaps) = (fastrand::Rng::with_seed(3), Overlaps::default());
        for (from, to, expected) in [(80, 10, true), (80, 140, true), (10, 140, false)] {
            let mut fragment = random_codes(&mut rng, 160);
            fragment.copy_within(from..from + REPEAT_WORD, to);
            overlaps.find(&fragment[..100], &reverse_complement(&fragment)[..100], 2.0);
            assert_eq!(overlaps.is_in_repeat(&fragment[..100], 160), expected);
        }
    }

    #[test]
    fn mates_that_end_in_a_tandem_repeat_have_no_one_overlap() {
        let (mut rng, mut overlaps) = (fastrand::Rng::with_seed(2), Overlaps::default());
        for period in 1..=30 {
            let repeat = random_codes(&mut rng, period).repeat(100 / period + 1);
            let fragment = [random_codes(&mut rng, 50), repeat, random_codes(&mut rng, 50)].concat();
            overlaps.find(&fragment[..120], &reverse_complement(&fragment)[..120], 2.0);
            assert!(overlaps.only().is_none(), "period {period}");
        }
    }
}
