//! The places ahead of a fork, where the mates of the reads before it may lie.

use std::sync::{Arc, Mutex, PoisonError};

use crate::graph::{Bounds, Node, Unitigs};

/// In a tangle, mates beyond so many places go without a vote.
const PLACES: usize = 256;
/// Two alleles that meet again differ in length by no more than this.
const MAX_INDEL: usize = 30;
/// The walk of every copy of a repeat meets the same forks, so some are remembered. They take 8 MB at the most, of
/// what is set aside for a worker's blocks: this stage reads none.
const REMEMBERED: usize = 4096;

/// A node at some distance from the fork, by one of its ways: the node, 30 bits of the distance, and the way.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Ahead(u64);

impl Ahead {
    const MAX_DISTANCE: usize = (1 << 30) - 1;

    fn node(self) -> Node {
        Node::from_index((self.0 >> 32) as usize)
    }

    pub fn distance(self) -> usize {
        self.0 as u32 as usize >> 2
    }

    pub fn way(self) -> usize {
        self.0 as usize & 3
    }
}

pub(super) struct Lookahead {
    ways: Vec<Node>,
    /// In order.
    places: Vec<Ahead>,
    /// Every place nearer than this is listed.
    pub horizon: i64,
}

impl Lookahead {
    /// There are four ways at most.
    fn new(unitigs: &Unitigs, ways: &[Node], distance: usize) -> Self {
        let bounds = Bounds { distance: distance.min(Ahead::MAX_DISTANCE), visits: PLACES };
        let search = unitigs.search(ways, bounds, |_| true);
        let places = search
            .visits
            .iter()
            .map(|it| Ahead((it.node.index() << 32 | it.distance << 2 | it.start) as u64));
        let mut places: Vec<_> = places.collect();
        places.sort_unstable();
        Self { ways: ways.into(), places, horizon: search.horizon.min(i32::MAX as usize) as i64 }
    }

    pub fn of(&self, node: Node) -> impl Iterator<Item = Ahead> + Clone {
        let first = self.places.partition_point(|place| place.node() < node);
        self.places[first..].iter().copied().take_while(move |place| place.node() == node)
    }

    /// Whether two ways lead to one node after about the same distance.
    pub fn meet_again(&self, a: usize, b: usize) -> bool {
        let is_met = |place: &Ahead| {
            self.of(place.node())
                .any(|other| other.way() == b && other.distance().abs_diff(place.distance()) <= MAX_INDEL)
        };
        self.places.iter().filter(|place| place.way() == a).any(is_met)
    }
}

/// Gives the lookaheads of one graph, and remembers the latest.
pub(super) struct Lookout<'a> {
    unitigs: &'a Unitigs,
    distance: usize,
    remembered: Vec<Mutex<Option<Arc<Lookahead>>>>,
}

impl<'a> Lookout<'a> {
    pub fn new(unitigs: &'a Unitigs, distance: usize) -> Self {
        Self { unitigs, distance, remembered: (0..REMEMBERED).map(|_| Mutex::default()).collect() }
    }

    /// There is a way.
    pub fn ahead(&self, ways: &[Node]) -> Arc<Lookahead> {
        let slot =
            || self.remembered[ways[0].index() % REMEMBERED].lock().unwrap_or_else(PoisonError::into_inner);
        let known = slot().clone().filter(|known| known.ways == ways);
        known.unwrap_or_else(|| {
            let new = Arc::new(Lookahead::new(self.unitigs, ways, self.distance));
            *slot() = Some(new.clone());
            new
        })
    }
}
