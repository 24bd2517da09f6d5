//! Bases, k-mers, minimizers and the vector kernels.
//!
//! A base's code is A = 0, C = 1, G = 2, T = 3, so its complement is `code ^ 3`. Packed sequence
//! is little-endian: base i lies at bits 2i and 2i + 1.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
mod avx512;
mod kernel;
mod minimizer;
mod packed;
mod positions;
mod rolling;
mod scores;
mod sharding;
pub(crate) mod tandem;
mod word;

#[cfg(target_arch = "x86_64")]
pub(crate) use avx512::Avx512;
pub(crate) use kernel::{Kernel, bit_planes, prefetch};
pub(crate) use minimizer::{ShardRun, ShardScanner};
pub(crate) use packed::{BothStrands, Strands, pack_codes, unpack};
pub(crate) use positions::Positions;
pub(crate) use rolling::RollingHash;
pub(crate) use sharding::Sharding;
pub(crate) use word::{KmerShape, Word, reverse_complement_limb, with_word_size};

/// The code of anything that is not A, C, G, T or U.
pub(crate) const UNKNOWN: u8 = 4;

/// Returns the code of a letter in either case. U is read as T.
pub(crate) fn code(letter: u8) -> u8 {
    match letter | 0x20 {
        b'a' => 0,
        b'c' => 1,
        b'g' => 2,
        b't' | b'u' => 3,
        _ => UNKNOWN,
    }
}

pub(crate) fn letter(code: u8) -> u8 {
    b"ACGTN"[code.min(UNKNOWN) as usize]
}

pub(crate) fn encode(letters: &[u8]) -> Vec<u8> {
    letters.iter().map(|&letter| code(letter)).collect()
}

/// Returns the letters of these base codes, with N for an unknown base.
pub(crate) fn decode(codes: &[u8]) -> String {
    // Comparisons vectorize, and a table look-up would not.
    let letter = |code: u8| {
        (0..).zip(*b"ACGT").fold(b'N', |found, (it, letter)| if it == code { letter } else { found })
    };
    String::from_utf8(codes.iter().map(|&code| letter(code)).collect()).unwrap_or_default()
}

/// Counts the bases that are C or G.
pub(crate) fn gc_count(codes: &[u8]) -> usize {
    // Summing into bytes handles eight times as many bases per vector as summing into `usize` would.
    let of_part = |part: &[u8]| part.iter().fold(0u8, |sum, code| sum + ((code ^ code >> 1) & 1));
    codes.chunks(128).map(|part| usize::from(of_part(part))).sum()
}

pub(crate) fn complement(code: u8) -> u8 {
    if code < UNKNOWN { code ^ 3 } else { code }
}

pub(crate) fn reverse_complement(codes: &[u8]) -> Vec<u8> {
    codes.iter().rev().map(|&code| complement(code)).collect()
}

#[cfg(test)]
pub(crate) fn random_codes(rng: &mut fastrand::Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| rng.u8(..4)).collect()
}
