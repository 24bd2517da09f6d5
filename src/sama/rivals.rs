//! How likely each link is to be a true way on, beside the way that a contig takes.
//!
//! The copy numbers rank thin links well, but weigh each alone, and so give too many the benefit of the doubt.
//! The graph itself says where the true ones are, and how many. They leave places that have company. Its plain
//! branches tell how many ways the genome has, and their depths how many of those would have drawn two reads, or
//! three, by chance. The odds of each class of thin link are scaled to add up to about that.

use super::company::Company;
use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;
use crate::model::distributions::ln_negative_binomial;
use crate::sample::CopyNumbers;

/// Links with up to so many reads are thin. Above, true ways outnumber the errors wherever they are in doubt.
const THIN: u64 = 3;
/// By count, then by whether the way soon ends.
const CLASSES: usize = 2 * (THIN as usize + 1);
/// The share of the true ways with too few reads for a k-mer that have a link nonetheless, because a read
/// begins at the next base, or a repeat holds that k-mer. The rest are hidden branches.
const LINKED_SHARE: f64 = 0.2;
/// The lower tail of the depth is not taken to be thinner than that of this shape.
const MAX_SHAPE: f64 = 100.0;
/// The factors tried, from a twentieth to seven: a link with strong evidence keeps it.
const FACTOR_STEPS: std::ops::RangeInclusive<i32> = -15..=10;
const LN_FACTOR_STEP: f64 = 0.2;
/// Before the total is known, the odds are taken to be right within about a factor of four.
const LN_FACTOR_SD: f64 = 1.4;

/// By the index of the link, the probability that the genome holds it.
pub(super) fn true_ways(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    company: &Company,
) -> Vec<f32> {
    let mut real: Vec<f32> =
        (0..unitigs.links.items.len()).map(|link| copies.links.get(link).real() as f32).collect();
    let (mut members, mut expected) = (<[Vec<usize>; CLASSES]>::default(), [0.0; CLASSES]);
    let is_tip = |link: &Link| link.count <= THIN && unitigs.links(link.to).is_empty();
    for from in unitigs.nodes().filter(|&from| unitigs.links(from).len() > 1) {
        let reads: u64 = unitigs.links(from).iter().map(|link| link.count).sum();
        let is_branch = unitigs.indexed_links(from).filter(|&(link, _)| real[link] > 0.5).count() > 1;
        for (index, link) in unitigs.indexed_links(from) {
            if link.count <= THIN && 2 * link.count <= reads {
                members[class(link.count, is_tip(link), depth_model)].push(index);
                // Two tips would make a copy whose reads fail on both sides. They are two errors far more often.
                let company = company.at_end(from, |other| !(is_tip(link) && is_tip(other)));
                real[index] = with_odds_times(real[index].into(), company) as f32;
            }
            if is_branch && real[index] > 0.5 {
                add_thin_outcomes(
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

fn class(count: u64, ends: bool, depth_model: &DepthModel) -> usize {
    if count < depth_model.min_count { 0 } else { 2 * count as usize + usize::from(ends) }
}

fn mean_reads(copies: &CopyNumbers, depth_model: &DepthModel, from: Node, index: usize, link: &Link) -> f64 {
    let unit = copies.depth.unit(from.unitig()).min(copies.depth.unit(link.to.unitig()));
    // A link is a base longer than a k-mer, so fewer reads hold it.
    let share = (1.0 - 1.0 / depth_model.read_kmers.max(2.0)) * (1.0 - depth_model.errors.rate);
    (copies.links.get(index).likeliest().max(1) as f64 * unit * share).max(f64::MIN_POSITIVE)
}

/// Adds to each class the chance that a true way with this mean would have fallen in it.
fn add_thin_outcomes(
    mean: f64,
    copies: &CopyNumbers,
    depth_model: &DepthModel,
    expected: &mut [f64; CLASSES],
) {
    let mut ending = 1.0;
    for count in 0..=THIN {
        let chance = ln_negative_binomial(count as f64, mean, copies.depth.shape.min(MAX_SHAPE)).exp();
        if count < depth_model.min_count {
            expected[0] += LINKED_SHARE * chance;
        } else {
            // The way ends if its reads end, one after the other, before a new one begins.
            ending *= count as f64 / (count as f64 + mean);
            expected[class(count, true, depth_model)] += chance * ending;
            expected[class(count, false, depth_model)] += chance * (1.0 - ending);
        }
    }
}

fn with_odds_times(probability: f64, factor: f64) -> f64 {
    factor * probability / (factor * probability + (1.0 - probability).max(0.0))
}

/// The likeliest factor of the odds, given that about `total` of the links are true.
fn factor_for(probabilities: impl Iterator<Item = f64> + Clone, total: f64) -> f64 {
    let misfit = |step: i32| {
        let ln_factor = f64::from(step) * LN_FACTOR_STEP;
        let sum: f64 = probabilities.clone().map(|it| with_odds_times(it, ln_factor.exp())).sum();
        // The root of a Poisson count has a variance of a quarter.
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
