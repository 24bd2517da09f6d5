//! Non-negative least squares for a few dozen unknowns, by Lawson and Hanson's active sets.

/// The x ≥ 0 that minimises Σ weight · (observed − Σ x · column)².
pub(super) fn solve(columns: &[Vec<f64>], observed: &[f64], weights: &[f64]) -> Vec<f64> {
    let size = columns.len();
    let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
    let (observed, columns): (_, Vec<_>) =
        (Band::new(observed, &roots), columns.iter().map(|column| Band::new(column, &roots)).collect());
    // Columns are scaled to unit length, as their sizes differ by many orders.
    let scales: Vec<f64> = columns.iter().map(|column| column.dot(column).sqrt().max(1e-150)).collect();
    let target: Vec<f64> = (0..size).map(|i| columns[i].dot(&observed) / scales[i]).collect();
    let mut gram = vec![vec![1.0 + 1e-11; size]; size];
    for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
        gram[i][j] = columns[i].dot(&columns[j]) / (scales[i] * scales[j]);
        gram[j][i] = gram[i][j];
    }
    let tolerance = 1e-9 * target.iter().copied().fold(0.0, f64::max);
    let (mut x, mut active, mut factor) = (vec![0.0; size], Vec::new(), Factor::default());
    for _ in 0..3 * size {
        let gradient = |i: usize| target[i] - active.iter().map(|&j: &usize| gram[i][j] * x[j]).sum::<f64>();
        let candidates = (0..size).filter(|i| !active.contains(i)).map(|i| (i, gradient(i)));
        match candidates.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((steepest, slope)) if slope > tolerance => active.push(steepest),
            _ => break,
        }
        // Move towards the free solution, and drop the first unknown that reaches zero on the way.
        loop {
            let free = factor.solve(&gram, &target, &active);
            let blocked = active.iter().zip(&free).filter(|&(_, &free)| free < 0.0);
            let first =
                blocked.map(|(&i, free)| (i, x[i] / (x[i] - free))).min_by(|a, b| a.1.total_cmp(&b.1));
            let step = first.map_or(1.0, |(_, step)| step);
            active.iter().zip(&free).for_each(|(&i, free)| x[i] += step * (free - x[i]));
            let Some((dropped, _)) = first else { break };
            x[dropped] = 0.0;
            factor.0.truncate(active.iter().take_while(|&&i| i != dropped).count());
            active.retain(|&i| i != dropped);
        }
    }
    x.iter().zip(scales).map(|(x, scale)| (x / scale).max(0.0)).collect()
}

/// A weighted column without the near-zeros at its ends. This makes dot products cheap, since a peak covers
/// few bins.
struct Band {
    start: usize,
    values: Vec<f64>,
}

impl Band {
    /// Multiplies `column` by `factors`, and keeps only the range from its first to its last non-negligible
    /// value.
    fn new(column: &[f64], factors: &[f64]) -> Self {
        let is_set = |value: &f64| *value > 1e-30;
        let start = column.iter().position(is_set).unwrap_or(0);
        let end = column.iter().rposition(is_set).map_or(0, |last| last + 1);
        Self { start, values: (start..end).map(|row| column[row] * factors[row]).collect() }
    }

    /// Returns the dot product, over the rows that both bands cover.
    fn dot(&self, other: &Self) -> f64 {
        let start = self.start.max(other.start);
        let [a, b] = [self, other].map(|band| band.values.get(start - band.start..).unwrap_or_default());
        dot(a, b)
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The Cholesky factor of the Gram matrix of the active unknowns, with a row for each in the order they were
/// added.
#[derive(Default)]
struct Factor(Vec<Vec<f64>>);

impl Factor {
    /// Solves the normal equations for the `active` unknowns. Extends the Cholesky factor with rows for the
    /// new unknowns, then substitutes forwards and backwards.
    fn solve(&mut self, gram: &[Vec<f64>], target: &[f64], active: &[usize]) -> Vec<f64> {
        for &unknown in &active[self.0.len()..] {
            let mut row = self.forward(active.iter().map(|&other| gram[unknown][other]));
            row.push((gram[unknown][unknown] - dot(&row, &row)).max(1e-14).sqrt());
            self.0.push(row);
        }
        let mut x = self.forward(active.iter().map(|&unknown| target[unknown]));
        for (last, row) in self.0.iter().enumerate().rev() {
            x[last] /= row[last];
            (0..last).for_each(|earlier| x[earlier] -= row[earlier] * x[last]);
        }
        x
    }

    /// Solves L x = `right` by forward substitution, where L is this lower-triangular factor.
    fn forward(&self, right: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut solved = Vec::with_capacity(self.0.len() + 1);
        for (row, value) in self.0.iter().zip(right) {
            solved.push((value - dot(row, &solved)) / row[solved.len()]);
        }
        solved
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_weight_that_would_be_negative_becomes_zero() {
        let columns = [vec![1.0, 1.0, 0.0], vec![0.0, 1.0, 1.0]];
        let close = |found: Vec<f64>, expected: [f64; 2]| {
            found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-6)
        };
        assert!(close(super::solve(&columns, &[2.0, 5.0, 3.0], &[1.0; 3]), [2.0, 3.0]));
        assert!(close(super::solve(&columns, &[4.0, 2.0, 0.0], &[1.0; 3]), [3.0, 0.0]));
    }
}
