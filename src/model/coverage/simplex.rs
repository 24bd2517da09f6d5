//! Nelder and Mead's search for a minimum, in two dimensions.

const MAX_STEPS: usize = 60;
const TOLERANCE: f64 = 2e-3;

/// Minimises `cost` by Nelder–Mead, from a simplex at `start` with edges of `steps`. Returns the best point
/// and its cost.
pub(super) fn minimise(cost: impl Fn([f64; 2]) -> f64, start: [f64; 2], steps: [f64; 2]) -> ([f64; 2], f64) {
    let corner = |point: [f64; 2]| (point, cost(point));
    let along = |from: [f64; 2], to: [f64; 2], share: f64| {
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    };
    let mut corners = [start, [start[0] + steps[0], start[1]], [start[0], start[1] + steps[1]]].map(corner);
    for _ in 0..MAX_STEPS {
        corners.sort_by(|a, b| a.1.total_cmp(&b.1));
        let [best, second, worst] = corners;
        if worst.1 - best.1 < TOLERANCE {
            break;
        }
        let beyond = |share: f64| corner(along(worst.0, along(best.0, second.0, 0.5), share));
        let reflected = beyond(2.0);
        if reflected.1 < best.1 {
            corners[2] = Some(beyond(3.0)).filter(|further| further.1 < reflected.1).unwrap_or(reflected);
        } else if reflected.1 < second.1 {
            corners[2] = reflected;
        } else if let Some(nearer) = Some(beyond(0.5)).filter(|nearer| nearer.1 < worst.1) {
            corners[2] = nearer;
        } else {
            [corners[1], corners[2]] = [second, worst].map(|(point, _)| corner(along(best.0, point, 0.5)));
        }
    }
    corners.sort_by(|a, b| a.1.total_cmp(&b.1));
    corners[0]
}

#[cfg(test)]
mod tests {
    #[test]
    fn it_follows_a_slanted_valley() {
        let valley = |[x, y]: [f64; 2]| 1e3 * (x - y - 1.0).powi(2) + 10.0 * (x + y - 3.0).powi(2);
        let ([x, y], _) = super::minimise(valley, [0.0, 0.0], [0.5, 0.5]);
        assert!((x - 2.0).abs() < 0.02 && (y - 1.0).abs() < 0.02, "{x} {y}");
    }
}
