//! Learns the recipe of a library from a sample of its reads.

use rayon::prelude::*;

use super::adapters::{self, Tail};
use super::counts::TrimCounts;
use super::overlap::{Overlap, Overlaps, SURE_BITS};
use super::trim::{LONGEST_SHORT_READ, TrimParams, Trimmer};
use super::{joined, poly_g};
use crate::dna::{Kernel, gc_count};
use crate::store::Block;
use crate::{Result, Store};

/// Some 40,000 pairs, in which an adapter shows if one pair in 10,000 has it.
const SAMPLED_BLOCKS: usize = 12;
/// The fragments of a length are counted with those up to so many bases shorter or longer.
const LENGTH_REACH: usize = 10;
/// The least share of the pairs that each length must have. Rarer overlaps are not worth the risk: in a
/// genome rich in repeats, false ones reach a tenth of this.
const LEAST_SHARE_OF_LENGTH: f64 = 1e-4;
/// And it takes this many times the pairs whose overlap has rivals, which show how often repeats mislead.
const LEAST_RATIO_TO_AMBIGUOUS: usize = 3;

pub(super) type Fragment<'a> = (&'a [u8], Option<&'a [u8]>);

/// A library's recipe, and what it would do to all of the library's reads, as far as the sample tells.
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
    let is_long = 2 * long_bases > codes.iter().map(Vec::len).sum();
    let has_mates = store.summary().libraries[library].pairs > 0;
    let joined_at = if is_long || has_mates { None } else { joined::seam(store, library, &reads)? };
    let blocks: Vec<_> = blocks.iter().map(|block| joined::split(block, joined_at)).collect();
    let fragments: Vec<_> =
        blocks.iter().zip(&codes).flat_map(|(block, codes)| block.fragments(codes)).collect();
    let params = match is_long {
        true => TrimParams {
            is_long,
            adapters: [adapters::known_in_long(&reads), Vec::new()],
            ..TrimParams::default()
        },
        false => TrimParams { joined_at, ..params(&fragments) },
    };
    let mut tally = TrimCounts::default();
    let weight = store.packed.sample(library, usize::MAX).count() as f64 / blocks.len().max(1) as f64;
    tally.merge(&try_out(&params, &fragments), weight);
    Ok((params, tally))
}

pub(super) fn params(fragments: &[Fragment]) -> TrimParams {
    let reads = || fragments.iter().flat_map(|&(first, second)| [first].into_iter().chain(second));
    let mut params = TrimParams { has_poly_g: poly_g::is_common(reads()), ..TrimParams::default() };
    let lit = |&(first, second): &Fragment<'_>| {
        (params.without_poly_g(first).len(), second.map(|read| params.without_poly_g(read).len()))
    };
    let fragments: Vec<Fragment> = fragments
        .iter()
        .map(|fragment| (fragment, lit(fragment)))
        .map(|(&(first, second), lit)| (&first[..lit.0], second.zip(lit.1).map(|(read, lit)| &read[..lit])))
        .collect();
    let mut pairs: Vec<[&[u8]; 2]> =
        fragments.iter().filter_map(|&(first, second)| Some([first, second?])).collect();
    pairs.retain(|mates| mates.iter().all(|read| read.len() <= LONGEST_SHORT_READ));
    params.match_bits = match_bits(fragments.iter().map(|fragment| fragment.0));
    let readings = read_overlaps(&pairs, params.match_bits);
    let unique = || {
        pairs.iter().zip(&readings).filter_map(|(mates, reading)| match reading {
            Reading::Unique(overlap) => Some((mates, overlap)),
            _ => None,
        })
    };
    let (mismatches, bases) = unique().fold((0.0, 1.0), |(mismatches, bases), (_, overlap)| {
        (mismatches + f64::from(overlap.agreement.mismatches), bases + f64::from(overlap.agreement.bases()))
    });
    params.mismatch_rate = mismatches / bases;
    params.is_plausible = plausible_lengths(&readings);
    params.adapters = [0, 1].map(|mate| {
        let tails: Vec<Tail> = unique().map(|(mates, overlap)| (mates[mate], overlap.fragment)).collect();
        let reads: Vec<&[u8]> =
            fragments.iter().filter_map(|&(first, second)| [Some(first), second][mate]).collect();
        let found = adapters::united(adapters::of_tails(tails), adapters::known_in(&reads));
        match found.is_empty() && pairs.is_empty() {
            true => adapters::overrepresented(&reads).into_iter().collect(),
            false => found,
        }
    });
    params
}

/// −log₂ of the chance that two unrelated bases are the same.
fn match_bits<'a>(reads: impl Iterator<Item = &'a [u8]>) -> f64 {
    let (mut strong, mut all) = (1, 2);
    for read in reads {
        strong += gc_count(read);
        all += read.len();
    }
    let gc = strong as f64 / all as f64;
    // Rounded, so that a genome near 50% GC does not lose an overlap of just enough bases.
    (-10.0 * ((gc * gc + (1.0 - gc) * (1.0 - gc)) / 2.0).log2()).round() / 10.0
}

/// What the overlaps of a pair say.
enum Reading {
    Apart,
    Unique(Overlap),
    /// With the length of its best overlap's fragment.
    Ambiguous(usize),
}

fn read_overlaps(pairs: &[[&[u8]; 2]], match_bits: f64) -> Vec<Reading> {
    let kernel = Kernel::detect();
    let read = |overlaps: &mut Overlaps, &[first, second]: &[&[u8]; 2]| {
        kernel.run(
            #[inline(always)]
            || overlaps.find(first, second, match_bits),
        );
        let best = overlaps.all.iter().max_by(|a, b| a.bits.total_cmp(&b.bits));
        match (overlaps.only(), best.filter(|best| best.bits >= SURE_BITS)) {
            (Some(only), _) => Reading::Unique(only),
            (None, Some(best)) => Reading::Ambiguous(best.fragment),
            (None, None) => Reading::Apart,
        }
    };
    pairs.par_iter().map_init(Overlaps::default, read).collect()
}

fn plausible_lengths(readings: &[Reading]) -> Vec<bool> {
    let mut counts = vec![[0; 2]; 2 * LONGEST_SHORT_READ];
    for reading in readings {
        let (length, kind) = match reading {
            Reading::Apart => continue,
            Reading::Unique(overlap) => (overlap.fragment, 0),
            Reading::Ambiguous(length) => (*length, 1),
        };
        counts.get_mut(length).into_iter().for_each(|counts| counts[kind] += 1);
    }
    let least = LEAST_SHARE_OF_LENGTH * (readings.len() * (2 * LENGTH_REACH + 1)) as f64;
    let is_plausible = |length: usize| {
        let near = &counts[length.saturating_sub(LENGTH_REACH)..counts.len().min(length + LENGTH_REACH + 1)];
        let [unique, ambiguous] = [0, 1].map(|kind| near.iter().map(|counts| counts[kind]).sum::<usize>());
        unique as f64 >= least && unique >= LEAST_RATIO_TO_AMBIGUOUS * (ambiguous + 1)
    };
    (0..counts.len()).map(is_plausible).collect()
}

fn try_out(params: &TrimParams, fragments: &[Fragment]) -> TrimCounts {
    let cut = |trimmer: &mut Trimmer, &(first, second): &Fragment| trimmer.cut(params, first, second);
    let cuts: Vec<_> = fragments.par_iter().map_init(Trimmer::default, cut).collect();
    let mut tally = TrimCounts::default();
    fragments.iter().zip(&cuts).for_each(|(&(first, second), cuts)| tally.add(params, first, second, cuts));
    tally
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
