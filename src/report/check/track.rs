//! Draws a contig as a bar, with a mark at each possible misassembly and each wrong base.

use std::fmt::{self, Write};

use crate::qc::grouped;

/// A place with a lower probability gets no mark.
const MIN_MARKED: f64 = 1e-4;
const HEIGHT: f64 = 18.0;
/// The longest contig is divided into this many bins, and the wrong bases of a bin share one mark.
const BASE_BINS: usize = 300;

/// Appends an SVG bar for a contig, to the scale of the `longest` contig. Each of the `places` (position,
/// probability) gets a mark whose height grows with the logarithm of the probability. `wrong_bases` are
/// sorted 0-based positions, and get dots on the bar. It needs no style sheet.
pub(in crate::report) fn track(
    html: &mut String,
    length: usize,
    longest: usize,
    places: impl IntoIterator<Item = (usize, f64)>,
    wrong_bases: &[usize],
) -> fmt::Result {
    let percent = |bases: usize| 0.5 + 99.0 * bases as f64 / longest.max(1) as f64;
    write!(
        html,
        "<svg class=\"track\" width=\"100%\" height=\"{HEIGHT}\" role=\"img\" aria-label=\"possible errors along the sequence\">\
         <rect x=\"0.5%\" y=\"7\" width=\"{:.2}%\" height=\"4\" fill=\"#9aa5b1\"/>",
        percent(length) - 0.4
    )?;
    let width = longest.div_ceil(BASE_BINS).max(1);
    for bin in wrong_bases.chunk_by(|a, b| a / width == b / width) {
        let [first, last] = [bin[0], bin[bin.len() - 1]].map(|at| grouped(at as u64 + 1));
        let title = match bin.len() {
            1 => format!("wrong base at {first}"),
            count => format!("{} wrong bases from {first} to {last}", grouped(count as u64)),
        };
        write!(
            html,
            "<circle cx=\"{:.2}%\" cy=\"9\" r=\"3\" fill=\"#7b3294\"><title>{title}</title></circle>",
            percent(bin[bin.len() / 2])
        )?;
    }
    for (position, probability) in places.into_iter().filter(|place| place.1 >= MIN_MARKED) {
        let half = HEIGHT / 2.0 * (1.0 - 0.6 * probability.ln() / MIN_MARKED.ln());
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
