//! How many k-mers have each count.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The k-mer spectrum: for each count, the number of distinct k-mers that have it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Spectrum {
    rows: Vec<(u64, u64)>,
}

impl Spectrum {
    /// From rows of (count, distinct k-mers) in any order. Rows of one count are added up.
    pub fn from_rows(rows: impl IntoIterator<Item = (u64, u64)>) -> Self {
        let mut sorted = BTreeMap::<u64, u64>::new();
        for (count, distinct) in rows.into_iter().filter(|&(count, distinct)| count > 0 && distinct > 0) {
            let total = sorted.entry(count).or_default();
            *total = total.saturating_add(distinct);
        }
        Self { rows: sorted.into_iter().collect() }
    }

    /// Rows of (count, distinct k-mers), ascending, without those that are zero.
    pub fn rows(&self) -> &[(u64, u64)] {
        &self.rows
    }

    /// The number of distinct k-mers with this count or more.
    pub(crate) fn distinct_from(&self, least: u64) -> u64 {
        self.rows.iter().filter(|row| row.0 >= least).fold(0, |sum, row| row.1.saturating_add(sum))
    }

    /// Returns the total number of k-mers in the reads: Σ count × distinct k-mers.
    pub(crate) fn occurrences(&self) -> f64 {
        self.rows.iter().map(|&(count, distinct)| count as f64 * distinct as f64).sum()
    }

    /// Checks a stored spectrum: its rows must be sorted and non-zero, and add up to no more k-mers than the
    /// `positions` that the reads have.
    pub(crate) fn is_valid(&self, positions: u64) -> bool {
        *self == Self::from_rows(self.rows.iter().copied()) && self.occurrences() <= positions as f64 * 1.001
    }
}
