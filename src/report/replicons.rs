//! Draws an assembly: each circular contig as a ring, and the linear ones with the repeats at which they meet.

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::fmt::{self, Write};

use super::escape::escape;
use crate::qc::assembly::{AssemblyFigures, ContigFigures};
use crate::qc::grouped;

/// More contigs than these cannot be told apart in a picture.
const MAX_RINGS: usize = 24;
const MAX_ARCS: usize = 80;
/// The radius of the longest circle, and the least that any ring has, in pixels.
const RING_RADIUS: f64 = 70.0;
const LEAST_RING_RADIUS: f64 = 7.0;
/// The radius of the circle that linear contigs are laid along, in a picture of twice `GRAPH_CENTRE` a side.
const GRAPH_RADIUS: f64 = 160.0;
const GRAPH_CENTRE: f64 = 190.0;
/// The share of that circle that is left for the gaps between contigs, and the largest gap in radians.
const GAP_SHARE: f64 = 0.2;
const MAX_GAP: f64 = 0.12;
/// An arc of at least this many radians has room for its contig's number.
const LEAST_LABELLED_ARC: f64 = 0.09;

/// Appends the pictures of the sample's own contigs, and their caption.
pub(super) fn draw(html: &mut String, assembly: &AssemblyFigures) -> fmt::Result {
    let (circles, linear): (Vec<_>, Vec<_>) =
        assembly.own_longest_contigs().partition(|contig| contig.circular);
    let (circles, linear) = (&circles[..circles.len().min(MAX_RINGS)], &linear[..linear.len().min(MAX_ARCS)]);
    let longest = assembly.contigs.longest.max(1) as f64;
    html.push_str("<div class=\"replicons\">");
    if !linear.is_empty() {
        draw_graph(html, linear)?;
    }
    circles.iter().try_for_each(|contig| draw_ring(html, contig, longest))?;
    html.push_str("</div><p class=\"caption\">");
    if !linear.is_empty() {
        html.push_str(
            "Each arc is a linear contig, with its number; their order is not known. Lines lead from their ends to the \
             repeats (dots) at which they meet in the graph. An end without a line meets no other. ",
        );
    }
    if !circles.is_empty() {
        html.push_str("Each ring is a circular contig; its area shows its length. ");
    }
    let undrawn = assembly.own().contigs.saturating_sub(circles.len() + linear.len());
    if undrawn > 0 {
        write!(html, "Shorter contigs that are not drawn: {}.", grouped(undrawn as u64))?;
    }
    writeln!(html, "</p>")
}

fn title(contig: &ContigFigures) -> String {
    format!("{}: {} bases", escape(&contig.name), grouped(contig.length as u64))
}

fn draw_ring(html: &mut String, contig: &ContigFigures, longest: f64) -> fmt::Result {
    let radius = (RING_RADIUS * (contig.length as f64 / longest).sqrt()).max(LEAST_RING_RADIUS);
    let (centre, size, name) = (radius + 4.0, 2.0 * radius + 8.0, escape(&contig.name));
    write!(
        html,
        "<div><svg width=\"{size:.0}\" height=\"{size:.0}\" role=\"img\" aria-label=\"{}\"><circle class=\"contig\" \
         cx=\"{centre:.1}\" cy=\"{centre:.1}\" r=\"{radius:.1}\"/></svg><br>{name}<br>{} bases<br>{}, copies: {:.1}</div>",
        title(contig),
        grouped(contig.length as u64),
        escape(&contig.component),
        contig.copies
    )
}

/// The point at this angle, clockwise from the top, and this distance from the centre.
fn point(angle: f64, radius: f64) -> [f64; 2] {
    [GRAPH_CENTRE + radius * angle.sin(), GRAPH_CENTRE - radius * angle.cos()]
}

fn draw_graph(html: &mut String, contigs: &[&ContigFigures]) -> fmt::Result {
    let size = 2.0 * GRAPH_CENTRE;
    write!(
        html,
        "<svg class=\"graph\" viewBox=\"0 0 {size} {size}\" role=\"img\" aria-label=\"The graph that is left\">"
    )?;
    let gap = (GAP_SHARE * TAU / contigs.len() as f64).min(MAX_GAP);
    let bases = contigs.iter().map(|contig| contig.length as f64).sum::<f64>().max(1.0);
    let radians_per_base = (TAU - gap * contigs.len() as f64) / bases;
    let (mut start, mut ends) = (gap / 2.0, BTreeMap::<usize, Vec<f64>>::new());
    for (contig, junctions) in in_walking_order(contigs) {
        let end = start + radians_per_base * contig.length as f64;
        draw_arc(html, contig, [start, end])?;
        for (junction, angle) in junctions.into_iter().zip([start, end]) {
            junction.into_iter().for_each(|junction| ends.entry(junction).or_default().push(angle));
        }
        start = end + gap;
    }
    for angles in ends.values() {
        // A repeat lies at the mean of its ends, drawn in a little so that it is clear of the arcs.
        let inner = angles.iter().map(|&angle| point(angle, 0.85 * GRAPH_RADIUS));
        let [x, y] =
            [0, 1].map(|axis| inner.clone().map(|point| point[axis]).sum::<f64>() / angles.len() as f64);
        for [from_x, from_y] in angles.iter().map(|&angle| point(angle, GRAPH_RADIUS)) {
            write!(html, "<path class=\"link\" d=\"M{from_x:.1} {from_y:.1}L{x:.1} {y:.1}\"/>")?;
        }
        write!(html, "<circle class=\"repeat\" cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"4\"/>")?;
    }
    write!(html, "</svg>")
}

fn draw_arc(html: &mut String, contig: &ContigFigures, [start, end]: [f64; 2]) -> fmt::Result {
    let [[x0, y0], [x1, y1]] = [start, end].map(|angle| point(angle, GRAPH_RADIUS));
    let (is_large, title) = (u8::from(end - start > TAU / 2.0), title(contig));
    write!(
        html,
        "<path class=\"contig\" d=\"M{x0:.1} {y0:.1}A{GRAPH_RADIUS} {GRAPH_RADIUS} 0 {is_large} 1 {x1:.1} {y1:.1}\">\
         <title>{title}</title></path>"
    )?;
    if end - start >= LEAST_LABELLED_ARC {
        let [x, y] = point((start + end) / 2.0, GRAPH_RADIUS + 17.0);
        write!(
            html,
            "<text x=\"{x:.1}\" y=\"{:.1}\">{}</text>",
            y + 4.0,
            escape(contig.name.trim_start_matches("contig_"))
        )?;
    }
    Ok(())
}

/// Orders and turns the contigs so that each begins at the repeat where the one before ends, if any does. That keeps
/// the lines short. Returns each with the junctions of its first and its last end.
fn in_walking_order<'a>(contigs: &[&'a ContigFigures]) -> Vec<(&'a ContigFigures, [Option<usize>; 2])> {
    let (mut left, mut ordered, mut at) = (contigs.to_vec(), Vec::new(), None);
    while !left.is_empty() {
        let next = left.iter().position(|contig| at.is_some() && contig.junctions.contains(&at));
        let contig = left.remove(next.unwrap_or(0));
        let [first, last] = contig.junctions;
        let junctions = if first == at { [first, last] } else { [last, first] };
        at = junctions[1];
        ordered.push((contig, junctions));
    }
    ordered
}
