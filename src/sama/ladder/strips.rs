//! The graph at a longer k, derived from the runs without counting a k-mer.
//!
//! A long k-mer is a window of `width` k-mers of the base graph. The windows that touch the same nodes follow
//! one another without a branch, and form a *strip*. A run adds one to a range of places in each of its
//! strips, which takes two marks however long the range is.
//!
//! A *side* is twice a strip's index, plus 0 for its first place or 1 for its last.

use ahash::AHashMap;

use super::runs::Run;
use crate::dna::UNKNOWN;
use crate::graph::{Node, Unitigs};

/// An odd number, and its inverse modulo 2^64, for a polynomial hash that can drop a node at either end.
const HASH_BASE: u64 = 0x9e37_79b9_7f4a_7c15;
const HASH_BASE_INVERSE: u64 = 0xf1de_83e1_9937_733d;

/// The ways on from a side: the sides that the first two lead to, and the reads that take those and all others.
#[derive(Clone, Copy, Default)]
pub(super) struct Ways {
    pub to: [u32; 2],
    pub reads: [u32; 3],
}

impl Ways {
    fn add(&mut self, side: u32) {
        let slot = (0..2).find(|&slot| self.reads[slot] == 0 || self.to[slot] == side).unwrap_or(2);
        self.to.get_mut(slot).into_iter().for_each(|to| *to = side);
        self.reads[slot] = self.reads[slot].saturating_add(1);
    }
}

pub(super) struct Strips<'a> {
    unitigs: &'a Unitigs,
    width: usize,
    /// Strips of several nodes, by the hash of their lesser strand. A unitig's own strip has the unitig's index.
    indices: AHashMap<u64, u32>,
    /// Where each strip's places begin, and where the last one's end.
    pub starts: Vec<usize>,
    /// By side.
    pub ways: Vec<Ways>,
    /// For each place, the ranges that begin and that end there. Those past 255 are in `more_marks`.
    marks: Vec<[u8; 2]>,
    more_marks: AHashMap<(usize, usize), u32>,
    /// For each error: the last sound place, the direction and the wrong base, as `place << 3 | direction << 2 | base`.
    pub exits: Vec<u64>,
}

/// The nodes that a window touches, with the hashes of their two strands.
struct Window {
    first: usize,
    last: usize,
    hashes: [u64; 2],
    /// The base to the power of one less than the number of nodes.
    power: u64,
}

fn scramble(node: u32) -> u64 {
    let product = (u64::from(node) + 1).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    product ^ product >> 29
}

impl Window {
    fn new(node: u32) -> Self {
        Self { first: 0, last: 0, hashes: [scramble(node), scramble(node ^ 1)], power: 1 }
    }

    fn take_next(&mut self, nodes: &[u32]) {
        (self.last, self.power) = (self.last + 1, self.power.wrapping_mul(HASH_BASE));
        let ([forward, reverse], node) = (self.hashes, nodes[self.last]);
        self.hashes = [
            forward.wrapping_mul(HASH_BASE).wrapping_add(scramble(node)),
            reverse.wrapping_add(scramble(node ^ 1).wrapping_mul(self.power)),
        ];
    }

    fn drop_first(&mut self, nodes: &[u32]) {
        let ([forward, reverse], node) = (self.hashes, nodes[self.first]);
        self.hashes = [
            forward.wrapping_sub(scramble(node).wrapping_mul(self.power)),
            reverse.wrapping_sub(scramble(node ^ 1)).wrapping_mul(HASH_BASE_INVERSE),
        ];
        (self.first, self.power) = (self.first + 1, self.power.wrapping_mul(HASH_BASE_INVERSE));
    }
}

impl<'a> Strips<'a> {
    pub fn new(unitigs: &'a Unitigs, k: usize) -> Self {
        let (width, mut starts) = (k + 1 - unitigs.k, vec![0]);
        for unitig in 0..unitigs.len() {
            starts.push(starts[unitig] + (unitigs.kmers(unitig) + 1).saturating_sub(width));
        }
        Self {
            unitigs,
            width,
            indices: AHashMap::new(),
            ways: vec![Ways::default(); 2 * unitigs.len()],
            marks: vec![[0; 2]; starts[unitigs.len()]],
            starts,
            more_marks: AHashMap::new(),
            exits: Vec::new(),
        }
    }

    /// Slides the window along a run. Positions are those of the window's first k-mer, from the start of the
    /// run's first node.
    #[inline]
    pub fn add(&mut self, run: &Run) {
        let Some(windows) = run.kmers.checked_sub(self.width - 1).filter(|&windows| windows > 0) else {
            return;
        };
        let (unitigs, reach) = (self.unitigs, self.width - 1);
        let kmers = |at: usize| unitigs.kmers(Node::from_index(run.nodes[at] as usize).unitig());
        let (mut window, mut at, end) = (Window::new(run.nodes[0]), run.offset, run.offset + windows);
        // The spans of the window's first node and of its last.
        let (mut first, mut last) = (0..kmers(0), 0..kmers(0));
        let mut left_by = None;
        while at < end {
            while at + reach >= last.end {
                window.take_next(run.nodes);
                last = last.end..last.end + kmers(window.last);
            }
            if at >= first.end {
                window.drop_first(run.nodes);
                first = first.end..first.end + kmers(window.first);
            }
            let span = first.start.max(last.start.saturating_sub(reach))..first.end.min(last.end - reach);
            let (strip, flip) = self.strip(&window, run.nodes, span.len());
            let stop = span.end.min(end);
            let start = self.starts[strip];
            let places =
                [at, stop - 1].map(|at| start + if flip == 0 { at - span.start } else { span.end - 1 - at });
            self.mark(places[flip], 0);
            self.mark(places[1 - flip], 1);
            let entered_by = (2 * strip + flip) as u32;
            match left_by.replace(entered_by ^ 1) {
                Some(left_by) => {
                    self.ways[left_by as usize].add(entered_by);
                    self.ways[entered_by as usize].add(left_by);
                }
                None => self.exit(places[0], flip, run.exits[0]),
            }
            if stop == end {
                self.exit(places[1], 1 - flip, run.exits[1]);
            }
            at = stop;
        }
    }

    /// The window's strip, and 1 if the window lies on its other strand.
    #[inline]
    fn strip(&mut self, window: &Window, nodes: &[u32], places: usize) -> (usize, usize) {
        if window.first == window.last {
            let node = Node::from_index(nodes[window.first] as usize);
            return (node.unitig(), usize::from(node.is_reverse()));
        }
        let flip = usize::from(window.hashes[1] < window.hashes[0]);
        let strip = *self.indices.entry(window.hashes[flip]).or_insert_with(|| {
            self.marks.resize(self.marks.len() + places, [0; 2]);
            self.starts.push(self.marks.len());
            self.ways.extend([Ways::default(); 2]);
            self.starts.len() as u32 - 2
        });
        (strip as usize, flip)
    }

    #[inline]
    fn mark(&mut self, place: usize, end: usize) {
        match self.marks.get_mut(place).map(|marks| &mut marks[end]) {
            Some(marks) if *marks < u8::MAX => *marks += 1,
            _ => *self.more_marks.entry((place, end)).or_default() += 1,
        }
    }

    #[inline]
    fn exit(&mut self, place: usize, direction: usize, base: u8) {
        if base != UNKNOWN {
            self.exits.push((place << 3 | direction << 2) as u64 | u64::from(base));
        }
    }

    /// The numbers of ranges that begin, and that end, at a place.
    #[inline]
    pub fn marks(&self, place: usize) -> [u32; 2] {
        [0, 1].map(|end| match self.marks[place][end] {
            u8::MAX => u32::from(u8::MAX) + self.more_marks.get(&(place, end)).unwrap_or(&0),
            marks => marks.into(),
        })
    }
}
