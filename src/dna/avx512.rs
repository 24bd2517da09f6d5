//! The AVX-512 version of the minimizer scan, which keeps its intermediate values in registers.
#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::ops::Range;

use super::Strands;
use super::avx2::Avx2;
use super::sharding::{HASH_FACTOR, HASH_SEED, SHARD_BITS, SHARD_FACTOR, Sharding};

const LANES: usize = 16;

/// A token that exists only if the processor has all that [`Avx2`] needs, and AVX-512 F, BW and VBMI. Processors
/// with VBMI do not lower their clock for wide vectors, as the first ones with AVX-512 did.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Avx512(pub(super) Avx2);

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let present = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vbmi");
        Avx2::detect().filter(|_| present).map(Self)
    }

    /// Finds where the minimizer shard of the (k−1)-mers changes, within the tile of positions that begins at
    /// `start`.
    ///
    /// Writes the tile's first position and each change to `changes`, as `position in the tile << SHARD_BITS |
    /// shard`, and returns how many there are. Shards are numbered from `wanted.start`. A position whose shard is
    /// not wanted, or whose bit in `position_bits` is clear, gets the number `wanted.len()`.
    ///
    /// `changes` must have room for the tile and 16 entries more.
    pub fn find_shard_changes(
        self,
        strands: &Strands,
        sharding: Sharding,
        wanted: &Range<u32>,
        start: usize,
        position_bits: &[u8],
        changes: &mut [u32],
    ) -> usize {
        // The sliding minimum takes four steps for a window of 16 m-mers, and one step for each further 16.
        let kernel = match sharding.window() {
            ..=16 => find_shard_changes::<4>,
            17..=32 => find_shard_changes::<5>,
            33..=48 => find_shard_changes::<6>,
            49..=64 => find_shard_changes::<7>,
            65..=128 => find_shard_changes::<11>,
            _ => find_shard_changes::<19>,
        };
        // SAFETY: `self` exists only if `detect` found the features that the kernel is compiled for.
        unsafe { kernel(strands, sharding, wanted, start, position_bits, changes) }
    }
}

#[inline(always)]
fn vector_of(lanes: [u32; LANES]) -> __m512i {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { std::mem::transmute(lanes) }
}

#[inline(always)]
fn lanes_of(vector: __m512i) -> [u32; LANES] {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { std::mem::transmute(vector) }
}

/// The body of [`Avx512::find_shard_changes`]. For 16 positions at a time, it hashes the m-mers, takes their
/// sliding minimum in `STEPS` steps, maps the minimum to a shard, and lists the positions where the shard changes.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi,popcnt")]
fn find_shard_changes<const STEPS: usize>(
    strands: &Strands,
    sharding: Sharding,
    wanted: &Range<u32>,
    start: usize,
    position_bits: &[u8],
    changes: &mut [u32],
) -> usize {
    let (window, length) = (sharding.window(), sharding.minimizer());
    let all = |value: u32| _mm512_set1_epi32(value as i32);
    let by_lane = |value: &dyn Fn(usize) -> usize| -> __m512i {
        vector_of(std::array::from_fn(|lane| value(lane) as u32))
    };
    // Each lane computes the window that ends at its m-mer. The `lead` vectors before the tile only fill the
    // windows.
    let lead = window.div_ceil(LANES);
    let first = Strands::PADDING + start + window - 1 - lead * LANES;
    let mirrored = strands.mirror(first + LANES - 1, length);
    // Each byte of a lane holds the bit offset, in a 64-bit word, from which that byte is to be loaded.
    let bits_from = |base: usize| 2 * base * 0x0101_0101 + 0x1810_0800;
    let forward_bits = by_lane(&|lane| bits_from(first % 4 + lane));
    let reverse_bits = by_lane(&|lane| bits_from(mirrored % 4 + LANES - 1 - lane));
    let mmers = |bytes: &[u8], bits: __m512i| {
        let word = _mm512_set1_epi64(bytemuck::pod_read_unaligned(bytes));
        _mm512_and_si512(_mm512_multishift_epi64_epi8(bits, word), all((1 << (2 * length)) - 1))
    };
    // Each step widens the window: a lane takes the minimum of itself and the lane `distance` before it.
    let mut span = 1;
    let looks_back: [__m512i; STEPS] = std::array::from_fn(|_| {
        let distance = span.min(LANES).min(window - span);
        span += distance;
        by_lane(&|lane| LANES + lane - distance)
    });
    // The loop is software-pipelined: each stage uses the previous stage's result from the last iteration.
    // Otherwise the stages would be one dependency chain, too long for the processor to overlap with the next
    // vector's.
    let lead = lead + STEPS + 2;
    let (mut inputs, mut earlier) = ([all(0); STEPS], [all(0); STEPS]);
    let (mut minima, mut shards, mut earlier_shards) = (all(0), all(0), all(u32::MAX));
    let mut positions =
        _mm512_sub_epi32(by_lane(&|lane| lane << SHARD_BITS), all(((lead * LANES) << SHARD_BITS) as u32));
    let (first_wanted, all_wanted) = (all(wanted.start), all(wanted.len() as u32));
    let masks = position_bits.as_chunks::<{ LANES / 8 }>().0;
    let (vectors, mut found) = (lead + masks.len(), 0);
    let forward = strands.forward()[first / 4..][..4 * vectors + 4].windows(8).step_by(4);
    let reverse = strands.reverse()[..mirrored / 4 + 8].windows(8).rev().step_by(4);
    for (vector, (forward, reverse)) in forward.zip(reverse).enumerate() {
        if let Some(&mask) = masks.get(vector.wrapping_sub(lead)) {
            let shards = _mm512_mask_min_epu32(all_wanted, u16::from_le_bytes(mask), shards, all_wanted);
            let changed = _mm512_cmpneq_epi32_mask(shards, _mm512_alignr_epi32::<15>(shards, earlier_shards));
            let entries = _mm512_or_si512(positions, shards);
            let entries = lanes_of(_mm512_mask_compress_epi32(entries, changed, entries));
            // Store half a vector if that is enough, as it usually is: a whole one always crosses a cache line.
            let room = &mut changes[found..][..LANES];
            room[..LANES / 2].copy_from_slice(&entries[..LANES / 2]);
            if changed.count_ones() as usize > LANES / 2 {
                room.copy_from_slice(&entries);
            }
            found += changed.count_ones() as usize;
            earlier_shards = shards;
        }
        positions = _mm512_add_epi32(positions, all((LANES << SHARD_BITS) as u32));
        shards = _mm512_srlv_epi32(_mm512_mullo_epi32(minima, all(SHARD_FACTOR)), all(32 - sharding.bits));
        shards = _mm512_sub_epi32(shards, first_wanted);
        let least = _mm512_min_epu32(mmers(forward, forward_bits), mmers(reverse, reverse_bits));
        minima = _mm512_mullo_epi32(_mm512_xor_si512(least, all(HASH_SEED)), all(HASH_FACTOR));
        for step in 0..STEPS {
            let input = std::mem::replace(&mut inputs[step], minima);
            let before = std::mem::replace(&mut earlier[step], input);
            minima = _mm512_min_epu32(input, _mm512_permutex2var_epi32(before, looks_back[step], input));
        }
    }
    found
}
