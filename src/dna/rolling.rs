//! A rolling hash of k-mers of any length that is the same on both strands.

/// Odd, so that it has an inverse modulo 2^64.
const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
const INVERSE: u64 = 0xf1de_83e1_9937_733d;
const _: () = assert!(FACTOR.wrapping_mul(INVERSE) == 1);
/// A random value for each base code, and the value of its complement. N has zero for both.
const VALUES: [[u64; 2]; 5] = {
    let [a, c, g, t] =
        [0x3c8b_fbb3_95c6_0474, 0x3193_c185_62a0_2b4d, 0x2032_3ed0_8257_2327, 0x2955_49f5_4be2_4456];
    [[a, t], [c, g], [g, c], [t, a], [0, 0]]
};

/// What four bases at once add to the forward and the reverse hash, indexed by their codes at three bits each. The
/// first base has the highest power of `FACTOR` in the forward hash, and the lowest in the reverse hash.
static FOUR_BASE_VALUES: [[u64; 2]; 1 << 12] = {
    let (mut table, mut four) = ([[0u64; 2]; 1 << 12], 0);
    while four < table.len() {
        let mut at = 0;
        while at < 4 {
            let [first, last] = [four >> (3 * at) & 7, four >> (9 - 3 * at) & 7];
            let [value, complement] =
                [if first < 4 { VALUES[first][0] } else { 0 }, if last < 4 { VALUES[last][1] } else { 0 }];
            table[four] = [
                table[four][0].wrapping_mul(FACTOR).wrapping_add(value),
                table[four][1].wrapping_mul(FACTOR).wrapping_add(complement),
            ];
            at += 1;
        }
        four += 1;
    }
    table
};

#[derive(Clone, Copy)]
pub(crate) struct RollingHash {
    k: usize,
    /// FACTOR to the power of k − 1.
    highest: u64,
    /// FACTOR to the power of k − 4.
    fourth_highest: u64,
}

impl RollingHash {
    pub fn new(k: usize) -> Self {
        let highest = FACTOR.wrapping_pow(k as u32 - 1);
        Self { k, highest, fourth_highest: highest.wrapping_mul(INVERSE.wrapping_pow(3)) }
    }

    /// Returns a hash of each k-mer of `codes` that is the same on both strands.
    ///
    /// Use it to sample k-mers, not to tell them apart: it does not change if the middle base is complemented, or
    /// if two bases equally far from the middle are swapped and complemented.
    #[inline]
    pub fn hashes(self, codes: &[u8]) -> impl Iterator<Item = u64> {
        self.of_strands(codes).map(|[forward, reverse]| mix(forward.wrapping_add(reverse)))
    }

    /// Returns a hash of each canonical k-mer of `codes`. Different k-mers collide only by chance, so the hash can
    /// be used in place of the k-mer.
    #[inline]
    pub fn identities(self, codes: &[u8]) -> impl Iterator<Item = u64> {
        self.of_strands(codes).map(|[forward, reverse]| mix(forward.min(reverse)))
    }

    /// Returns the polynomial hashes of each k-mer and of its reverse complement, rolled along `codes`.
    #[inline]
    fn of_strands(self, codes: &[u8]) -> impl Iterator<Item = [u64; 2]> {
        let (head, tail) = codes.split_at(codes.len().min(self.k - 1));
        let values = |code: u8| VALUES[code.min(4) as usize];
        let push = move |(forward, reverse): (u64, u64), code: u8| {
            let [value, complement] = values(code);
            let reverse = reverse.wrapping_mul(INVERSE).wrapping_add(complement.wrapping_mul(self.highest));
            (forward.wrapping_mul(FACTOR).wrapping_add(value), reverse)
        };
        // Callers often stop after a read's first few k-mers, so the first k − 1 bases are most of the work. Add
        // those four at a time.
        let push_four = |(forward, reverse): (u64, u64), four: &[u8; 4]| {
            let spread = u32::from_le_bytes(*four) & 0x0707_0707;
            let pairs = (spread | spread >> 5) & 0x003f_003f;
            let [values, complements] =
                FOUR_BASE_VALUES[(pairs | pairs >> 10) as usize % FOUR_BASE_VALUES.len()];
            let reverse = reverse.wrapping_mul(const { INVERSE.wrapping_pow(4) });
            let forward = forward.wrapping_mul(const { FACTOR.wrapping_pow(4) });
            (
                forward.wrapping_add(values),
                reverse.wrapping_add(complements.wrapping_mul(self.fourth_highest)),
            )
        };
        let (fours, rest) = head.as_chunks();
        let mut state = rest.iter().copied().fold(fours.iter().fold((0, 0), push_four), push);
        tail.iter().zip(codes).map(move |(&last, &first)| {
            let ((forward, reverse), [value, complement]) = (push(state, last), values(first));
            state =
                (forward.wrapping_sub(value.wrapping_mul(self.highest)), reverse.wrapping_sub(complement));
            [forward, reverse]
        })
    }
}

/// Scrambles a value so that its high bits depend on all of its bits.
#[inline]
fn mix(value: u64) -> u64 {
    (value ^ value >> 32).wrapping_mul(FACTOR)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    #[test]
    fn any_substitution_changes_a_kmers_identity_and_the_strand_does_not() {
        let kmer = random_codes(&mut fastrand::Rng::with_seed(5), 31);
        let identity = |kmer: &[u8]| RollingHash::new(31).identities(kmer).next().unwrap();
        assert_eq!(identity(&reverse_complement(&kmer)), identity(&kmer));
        for (at, change) in (0..31).flat_map(|at| (1..4).map(move |change| (at, change))) {
            let mut other = kmer.clone();
            other[at] ^= change;
            assert_ne!(identity(&other), identity(&kmer), "at {at}");
        }
    }

    #[test]
    fn rolling_gives_the_hash_of_each_kmer_on_either_strand() {
        let mut codes = random_codes(&mut fastrand::Rng::with_seed(4), 400);
        codes[300] = crate::dna::UNKNOWN;
        for k in [11, 13, 18, 31, 64, 255] {
            let hash = RollingHash::new(k);
            let alone: Vec<_> =
                codes.windows(k).flat_map(|kmer| hash.hashes(&reverse_complement(kmer)).next()).collect();
            assert_eq!(hash.hashes(&codes).collect::<Vec<_>>(), alone);
            assert!(alone.windows(2).all(|pair| pair[0] != pair[1]));
        }
    }
}
