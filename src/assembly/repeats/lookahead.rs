//! Lists the nodes that can be reached beyond a branch point, to find through which branch a read's mate lies.

use std::sync::{Arc, Mutex, PoisonError};

use crate::graph::{Bounds, Node, Unitigs};

/// The search stops after this many nodes. In a complex repeat, mates beyond them support no branch.
const MAX_VISITS: usize = 256;
/// Two alleles differ in length by at most this many bases.
const MAX_INDEL: usize = 30;
/// The paths through all copies of a repeat meet the same branch points, so this many searches are cached. They
/// take at most 8 MB, which fits in a worker's allowance for reads, unused in this stage.
const CACHE_SLOTS: usize = 4096;

/// A node that the search reached, packed so that it sorts by node: 32 bits for the node, 30 for its distance
/// from the branch point, and 2 for the branch that leads to it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Reachable(u64);

impl Reachable {
    const MAX_DISTANCE: usize = (1 << 30) - 1;

    /// Unpacks the node from the top 32 bits.
    fn node(self) -> Node {
        Node::from_index((self.0 >> 32) as usize)
    }

    /// Unpacks the node's distance from the branch point, in k-mers.
    pub fn distance(self) -> usize {
        self.0 as u32 as usize >> 2
    }

    /// Unpacks the index of the branch that leads to the node, from the lowest two bits.
    pub fn branch(self) -> usize {
        self.0 as usize & 3
    }
}

pub(super) struct Lookahead {
    branches: Vec<Node>,
    /// Sorted by node.
    reachable: Vec<Reachable>,
    /// The list is complete up to this distance.
    pub horizon: i64,
}

impl Lookahead {
    /// Searches the graph from each of up to four `branches`, as far as `distance` k-mers or `MAX_VISITS` nodes,
    /// and sorts the results by node.
    fn new(unitigs: &Unitigs, branches: &[Node], distance: usize) -> Self {
        let bounds = Bounds { distance: distance.min(Reachable::MAX_DISTANCE), visits: MAX_VISITS };
        let search = unitigs.search(branches, bounds, |_| true);
        let reachable = search
            .visits
            .iter()
            .map(|it| Reachable((it.node.index() << 32 | it.distance << 2 | it.start) as u64));
        let mut reachable: Vec<_> = reachable.collect();
        reachable.sort_unstable();
        Self { branches: branches.into(), reachable, horizon: search.horizon.min(i32::MAX as usize) as i64 }
    }

    /// Returns each distance and branch by which the search reached `node`.
    pub fn of(&self, node: Node) -> impl Iterator<Item = Reachable> + Clone {
        let first = self.reachable.partition_point(|reached| reached.node() < node);
        self.reachable[first..].iter().copied().take_while(move |reached| reached.node() == node)
    }

    /// Returns true if the branches with the indices `a` and `b` reach a common node after about the same
    /// distance, as two alleles do.
    pub fn rejoin(&self, a: usize, b: usize) -> bool {
        let is_met = |reached: &Reachable| {
            self.of(reached.node()).any(|other| {
                other.branch() == b && other.distance().abs_diff(reached.distance()) <= MAX_INDEL
            })
        };
        self.reachable.iter().filter(|reached| reached.branch() == a).any(is_met)
    }
}

/// A cache of the latest searches on one graph, shared by all threads.
pub(super) struct LookaheadCache<'a> {
    unitigs: &'a Unitigs,
    distance: usize,
    slots: Vec<Mutex<Option<Arc<Lookahead>>>>,
}

impl<'a> LookaheadCache<'a> {
    /// Makes an empty cache for searches that go `distance` k-mers beyond a branch point.
    pub fn new(unitigs: &'a Unitigs, distance: usize) -> Self {
        Self { unitigs, distance, slots: (0..CACHE_SLOTS).map(|_| Mutex::default()).collect() }
    }

    /// Returns the search beyond these branches, from the cache if it is there. `branches` must not be empty.
    pub fn lookahead(&self, branches: &[Node]) -> Arc<Lookahead> {
        let slot =
            || self.slots[branches[0].index() % CACHE_SLOTS].lock().unwrap_or_else(PoisonError::into_inner);
        let known = slot().clone().filter(|known| known.branches == branches);
        known.unwrap_or_else(|| {
            let new = Arc::new(Lookahead::new(self.unitigs, branches, self.distance));
            *slot() = Some(new.clone());
            new
        })
    }
}
