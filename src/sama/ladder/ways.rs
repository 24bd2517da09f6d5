//! The reads that go from each side of a strip to other sides.

use crate::dna::prefetch;

/// In place of a side's reads: it has several ways, and `to` says where they are listed.
const FORKED: u32 = u32::MAX;

/// A way on from a side.
#[derive(Clone, Copy, Default)]
pub(super) struct Way {
    pub to: u32,
    pub reads: u32,
}

impl Way {
    /// Whether the reads were taken: the way leads there, or nowhere yet.
    #[inline]
    fn take(&mut self, to: u32, reads: u32) -> bool {
        let fits = self.reads == 0 || self.to == to;
        if fits {
            *self = Self { to, reads: self.reads.saturating_add(reads).min(FORKED - 1) };
        }
        fits
    }
}

/// A side has a way for each base at most. One is in place, since few have more.
#[derive(Default)]
pub(super) struct Ways {
    by_side: Vec<Way>,
    of_forks: Vec<[Way; 4]>,
}

impl Ways {
    /// Empties it, but for its memory.
    pub fn clear(&mut self) {
        self.by_side.clear();
        self.of_forks.clear();
    }

    /// Adds so many strips, which have no ways yet.
    #[inline]
    pub fn grow(&mut self, strips: usize) {
        self.by_side.resize(self.by_side.len() + 2 * strips, Way::default());
    }

    #[inline]
    pub fn expect(&self, side: usize) {
        self.by_side.get(side).into_iter().for_each(prefetch);
    }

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

/// The way that most reads take.
#[inline]
pub(super) fn best(ways: &[Way]) -> Option<Way> {
    ways.iter().copied().max_by_key(|way| way.reads)
}
