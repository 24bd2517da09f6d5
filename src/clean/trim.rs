//! A library's trimming parameters, and their application to a read or a pair.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::adapters::Adapter;
use super::long::LongReadParams;
use super::overlap::{Overlap, Overlaps, SURE_BITS};
use super::{joined, poly_g};
use crate::dna::Kernel;
use crate::store::Block;

/// No short-read instrument gives longer reads, even with both mates in one.
pub(super) const LONGEST_SHORT_READ: usize = 1200;
/// The score of twelve bases of adapter, in both mates together. That confirms a fragment length, whatever else
/// fits.
const CONFIRMING_BITS: f64 = 24.0;
/// The adapter bases needed at the end of a single read, which has no other evidence. Four trim one genomic base in
/// 7,000 by chance.
const LEAST_IN_SINGLE_READ: usize = 4;
/// A mate needs more, because a pair that does not overlap is unlikely to reach the adapter.
const LEAST_IN_MATE: usize = 10;
/// A mate shorter than this could not have shown an overlap, so the other is treated as a single read.
const MIN_MATE_FOR_OVERLAP: usize = 30;
/// An overlap may exceed the library's expected mismatches by this many standard deviations. With more, the mates
/// more likely lie in two copies of a repeat.
const MISMATCH_DEVIATIONS: f64 = 3.0;
/// An overlap shorter than this may have no mismatch: repeats of that size are common, and most differ a little.
const EXACT_BELOW: u32 = 60;
/// If a mate runs this far past the fragment's end, the library's adapter should be visible there.
const VISIBLE_ADAPTER_BASES: usize = 12;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrimParams {
    /// For a library of long reads, to which nothing else here applies.
    pub(super) long: Option<LongReadParams>,
    /// Each read is two mates, of which the first has this length.
    pub(super) joined_at: Option<u32>,
    pub(super) has_poly_g: bool,
    /// The adapters of first mates and single reads, and those of second mates.
    pub(super) adapters: [Vec<Adapter>; 2],
    /// The score of a match between mates, in bits. It is lower at an uneven GC content.
    pub(super) match_bits: f64,
    /// Mismatches per base between overlapping mates.
    pub(super) mismatch_rate: f64,
    /// For each fragment length, whether the library has enough such fragments for an overlap to be trusted.
    pub(super) is_plausible: Vec<bool>,
}

/// What is to be kept of a read or a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cuts {
    /// The length of each mate without its poly-G tail.
    pub without_tail: [usize; 2],
    /// The length of each mate without its poly-G tail and its adapter.
    pub kept: [usize; 2],
    /// The length of the fragment, if the mates are to be merged.
    pub fragment: Option<usize>,
    /// The likely length of the mates' overlap, even if it is not certain enough to merge them.
    pub overlap: usize,
}

/// Applies [`TrimParams`] to reads. Each thread needs its own, for the buffers.
#[derive(Default)]
pub(crate) struct Trimmer {
    kernel: Kernel,
    overlaps: Overlaps,
}

impl Trimmer {
    /// Decides how to trim a single read or a pair, and whether to merge the mates. It does not change the reads.
    pub fn cut(&mut self, params: &TrimParams, first: &[u8], second: Option<&[u8]>) -> Cuts {
        self.kernel.run(
            #[inline(always)]
            || self.cut_inlined(params, first, second),
        )
    }

    /// Removes poly-G tails, and looks for an overlap between the mates. If that is certain, the fragment's length
    /// says where the adapters begin. Otherwise each mate is searched for the library's adapters.
    #[inline(always)]
    fn cut_inlined(&mut self, params: &TrimParams, first: &[u8], second: Option<&[u8]>) -> Cuts {
        let mates = [first, second.unwrap_or_default()].map(|read| params.without_poly_g(read));
        let without_tail = mates.map(<[u8]>::len);
        if params.long.is_some() {
            return Cuts { without_tail, kept: without_tail, ..Cuts::default() };
        }
        let mut overlap = 0;
        if second.is_some() && without_tail[0].max(without_tail[1]) <= LONGEST_SHORT_READ {
            self.overlaps.find(mates[0], mates[1], params.match_bits);
            if let Some((fragment, is_sure)) = params.fragment(&mut self.overlaps, mates) {
                let kept = without_tail.map(|length| length.min(fragment));
                overlap = kept[0] + kept[1] - fragment;
                if is_sure {
                    return Cuts { without_tail, kept, fragment: Some(fragment), overlap };
                }
            }
        }
        let mut kept = without_tail;
        for mate in 0..2 {
            let least = if without_tail[1 - mate] < MIN_MATE_FOR_OVERLAP {
                LEAST_IN_SINGLE_READ
            } else {
                LEAST_IN_MATE
            };
            for adapter in &params.adapters[mate] {
                kept[mate] = kept[mate].min(adapter.find(mates[mate], least).unwrap_or(usize::MAX));
            }
        }
        Cuts { without_tail, kept, fragment: None, overlap }
    }
}

impl TrimParams {
    /// The block, with its reads cut in two if they are joined mates.
    pub fn split<'a>(&self, block: &'a Block) -> Cow<'a, Block> {
        joined::split(block, self.joined_at)
    }

    #[inline(always)]
    pub(super) fn without_poly_g<'a>(&self, read: &'a [u8]) -> &'a [u8] {
        if self.has_poly_g { &read[..read.len() - poly_g::tail(read)] } else { read }
    }

    /// Returns the fragment length that the mates' overlap implies, if any, and whether it is certain enough to
    /// merge them.
    ///
    /// A false merge would become a misassembly, and a missed one costs next to nothing. So a merge needs either
    /// adapters after the overlap, or an overlap that is the only one, has a length and mismatches usual for the
    /// library, and is not in a repeat.
    #[inline(always)]
    fn fragment(&self, overlaps: &mut Overlaps, mates: [&[u8]; 2]) -> Option<(usize, bool)> {
        let confirmed = overlaps.all.iter().filter_map(|overlap| {
            let bits = self.adapter_bits(overlap.fragment, mates);
            (bits >= CONFIRMING_BITS && bits + overlap.bits >= SURE_BITS).then_some((bits, overlap.fragment))
        });
        if let Some((_, fragment)) = confirmed.max_by(|a, b| a.0.total_cmp(&b.0)) {
            return Some((fragment, true));
        }
        let only = overlaps.only().filter(|only| self.is_plausible.get(only.fragment) == Some(&true))?;
        let lacks_adapter = |mate: usize| {
            // A library in which no adapter was found has no fragments that are shorter than their reads.
            let visible = if self.adapters[mate].is_empty() { 1 } else { VISIBLE_ADAPTER_BASES };
            mates[mate].len() >= only.fragment + visible
        };
        let is_sure = self.has_usual_errors(&only)
            && !(0..2).any(lacks_adapter)
            && !overlaps.is_in_repeat(mates[0], only.fragment);
        Some((only.fragment, is_sure))
    }

    /// Returns the log odds, in bits, that the mates run into adapters after a fragment of this length.
    #[inline(always)]
    fn adapter_bits(&self, fragment: usize, mates: [&[u8]; 2]) -> f64 {
        let of_mate = |(read, own): (&&[u8], &Vec<Adapter>)| match read.get(fragment..) {
            None | Some([]) => 0.0,
            Some(tail) => {
                // If no adapter was learned, try the known ones: the sample may have missed a rare one.
                let adapters = if own.is_empty() { Adapter::known() } else { own };
                adapters.iter().map(|adapter| adapter.bits(tail)).fold(0.0, f64::max)
            }
        };
        mates.iter().zip(&self.adapters).map(of_mate).sum()
    }

    /// Whether an overlap has no more mismatches than the library's error rate explains. A short one may have none.
    fn has_usual_errors(&self, overlap: &Overlap) -> bool {
        let bases = overlap.agreement.bases();
        let expected = if bases < EXACT_BELOW { 0.0 } else { self.mismatch_rate * f64::from(bases) };
        f64::from(overlap.agreement.mismatches) <= (expected + MISMATCH_DEVIATIONS * expected.sqrt()).ceil()
    }
}
