//! Log-probabilities of counts. Arguments are real, so that mean counts can be scored too.

/// From here on, five terms of Stirling's series are exact to 14 digits.
const STIRLING_FROM: f64 = 10.0;

/// Returns ln Γ(x) for x > 0. This is three times as fast as the Lanczos sums of libraries, which matters
/// because it dominates the time for copy numbers and path support.
pub(crate) fn ln_gamma(x: f64) -> f64 {
    if x < STIRLING_FROM {
        // Γ(x + 10) = x (x + 1) … (x + 9) Γ(x), with the factors paired as (x + i)(x + 9 − i).
        let outer = x * (x + 9.0);
        let product = outer * (outer + 8.0) * ((outer + 14.0) * (outer + 18.0)) * (outer + 20.0);
        return stirling(x + STIRLING_FROM) - product.ln();
    }
    stirling(x)
}

/// Returns ln Γ(x) by Stirling's series, for x of at least `STIRLING_FROM`.
fn stirling(x: f64) -> f64 {
    const HALF_LN_TAU: f64 = 0.918_938_533_204_672_8;
    const SERIES: [f64; 5] = [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0];
    let inverse = x.recip();
    let series = SERIES.iter().rev().fold(0.0, |sum, term| sum * (inverse * inverse) + term);
    (x - 0.5) * x.ln() - x + HALF_LN_TAU + series * inverse
}

pub(crate) fn ln_beta(a: f64, b: f64) -> f64 {
    ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b)
}

pub(crate) fn ln_poisson(count: f64, mean: f64) -> f64 {
    count * mean.ln() - mean - ln_gamma(count + 1.0)
}

/// Returns ln P(count) under a negative binomial whose variance is mean + mean² / shape.
pub(crate) fn ln_negative_binomial(count: f64, mean: f64, shape: f64) -> f64 {
    ln_negative_binomial_coefficient(count, shape) + ln_negative_binomial_kernel(count, mean, shape)
}

/// The part of [`ln_negative_binomial`] that does not depend on the mean.
pub(crate) fn ln_negative_binomial_coefficient(count: f64, shape: f64) -> f64 {
    ln_gamma(count + shape) - ln_gamma(shape) - ln_gamma(count + 1.0)
}

/// The part of [`ln_negative_binomial`] that depends on the mean.
pub(crate) fn ln_negative_binomial_kernel(count: f64, mean: f64, shape: f64) -> f64 {
    -shape * (mean / shape).ln_1p() - count * (shape / mean).ln_1p()
}

pub(crate) fn ln_choose(trials: f64, successes: f64) -> f64 {
    ln_gamma(trials + 1.0) - ln_gamma(successes + 1.0) - ln_gamma(trials - successes + 1.0)
}

pub(crate) fn ln_binomial(successes: f64, trials: f64, chance: f64) -> f64 {
    ln_choose(trials, successes) + ln_binomial_kernel(successes, trials, chance)
}

/// [`ln_binomial`] without the binomial coefficient.
pub(crate) fn ln_binomial_kernel(successes: f64, trials: f64, chance: f64) -> f64 {
    successes * chance.ln() + (trials - successes) * (-chance).ln_1p()
}

pub(crate) fn ln_beta_binomial(successes: f64, trials: f64, alpha: f64, beta: f64) -> f64 {
    ln_choose(trials, successes) + ln_beta_binomial_kernel(successes, trials, alpha, beta)
}

/// [`ln_beta_binomial`] without the binomial coefficient.
pub(crate) fn ln_beta_binomial_kernel(successes: f64, trials: f64, alpha: f64, beta: f64) -> f64 {
    ln_beta(successes + alpha, trials - successes + beta) - ln_beta(alpha, beta)
}

/// ln(e^a + e^b).
pub(crate) fn ln_add(a: f64, b: f64) -> f64 {
    let (high, low) = if a > b { (a, b) } else { (b, a) };
    // A term this much smaller, in logs, is below the precision of an `f64`.
    const LOST: f64 = -37.0;
    if low == f64::NEG_INFINITY || low - high < LOST { high } else { high + (low - high).exp().ln_1p() }
}

/// Returns ln Σ e^term.
pub(crate) fn ln_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    terms.into_iter().fold(f64::NEG_INFINITY, ln_add)
}

/// Turns log-weights into probabilities.
pub(crate) fn normalise_logs(weights: &mut [f64]) {
    let highest = weights.iter().copied().fold(f64::MIN, f64::max);
    weights.iter_mut().for_each(|weight| *weight = (*weight - highest).exp());
    let total = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    weights.iter_mut().for_each(|weight| *weight /= total);
}

/// The probability that has these log-odds.
pub(crate) fn logistic(ln_odds: f64) -> f64 {
    1.0 / (1.0 + (-ln_odds).exp())
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{Binomial, Discrete, NegativeBinomial, Poisson};

    use super::*;

    #[test]
    fn the_gamma_function_agrees_with_statrs() {
        for x in (-400..=600).map(|power| 1.05_f64.powi(power)) {
            let expected = statrs::function::gamma::ln_gamma(x);
            assert!((ln_gamma(x) - expected).abs() < 1e-13 * expected.abs().max(1.0), "{x}");
        }
    }

    #[test]
    fn whole_counts_agree_with_statrs() {
        for count in [0, 1, 7, 40] {
            let (x, close) = (count as f64, |a: f64, b: f64| assert!((a - b).abs() < 1e-9, "{a} {b}"));
            close(ln_poisson(x, 6.5), Poisson::new(6.5).unwrap().ln_pmf(count));
            close(ln_binomial(x, 40.0, 0.3), Binomial::new(0.3, 40).unwrap().ln_pmf(count));
            close(
                ln_negative_binomial(x, 12.0, 4.0),
                NegativeBinomial::new(4.0, 0.25).unwrap().ln_pmf(count),
            );
            close(ln_beta_binomial(x, 40.0, 1.0, 1.0), -(41f64.ln()));
        }
    }
}
