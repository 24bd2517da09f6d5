//! Non-negative least squares for a few dozen unknowns, by Lawson and Hanson's active sets.

/// The x ≥ 0 that minimises Σ weight · (observed − Σ x · column)².
pub(super) fn solve(columns: &[Vec<f64>], observed: &[f64], weights: &[f64]) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).zip(weights).map(|((a, b), weight)| a * b * weight).sum::<f64>()
    };
    let size = columns.len();
    // Columns are scaled to unit length, as their sizes differ by many orders.
    let scales: Vec<f64> = columns.iter().map(|column| dot(column, column).sqrt().max(1e-150)).collect();
    let target: Vec<f64> = (0..size).map(|i| dot(&columns[i], observed) / scales[i]).collect();
    let mut gram = vec![vec![1.0 + 1e-11; size]; size];
    for (i, j) in (0..size).flat_map(|i| (0..i).map(move |j| (i, j))) {
        gram[i][j] = dot(&columns[i], &columns[j]) / (scales[i] * scales[j]);
        gram[j][i] = gram[i][j];
    }
    let tolerance = 1e-9 * target.iter().copied().fold(0.0, f64::max);
    let (mut x, mut active) = (vec![0.0; size], Vec::new());
    for _ in 0..3 * size {
        let gradient = |i: usize| target[i] - active.iter().map(|&j: &usize| gram[i][j] * x[j]).sum::<f64>();
        let candidates = (0..size).filter(|i| !active.contains(i)).map(|i| (i, gradient(i)));
        match candidates.max_by(|a, b| a.1.total_cmp(&b.1)) {
            Some((steepest, slope)) if slope > tolerance => active.push(steepest),
            _ => break,
        }
        // Move towards the free solution, and drop the first unknown that reaches zero on the way.
        loop {
            let free = solve_freely(&gram, &target, &active);
            let blocked = active.iter().zip(&free).filter(|&(_, &free)| free < 0.0);
            let first =
                blocked.map(|(&i, free)| (i, x[i] / (x[i] - free))).min_by(|a, b| a.1.total_cmp(&b.1));
            let step = first.map_or(1.0, |(_, step)| step);
            active.iter().zip(&free).for_each(|(&i, free)| x[i] += step * (free - x[i]));
            let Some((dropped, _)) = first else { break };
            x[dropped] = 0.0;
            active.retain(|&i| i != dropped);
        }
    }
    x.iter().zip(scales).map(|(x, scale)| (x / scale).max(0.0)).collect()
}

/// Gauss–Jordan elimination on the active rows. The matrix is positive definite, so needs no pivoting.
fn solve_freely(gram: &[Vec<f64>], target: &[f64], active: &[usize]) -> Vec<f64> {
    let row = |&i: &usize| active.iter().map(|&j| gram[i][j]).chain([target[i]]).collect::<Vec<_>>();
    let mut rows: Vec<_> = active.iter().map(row).collect();
    for pivot in 0..rows.len() {
        let unit: Vec<_> = rows[pivot].iter().map(|value| value / rows[pivot][pivot].max(1e-14)).collect();
        for row in &mut rows {
            let factor = row[pivot];
            row.iter_mut().zip(&unit).for_each(|(value, unit)| *value -= factor * unit);
        }
        rows[pivot] = unit;
    }
    rows.iter().map(|row| row[active.len()]).collect()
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
