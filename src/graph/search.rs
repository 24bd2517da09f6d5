//! The one search of the graph: the places that can be reached from some nodes, nearest first, within bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Link, Node, Unitigs};

/// Most searches end before so many.
const USUAL_VISITS: usize = 32;

/// A repeat can have more walks than any search could list, so both are needed.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// No place further than this many k-mers is listed.
    pub distance: usize,
    pub visits: usize,
}

/// A node at one distance, by one of the starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    pub node: Node,
    /// The k-mers between the start's first and this node's first.
    pub distance: usize,
    /// The index of the start.
    pub start: usize,
    previous: Option<usize>,
}

impl Visit {
    /// One number in the order of the search: 48 bits of the distance, the node, 16 bits of the way, and 32 of the
    /// place before plus one.
    fn key(self) -> u128 {
        let previous = self.previous.map_or(0, |previous| previous + 1);
        (self.distance as u128) << 80
            | (self.node.index() as u128) << 48
            | (self.start as u128) << 32
            | previous as u128
    }

    fn of_key(key: u128) -> Self {
        Self {
            node: Node::from_index((key >> 48) as u32 as usize),
            distance: (key >> 80) as usize,
            start: (key >> 32) as u16 as usize,
            previous: (key as u32 as usize).checked_sub(1),
        }
    }
}

pub(crate) struct Search {
    /// By distance.
    pub visits: Vec<Visit>,
    /// Every place nearer than this is listed.
    pub horizon: usize,
}

impl Unitigs {
    /// Walks on from a node only if `passes` it. Of the walks to one place, that from the deepest node is kept.
    pub fn search(&self, starts: &[Node], bounds: Bounds, passes: impl Fn(Node) -> bool) -> Search {
        let start = |(start, &node): (usize, &Node)| {
            Reverse(Visit { node, distance: 0, start, previous: None }.key())
        };
        let mut open = BinaryHeap::with_capacity(USUAL_VISITS);
        open.extend(starts.iter().enumerate().map(start));
        let mut visits: Vec<Visit> = Vec::with_capacity(bounds.visits.min(USUAL_VISITS));
        while let Some(Reverse(key)) = open.pop() {
            let visit @ Visit { node, distance, start, previous } = Visit::of_key(key);
            let is_again = |last: &&Visit| (last.distance, last.node, last.start) == (distance, node, start);
            if let Some(last) = visits.last().filter(is_again) {
                let depth = |from: Option<usize>| from.map(|from| self.depth(visits[from].node.unitig()));
                if depth(previous) > depth(last.previous) {
                    visits.pop();
                    visits.push(visit);
                }
                continue;
            }
            if visits.len() == bounds.visits || distance > bounds.distance {
                return Search { visits, horizon: distance };
            }
            if passes(node) {
                let (distance, previous) = (distance + self.kmers(node.unitig()), Some(visits.len()));
                for &Link { to, .. } in self.links(node) {
                    // They are here by the time that its turn comes.
                    self.links.prefetch(to.index());
                    self.sequences.prefetch(to.unitig());
                    open.push(Reverse(Visit { node: to, distance, start, previous }.key()));
                }
            }
            visits.push(visit);
        }
        Search { visits, horizon: usize::MAX }
    }
}

impl Search {
    /// From its start to a place.
    pub fn walk(&self, to: &Visit) -> Vec<Node> {
        let back = std::iter::successors(Some(to), |visit| Some(&self.visits[visit.previous?]));
        let mut nodes: Vec<Node> = back.map(|visit| visit.node).collect();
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
        let search = |distance, visits| {
            graph.unitigs.search(&[graph.node("a")], Bounds { distance, visits }, |_| true)
        };
        let far = search(250, 100);
        assert_eq!(
            far.visits.iter().map(|visit| visit.distance).collect::<Vec<_>>(),
            [0, 100, 100, 140, 200]
        );
        assert_eq!((far.walk(&far.visits[4]), far.horizon), (graph.walk("a strong b a"), 300));
        assert_eq!(search(250, 3).horizon, 140);
    }
}
