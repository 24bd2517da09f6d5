//! A bounded search of the graph: which nodes can be reached from some starts, and at what distances.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Link, Node, Unitigs};

/// The initial capacity. Most searches end with fewer visits.
const USUAL_VISITS: usize = 32;

/// Limits on a search. A repeat can have very many paths within a short distance, so both are needed.
#[derive(Clone, Copy)]
pub(crate) struct Bounds {
    /// Nodes further than this many k-mers from a start are not listed.
    pub distance: usize,
    /// The most visits that are listed.
    pub visits: usize,
}

/// A node reached at one distance from one start. The same node can be visited at several distances.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Visit {
    pub node: Node,
    /// The number of k-mers from the start node's first k-mer to this node's first k-mer.
    pub distance: usize,
    /// The index of the start.
    pub start: usize,
    previous: Option<usize>,
}

impl Visit {
    /// Packs the visit into one integer that sorts in search order. From the top: the distance (48 bits), the node
    /// (32), the start (16), and the previous visit's index plus one (32).
    fn key(self) -> u128 {
        let previous = self.previous.map_or(0, |previous| previous + 1);
        (self.distance as u128) << 80
            | (self.node.index() as u128) << 48
            | (self.start as u128) << 32
            | previous as u128
    }

    /// The inverse of [`key`](Self::key).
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
    /// In order of distance.
    pub visits: Vec<Visit>,
    /// The search is complete below this distance: no nearer visit was cut off by the bounds.
    pub horizon: usize,
}

impl Unitigs {
    /// Lists the nodes that can be reached from `starts`, nearest first, until a bound is hit. A node is listed
    /// once for each start and distance, and its links are followed only if `passes` accepts it.
    ///
    /// If several paths reach a node at the same distance, the one whose previous node has the highest depth is
    /// kept.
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
                    // Prefetch what this node will need when it leaves the queue.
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
    /// Returns the path of nodes from the visit's start to the visit, including both.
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
    use crate::graph::test_graph::TestGraph;

    #[test]
    fn a_cycle_is_searched_up_to_the_bounds_through_the_deeper_branch() {
        let graph = TestGraph::new(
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
