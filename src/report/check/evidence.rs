//! The coverage plot of one possible misassembly.

use std::fmt::{self, Write};

use crate::Place;
use crate::misassembly::CoveragePlot;
use crate::qc::grouped;

const LEFT: f64 = 38.0;
const WIDTH: f64 = 356.0;
/// The y coordinates of the plot's top, its axis and its bottom.
const TOP: f64 = 8.0;
const AXIS: f64 = 100.0;
const BOTTOM: f64 = 156.0;

pub(super) const LEGEND: &str = "<ul class=\"key\"><li><i class=\"fragments\"></i>fragments that span a position</li>\
    <li><i class=\"reads\"></i>those that do so within one read</li>\
    <li><i class=\"clipped\"></i>clipped reads</li>\
    <li><i class=\"unpaired\"></i>reads whose mate is unaligned or discordant</li><li><i class=\"place\"></i>the place</li></ul>";

/// Appends the SVG plot of one possible misassembly, with its region shaded. Spanning fragments are drawn
/// above the axis, and clipped reads and discordant pairs below it. Each half has its own scale.
pub(super) fn draw(html: &mut String, place: &Place, plot: &CoveragePlot) -> fmt::Result {
    let CoveragePlot { bases, columns } = plot;
    let step = WIDTH / columns.len() as f64;
    let x = |base: usize| LEFT + WIDTH * base.saturating_sub(bases.start) as f64 / bases.len().max(1) as f64;
    let sum = |counts: [usize; 2]| counts[0] + counts[1];
    let max_spanning = columns.iter().map(|column| column.fragments).fold(1, usize::max);
    let max_discordant =
        columns.iter().map(|column| sum(column.clipped) + sum(column.unpaired)).fold(5, usize::max);

    let (start, end) = (x(place.bases.start), x(place.bases.end));
    write!(
        html,
        "<svg viewBox=\"0 0 400 176\" role=\"img\" aria-label=\"fragments around the place\">\
         <rect class=\"place\" x=\"{:.1}\" y=\"0\" width=\"{:.1}\" height=\"{}\"/>",
        start - 3.0,
        end - start + 6.0,
        BOTTOM + 4.0
    )?;
    let above = |count: usize| AXIS - (AXIS - TOP) * count as f64 / max_spanning as f64;
    let below = |count: usize| AXIS + (BOTTOM - AXIS) * count as f64 / max_discordant as f64;
    let areas: [(&str, Vec<f64>); 4] = [
        ("fragments", columns.iter().map(|column| above(column.fragments)).collect()),
        ("reads", columns.iter().map(|column| above(column.reads)).collect()),
        (
            "unpaired",
            columns.iter().map(|column| below(sum(column.clipped) + sum(column.unpaired))).collect(),
        ),
        ("clipped", columns.iter().map(|column| below(sum(column.clipped))).collect()),
    ];
    for (class, heights) in areas {
        write!(html, "<path class=\"{class}\" d=\"M{LEFT} {AXIS}")?;
        for run in heights.chunk_by(PartialEq::eq) {
            write!(html, "V{:.0}h{:.2}", run[0], step * run.len() as f64)?;
        }
        write!(html, "V{AXIS}z\"/>")?;
    }
    write!(html, "<path class=\"axis\" d=\"M{LEFT} {AXIS}h{WIDTH}\"/>")?;
    let labels = [
        (LEFT - 4.0, TOP + 6.0, "end", max_spanning),
        (LEFT - 4.0, AXIS + 4.0, "end", 0),
        (LEFT - 4.0, BOTTOM, "end", max_discordant),
        (LEFT, BOTTOM + 16.0, "start", bases.start + 1),
        (LEFT + WIDTH, BOTTOM + 16.0, "end", bases.end),
    ];
    for (x, y, anchor, number) in labels {
        write!(html, "<text x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\">{}</text>", grouped(number as u64))?;
    }
    write!(html, "</svg>")
}
