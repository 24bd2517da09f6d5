//! A contig as a bar, with a mark at each place that may be wrong.

use std::fmt::{self, Write};

use crate::qc::grouped;

/// Less likely places get no mark.
const LEAST_MARKED: f64 = 1e-4;
const HEIGHT: f64 = 18.0;

/// Draws a contig to the scale of the longest. `places` are positions with their probabilities. A mark
/// grows with the logarithm of its probability. The picture needs no style sheet.
pub(in crate::report) fn track(
    html: &mut String,
    length: usize,
    longest: usize,
    places: impl IntoIterator<Item = (usize, f64)>,
) -> fmt::Result {
    let percent = |bases: usize| 0.5 + 99.0 * bases as f64 / longest.max(1) as f64;
    write!(
        html,
        "<svg class=\"track\" width=\"100%\" height=\"{HEIGHT}\" role=\"img\" aria-label=\"doubtful places\">\
         <rect x=\"0.5%\" y=\"7\" width=\"{:.2}%\" height=\"4\" fill=\"#9aa5b1\"/>",
        percent(length) - 0.4
    )?;
    for (position, probability) in places.into_iter().filter(|place| place.1 >= LEAST_MARKED) {
        let half = HEIGHT / 2.0 * (1.0 - 0.6 * probability.ln() / LEAST_MARKED.ln());
        let colour = match probability {
            0.5.. => "#c1272d",
            0.01.. => "#e69f00",
            _ => "#0072b2",
        };
        write!(
            html,
            "<line x1=\"{0:.2}%\" x2=\"{0:.2}%\" y1=\"{1:.1}\" y2=\"{2:.1}\" stroke=\"{colour}\" stroke-width=\"3\">\
             <title>after base {3}: {probability:.2e}</title></line>",
            percent(position),
            HEIGHT / 2.0 - half,
            HEIGHT / 2.0 + half,
            grouped(position as u64)
        )?;
    }
    write!(html, "</svg>")
}
