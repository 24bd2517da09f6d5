//! The places ahead of a fork, where the mates of the reads before it may lie.

use crate::graph::{Bounds, Node, Place, Unitigs};

/// In a tangle, mates beyond so many places go without a vote.
const PLACES: usize = 256;
/// Two alleles that meet again differ in length by no more than this.
const MAX_INDEL: usize = 30;

pub(super) struct Lookahead {
    /// By node. Distances count from the fork.
    places: Vec<Place>,
    /// Every place nearer than this is listed.
    pub horizon: i64,
}

impl Lookahead {
    pub fn new(unitigs: &Unitigs, ways: &[Node], distance: usize) -> Self {
        let mut search = unitigs.search(ways, Bounds { distance, places: PLACES }, |_| true);
        search.places.sort_unstable_by_key(|place| place.node);
        Self { places: search.places, horizon: search.horizon.min(i32::MAX as usize) as i64 }
    }

    pub fn of(&self, node: Node) -> &[Place] {
        let edge = |limit: usize| self.places.partition_point(|place| place.node.index() < limit);
        &self.places[edge(node.index())..edge(node.index() + 1)]
    }

    /// Whether two ways lead to one node after about the same distance.
    pub fn meet_again(&self, a: usize, b: usize) -> bool {
        let is_met = |place: &Place| {
            self.of(place.node)
                .iter()
                .any(|other| other.way == b && other.distance.abs_diff(place.distance) <= MAX_INDEL)
        };
        self.places.iter().filter(|place| place.way == a).any(is_met)
    }
}
