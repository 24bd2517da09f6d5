//! Learns a library's trimming parameters from a sample of its reads.

use rayon::prelude::*;

use super::adapters::{self, Tail};
use super::counts::TrimCounts;
use super::long::LongReadParams;
use super::overlap::{Overlap, Overlaps, SURE_BITS};
use super::trim::{LONGEST_SHORT_READ, TrimParams, Trimmer};
use super::{joined, poly_g};
use crate::dna::{Kernel, gc_count};
use crate::store::Block;
use crate::{Result, Store};

/// Some 40,000 pairs, in which an adapter shows if one pair in 10,000 has it.
const SAMPLED_BLOCKS: usize = 12;
/// Fragments of one length are counted together with those up to this many bases shorter or longer.
const LENGTH_WINDOW: usize = 10;
/// The least share of the pairs that a fragment length must have for overlaps to be trusted. Rarer ones are not
/// worth the risk: in a genome rich in repeats, false overlaps reach a tenth of this.
const LEAST_SHARE_OF_LENGTH: f64 = 1e-4;
/// Unique overlaps of a length must also outnumber ambiguous ones by this factor. Those show how often repeats
/// mislead.
const LEAST_RATIO_TO_AMBIGUOUS: usize = 3;

pub(super) type Fragment<'a> = (&'a [u8], Option<&'a [u8]>);

/// Learns a library's trimming parameters from a sample of its blocks. Also returns what they would remove from the
/// whole library, extrapolated from the sample.
pub(super) fn library(store: &Store, library: usize) -> Result<(TrimParams, TrimCounts)> {
    let mut blocks = Vec::new();
    let sampled = store.packed.sample(library, SAMPLED_BLOCKS);
    let keep = |block| {
        blocks.push(block);
        Ok(())
    };
    store.packed.for_each_of(sampled, &store.runtime, &mut [()], |(), block| Ok(block.clone()), keep)?;
    let unpack = |block: &Block| {
        let mut codes = Vec::new();
        block.unpack(&mut codes);
        codes
    };
    let codes: Vec<_> = blocks.iter().map(unpack).collect();
    let reads: Vec<&[u8]> =
        blocks.iter().zip(&codes).flat_map(|(block, codes)| block.reads().map(|read| &codes[read])).collect();
    let long_bases: usize = reads.iter().map(|read| read.len()).filter(|&n| n > LONGEST_SHORT_READ).sum();
    let has_mates = store.summary().libraries[library].pairs > 0;
    let is_long = !has_mates && 2 * long_bases > codes.iter().map(Vec::len).sum();
    let joined_at = if is_long || has_mates { None } else { joined::junction(store, library, &reads)? };
    let blocks: Vec<_> = blocks.iter().map(|block| joined::split(block, joined_at)).collect();
    let fragments: Vec<_> =
        blocks.iter().zip(&codes).flat_map(|(block, codes)| block.fragments(codes)).collect();
    let params = match is_long {
        true => TrimParams { long: Some(LongReadParams::learn(&reads)), ..TrimParams::default() },
        false => TrimParams { joined_at, ..params(&fragments) },
    };
    let mut counts = TrimCounts::default();
    let weight = store.packed.sample(library, usize::MAX).count() as f64 / blocks.len().max(1) as f64;
    counts.merge(&count_trimmed(&params, &fragments), weight);
    Ok((params, counts))
}

/// Learns the trimming parameters of a short-read library from a sample: whether it has poly-G tails, the mismatch
/// rate and the plausible fragment lengths of overlapping mates, and each mate's adapters.
pub(super) fn params(fragments: &[Fragment]) -> TrimParams {
    let reads = || fragments.iter().flat_map(|&(first, second)| [first].into_iter().chain(second));
    let mut params = TrimParams { has_poly_g: poly_g::is_common(reads()), ..TrimParams::default() };
    let without_tail = |&(first, second): &Fragment<'_>| {
        (params.without_poly_g(first).len(), second.map(|read| params.without_poly_g(read).len()))
    };
    let fragments: Vec<Fragment> = fragments
        .iter()
        .map(|fragment| (fragment, without_tail(fragment)))
        .map(|(&(first, second), without_tail)| {
            (
                &first[..without_tail.0],
                second.zip(without_tail.1).map(|(read, without_tail)| &read[..without_tail]),
            )
        })
        .collect();
    let mut pairs: Vec<[&[u8]; 2]> =
        fragments.iter().filter_map(|&(first, second)| Some([first, second?])).collect();
    pairs.retain(|mates| mates.iter().all(|read| read.len() <= LONGEST_SHORT_READ));
    params.match_bits = match_bits(fragments.iter().map(|fragment| fragment.0));
    let classes = classify_overlaps(&pairs, params.match_bits);
    let unique = || {
        pairs.iter().zip(&classes).filter_map(|(mates, class)| match class {
            PairOverlap::Unique(overlap) => Some((mates, overlap)),
            _ => None,
        })
    };
    let (mismatches, bases) = unique().fold((0.0, 1.0), |(mismatches, bases), (_, overlap)| {
        (mismatches + f64::from(overlap.agreement.mismatches), bases + f64::from(overlap.agreement.bases()))
    });
    params.mismatch_rate = mismatches / bases;
    params.is_plausible = plausible_lengths(&classes);
    params.adapters = [0, 1].map(|mate| {
        let tails: Vec<Tail> = unique().map(|(mates, overlap)| (mates[mate], overlap.fragment)).collect();
        let reads: Vec<&[u8]> =
            fragments.iter().filter_map(|&(first, second)| [Some(first), second][mate]).collect();
        let found = adapters::merge_lists(adapters::of_tails(tails, &reads), adapters::known_in(&reads));
        match found.is_empty() && pairs.is_empty() {
            true => adapters::overrepresented(&reads).into_iter().collect(),
            false => found,
        }
    });
    params
}

/// Returns the score of a match between mates: −log₂ of the chance that two unrelated bases are equal, at the
/// reads' GC content.
fn match_bits<'a>(reads: impl Iterator<Item = &'a [u8]>) -> f64 {
    let (mut gc_bases, mut all) = (1, 2);
    for read in reads {
        gc_bases += gc_count(read);
        all += read.len();
    }
    let gc = gc_bases as f64 / all as f64;
    // Rounded, so that a genome near 50% GC does not lose an overlap of just enough bases.
    (-10.0 * ((gc * gc + (1.0 - gc) * (1.0 - gc)) / 2.0).log2()).round() / 10.0
}

/// Whether a pair's mates overlap: not at all, in exactly one way, or in several.
enum PairOverlap {
    Apart,
    Unique(Overlap),
    /// Holds the fragment length that the best overlap implies.
    Ambiguous(usize),
}

/// Finds the overlaps between the mates of each pair in parallel, and classifies the pair by them.
fn classify_overlaps(pairs: &[[&[u8]; 2]], match_bits: f64) -> Vec<PairOverlap> {
    let kernel = Kernel::detect();
    let read = |overlaps: &mut Overlaps, &[first, second]: &[&[u8]; 2]| {
        kernel.run(
            #[inline(always)]
            || overlaps.find(first, second, match_bits),
        );
        let best = overlaps.all.iter().max_by(|a, b| a.bits.total_cmp(&b.bits));
        match (overlaps.only(), best.filter(|best| best.bits >= SURE_BITS)) {
            (Some(only), _) => PairOverlap::Unique(only),
            (None, Some(best)) => PairOverlap::Ambiguous(best.fragment),
            (None, None) => PairOverlap::Apart,
        }
    };
    pairs.par_iter().map_init(Overlaps::default, read).collect()
}

/// Returns, for each fragment length, whether an overlap that implies it can be trusted. That needs enough pairs
/// with a unique overlap near that length, and several times more of them than with an ambiguous one.
fn plausible_lengths(classes: &[PairOverlap]) -> Vec<bool> {
    let mut counts = vec![[0; 2]; 2 * LONGEST_SHORT_READ];
    for class in classes {
        let (length, kind) = match class {
            PairOverlap::Apart => continue,
            PairOverlap::Unique(overlap) => (overlap.fragment, 0),
            PairOverlap::Ambiguous(length) => (*length, 1),
        };
        counts.get_mut(length).into_iter().for_each(|counts| counts[kind] += 1);
    }
    let least = LEAST_SHARE_OF_LENGTH * (classes.len() * (2 * LENGTH_WINDOW + 1)) as f64;
    let is_plausible = |length: usize| {
        let near =
            &counts[length.saturating_sub(LENGTH_WINDOW)..counts.len().min(length + LENGTH_WINDOW + 1)];
        let [unique, ambiguous] = [0, 1].map(|kind| near.iter().map(|counts| counts[kind]).sum::<usize>());
        unique as f64 >= least && unique >= LEAST_RATIO_TO_AMBIGUOUS * (ambiguous + 1)
    };
    (0..counts.len()).map(is_plausible).collect()
}

/// Trims the sample with these parameters, and returns the counts of what would be removed.
fn count_trimmed(params: &TrimParams, fragments: &[Fragment]) -> TrimCounts {
    let mut counts = TrimCounts::default();
    if let Some(long) = &params.long {
        fragments.iter().for_each(|fragment| drop(long.pieces(fragment.0, &mut counts.long)));
        return counts;
    }
    let cut = |trimmer: &mut Trimmer, &(first, second): &Fragment| trimmer.cut(params, first, second);
    let cuts: Vec<_> = fragments.par_iter().map_init(Trimmer::default, cut).collect();
    fragments.iter().zip(&cuts).for_each(|(&(first, second), cuts)| counts.add(first, second, cuts));
    counts
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    /// Pairs of 100 bases, whose fragments have these lengths.
    fn pairs(
        rng: &mut fastrand::Rng,
        genome: &[u8],
        lengths: std::ops::Range<usize>,
    ) -> Vec<([Vec<u8>; 2], usize)> {
        let pair = |_| {
            let fragment = &genome[rng.usize(..genome.len() - lengths.end)..][..rng.usize(lengths.clone())];
            ([fragment[..100].to_vec(), reverse_complement(fragment)[..100].to_vec()], fragment.len())
        };
        (0..10_000).map(pair).collect()
    }

    /// The numbers of pairs that are merged rightly, and wrongly.
    fn merges(pairs: &[([Vec<u8>; 2], usize)]) -> [usize; 2] {
        let fragments: Vec<Fragment> = pairs.iter().map(|([a, b], _)| (&a[..], Some(&b[..]))).collect();
        let (params, mut trimmer, mut counts) = (params(&fragments), Trimmer::default(), [0; 2]);
        for ([first, second], length) in pairs {
            if let Some(found) = trimmer.cut(&params, first, Some(second)).fragment {
                counts[usize::from(found != *length)] += 1;
            }
        }
        counts
    }

    #[test]
    fn mates_are_not_merged_across_a_tandem_array() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let mut genome = Vec::new();
        for period in 1..=8 {
            genome.extend(random_codes(rng, 2000));
            genome.extend(random_codes(rng, period).repeat(120 / period));
        }
        let [right, wrong] = merges(&pairs(rng, &genome, 120..280));
        assert!(right > 3000 && wrong == 0, "{right} and {wrong}");
    }

    #[test]
    fn mates_are_not_merged_into_fragments_that_the_library_does_not_have() {
        let rng = &mut fastrand::Rng::with_seed(2);
        let [before, repeat, between, after] =
            [20_000, 40, 100, 20_000].map(|length| random_codes(rng, length));
        let genome = [before, repeat.clone(), between, repeat, after].concat();
        let mut pairs = pairs(rng, &genome, 280..320);
        let misleading = &genome[19_940..20_240];
        let mates = [misleading[..100].to_vec(), reverse_complement(misleading)[..100].to_vec()];
        pairs.extend(std::iter::repeat_n((mates, 300), 5));
        assert_eq!(merges(&pairs), [0, 0]);
    }
}
