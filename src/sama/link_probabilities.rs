//! The probability that each link is in the genome, recalibrated for links with few reads.
//!
//! Copy numbers rank weak links well, but treat each on its own, and so accept too many. Two corrections
//! apply. A genomic minor link needs a second copy to be present. And the graph's clear branches predict how
//! many genomic links would get only two or three reads by chance, so each class of weak links is scaled to
//! about that total.

use super::branch_priors::BranchPriors;
use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::ln_negative_binomial;
use crate::sample::CopyNumbers;

/// Links with up to this many reads are weak. With more reads, uncertain links are more often genomic than
/// errors.
const WEAK_READS: u64 = 3;
/// Weak links are classed by their count, and by whether they lead into a tip.
const CLASSES: usize = 2 * (WEAK_READS as usize + 1);
/// The fraction of genomic branches with too few reads for a k-mer that still have a link, because a read
/// starts at the next base or a repeat holds that k-mer. The rest are hidden branches.
const LINKED_SHARE: f64 = 0.2;
/// The cap on the negative binomial's shape, so that the lower tail of the depth is never too light.
const MAX_SHAPE: f64 = 100.0;
/// The odds are scaled by a factor from 1/20 to 7, so that a link with strong evidence stays likely.
const FACTOR_STEPS: std::ops::RangeInclusive<i32> = -15..=10;
const LN_FACTOR_STEP: f64 = 0.2;
/// The prior on that factor: the odds are right to within about a factor of four.
const LN_FACTOR_SD: f64 = 1.4;

/// Returns, by link index, the probability that each link is in the genome.
///
/// Starts from the copy numbers. For a weak minority link, multiplies the odds by the probability of a second
/// copy there. Then rescales each class of weak links towards the number that the genome's clear branches
/// predict.
pub(super) fn link_probabilities(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    priors: &BranchPriors,
) -> Vec<f32> {
    let mut real: Vec<f32> =
        (0..unitigs.links.items.len()).map(|link| copies.links.get(link).real() as f32).collect();
    let (mut members, mut expected) = (<[Vec<usize>; CLASSES]>::default(), [0.0; CLASSES]);
    let is_tip = |link: &Link| link.count <= WEAK_READS && unitigs.links(link.to).is_empty();
    for from in unitigs.nodes().filter(|&from| unitigs.links(from).len() > 1) {
        let reads: u64 = unitigs.links(from).iter().map(|link| link.count).sum();
        let is_branch = unitigs.indexed_links(from).filter(|&(link, _)| real[link] > 0.5).count() > 1;
        for (index, link) in unitigs.indexed_links(from) {
            if link.count <= WEAK_READS && 2 * link.count <= reads {
                members[class(link.count, is_tip(link), depth_model)].push(index);
                // A tip in and a tip out are far more often two errors than one copy with a coverage gap on
                // each side.
                let second_copy = priors.second_copy_at_end(from, |other| !(is_tip(link) && is_tip(other)));
                real[index] = with_odds_times(real[index].into(), second_copy) as f32;
            }
            if is_branch && real[index] > 0.5 {
                add_weak_outcomes(
                    mean_reads(copies, depth_model, from, index, link),
                    copies,
                    depth_model,
                    &mut expected,
                );
            }
        }
    }
    for (links, expected) in members.iter().zip(expected) {
        let factor = factor_for(links.iter().map(|&link| real[link].into()), expected);
        links.iter().for_each(|&link| real[link] = with_odds_times(real[link].into(), factor) as f32);
    }
    real
}

/// Returns the class of a weak link, from its read count and whether it `ends` in a tip. All counts below the
/// graph's minimum share class 0.
fn class(count: u64, ends: bool, depth_model: &DepthModel) -> usize {
    if count < depth_model.min_count { 0 } else { 2 * count as usize + usize::from(ends) }
}

/// Returns the expected number of reads on a link, from its copy number (at least 1) and the lower of the
/// local depths at its two ends.
fn mean_reads(copies: &CopyNumbers, depth_model: &DepthModel, from: Node, index: usize, link: &Link) -> f64 {
    let copy_depth = copies.depth.copy_depth(from.unitig()).min(copies.depth.copy_depth(link.to.unitig()));
    // A link is one base longer than a k-mer, so fewer reads cover it without an error.
    let share = (1.0 - 1.0 / depth_model.read_kmers.max(2.0)) * (1.0 - depth_model.errors.rate);
    (copies.links.get(index).likeliest().max(1) as f64 * copy_depth * share).max(f64::MIN_POSITIVE)
}

/// Adds to `expected`, for each class of weak link, the probability that a genomic link with `mean` expected
/// reads would fall into that class by chance.
fn add_weak_outcomes(
    mean: f64,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    expected: &mut [f64; CLASSES],
) {
    let mut ending = 1.0;
    for count in 0..=WEAK_READS {
        let chance = ln_negative_binomial(count as f64, mean, copies.depth.shape.min(MAX_SHAPE)).exp();
        if count < depth_model.min_count {
            expected[0] += LINKED_SHARE * chance;
        } else {
            // The path becomes a tip if all its reads end before a new one starts.
            ending *= count as f64 / (count as f64 + mean);
            expected[class(count, true, depth_model)] += chance * ending;
            expected[class(count, false, depth_model)] += chance * (1.0 - ending);
        }
    }
}

/// Multiplies a probability's odds by `factor`, and returns the new probability.
fn with_odds_times(probability: f64, factor: f64) -> f64 {
    factor * probability / (factor * probability + (1.0 - probability).max(0.0))
}

/// Finds the factor for the odds of `probabilities` that brings their sum close to `total`, an expected
/// Poisson count. A log-normal prior keeps the factor near 1.
fn factor_for(probabilities: impl Iterator<Item = f64> + Clone, total: f64) -> f64 {
    let misfit = |step: i32| {
        let ln_factor = f64::from(step) * LN_FACTOR_STEP;
        let sum: f64 = probabilities.clone().map(|it| with_odds_times(it, ln_factor.exp())).sum();
        // The square root of a Poisson count has a variance of 1/4.
        (4.0 * (sum.sqrt() - total.sqrt()).powi(2) + (ln_factor / LN_FACTOR_SD).powi(2), ln_factor)
    };
    FACTOR_STEPS.map(misfit).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |best| best.1.exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odds_follow_the_total_as_far_as_it_is_more_than_chance() {
        let sum = |stated: &[f64], total| -> f64 {
            let factor = factor_for(stated.iter().copied(), total);
            stated.iter().map(|&it| with_odds_times(it, factor)).sum()
        };
        assert!((18.0..25.0).contains(&sum(&[0.1; 1000], 20.0)));
        let mostly_certain = [[1.0; 400], [0.001; 400]].concat();
        for total in [380.0, 420.0] {
            assert!((400.3..400.6).contains(&sum(&mostly_certain, total)));
        }
    }
}
