//! Fits the weights by log-loss. A site's odds are the sum of its hypotheses' odds, and those are log-linear in the
//! features.

use std::ops::Range;

use kgraph::calibration::{FEATURES, Site};

use crate::cases::LabelledContig;
use crate::support::label::distance;

/// A fault belongs to the site with the likeliest hypothesis within this distance.
const REACH: usize = 300;
/// Every weight has a normal prior around 0 with this standard deviation, which keeps those of rare features finite.
const PRIOR_SD: f64 = 2.0;
const ROUNDS: usize = 60;
/// No round moves a weight by more, since the loss is not convex.
const MAX_STEP: f64 = 0.7;

pub struct Outcome {
    pub probability: f64,
    pub is_wrong: bool,
    /// Those of each hypothesis.
    odds: Vec<f64>,
    /// That of the site's log odds.
    gradient: Vec<f64>,
}

impl Outcome {
    fn new(site: &Site, weights: &[f64]) -> Self {
        let (mut odds, mut gradient) = (Vec::new(), vec![0.0; weights.len()]);
        for (_, measurements) in site {
            let features: Vec<f64> = FEATURES.iter().map(|feature| feature.1(measurements).into()).collect();
            let own = features.iter().zip(weights).map(|(value, weight)| value * weight).sum::<f64>().exp();
            let own = if measurements.is_possible() { own } else { 0.0 };
            gradient.iter_mut().zip(features).for_each(|(sum, value)| *sum += own * value);
            odds.push(own);
        }
        let all = odds.iter().sum::<f64>().max(f64::MIN_POSITIVE);
        gradient.iter_mut().for_each(|sum| *sum /= all);
        Self { probability: all / (1.0 + all), is_wrong: false, odds, gradient }
    }
}

/// The outcome of each site of a contig, and the number of its faults that lie at no site.
pub fn outcomes(contig: &LabelledContig, weights: &[f64]) -> (Vec<Outcome>, usize) {
    let mut outcomes: Vec<Outcome> = contig.sites.iter().map(|site| Outcome::new(site, weights)).collect();
    let mut uncovered = 0;
    for fault in &contig.faults {
        // The join of a circle's ends lies after its last base, and before its first.
        let is_near = |bases: &Range<usize>| {
            distance(bases, fault) <= REACH || fault.end >= contig.length && bases.start <= REACH
        };
        let ranked = contig.sites.iter().zip(&mut outcomes).filter_map(|(site, outcome)| {
            let near = site.iter().zip(&outcome.odds).filter(|(hypothesis, _)| is_near(&hypothesis.0));
            let odds = near.map(|it| *it.1).reduce(f64::max)?;
            // The two ends of a short inversion are two faults, each near both sites.
            Some(((odds > 1.0 && !outcome.is_wrong, odds), outcome))
        });
        match ranked.max_by(|a, b| a.0.partial_cmp(&b.0).unwrap()) {
            Some((_, likeliest)) => likeliest.is_wrong = true,
            None => uncovered += 1,
        }
    }
    (outcomes, uncovered)
}

/// Improves the weights by Fisher scoring.
pub fn fit(contigs: &[LabelledContig], mut weights: Vec<f64>) -> Vec<f64> {
    let size = weights.len();
    for _ in 0..ROUNDS {
        // Each row of the information matrix, followed by that of the gradient.
        let mut rows = vec![vec![0.0; size + 1]; size];
        for (at, row) in rows.iter_mut().enumerate() {
            (row[at], row[size]) = (PRIOR_SD.powi(-2), -weights[at] / PRIOR_SD.powi(2));
        }
        for Outcome { probability, is_wrong, gradient, .. } in
            contigs.iter().flat_map(|it| outcomes(it, &weights).0)
        {
            for (row, value) in rows.iter_mut().zip(&gradient).filter(|it| *it.1 != 0.0) {
                let curvature = probability * (1.0 - probability) * value;
                row.iter_mut().zip(&gradient).for_each(|(sum, other)| *sum += curvature * other);
                row[size] += (f64::from(is_wrong) - probability) * value;
            }
        }
        let steps = solve(rows);
        let longest = steps.iter().fold(0.0, |longest, step| step.abs().max(longest));
        weights
            .iter_mut()
            .zip(steps)
            .for_each(|(weight, step)| *weight += 0.7 * step * (MAX_STEP / longest).min(1.0));
        if longest < 0.01 {
            break;
        }
    }
    weights
}

/// Solves linear equations whose matrix is positive definite, by Gauss-Jordan elimination.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    for at in 0..rows.len() {
        let pivot: Vec<f64> = rows[at].iter().map(|value| value / rows[at][at]).collect();
        for row in &mut rows {
            let factor = row[at];
            row.iter_mut().zip(&pivot).for_each(|(value, pivot)| *value -= factor * pivot);
        }
        rows[at] = pivot;
    }
    rows.iter().map(|row| row[rows.len()]).collect()
}
