//! GC bias: how depth depends on GC content, and how much variation is left after correcting for it.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::backbones::{Backbones, is_branching};
use super::gc::Surroundings;
use super::levels::blocks;
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;

/// The fit needs at least the first number of unitigs, and stops collecting them at the second.
const UNITIGS: std::ops::Range<usize> = 40..20_000;
/// The variance of ln depth that is assumed for each unitig, on top of counting noise.
const USUAL_VARIANCE: f64 = 0.01;
/// The prior standard deviations of the two coefficients: those of a strongly biased library.
const PRIOR_SD: [f64; 2] = [5.0, 25.0];
/// The bias factor is clamped to this range, because few unitigs support the curve beyond it.
const FACTORS: (f64, f64) = (0.2, 2.5);
/// However even the library is, a long unitig's depth is assumed to vary by at least 5%.
const MAX_SHAPE: f64 = 400.0;
/// A unitig within this range of the depth around it is neither an error nor a repeat.
const SINGLE_COPY: std::ops::Range<f64> = 0.2..1.8;
/// The median of the square of a standard normal variable.
const MEDIAN_SQUARE: f64 = 0.455;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Bias {
    /// ln of the bias factor is the dot product of this with (1, g, g²), where g is the GC fraction minus
    /// 0.5.
    curve: [f64; 3],
    /// The negative binomial's shape for the depth, after correcting for GC.
    pub shape: f64,
}

/// The difference between two single-copy unitigs that lie near each other, scaled to the variance of one.
struct Point {
    features: [f64; 2],
    ln_depth: f64,
    counting_variance: f64,
}

impl Bias {
    /// Fits ln depth as a parabola in GC content, and estimates the remaining dispersion. No bias is fitted
    /// for a ploidy above 1, or with too few unitigs.
    ///
    /// Works best on a graph that still has its errors, whose unitigs are short enough to differ in GC.
    pub fn learn(unitigs: &Unitigs, depth_model: &DepthModel) -> Self {
        let overall = depth_model.coverage.shape().min(MAX_SHAPE);
        // With several haplotypes, differences in zygosity would look like bias.
        let (points, mean) = if depth_model.coverage.assumed_ploidy() == 1 {
            points(unitigs, depth_model)
        } else {
            Default::default()
        };
        if points.len() < UNITIGS.start {
            return Self { curve: [0.0; 3], shape: overall };
        }
        let [a, b] = regress(&points);
        let curve = [-(a * mean[0] + b * mean[1]), a, b];
        let excess = |point: &Point| {
            (point.ln_depth - a * point.features[0] - b * point.features[1]).powi(2) / MEDIAN_SQUARE
                - point.counting_variance
        };
        let mut excesses: Vec<f64> = points.iter().map(excess).collect();
        let variance = *excesses.select_nth_unstable_by(points.len() / 2, f64::total_cmp).1;
        // The tails are heavier than the median implies, so the variance is doubled.
        Self { curve, shape: (0.5 / variance.max(1e-9)).clamp(overall, MAX_SHAPE) }
    }

    /// Returns the factor by which GC content changes each unitig's depth. `strongest` has each node's
    /// best-covered successor, which gives short unitigs their flanking sequence.
    pub(super) fn factors(&self, unitigs: &Unitigs, strongest: &[Option<Node>]) -> Vec<f32> {
        if self.curve == [0.0; 3] {
            return vec![1.0; unitigs.len()];
        }
        let ([constant, a, b], surroundings) = (self.curve, Surroundings::new(unitigs, strongest));
        let factor =
            |[g, square]: [f64; 2]| (constant + a * g + b * square).exp().clamp(FACTORS.0, FACTORS.1) as f32;
        (0..unitigs.len()).into_par_iter().map(|unitig| factor(surroundings.features(unitig))).collect()
    }
}

/// Collects the data for the GC regression: the differences in GC features and ln depth between neighbouring
/// single-copy unitigs. Also returns the read-weighted mean features, at which the bias factor is defined as
/// 1.
fn points(unitigs: &Unitigs, depth_model: &DepthModel) -> (Vec<Point>, [f64; 2]) {
    let (mut points, mut overall) = (Vec::new(), [0.0; 3]);
    let (backbones, copy_depth) = (Backbones::new(unitigs), depth_model.coverage.copy_depth());
    let surroundings = Surroundings::new(unitigs, &backbones.strongest);
    for block in backbones.walks.iter().filter(|walk| walk.len() > 2).flat_map(|walk| blocks(unitigs, walk)) {
        let Some(measured) = block.measure(unitigs, copy_depth, |unitig| unitigs.depth(unitig)) else {
            continue;
        };
        let is_single = |&unitig: &usize| {
            unitigs.kmers(unitig) >= unitigs.k
                && SINGLE_COPY.contains(&(unitigs.depth(unitig) / measured.depth))
                && !is_branching(unitigs, unitig, copy_depth)
        };
        let single = block.own.iter().map(|node| node.unitig()).filter(is_single);
        let rows: Vec<_> = single
            .map(|unitig| (unitig, surroundings.features(unitig), unitigs.depth(unitig).ln()))
            .collect();
        for &(unitig, [g, square], _) in &rows {
            let reads = unitigs.total(unitig) as f64;
            overall = [overall[0] + reads * g, overall[1] + reads * square, overall[2] + reads];
        }
        // Neighbours have the same replicon and the same local depth, so they differ only by GC bias and
        // chance.
        points.extend(rows.windows(2).map(|two| {
            let variance =
                |unitig| 1.0 / (unitigs.depth(unitig) * depth_model.observations(unitigs.kmers(unitig)));
            let scaled = |difference: f64| difference / std::f64::consts::SQRT_2;
            Point {
                features: [0, 1].map(|at| scaled(two[1].1[at] - two[0].1[at])),
                ln_depth: scaled(two[1].2 - two[0].2),
                counting_variance: (variance(two[0].0) + variance(two[1].0)) / 2.0,
            }
        }));
        if points.len() >= UNITIGS.end {
            break;
        }
    }
    (points, [0, 1].map(|at| overall[at] / overall[2].max(1.0)))
}

/// Returns the two coefficients of ln depth on the GC features, by weighted least squares through the origin,
/// with a Gaussian prior on each (ridge regression).
fn regress(points: &[Point]) -> [f64; 2] {
    let sum = |term: &dyn Fn(&Point) -> f64| -> f64 {
        points.iter().map(|point| term(point) / (point.counting_variance + USUAL_VARIANCE)).sum()
    };
    let [xx, yy] = [0, 1].map(|at| sum(&|point| point.features[at].powi(2)) + PRIOR_SD[at].powi(-2));
    let xy = sum(&|point| point.features[0] * point.features[1]);
    let [xd, yd] = [0, 1].map(|at| sum(&|point| point.features[at] * point.ln_depth));
    [xd * yy - yd * xy, yd * xx - xd * xy].map(|numerator| numerator / (xx * yy - xy * xy))
}
