//! The edges between the sides of segments, with their read counts.

use crate::dna::prefetch;

/// Stored in place of a read count if a side has several edges. `to` is then the index of their list.
const FORKED: u32 = u32::MAX;

/// An edge to the side `to`, and the reads that cross it.
#[derive(Clone, Copy, Default)]
pub(super) struct Way {
    pub to: u32,
    pub reads: u32,
}

impl Way {
    /// Adds `reads` to this edge if it leads to `to` or is still unused. Returns whether it did.
    #[inline]
    fn take(&mut self, to: u32, reads: u32) -> bool {
        let fits = self.reads == 0 || self.to == to;
        if fits {
            *self = Self { to, reads: self.reads.saturating_add(reads).min(FORKED - 1) };
        }
        fits
    }
}

/// A side has at most four edges, one per base. A single edge is stored inline, since few sides have more.
#[derive(Default)]
pub(super) struct Ways {
    by_side: Vec<Way>,
    of_forks: Vec<[Way; 4]>,
}

impl Ways {
    /// Removes all edges, and keeps the memory.
    pub fn clear(&mut self) {
        self.by_side.clear();
        self.of_forks.clear();
    }

    /// Makes room for this many more segments, each with two sides and no edges yet.
    #[inline]
    pub fn grow(&mut self, strips: usize) {
        self.by_side.resize(self.by_side.len() + 2 * strips, Way::default());
    }

    /// Prefetches the edge of a side.
    #[inline]
    pub fn expect(&self, side: usize) {
        self.by_side.get(side).into_iter().for_each(prefetch);
    }

    /// Adds `reads` to the edge from side `from` to side `to`, creating it if needed. When a side gets its
    /// second edge, its edges move to a separate list.
    #[inline]
    pub fn add(&mut self, from: u32, to: u32, reads: u32) {
        let way = &mut self.by_side[from as usize];
        if way.reads != FORKED {
            if way.take(to, reads) {
                return;
            }
            self.of_forks.push([*way, Way::default(), Way::default(), Way::default()]);
            *way = Way { to: self.of_forks.len() as u32 - 1, reads: FORKED };
        }
        self.of_forks[way.to as usize].iter_mut().any(|way| way.take(to, reads));
    }

    /// Returns the edges that leave a side: from none to four.
    #[inline]
    pub fn of(&self, side: usize) -> &[Way] {
        let way = &self.by_side[side];
        match way.reads {
            FORKED => {
                let ways = &self.of_forks[way.to as usize];
                &ways[..2 + usize::from(ways[2].reads > 0) + usize::from(ways[3].reads > 0)]
            }
            reads => &std::slice::from_ref(way)[..usize::from(reads > 0)],
        }
    }
}

/// Returns the edge with the most reads.
#[inline]
pub(super) fn best(ways: &[Way]) -> Option<Way> {
    ways.iter().copied().max_by_key(|way| way.reads)
}
