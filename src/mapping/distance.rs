//! How far apart two mates lie in the graph.

use super::align::Step;
use super::lengths::Orientation;
use crate::graph::{Bounds, Unitigs, Visit};

/// A walk between mates goes through so many nodes at most, which bounds the time in a tangle.
const WALK_PLACES: usize = 64;
/// Walks through two alleles may differ by a small indel. A cycle gives a much longer walk.
const ALLELE_DIFFERENCE: usize = 10;

/// What the graph says of the length of a fragment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Distance {
    Known(i64),
    /// Walks disagree, or one was cut short by a gap in the graph or by a tangle.
    Unsure,
    /// No walk within reach joins the mates.
    Apart,
}

/// The length of a fragment, if its mates (as sequenced, and of these lengths) point this way. Walks from
/// one node to another are followed up to `reach`.
pub(super) fn fragment_length(
    unitigs: &Unitigs,
    mates: [(&[Step], usize); 2],
    orientation: Orientation,
    reach: i64,
) -> Distance {
    let [(first, first_length), (second, second_length)] = mates;
    let [flip_first, flip_second] = orientation.flips();
    // From the leading mate's first node to the trailing one's last, which also serves mates that overlap.
    let from = match flip_first {
        true => first.last().map(|step| step.flipped(unitigs, first_length)),
        false => first.first().copied(),
    };
    let to = match flip_second {
        true => second.first().map(|step| step.flipped(unitigs, second_length)),
        false => second.last().copied(),
    };
    let (Some(from), Some(to)) = (from, to) else { return Distance::Unsure };
    // Only inward mates can run past each other's start, into the adapter.
    let least = if orientation == Orientation::Inward { 1 } else { first_length as i64 };
    match walk(unitigs, from, to, reach) {
        Distance::Known(starts) if starts + (second_length as i64) < least => Distance::Apart,
        Distance::Known(starts) => Distance::Known(starts + second_length as i64),
        other => other,
    }
}

/// From the start of one read to the start of another.
fn walk(unitigs: &Unitigs, from: Step, to: Step, reach: i64) -> Distance {
    let offset = i64::from(from.start) - i64::from(to.start);
    if from.node == to.node {
        return Distance::Known(offset);
    }
    let Ok(distance) = usize::try_from(reach - offset) else { return Distance::Apart };
    let search =
        unitigs.search(&[from.node], Bounds { distance, visits: WALK_PLACES }, |node| node != to.node);
    let mut arrivals = search.visits.iter().filter(|place| place.node == to.node).map(|place| place.distance);
    let is_dead_end = |place: &Visit| {
        unitigs.links(place.node).is_empty()
            && place.distance + unitigs.kmers(place.node.unitig()) <= distance
    };
    match arrivals.next() {
        Some(nearest) if arrivals.all(|other| other - nearest <= ALLELE_DIFFERENCE) => {
            Distance::Known(offset + nearest as i64)
        }
        None if search.horizon > distance && !search.visits.iter().any(is_dead_end) => Distance::Apart,
        _ => Distance::Unsure,
    }
}
