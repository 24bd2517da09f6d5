//! What is to be done to the reads of one library, and what that makes of a read or a pair.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::adapters::Adapter;
use super::overlap::{Overlap, Overlaps, SURE_BITS};
use super::{joined, poly_g};
use crate::dna::Kernel;
use crate::store::Block;

/// No short-read instrument gives longer reads, even with both mates in one.
pub(super) const LONGEST_SHORT_READ: usize = 1200;
/// Twelve bases of adapter, in both mates together, settle a fragment's length whatever else fits.
const CONFIRMING_BITS: f64 = 24.0;
/// The bases of an adapter that are enough at the end of a read. A single read has no other evidence, and
/// four cost the genome one base in 7,000. Mates that do not overlap speak against an adapter.
const LEAST_IN_SINGLE_READ: usize = 4;
const LEAST_IN_MATE: usize = 10;
/// A mate this short could not have shown an overlap.
const TELLING_MATE: usize = 30;
/// Standard deviations by which an overlap may have more mismatches than the library's. With more, it is
/// likelier to lie between two copies of a repeat.
const MISMATCH_DEVIATIONS: f64 = 3.0;
/// A shorter overlap may have none: repeats of that size are common, and most differ a little.
const FLAWLESS_BELOW: u32 = 60;
/// Where a library's adapters are known, so many bases past the fragment's end would have shown one.
const TELLING_TAIL: usize = 12;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TrimParams {
    /// Long reads stay as they are.
    pub(super) is_long: bool,
    /// Each read is two mates, of which the first has this length.
    pub(super) joined_at: Option<u32>,
    pub(super) has_poly_g: bool,
    /// Of first mates and single reads, and of second mates.
    pub(super) adapters: [Vec<Adapter>; 2],
    /// What a match between mates is worth: less where the base content is uneven.
    pub(super) match_bits: f64,
    /// Between overlapping mates, for each base.
    pub(super) mismatch_rate: f64,
    /// By length, whether the library has so many such fragments that an overlap can be believed.
    pub(super) is_plausible: Vec<bool>,
}

/// What is to be kept of a read or a pair.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Cuts {
    /// The length of each mate without its dark tail.
    pub lit: [usize; 2],
    /// And without its adapter.
    pub kept: [usize; 2],
    /// The length of the fragment, if the mates surely overlap.
    pub fragment: Option<usize>,
    /// The bases that both mates likely read, even if that is not sure enough to merge them.
    pub overlap: usize,
}

/// Applies recipes, with buffers of its own.
#[derive(Default)]
pub(crate) struct Trimmer {
    kernel: Kernel,
    overlaps: Overlaps,
}

impl Trimmer {
    pub fn cut(&mut self, params: &TrimParams, first: &[u8], second: Option<&[u8]>) -> Cuts {
        self.kernel.run(
            #[inline(always)]
            || self.cut_inlined(params, first, second),
        )
    }

    #[inline(always)]
    fn cut_inlined(&mut self, params: &TrimParams, first: &[u8], second: Option<&[u8]>) -> Cuts {
        let mates = [first, second.unwrap_or_default()].map(|read| params.without_poly_g(read));
        let lit = mates.map(<[u8]>::len);
        if params.is_long {
            return Cuts { lit, kept: lit, ..Cuts::default() };
        }
        let mut overlap = 0;
        if second.is_some() && lit[0].max(lit[1]) <= LONGEST_SHORT_READ {
            self.overlaps.find(mates[0], mates[1], params.match_bits);
            if let Some((fragment, is_sure)) = params.fragment(&mut self.overlaps, mates) {
                let kept = lit.map(|length| length.min(fragment));
                overlap = kept[0] + kept[1] - fragment;
                if is_sure {
                    return Cuts { lit, kept, fragment: Some(fragment), overlap };
                }
            }
        }
        let mut kept = lit;
        for mate in 0..2 {
            let least = if lit[1 - mate] < TELLING_MATE { LEAST_IN_SINGLE_READ } else { LEAST_IN_MATE };
            for adapter in &params.adapters[mate] {
                kept[mate] = kept[mate].min(adapter.find(mates[mate], least).unwrap_or(usize::MAX));
            }
        }
        Cuts { lit, kept, fragment: None, overlap }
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

    /// The likely length of the fragment, and whether it is sure. A false merge would become a misassembly,
    /// and a missed one costs next to nothing. So that takes an adapter behind the overlap, or else an overlap
    /// that has no rival, is like the library's, and lies in no repeat.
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
            !self.adapters[mate].is_empty() && mates[mate].len() >= only.fragment + TELLING_TAIL
        };
        let is_sure = self.has_usual_errors(&only)
            && !(0..2).any(lacks_adapter)
            && !overlaps.is_in_repeat(mates[0], only.fragment);
        Some((only.fragment, is_sure))
    }

    /// The log odds that the mates go on into adapters after a fragment of this length.
    #[inline(always)]
    fn adapter_bits(&self, fragment: usize, mates: [&[u8]; 2]) -> f64 {
        let of_mate = |(read, own): (&&[u8], &Vec<Adapter>)| match read.get(fragment..) {
            None | Some([]) => 0.0,
            Some(tail) => {
                // A library's sample may have missed an adapter that is rare.
                let adapters = if own.is_empty() { Adapter::known() } else { own };
                adapters.iter().map(|adapter| adapter.bits(tail)).fold(0.0, f64::max)
            }
        };
        mates.iter().zip(&self.adapters).map(of_mate).sum()
    }

    fn has_usual_errors(&self, overlap: &Overlap) -> bool {
        let bases = overlap.agreement.bases();
        let expected = if bases < FLAWLESS_BELOW { 0.0 } else { self.mismatch_rate * f64::from(bases) };
        f64::from(overlap.agreement.mismatches) <= (expected + MISMATCH_DEVIATIONS * expected.sqrt()).ceil()
    }
}
