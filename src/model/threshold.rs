//! Sama's bound and thresholds (Salmela 2025), with the exact binomial tail.

use rayon::prelude::*;
use statrs::function::beta::checked_beta_reg;

use super::CoverageModel;
use crate::model::Spectrum;

/// Every count up to this gets a threshold. Higher counts get one only if they occur in the spectrum.
const DENSE_COUNTS: u64 = 1000;

/// Returns Sama's bound on the probability of a misassembly when a k-mer with `count` reads is extended by a
/// base that `extension` of them support.
///
/// It is the chance that the k-mer is a repeat, one of whose α copies continues differently, and that the
/// extension still gets this many reads or more. `copies` lists (α, P(α | count)).
pub(crate) fn bound(copies: &[(u64, f64)], count: u64, extension: u64) -> f64 {
    let repeats = copies.iter().filter(|&&(copies, chance)| copies >= 2 && chance > 1e-16);
    let term = |&(copies, chance): &(u64, f64)| {
        let (alpha, missing) = (copies as f64, count.saturating_sub(extension) as f64);
        // P(Binomial(a, p) ≥ ℓ) = I_p(ℓ, a − ℓ + 1).
        let tail = checked_beta_reg(extension as f64, missing + 1.0, (alpha - 1.0) / alpha).unwrap_or(1.0);
        chance * (alpha * tail).min(1.0)
    };
    repeats.map(term).sum()
}

/// For each k-mer count, the fewest reads that an extension needs: over half of the count, and enough for a
/// bound under ε. `None` if no number is enough.
pub(crate) struct Thresholds {
    pub rows: Vec<(u64, Option<u64>)>,
}

impl Thresholds {
    /// Computes the threshold at `eps` for every small count, and for each higher count in `spectrum`.
    pub fn new(model: &CoverageModel, spectrum: &Spectrum, eps: f64) -> Self {
        let occurring = spectrum.rows().iter().map(|row| row.0);
        let dense = 1..=occurring.clone().next_back().unwrap_or(1).min(DENSE_COUNTS);
        let counts: Vec<u64> = dense.chain(occurring.filter(|&count| count > DENSE_COUNTS)).collect();
        Self { rows: counts.into_par_iter().map(|count| (count, threshold(model, count, eps))).collect() }
    }

    /// Whether `extension` reads are enough to extend a k-mer with this count.
    #[inline]
    pub fn admits(&self, count: u64, extension: u64) -> bool {
        let row = match count {
            1..=DENSE_COUNTS => Some(count as usize - 1),
            _ => self.rows.binary_search_by_key(&count, |row| row.0).ok(),
        };
        row.and_then(|row| self.rows.get(row)?.1).is_some_and(|threshold| extension >= threshold)
    }
}

/// Finds the fewest supporting reads, over half of `count`, for which Sama's bound is under `eps`. Returns
/// `None` if even all reads are not enough.
fn threshold(model: &CoverageModel, count: u64, eps: f64) -> Option<u64> {
    let copies = model.copies_given(count as f64);
    let passes = |extension: u64| bound(&copies, count, extension) < eps;
    // The bound falls as the support grows, and the threshold is usually near the count. So search down from
    // the count in doubling steps, then bisect.
    let (mut failing, mut passing, mut step) = (count / 2, passes(count).then_some(count)?, 4);
    while passing - failing > 1 {
        let middle = passing.saturating_sub(step).max(failing + (passing - failing) / 2);
        (failing, passing) = if passes(middle) { (failing, middle) } else { (middle, passing) };
        step *= 2;
    }
    Some(passing)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::distributions::ln_binomial;

    #[test]
    fn the_bound_is_the_sum_of_binomial_terms() {
        let copies = [(1, 0.7), (2, 0.2), (7, 0.1)];
        for (count, extension) in [(10, 10), (40, 31), (40, 39), (300, 290)] {
            let tail = |p: f64| {
                (extension..=count).map(|x| ln_binomial(x as f64, count as f64, p).exp()).sum::<f64>()
            };
            let expected = 0.2 * (2.0 * tail(0.5)).min(1.0) + 0.1 * (7.0 * tail(6.0 / 7.0)).min(1.0);
            assert!((bound(&copies, count, extension) / expected - 1.0).abs() < 1e-8);
        }
    }

    #[test]
    fn a_threshold_is_the_least_extension_that_passes() {
        let spectrum = Spectrum::from_rows(
            (1..400u64).map(|count| (count, 1_000_000 / (1 + count.abs_diff(20).pow(3)))),
        );
        let model = CoverageModel::fit(&spectrum, 31);
        for eps in [0.1, 1e-9] {
            let rows = Thresholds::new(&model, &spectrum, eps).rows;
            for &(count, threshold) in &rows {
                let copies = model.copies_given(count as f64);
                assert_eq!(
                    threshold,
                    (count / 2 + 1..=count).find(|&extension| bound(&copies, count, extension) < eps)
                );
            }
            assert_eq!(rows.iter().any(|row| row.1.is_none()), eps < 1e-3);
        }
    }
}
