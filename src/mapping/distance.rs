//! How far apart two mates lie in the graph.

use super::align::Step;
use super::lengths::Orientation;
use crate::graph::Unitigs;

/// A walk between mates goes through so many nodes at most, which bounds the time in a tangle.
const WALK_STEPS: usize = 64;
/// Walks through two alleles may differ by a small indel. A cycle gives a much longer walk.
const ALLELE_DIFFERENCE: u64 = 10;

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
    let (mut walks, mut found, mut meets_gap) = (vec![(from.node, offset)], None, false);
    for next in 0..WALK_STEPS {
        let Some(&(node, distance)) = walks.get(next) else { break };
        let onward = distance + unitigs.kmers(node.unitig()) as i64;
        if onward > reach {
            continue;
        }
        meets_gap |= unitigs.links(node).is_empty();
        for link in unitigs.links(node) {
            if link.to == to.node {
                if onward.abs_diff(*found.get_or_insert(onward)) > ALLELE_DIFFERENCE {
                    return Distance::Unsure;
                }
            } else if !walks.contains(&(link.to, onward)) {
                walks.push((link.to, onward));
            }
        }
    }
    match found {
        Some(distance) => Distance::Known(distance),
        None if meets_gap || walks.len() > WALK_STEPS => Distance::Unsure,
        None => Distance::Apart,
    }
}
