//! The edges between the sides of segments, with their read counts.

use crate::dna::prefetch;

/// Stored in place of a read count if a side has several edges. `to` is then the index of their list.
const BRANCHED: u32 = u32::MAX;

/// An edge to the side `to`, and the reads that cross it.
#[derive(Clone, Copy, Default)]
pub(super) struct Edge {
    pub to: u32,
    pub reads: u32,
}

impl Edge {
    /// Adds `reads` to this edge if it leads to `to` or is still unused. Returns whether it did.
    #[inline]
    fn take(&mut self, to: u32, reads: u32) -> bool {
        let fits = self.reads == 0 || self.to == to;
        if fits {
            *self = Self { to, reads: self.reads.saturating_add(reads).min(BRANCHED - 1) };
        }
        fits
    }
}

/// A side has at most four edges, one per base. A single edge is stored inline, since few sides have more.
#[derive(Default)]
pub(super) struct Edges {
    by_side: Vec<Edge>,
    of_branches: Vec<[Edge; 4]>,
}

impl Edges {
    /// Removes all edges, and keeps the memory.
    pub fn clear(&mut self) {
        self.by_side.clear();
        self.of_branches.clear();
    }

    /// Makes room for this many more segments, each with two sides and no edges yet.
    #[inline]
    pub fn grow(&mut self, segments: usize) {
        self.by_side.resize(self.by_side.len() + 2 * segments, Edge::default());
    }

    /// Prefetches the edge of a side.
    #[inline]
    pub fn prefetch(&self, side: usize) {
        self.by_side.get(side).into_iter().for_each(prefetch);
    }

    /// Adds `reads` to the edge from side `from` to side `to`, creating it if needed. When a side gets its
    /// second edge, its edges move to a separate list.
    #[inline]
    pub fn add(&mut self, from: u32, to: u32, reads: u32) {
        let edge = &mut self.by_side[from as usize];
        if edge.reads != BRANCHED {
            if edge.take(to, reads) {
                return;
            }
            self.of_branches.push([*edge, Edge::default(), Edge::default(), Edge::default()]);
            *edge = Edge { to: self.of_branches.len() as u32 - 1, reads: BRANCHED };
        }
        self.of_branches[edge.to as usize].iter_mut().any(|edge| edge.take(to, reads));
    }

    /// Returns the edges that leave a side: from none to four.
    #[inline]
    pub fn of(&self, side: usize) -> &[Edge] {
        let edge = &self.by_side[side];
        match edge.reads {
            BRANCHED => {
                let edges = &self.of_branches[edge.to as usize];
                &edges[..2 + usize::from(edges[2].reads > 0) + usize::from(edges[3].reads > 0)]
            }
            reads => &std::slice::from_ref(edge)[..usize::from(reads > 0)],
        }
    }
}

/// Returns the edge with the most reads.
#[inline]
pub(super) fn best(edges: &[Edge]) -> Option<Edge> {
    edges.iter().copied().max_by_key(|edge| edge.reads)
}
