//! Recognises the sequencer's control, the phage phiX174, by a sketch of its k-mers.

const K: usize = 21;
/// The hashes of about one in 32 of the 21-mers of phiX174 (NCBI RefSeq NC_001422.1; Sanger et al. 1978), sorted:
/// what [`sketch`] gives for that sequence.
#[rustfmt::skip]
const PHIX: [u32; 136] = [
    0x01aae747, 0x02c4420e, 0x03493ac8, 0x0538dcb9, 0x058acd4d, 0x0a016036, 0x0a4b35d5, 0x0b110839,
    0x0ca44557, 0x10d1c8d4, 0x1229a654, 0x14bd27b3, 0x150069d2, 0x154ec1ad, 0x160b3b80, 0x162b3537,
    0x16b2c2f7, 0x17b7d51f, 0x17be5090, 0x1a85bac6, 0x1c6fad98, 0x20ba593d, 0x21058f7d, 0x25f8bc39,
    0x27a30d69, 0x2a60be9b, 0x2a8a9188, 0x2e9cf14f, 0x2fc92b82, 0x3377d627, 0x36f7d023, 0x3867168a,
    0x3d0bb72a, 0x3d0d4706, 0x3dfeec1e, 0x403c83cd, 0x4383a742, 0x446e50f6, 0x4588e76e, 0x46c92604,
    0x48ced4a3, 0x494a148c, 0x49643b9e, 0x4ca5db80, 0x4e030a95, 0x51374a3e, 0x52216848, 0x5342108d,
    0x53c216f8, 0x55ac932c, 0x55ccbc6e, 0x58d435a6, 0x59191dbf, 0x59a7633c, 0x5ad5ce4c, 0x5b0d996c,
    0x5d932424, 0x5f6fa4a3, 0x5fb7e76a, 0x636038fa, 0x64fda109, 0x67b88599, 0x68f7de94, 0x695083ec,
    0x6da03734, 0x6eb78e18, 0x6f68572c, 0x6f93bd42, 0x71dfccba, 0x71f8fd8b, 0x73c951e4, 0x782f6ad2,
    0x78d660f7, 0x7b468709, 0x7be40eff, 0x7c7ab260, 0x7e0bc93a, 0x80605308, 0x80cff895, 0x8121f7c0,
    0x84290719, 0x858eea97, 0x892c4964, 0x8a435f4d, 0x8adc561b, 0x91bdb987, 0x978795da, 0x98c65ec7,
    0x98e9f28c, 0x9900a221, 0x997e1806, 0x9a8f3ee5, 0x9bccd5e3, 0x9d68b050, 0x9e8c35a6, 0xa0a3f2c0,
    0xa3a877f6, 0xa7d4504f, 0xaa680a0a, 0xb01eb565, 0xb1b3273f, 0xb3f80981, 0xb8e3f1da, 0xba73c53e,
    0xbbab5a7b, 0xbd0b354f, 0xbd86e6e2, 0xbeda6428, 0xbf45ecc6, 0xc03b08d2, 0xc13dc773, 0xc26a2143,
    0xc355cfa7, 0xc4745cca, 0xd1853e11, 0xd1b01a5e, 0xd4d7b7f6, 0xd50cbbfc, 0xd6c90327, 0xdcb29688,
    0xddd8b6c1, 0xe280d9e0, 0xe74cf34a, 0xea4ce6d8, 0xea92c5c9, 0xf114e971, 0xf1253ad5, 0xf2fed947,
    0xf4971b03, 0xf5810914, 0xf600d3ee, 0xf8a4b1bd, 0xf8b57cb1, 0xfa293b1f, 0xfc9c8a08, 0xff5aa700,
];
/// Sequence is phiX if this share of its sketch is, and at least this many hashes. That allows a few changed bases, and
/// leaves out the related phages, which are 5% or more apart.
const LEAST_SHARED: (f64, usize) = (0.6, 2);

/// The k-mers of phiX, with room for errors that stayed in the graph.
pub(super) const MAX_KMERS: usize = 8000;

/// Whether these sequences together are phiX, or a part of it.
pub(super) fn is_phix<'a>(sequences: impl Iterator<Item = &'a [u8]>) -> bool {
    let hashes: Vec<u32> = sequences.flat_map(sketch).collect();
    let shared = hashes.iter().filter(|hash| PHIX.binary_search(hash).is_ok()).count();
    shared >= LEAST_SHARED.1 && shared as f64 >= LEAST_SHARED.0 * hashes.len() as f64
}

/// Hashes each canonical k-mer to 37 bits, by Fibonacci hashing, and keeps the hashes that fit in 32.
fn sketch(codes: &[u8]) -> impl Iterator<Item = u32> {
    let strands = codes.iter().scan((0u64, 0u64), |(forward, reverse), &code| {
        *forward = (*forward << 2 | u64::from(code)) & ((1 << (2 * K)) - 1);
        *reverse = *reverse >> 2 | u64::from(code ^ 3) << (2 * (K - 1));
        Some(*forward.min(reverse))
    });
    strands.skip(K - 1).filter_map(|kmer| u32::try_from(kmer.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 27).ok())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes, reverse_complement};

    #[test]
    fn a_piece_of_phix_is_known_on_either_strand_and_inside_other_sequence_is_not() {
        let piece = encode(
            b"GAGTTTTATCGCTTCCATGACGCAGAAGTTAACACTTTCGGATATTTCTGATGAGTCGAAAAATTATCTTGATAAAGCAGGAATTACTAC\
              TGCTTGTTTACGAATTAAATCGAAGTGGACTGCTGGCGGAAAATGAGAAAATTCGACCTATCCTTGCGCAGCTCGAGAAGCTCTTACTTT",
        );
        assert!(is_phix([&piece[..]].into_iter()) && is_phix([&reverse_complement(&piece)[..]].into_iter()));
        let other = random_codes(&mut fastrand::Rng::with_seed(1), 5000);
        assert!(!is_phix([&other[..], &piece].into_iter()));
    }
}
