//! The belief-propagation factor for one side of a unitig: the unitig's copy number is the sum of its links'.
//!
//! All loops run over rows of a fixed width, so that they compile to a few vector instructions without
//! branches.

use super::distributions::{Row, WIDTH, Window, prefix_mask};

/// A weight under this fraction of its row is set to 0. It is negligible beside the probability of a flow
/// violation, and the product of four such weights is still a normal `f32`.
const NEGLIGIBLE: f32 = 1e-9;
/// A unitig and the links of one side.
const MAX_TERMS: usize = 5;

/// A distribution over `len` consecutive copy numbers, from `lowest` up.
#[derive(Clone, Copy)]
struct Term {
    lowest: i64,
    len: usize,
    /// The probabilities, with a row of zeros before and after them.
    rows: [Row; MAX_TERMS + 1],
}

impl Default for Term {
    fn default() -> Self {
        Self { lowest: 0, len: 0, rows: [[0.0; WIDTH]; MAX_TERMS + 1] }
    }
}

#[derive(Default)]
pub(super) struct Factor {
    /// The unitig, then its links.
    terms: [Term; MAX_TERMS],
    partial_sums: [Term; 2],
}

impl Factor {
    /// Sets the incoming distribution of one term (0 is the unitig, the rest are links): its own likelihood
    /// times the message from its other factor, normalised.
    ///
    /// Not inlined, because the compiler would then not vectorise it.
    #[inline(never)]
    pub fn set(&mut self, term: usize, lowest: u64, len: usize, own: &Window, message: &Window) {
        let (term, is_used) = (&mut self.terms[term], prefix_mask(len));
        (term.lowest, term.len) = (lowest as i64, len);
        let (chances, mut totals) = (&mut term.rows[1], [0.0; 4]);
        for (at, chance) in chances.iter_mut().enumerate() {
            *chance = own[at].get() * is_used[at] * message[at].get();
        }
        for four in chances.as_chunks::<4>().0 {
            (0..4).for_each(|at| totals[at] += four[at]);
        }
        let scale = 1.0 / ((totals[0] + totals[2]) + (totals[1] + totals[3]));
        for chance in chances {
            *chance = if *chance * scale < NEGLIGIBLE { 0.0 } else { *chance * scale };
        }
    }

    /// Computes the factor's message to `term`, one of `terms` (0 is the unitig, the rest are links). For
    /// each of its copy numbers, this is the probability that the other terms make unitig = sum of links.
    #[inline(always)]
    pub fn message(&mut self, term: usize, terms: usize) -> Row {
        // The unitig is the sum of all links, and a link is the unitig less the other links.
        let (first, sign) = if term == 0 { (1, 1) } else { (0, -1) };
        let mut others = (first + 1..terms).filter(|&other| other != term).map(|other| &self.terms[other]);
        let (first, lowest) = (&self.terms[first], self.terms[term].lowest);
        let [sum, next_sum] = &mut self.partial_sums;
        let Some(last) = others.next() else { return *first.row_from(lowest) };
        let Some(third) = others.next() else { return first.row_with(last, sign, lowest) };
        sum.set_to_sum(first, third, sign);
        let Some(fourth) = others.next() else { return sum.row_with(last, sign, lowest) };
        next_sum.set_to_sum(sum, fourth, sign);
        next_sum.row_with(last, sign, lowest)
    }
}

impl Term {
    /// Returns the probabilities of a row of copy numbers that starts at `copies`, with zeros outside the
    /// distribution.
    #[inline(always)]
    fn row_from(&self, copies: i64) -> &Row {
        let start = (copies - self.lowest).clamp(-(WIDTH as i64), self.len as i64) + WIDTH as i64;
        self.rows.as_flattened()[start as usize..].first_chunk().unwrap_or(&self.rows[0])
    }

    /// Convolves two distributions: returns the probabilities of `self` + `sign` × `term`, for a row of
    /// values that starts at `copies`.
    #[inline(always)]
    fn row_with(&self, term: &Self, sign: i64, copies: i64) -> Row {
        let mut sums = [0.0; WIDTH];
        for (added, &weight) in (term.lowest..).zip(&term.rows[1][..term.len]) {
            let ours = self.row_from(copies - sign * added);
            (0..WIDTH).for_each(|at| sums[at] += weight * ours[at]);
        }
        sums
    }

    /// Sets this to the whole distribution of `sum` + `sign` × `term`.
    #[inline(always)]
    fn set_to_sum(&mut self, sum: &Self, term: &Self, sign: i64) {
        let highest = term.lowest + term.len as i64 - 1;
        (self.lowest, self.len) =
            (sum.lowest + (sign * term.lowest).min(sign * highest), sum.len + term.len - 1);
        let used = self.len.div_ceil(WIDTH);
        for row in 0..used {
            self.rows[1 + row] = sum.row_with(term, sign, self.lowest + (row * WIDTH) as i64);
        }
        self.rows[1 + used] = [0.0; WIDTH];
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::sample::copies::distributions::Weight;

    #[test]
    fn messages_are_those_of_trying_every_combination() {
        let (mut rng, mut factor) = (fastrand::Rng::with_seed(1), Factor::default());
        for round in 0..200 {
            let terms = 2 + round % (MAX_TERMS - 1);
            let mut random_term = |term: usize| {
                let (lowest, len) = (rng.u64(..if term == 0 { 50 } else { 8 }), rng.usize(1..=WIDTH));
                let windows = [(); 2].map(|()| [(); WIDTH].map(|()| Weight::new(0.01 + rng.f32())));
                factor.set(term, lowest, len, &windows[0], &windows[1]);
                let weights = (0..len).map(|at| windows[0][at].get() * windows[1][at].get());
                let total: f32 = weights.clone().sum();
                (lowest..).zip(weights.map(|weight| weight / total)).collect()
            };
            let chances: Vec<Vec<(u64, f32)>> = (0..terms).map(&mut random_term).collect();
            for term in 0..terms {
                // The unitig's copies less the links', for every choice of the others'.
                let signed =
                    |term: usize, copies: u64| if term == 0 { copies as i64 } else { -(copies as i64) };
                let mut balances = vec![(0, 1.0)];
                for other in (0..terms).filter(|&other| other != term) {
                    let with = |&(balance, weight): &(i64, f64)| {
                        chances[other]
                            .iter()
                            .map(move |it| (balance + signed(other, it.0), weight * f64::from(it.1)))
                    };
                    balances = balances.iter().flat_map(with).collect();
                }
                for (&(copies, _), message) in chances[term].iter().zip(factor.message(term, terms)) {
                    let fitting = balances.iter().filter(|it| it.0 + signed(term, copies) == 0);
                    let expected: f64 = fitting.map(|it| it.1).sum();
                    assert!(
                        (f64::from(message) - expected).abs() <= 1e-5 * expected,
                        "{message} for {expected}"
                    );
                }
            }
        }
    }
}
