//! The G's that two-colour chemistry reads once a cluster gives no more light.

use crate::dna::UNKNOWN;

const C: u8 = 1;
const G: u8 = 2;
/// A G scores 1, so a tail may hold up to a quarter of other bases.
const OTHER_BASE_PENALTY: i32 = 3;
/// The search ends this far below its best score, so that a run of G inside a read is never reached.
const MAX_DROP: i32 = 12;
/// Shorter tails are under 1% of the dark bases, and end one read in 65,000 by chance.
const LEAST_SCORE: i32 = 8;
/// Tails from this length on are counted to tell whether a library has them.
const TELLING_LENGTH: usize = 16;
/// More than chance gives if a genome's runs of G and C end equally many reads.
const LEAST_EXCESS: u64 = 4;

/// The number of bases at the end of a read that are a dark tail.
#[inline]
pub(super) fn tail(read: &[u8]) -> usize {
    tail_of(G, read)
}

#[inline]
fn tail_of(base: u8, read: &[u8]) -> usize {
    let (mut score, mut best, mut length) = (0, LEAST_SCORE - 1, 0);
    let mut peak = 0;
    for (taken, &code) in (1..).zip(read.iter().rev()) {
        score += match code {
            UNKNOWN => 0,
            _ if code == base => 1,
            _ => -OTHER_BASE_PENALTY,
        };
        peak = peak.max(score);
        if score > best {
            (best, length) = (score, taken);
        } else if score < peak - MAX_DROP {
            break;
        }
    }
    length
}

/// Whether more reads end in G's than the genome explains. Its own runs are read as C's just as often.
pub(super) fn is_common<'a>(reads: impl Iterator<Item = &'a [u8]>) -> bool {
    let (mut dark, mut control) = (0, 0);
    for read in reads {
        dark += u64::from(tail_of(G, read) >= TELLING_LENGTH);
        control += u64::from(tail_of(C, read) >= TELLING_LENGTH);
    }
    dark >= 2 * control + LEAST_EXCESS + 3 * control.isqrt()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::encode;

    #[test]
    fn a_tail_with_errors_goes_and_a_run_inside_stays() {
        assert_eq!(tail(&encode(b"ACTTACATCAGGGGGGGGTGGGGGGNGGGAGGGGGGGC")), 28);
        assert_eq!(tail(&encode(b"ACTTAGGGGGGGGGGGGGGGGGGGGGGGGGGGGGGGACTTCAT")), 0);
        assert_eq!(tail(&encode(b"ACTTACATCAGGGGG")), 0);
    }
}
