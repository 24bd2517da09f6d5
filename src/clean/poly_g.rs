//! Poly-G tails, which two-colour sequencers call once a cluster gives no more signal.

use crate::dna::UNKNOWN;

const C: u8 = 1;
const G: u8 = 2;
/// A G scores 1, so a tail may hold up to a quarter of other bases.
const OTHER_BASE_PENALTY: i32 = 3;
/// The search ends this far below its best score, so that a run of G inside a read is never reached.
const MAX_DROP: i32 = 12;
/// The least score of a tail. Shorter ones are under 1% of poly-G bases, and this length ends one read in 65,000 by
/// chance.
const LEAST_SCORE: i32 = 8;
/// Tails at least this long are counted to decide whether a library has poly-G.
const COUNTED_TAIL_LENGTH: usize = 16;
/// The least excess of G tails over C tails. If both came from the genome, chance would give less.
const LEAST_EXCESS: u64 = 4;

/// Returns the length of a read's poly-G tail, or 0.
#[inline]
pub(super) fn tail(read: &[u8]) -> usize {
    tail_of(G, read)
}

/// Returns the length of the best-scoring suffix that is mostly `base`, or 0 if none reaches `LEAST_SCORE`. It
/// scans back from the read's end, and stops when the score drops too far.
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

/// Whether a library has poly-G artefacts: far more reads end in a run of G than in a run of C. Runs that are in
/// the genome would be read as C just as often.
pub(super) fn is_common<'a>(reads: impl Iterator<Item = &'a [u8]>) -> bool {
    let (mut poly_g, mut control) = (0, 0);
    for read in reads {
        poly_g += u64::from(tail_of(G, read) >= COUNTED_TAIL_LENGTH);
        control += u64::from(tail_of(C, read) >= COUNTED_TAIL_LENGTH);
    }
    poly_g >= 2 * control + LEAST_EXCESS + 3 * control.isqrt()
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
