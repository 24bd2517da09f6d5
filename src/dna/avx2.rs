//! AVX2 versions of the hot loops. Each has a portable version beside its caller, and a test that the two agree.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use bytemuck::cast;

use super::Strands;
use super::scores::add_row;
use super::sharding::{HASH_FACTOR, HASH_SEED};

/// A token that exists only if the processor has AVX2, BMI1, BMI2 and POPCNT, so its methods are safe to call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        present.then_some(Self(()))
    }

    /// Calls `work` from a function compiled with these instructions, so that the code inlined into it can use
    /// them.
    #[inline(always)]
    pub fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,bmi1,bmi2,popcnt")]
        fn compiled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `self` exists only if `detect` found these features.
        unsafe { compiled(work) }
    }

    /// Packs the letters at two bits each, 32 at a time, and returns how many it packed: the caller does the rest.
    /// Positions of letters other than A, C, G or T are appended to `others`.
    pub fn pack_letters(self, letters: &[u8], packed: &mut Vec<u8>, others: &mut Vec<u32>) -> usize {
        // SAFETY: `self` exists only if `detect` found AVX2.
        unsafe { pack_letters(letters, packed, others) }
    }

    /// Writes the positions of the newlines to `newlines`, 64 bytes of `text` at a time. Returns the number of
    /// bytes scanned (the caller does the rest) and the number of newlines found.
    pub fn find_newlines(self, text: &[u8], newlines: &mut [u32]) -> (usize, usize) {
        // SAFETY: `self` exists only if `detect` found AVX2, BMI1 and POPCNT.
        unsafe { find_newlines(text, newlines) }
    }

    /// Adds each row of quality scores to `sums`, column by column. Returns the lowest and the highest score.
    pub fn sum_columns<'a>(self, rows: impl Iterator<Item = &'a [u8]>, sums: &mut [u32]) -> [u8; 2] {
        // SAFETY: `self` exists only if `detect` found AVX2.
        unsafe { sum_columns(rows, sums) }
    }

    /// Fills `hashes` with the canonical hashes of the m-mers of this `length`, from position `start` on. Both
    /// `start` and the number of hashes must be multiples of 32.
    pub fn hash_mmers(self, strands: &Strands, start: usize, length: usize, hashes: &mut [u32]) {
        // SAFETY: `self` exists only if `detect` found AVX2.
        unsafe { hash_mmers(strands, start + Strands::PADDING, length, hashes) }
    }

    /// Writes each index i with `values[i] != values[i + 1]` to `changes`, and returns how many there are.
    pub fn find_changes(self, values: &[u32], changes: &mut [u32]) -> usize {
        // SAFETY: `self` exists only if `detect` found AVX2 and POPCNT.
        unsafe { find_changes(values, changes) }
    }
}

/// Starts loading the value into the cache.
#[inline(always)]
pub(super) fn prefetch<T>(value: &T) {
    // SAFETY: every x86-64 processor has SSE, and a prefetch changes no value.
    unsafe { _mm_prefetch::<_MM_HINT_T0>(std::ptr::from_ref(value).cast()) }
}

/// Transposes 16 base codes: bit i of result j is bit j of `codes[i]`.
#[inline(always)]
pub(super) fn bit_planes(codes: [u8; 16]) -> [u16; 3] {
    let codes: __m128i = cast(codes);
    // SAFETY: every x86-64 processor has SSE2.
    unsafe {
        [_mm_slli_epi16::<7>(codes), _mm_slli_epi16::<6>(codes), _mm_slli_epi16::<5>(codes)]
            .map(|shifted| _mm_movemask_epi8(shifted) as u16)
    }
}

/// Packs 32 letters at a time at two bits each, and returns how many it packed. A letter other than A, C, G or T
/// (in either case) is packed as A, and its position is appended to `others`.
#[target_feature(enable = "avx2")]
fn pack_letters(letters: &[u8], packed: &mut Vec<u8>, others: &mut Vec<u32>) -> usize {
    let vectors = letters.as_chunks::<32>().0;
    let letter_of_code = _mm256_set1_epi32(i32::from_le_bytes(*b"ACGT"));
    for (index, vector) in vectors.iter().enumerate() {
        let letters: __m256i = cast(*vector);
        let mixed = _mm256_xor_si256(_mm256_srli_epi16::<1>(letters), _mm256_srli_epi16::<2>(letters));
        let codes = _mm256_and_si256(mixed, _mm256_set1_epi8(3));
        let upper_case = _mm256_andnot_si256(_mm256_set1_epi8(0x20), letters);
        let valid = _mm256_cmpeq_epi8(upper_case, _mm256_shuffle_epi8(letter_of_code, codes));
        let pairs = _mm256_maddubs_epi16(_mm256_and_si256(codes, valid), _mm256_set1_epi16(0x0401));
        let quads = _mm256_madd_epi16(pairs, _mm256_set1_epi32(0x0010_0001));
        let lanes: [[u8; 4]; 8] = cast(_mm256_shuffle_epi8(quads, _mm256_set1_epi32(0x0c08_0400)));
        packed.extend_from_slice([lanes[0], lanes[4]].as_flattened());
        let mut invalid = !_mm256_movemask_epi8(valid) as u32;
        while invalid != 0 {
            others.push(32 * index as u32 + invalid.trailing_zeros());
            invalid &= invalid - 1;
        }
    }
    32 * vectors.len()
}

/// Writes the positions of the newlines in the whole 64-byte blocks of `text` to `newlines`. Returns the number of
/// bytes scanned and the number of newlines found.
#[target_feature(enable = "avx2,bmi1,popcnt")]
fn find_newlines(text: &[u8], newlines: &mut [u32]) -> (usize, usize) {
    // 64 bytes of FASTQ seldom hold more newlines. Always writing this many avoids an unpredictable branch.
    const USUAL: usize = 3;
    let (blocks, mut found) = (text.as_chunks::<64>().0, 0);
    for (index, block) in blocks.iter().enumerate() {
        let [low, high]: [__m256i; 2] = cast(*block);
        let bits_of =
            |half| _mm256_movemask_epi8(_mm256_cmpeq_epi8(half, _mm256_set1_epi8(b'\n' as i8))) as u32;
        let mut bits = u64::from(bits_of(low)) | u64::from(bits_of(high)) << 32;
        let (count, room) = (bits.count_ones() as usize, &mut newlines[found..found + 64]);
        let mut take = |newline: &mut u32| {
            *newline = 64 * index as u32 + bits.trailing_zeros();
            bits &= bits.wrapping_sub(1);
        };
        room[..USUAL].iter_mut().for_each(&mut take);
        if count > USUAL {
            room[USUAL..count].iter_mut().for_each(take);
        }
        found += count;
    }
    (64 * blocks.len(), found)
}

/// Adds each row of quality scores to `sums`, column by column. Returns the lowest and the highest score.
#[target_feature(enable = "avx2")]
fn sum_columns<'a>(rows: impl Iterator<Item = &'a [u8]>, sums: &mut [u32]) -> [u8; 2] {
    // The 32 bytes from offset n are a mask that keeps the last n of 32 scores. It is for a row's partial last
    // vector.
    const MASKS: [[u8; 32]; 2] = [[0; 32], [u8::MAX; 32]];
    let (mut lowest, mut highest) = (_mm256_set1_epi8(-1), _mm256_setzero_si256());
    let mut add = |scores: __m256i, mask: __m256i, sums: &mut [u32; 32]| {
        (lowest, highest) = (_mm256_min_epu8(lowest, scores), _mm256_max_epu8(highest, scores));
        let halves: [__m128i; 2] = cast(_mm256_and_si256(scores, mask));
        let quarters = halves.map(|half| [half, _mm_unpackhi_epi64(half, half)]);
        for (sums, &scores) in sums.as_chunks_mut::<8>().0.iter_mut().zip(quarters.as_flattened()) {
            *sums = cast(_mm256_add_epi32(cast(*sums), _mm256_cvtepu8_epi32(scores)));
        }
    };
    let mut of_short_rows = [u8::MAX, 0];
    for row in rows {
        let sums = &mut sums[..row.len()];
        for (scores, sums) in row.as_chunks::<32>().0.iter().zip(sums.as_chunks_mut().0) {
            add(cast(*scores), cast(MASKS[1]), sums);
        }
        match row.last_chunk::<32>().zip(sums.last_chunk_mut()) {
            Some((last, sums)) => add(
                cast(*last),
                bytemuck::pod_read_unaligned(&MASKS.as_flattened()[row.len() % 32..][..32]),
                sums,
            ),
            None => of_short_rows = add_row(row, sums, of_short_rows),
        }
    }
    let [lowest, highest]: [[u8; 32]; 2] = cast([lowest, highest]);
    [lowest.into_iter().fold(of_short_rows[0], u8::min), highest.into_iter().fold(of_short_rows[1], u8::max)]
}

/// Fills `hashes` with the hash of each canonical m-mer of this `length`, from `padded_start` on, 32 at a time.
#[target_feature(enable = "avx2")]
fn hash_mmers(strands: &Strands, padded_start: usize, length: usize, hashes: &mut [u32]) {
    // Lane i takes the four bytes that hold the base at `offsets[i]`, and shifts that base to bit 0.
    let lanes = |offsets: [u32; 8]| -> [__m256i; 2] {
        [cast(offsets.map(|at| at / 4 * 0x0101_0101 + 0x0302_0100)), cast(offsets.map(|at| 2 * (at % 4)))]
    };
    let mask = _mm256_set1_epi32((1 << (2 * length)) - 1);
    let mmers = |window: __m256i, [shuffle, shift]: [__m256i; 2]| {
        _mm256_and_si256(_mm256_srlv_epi32(_mm256_shuffle_epi8(window, shuffle), shift), mask)
    };
    // One load from each strand is enough for four vectors of eight m-mers.
    let mirrored = strands.mirror(padded_start + 31, length);
    let forward_lanes: [_; 4] =
        std::array::from_fn(|vector| lanes(std::array::from_fn(|lane| (8 * vector + lane) as u32)));
    let reverse_lanes: [_; 4] = std::array::from_fn(|vector| {
        lanes(std::array::from_fn(|lane| (mirrored % 4 + 31 - 8 * vector - lane) as u32))
    });
    let load = |bytes: &[u8], at: usize| {
        _mm256_broadcastsi128_si256(cast(bytes[at..at + 16].as_chunks::<16>().0[0]))
    };
    for (index, vectors) in hashes.as_chunks_mut::<8>().0.as_chunks_mut::<4>().0.iter_mut().enumerate() {
        let forward = load(strands.forward(), padded_start / 4 + 8 * index);
        let reverse = load(strands.reverse(), mirrored / 4 - 8 * index);
        for (vector, eight) in vectors.iter_mut().enumerate() {
            let least = _mm256_min_epu32(
                mmers(forward, forward_lanes[vector]),
                mmers(reverse, reverse_lanes[vector]),
            );
            let seeded = _mm256_xor_si256(least, _mm256_set1_epi32(HASH_SEED as i32));
            *eight = cast(_mm256_mullo_epi32(seeded, _mm256_set1_epi32(HASH_FACTOR as i32)));
        }
    }
}

/// For each value of a byte, the positions of its set bits, packed one position to a byte.
const SET_BITS: [u64; 256] = {
    let mut table = [0; 256];
    let mut byte = 1;
    while byte < 256 {
        table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as u64;
        byte += 1;
    }
    table
};

/// Writes each index i with `values[i] != values[i + 1]` to `changes`, and returns how many there are. It compares
/// eight at a time, and ignores a remainder.
#[target_feature(enable = "avx2,popcnt")]
fn find_changes(values: &[u32], changes: &mut [u32]) -> usize {
    let mut found = 0;
    let neighbours = values.as_chunks::<8>().0.iter().zip(values[1..].as_chunks::<8>().0);
    for (index, (before, after)) in neighbours.enumerate() {
        let equal = _mm256_cmpeq_epi32(cast(*before), cast(*after));
        let changed = !_mm256_movemask_ps(_mm256_castsi256_ps(equal)) as u8;
        let lanes = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(SET_BITS[changed as usize] as i64));
        let positions: [u32; 8] = cast(_mm256_add_epi32(lanes, _mm256_set1_epi32(8 * index as i32)));
        changes[found..found + 8].copy_from_slice(&positions);
        found += changed.count_ones() as usize;
    }
    found
}
