//! The one search of the graph: the places that can be reached from some nodes, nearest first, within bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Link, Node, Unitigs};

/// Most searches end before so many.
const USUAL_PLACES: usize = 32;

/// A repeat can have more walks than any search could list, so both are needed.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// No place further than this many k-mers is listed.
    pub distance: usize,
    pub places: usize,
}

/// A node at one distance, by one of the starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Place {
    pub node: Node,
    /// The k-mers between the start's first and this node's first.
    pub distance: usize,
    /// The index of the start.
    pub way: usize,
    previous: Option<usize>,
}

impl Place {
    /// One number in the order of the search: 48 bits of the distance, the node, 16 bits of the way, and 32 of the
    /// place before plus one.
    fn key(self) -> u128 {
        let previous = self.previous.map_or(0, |previous| previous + 1);
        (self.distance as u128) << 80
            | (self.node.index() as u128) << 48
            | (self.way as u128) << 32
            | previous as u128
    }

    fn of_key(key: u128) -> Self {
        Self {
            node: Node::from_index((key >> 48) as u32 as usize),
            distance: (key >> 80) as usize,
            way: (key >> 32) as u16 as usize,
            previous: (key as u32 as usize).checked_sub(1),
        }
    }
}

pub(crate) struct Search {
    /// By distance.
    pub places: Vec<Place>,
    /// Every place nearer than this is listed.
    pub horizon: usize,
}

impl Unitigs {
    /// Walks on from a node only if `passes` it. Of the walks to one place, that from the deepest node is kept.
    pub fn search(&self, starts: &[Node], bounds: Bounds, passes: impl Fn(Node) -> bool) -> Search {
        let start =
            |(way, &node): (usize, &Node)| Reverse(Place { node, distance: 0, way, previous: None }.key());
        let mut open = BinaryHeap::with_capacity(USUAL_PLACES);
        open.extend(starts.iter().enumerate().map(start));
        let mut places: Vec<Place> = Vec::with_capacity(bounds.places.min(USUAL_PLACES));
        while let Some(Reverse(key)) = open.pop() {
            let place @ Place { node, distance, way, previous } = Place::of_key(key);
            let is_again = |last: &&Place| (last.distance, last.node, last.way) == (distance, node, way);
            if let Some(last) = places.last().filter(is_again) {
                let depth = |from: Option<usize>| from.map(|from| self.depth(places[from].node.unitig()));
                if depth(previous) > depth(last.previous) {
                    places.pop();
                    places.push(place);
                }
                continue;
            }
            if places.len() == bounds.places || distance > bounds.distance {
                return Search { places, horizon: distance };
            }
            if passes(node) {
                let (distance, previous) = (distance + self.kmers(node.unitig()), Some(places.len()));
                for &Link { to, .. } in self.links(node) {
                    // They are here by the time that its turn comes.
                    self.links.expect(to.index());
                    self.sequences.expect(to.unitig());
                    open.push(Reverse(Place { node: to, distance, way, previous }.key()));
                }
            }
            places.push(place);
        }
        Search { places, horizon: usize::MAX }
    }
}

impl Search {
    /// From its start to a place.
    pub fn walk(&self, to: &Place) -> Vec<Node> {
        let back = std::iter::successors(Some(to), |place| Some(&self.places[place.previous?]));
        let mut nodes: Vec<Node> = back.map(|place| place.node).collect();
        nodes.reverse();
        nodes
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::sketch::Sketch;

    #[test]
    fn a_cycle_is_walked_up_to_the_bounds_by_its_deepest_side() {
        let graph = Sketch::new(
            "S a LN:i:130; S weak LN:i:70 DP:f:5; S strong LN:i:70 DP:f:25; S b LN:i:90
             L a + weak +; L a + strong +; L weak + b +; L strong + b +; L b + a +",
        );
        let search = |distance, places| {
            graph.unitigs.search(&[graph.node("a")], Bounds { distance, places }, |_| true)
        };
        let far = search(250, 100);
        assert_eq!(
            far.places.iter().map(|place| place.distance).collect::<Vec<_>>(),
            [0, 100, 100, 140, 200]
        );
        assert_eq!((far.walk(&far.places[4]), far.horizon), (graph.walk("a strong b a"), 300));
        assert_eq!(search(250, 3).horizon, 140);
    }
}
