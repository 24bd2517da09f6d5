//! Measures the distance between two mates along paths in the graph.

use super::align::Step;
use super::lengths::Orientation;
use crate::graph::{Bounds, Unitigs, Visit};

/// The search between two mates visits at most this many nodes, which bounds its time in complex repeats.
const MAX_VISITS: usize = 64;
/// Paths that differ in length by at most this go through two alleles. A cycle gives a much larger difference.
const ALLELE_DIFFERENCE: usize = 10;

/// The result of measuring a distance in the graph.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Distance {
    Known(i64),
    /// The paths differ in length, or the search was cut short by a dead end or its limit.
    Unknown,
    /// No path within reach joins the mates.
    Unconnected,
}

/// Returns the length of a pair's fragment, assuming that the mates have this orientation. Each mate is given as
/// its steps, on the strand that was sequenced, and its length. Paths between the mates are searched up to
/// `reach` bases.
pub(super) fn fragment_length(
    unitigs: &Unitigs,
    mates: [(&[Step], usize); 2],
    orientation: Orientation,
    reach: i64,
) -> Distance {
    let [(first, first_length), (second, second_length)] = mates;
    let [flip_first, flip_second] = orientation.flips();
    // Measure from the leading mate's first node to the trailing mate's last, which also works if they overlap.
    let from = match flip_first {
        true => first.last().map(|step| step.flipped(unitigs, first_length)),
        false => first.first().copied(),
    };
    let to = match flip_second {
        true => second.first().map(|step| step.flipped(unitigs, second_length)),
        false => second.last().copied(),
    };
    let (Some(from), Some(to)) = (from, to) else { return Distance::Unknown };
    // Only inward mates can come from a fragment that is shorter than a read, by running into the adapter.
    let least = if orientation == Orientation::Inward { 1 } else { first_length as i64 };
    match walk(unitigs, from, to, reach) {
        Distance::Known(starts) if starts + (second_length as i64) < least => Distance::Unconnected,
        Distance::Known(starts) => Distance::Known(starts + second_length as i64),
        other => other,
    }
}

/// Returns the distance from the start of one read to the start of another, given a step of each on the same
/// strand. If the nodes differ, it searches the graph up to `reach` bases, and all paths found must have about
/// the same length.
fn walk(unitigs: &Unitigs, from: Step, to: Step, reach: i64) -> Distance {
    let offset = i64::from(from.start) - i64::from(to.start);
    if from.node == to.node {
        return Distance::Known(offset);
    }
    let Ok(distance) = usize::try_from(reach - offset) else { return Distance::Unconnected };
    let search =
        unitigs.search(&[from.node], Bounds { distance, visits: MAX_VISITS }, |node| node != to.node);
    let mut arrivals = search.visits.iter().filter(|visit| visit.node == to.node).map(|visit| visit.distance);
    let is_dead_end = |visit: &Visit| {
        unitigs.links(visit.node).is_empty()
            && visit.distance + unitigs.kmers(visit.node.unitig()) <= distance
    };
    match arrivals.next() {
        Some(nearest) if arrivals.all(|other| other - nearest <= ALLELE_DIFFERENCE) => {
            Distance::Known(offset + nearest as i64)
        }
        None if search.horizon > distance && !search.visits.iter().any(is_dead_end) => Distance::Unconnected,
        _ => Distance::Unknown,
    }
}
