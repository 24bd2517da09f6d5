//! Finds the peaks of a spectrum without a model, as starting points for the fit.

/// The grid's points lie this factor apart.
const GRID_STEP: f64 = 1.04;
/// The standard deviation of the smoothing, in the logarithm of the count.
const SMOOTHING: f64 = 0.07;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Peak {
    pub count: f64,
    /// Distinct k-mers and their occurrences, from the dip before the peak to the dip after it.
    pub kmers: f64,
    pub occurrences: f64,
    /// The height of the higher of those two dips, as a share of its own.
    pub dip: f64,
}

/// Finds the clear maxima of the smoothed curve count^`power` × distinct k-mers, in order of count.
///
/// Power 0 gives the peaks of the plain spectrum. Power 2 gives the density of k-mer occurrences over ln
/// count, in which the genome stands out even if the spectrum has no dip, and error bumps at high depth are
/// small.
pub(super) fn find(rows: &[(u64, u64)], power: i32) -> Vec<Peak> {
    let (Some(first), Some(last)) = (rows.first(), rows.last()) else { return Vec::new() };
    let within = |low: f64, high: f64| {
        let position = |count: f64| rows.partition_point(|row| (row.0 as f64) < count);
        rows[position(low)..position(high)].iter().map(|&(count, distinct)| (count as f64, distinct as f64))
    };
    let next = |count: &f64| {
        Some((count * GRID_STEP).max(count + 1.0).round()).filter(|&next| next < 1.5 * last.0 as f64 + 2.0)
    };
    let grid: Vec<f64> =
        std::iter::successors(Some(first.0.saturating_sub(u64::from(first.0 > 10)) as f64), next).collect();
    let height = |&at: &f64| {
        let width = (SMOOTHING * at).max(0.4);
        let near = within(at - 3.0 * width, at + 3.0 * width);
        near.map(|(count, distinct)| {
            distinct * count.powi(power) * (-0.5 * ((count - at) / width).powi(2)).exp()
        })
        .sum::<f64>()
            / width
    };
    let heights: Vec<f64> = grid.iter().map(height).collect();
    let mut peaks = Vec::new();
    for (top, &height) in heights.iter().enumerate().skip(1) {
        // The lowest point on one side before the curve rises above this one.
        let dip = |side: &mut dyn Iterator<Item = usize>| {
            let side = side.take_while(|&at| heights[at] < height || at > top && heights[at] == height);
            side.min_by(|&a, &b| heights[a].total_cmp(&heights[b])).filter(|&at| heights[at] < 0.9 * height)
        };
        if let (Some(left), Some(right)) = (dip(&mut (0..top).rev()), dip(&mut (top + 1..grid.len()))) {
            let count = grid[top];
            let body = || within(grid[left].max(count / 2.0), grid[right].min(count * 1.6 + 1.0));
            let (kmers, occurrences) = (body().map(|row| row.1).sum(), body().map(|row| row.0 * row.1).sum());
            peaks.push(Peak { count, kmers, occurrences, dip: heights[left].max(heights[right]) / height });
        }
    }
    peaks
}
