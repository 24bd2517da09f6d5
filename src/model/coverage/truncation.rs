//! Truncated histograms: other k-mer counters pool all high counts in the last row, or leave them out.

use serde::{Deserialize, Serialize};

use crate::model::Spectrum;

/// No k-mer counter truncates below this count.
const LEAST_LIMIT: u64 = 100;
/// A complete spectrum thins out to single k-mers. If the last rows each have this many, it was truncated.
const DENSE_ROW: u64 = 20;
/// The range of the power law's exponent for repeats. A steeper slope is the flank of the genome's peak, and
/// must not be extrapolated.
const EXPONENTS: (f64, f64) = (1.5, 2.0);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Truncation {
    /// The count of the last row.
    pub at: u64,
    /// The distinct k-mers in the last row, if that row pools all higher counts.
    pub overflow: Option<u64>,
}

impl Truncation {
    /// Detects truncation: either a last row that is far taller than the one before (it pools the higher
    /// counts), or well-filled rows that stop at a typical limit such as 255 or 10,000.
    pub(super) fn find(spectrum: &Spectrum) -> Option<Self> {
        let &[.., third, second, (at, distinct)] = spectrum.rows() else { return None };
        let is_usual_limit = at >= LEAST_LIMIT
            && (at % 50 <= 1 || at.wrapping_add(1).is_power_of_two() || at.is_power_of_two());
        let is_dense = third.0 + 2 == at && third.1.min(second.1).min(distinct) >= DENSE_ROW;
        // A small plasmid at high depth can end in a tall row by chance, so ask for more at an unusual limit.
        let least_overflow = second.1.max(3).saturating_mul(if is_usual_limit { 3 } else { 100 });
        match at >= LEAST_LIMIT && distinct > least_overflow {
            true => Some(Self { at, overflow: Some(distinct) }),
            false => (is_usual_limit && is_dense).then_some(Self { at, overflow: None }),
        }
    }

    /// Returns the highest count whose row is exact, which excludes a last row that pools higher counts.
    pub(super) fn last_true_count(self) -> u64 {
        self.at - u64::from(self.overflow.is_some())
    }

    /// Estimates the k-mer occurrences that truncation hides.
    ///
    /// Repeat counts follow a power law, whose exponent a is estimated from the rows between a quarter of the
    /// limit and the limit. The mean count past the limit is then a / (a − 1) times the limit.
    pub(super) fn hidden_occurrences(self, spectrum: &Spectrum) -> f64 {
        let (at, last_octave) = (self.at as f64, spectrum.distinct_from(self.at / 2) as f64);
        let exponent = |ratio: f64| ratio.log2().clamp(EXPONENTS.0, EXPONENTS.1);
        match self.overflow {
            Some(distinct) => at * distinct as f64 / (exponent(last_octave / distinct as f64) - 1.0),
            None => {
                let exponent = exponent(spectrum.distinct_from(self.at / 4) as f64 / last_octave - 1.0);
                at * last_octave / (exponent.exp2() - 1.0) * exponent / (exponent - 1.0)
            }
        }
    }
}
