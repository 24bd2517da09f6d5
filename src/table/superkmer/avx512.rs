//! Cuts eight super-k-mers at once. Their bases lie close together, so two registers hold them all, and each lane
//! picks out its own. [`BoundCutter::cut`] is the portable version.
#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::{BoundCutter, FLAGS, FLANK_AFTER, FLANK_BEFORE, KMERS_SHIFT, LANES, REVERSED, STARTS};
use crate::dna::{Avx512, Positions, ShardRun};

/// The number of bases that two registers hold.
const WINDOW: usize = 512;

/// Cuts the super-k-mers of eight runs, and returns them indexed by limb and then by run.
///
/// Returns `None` if a run is too long for one super-k-mer, near the end of a block, or if the runs lie too far
/// apart, as they mostly do for k over 64 or in a pass over few of the shards.
#[inline(always)]
pub(super) fn cut<const P: usize>(
    _: Avx512,
    cutter: &BoundCutter<P>,
    runs: &[ShardRun; LANES],
    overlaps: &Positions,
) -> Option<[[u64; LANES]; P]> {
    // SAFETY: an `Avx512` exists only if the processor has the features that the kernel is compiled for.
    unsafe { cut_lanes(cutter, runs, overlaps) }
}

#[inline(always)]
fn vector_of(lanes: impl bytemuck::Pod) -> __m512i {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { std::mem::transmute::<[u64; LANES], _>(bytemuck::cast(lanes)) }
}

#[inline(always)]
fn lanes_of(vector: __m512i) -> [u64; LANES] {
    // SAFETY: both types are 64 bytes that may hold any bits.
    unsafe { std::mem::transmute(vector) }
}

/// The body of [`cut`], with one run in each lane. It finds each run's k-mers and flags, picks the strand with the
/// smaller prefix, and extracts the bases with their flanks, as [`BoundCutter::cut`] does for one.
#[target_feature(enable = "avx512f,avx512bw,avx512vbmi")]
fn cut_lanes<const P: usize>(
    cutter: &BoundCutter<P>,
    runs: &[ShardRun; LANES],
    overlaps: &Positions,
) -> Option<[[u64; LANES]; P]> {
    let (first, last, k) = (runs[0].start as usize, runs[LANES - 1].end as usize, cutter.k);
    // A lane reads from the byte of its super-k-mer's first flank to one limb past its end. All that must fit the
    // window.
    if last - first + 32 * (P + 1) + 8 > WINDOW {
        return None;
    }
    let all = |value: u64| _mm512_set1_epi64(value as i64);
    // Turns each lane's byte index into the indices of eight consecutive bytes.
    let bytes_from = |byte: __m512i| {
        let spread =
            _mm512_shuffle_epi8(byte, _mm512_set4_epi64(0x0808_0808_0808_0808, 0, 0x0808_0808_0808_0808, 0));
        _mm512_add_epi8(spread, all(0x0706_0504_0302_0100))
    };
    // Positions count from `first`.
    let from_first = |lanes: [u32; LANES]| {
        _mm512_sub_epi64(_mm512_cvtepu32_epi64(bytemuck::cast(lanes)), all(first as u64))
    };
    let (starts, ends) = (from_first(runs.map(|run| run.start)), from_first(runs.map(|run| run.end)));

    let (bits, first_bit) = overlaps.bytes_around(first);
    let bits = vector_of(*bits.first_chunk::<64>()?);
    let two_bits = |positions: __m512i, offset: usize| {
        let bit = _mm512_add_epi64(positions, all(offset as u64));
        let word = _mm512_permutexvar_epi8(bytes_from(_mm512_srli_epi64::<3>(bit)), bits);
        _mm512_and_si512(_mm512_srlv_epi64(word, _mm512_and_si512(bit, all(7))), all(3))
    };
    let (before, after) = (two_bits(starts, first_bit - 2), two_bits(ends, first_bit));
    let around = _mm512_or_si512(before, _mm512_slli_epi64::<2>(after));
    let tables: [[u64; LANES]; 2] = bytemuck::cast(FLAGS);
    let flags = _mm512_permutex2var_epi64(vector_of(tables[0]), around, vector_of(tables[1]));
    let starts = _mm512_sub_epi64(starts, _mm512_srli_epi64::<1>(before));
    let ends = _mm512_sub_epi64(ends, _mm512_andnot_si512(after, all(1)));
    let kmers = _mm512_sub_epi64(ends, starts);
    if _mm512_cmpgt_epu64_mask(kmers, all(cutter.capacity as u64)) != 0 {
        return None;
    }

    // For each strand: load the bytes that hold all eight super-k-mers, and find the base at which each begins.
    let [forward, reverse] = cutter.strands.offsets(first, last - first + k - 1);
    let window = |offset: usize| {
        let (bytes, base) = cutter.strands.bytes_around(offset);
        let halves: [[u8; 64]; 2] = bytemuck::cast(*bytes.first_chunk::<128>()?);
        Some(([vector_of(halves[0]), vector_of(halves[1])], base))
    };
    let ((forward, forward_base), (reverse, reverse_base)) = (window(forward)?, window(reverse)?);
    let forward_bases = _mm512_add_epi64(starts, all(forward_base as u64));
    let reverse_bases = _mm512_sub_epi64(all((reverse_base + last - first) as u64), ends);
    let bytes_and_shifts = |bases: __m512i| {
        (bytes_from(_mm512_srli_epi64::<2>(bases)), _mm512_slli_epi64::<1>(_mm512_and_si512(bases, all(3))))
    };
    let prefix = |[low, high]: [__m512i; 2], bases: __m512i| {
        let (bytes, shifts) = bytes_and_shifts(bases);
        _mm512_and_si512(
            _mm512_srlv_epi64(_mm512_permutex2var_epi8(low, bytes, high), shifts),
            all(cutter.prefix_mask),
        )
    };
    let is_reversed = _mm512_cmplt_epu64_mask(prefix(reverse, reverse_bases), prefix(forward, forward_bases));
    let mirrored = _mm512_or_si512(
        _mm512_slli_epi64::<1>(_mm512_and_si512(flags, all(STARTS))),
        _mm512_and_si512(_mm512_srli_epi64::<1>(flags), all(STARTS)),
    );
    let flags = _mm512_mask_or_epi64(flags, is_reversed, mirrored, all(REVERSED));

    let bases = _mm512_mask_blend_epi64(is_reversed, forward_bases, reverse_bases);
    let (bytes, shifts) = bytes_and_shifts(_mm512_sub_epi64(bases, all(1)));
    let word = |limb: usize| {
        let bytes = _mm512_add_epi8(bytes, _mm512_set1_epi8((8 * limb) as i8));
        let [forward, reverse] = [
            _mm512_permutex2var_epi8(forward[0], bytes, forward[1]),
            _mm512_permutex2var_epi8(reverse[0], bytes, reverse[1]),
        ];
        _mm512_mask_blend_epi64(is_reversed, forward, reverse)
    };
    let has = |flag: u64| _mm512_test_epi64_mask(flags, all(flag));
    let length = _mm512_add_epi64(kmers, all(k as u64));
    let used_bits = _mm512_slli_epi64::<1>(_mm512_mask_add_epi64(length, has(FLANK_AFTER), length, all(1)));
    let (mut limbs, mut low) = ([[0; LANES]; P], word(0));
    for (limb, lanes) in limbs.iter_mut().enumerate() {
        let high = word(limb + 1);
        let bases = _mm512_or_si512(
            _mm512_srlv_epi64(low, shifts),
            _mm512_sllv_epi64(high, _mm512_sub_epi64(all(64), shifts)),
        );
        let used = _mm512_max_epi64(_mm512_sub_epi64(used_bits, all(64 * limb as u64)), all(0));
        let mut bases = _mm512_andnot_si512(_mm512_sllv_epi64(all(u64::MAX), used), bases);
        if limb == 0 {
            bases = _mm512_mask_and_epi64(bases, !has(FLANK_BEFORE), bases, all(!3));
        }
        if limb == P - 1 {
            bases = _mm512_or_si512(bases, _mm512_or_si512(flags, _mm512_slli_epi64::<KMERS_SHIFT>(kmers)));
        }
        (*lanes, low) = (lanes_of(bases), high);
    }
    Some(limbs)
}
