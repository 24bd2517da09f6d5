//! Ungapped matching of one sequence's start against another, with a log-odds score.

use crate::dna::UNKNOWN;

/// The bases that are compared at once.
pub(super) const WORD_BASES: usize = 32;
const LOW_BITS: u64 = 0x5555_5555_5555_5555;
/// The penalty for a mismatch. One is about 16 times as likely between unrelated bases as between two low-quality
/// reads of the same base.
const MISMATCH_BITS: f64 = 4.0;

/// The matches and mismatches between two sequences, without gaps. Positions with an N are not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Agreement {
    pub matches: u32,
    pub mismatches: u32,
}

impl Agreement {
    /// Compares two sequences from their starts, over the length of the shorter.
    #[inline(always)]
    pub fn of(a: &[u8], b: &[u8]) -> Self {
        let (mut known, mut matches) = (0, 0);
        for (&a, &b) in a.iter().zip(b) {
            known += u32::from(a | b < UNKNOWN);
            matches += u32::from((a | b < UNKNOWN) & (a == b));
        }
        Self { matches, mismatches: known - matches }
    }

    pub fn bases(self) -> u32 {
        self.matches + self.mismatches
    }

    /// Returns the log odds, in bits, that the two are the same sequence, if each match scores `match_bits`.
    pub fn bits(self, match_bits: f64) -> f64 {
        match_bits * f64::from(self.matches) - MISMATCH_BITS * f64::from(self.mismatches)
    }
}

/// The number of bases at which two packed words differ.
#[inline(always)]
pub(super) fn differences(a: u64, b: u64) -> u32 {
    masked_differences(a, b, LOW_BITS)
}

/// Counts the bases at which two packed words differ, among those whose low bit is set in `low_bits`.
#[inline(always)]
fn masked_differences(a: u64, b: u64, low_bits: u64) -> u32 {
    (((a ^ b) | (a ^ b) >> 1) & low_bits).count_ones()
}

/// Calls `visit` with each position in `text`, from last to first, where the first 32 bases of `head` match with at
/// most a quarter of them wrong. A match may run off the end of `text`, if at least `least` bases overlap.
#[inline(always)]
pub(super) fn for_each_match(head: &[u8], text: &[u8], least: usize, mut visit: impl FnMut(usize)) {
    let head = &head[..head.len().min(WORD_BASES)];
    if head.len() < least.max(1) {
        return;
    }
    let push = |word: u64, code: u8| word << 2 | u64::from(code & 3);
    let word = head.iter().rev().fold(0, |word, &code| push(word, code));
    let (body, end) = text.split_at(text.len().saturating_sub(head.len()));
    let (mut window, mut mask) = (0, 0);
    for (compared, &code) in (1..).zip(end.iter().rev()) {
        (window, mask) = (push(window, code), push(mask, 1));
        if compared >= least && masked_differences(word, window, mask) as usize <= compared / 4 {
            visit(text.len() - compared);
        }
    }
    let allowed = head.len() as u32 / 4;
    for (at, &code) in body.iter().enumerate().rev() {
        window = push(window, code);
        if masked_differences(word, window, mask) <= allowed {
            visit(at);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_are_those_of_a_naive_search() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            // Two letters, so that there are many places.
            let [head, text] =
                [40, 90].map(|most| (0..rng.usize(..most)).map(|_| 3 * rng.u8(..2)).collect::<Vec<_>>());
            let is_match = |&at: &usize| {
                let found = Agreement::of(&head[..head.len().min(WORD_BASES)], &text[at..]);
                found.bases() >= 5 && found.mismatches <= found.bases() / 4
            };
            let mut positions = Vec::new();
            for_each_match(&head, &text, 5, |at| positions.push(at));
            assert_eq!(positions, (0..text.len()).rev().filter(is_match).collect::<Vec<_>>());
        }
    }
}
