//! Derives the graph at a longer k from the read paths, without counting k-mers.
//!
//! A long k-mer is a window of `width` k-mers of the base graph. The windows that overlap the same nodes
//! follow one another without a branch, and form a *segment*. Each run is recorded at the positions of its
//! first and last window, and is counted on each edge between segments that it crosses.
//!
//! A *side* is 2 × a segment's index, plus 0 for its start or 1 for its end.

use std::ops::Range;

use ahash::AHashMap;

use super::edges::Edges;
use super::index::SegmentIndex;
use super::read_paths::{ReadPath, RunEnd};
use crate::dna::{UNKNOWN, prefetch};

/// An odd number, and its inverse modulo 2^64, for a polynomial hash that can drop a node at either end.
const HASH_BASE: u64 = 0x9e37_79b9_7f4a_7c15;
const HASH_BASE_INVERSE: u64 = 0xf1de_83e1_9937_733d;
/// The largest count that fits in four bits.
const MAX_INLINE_COUNT: u8 = 15;

/// For each position, the numbers of runs that start and that end there, in the segment's direction.
#[derive(Default)]
pub(super) struct RunEndCounts {
    /// Four bits for each of the two counts.
    few: Vec<u8>,
    /// What exceeds four bits, by (position, end).
    more: AHashMap<(usize, usize), u32>,
}

impl RunEndCounts {
    /// Counts a run that starts (`end` = 0) or ends (`end` = 1) at position `at`. Counts over 15 overflow into a
    /// hash map.
    #[inline]
    fn add(&mut self, at: usize, end: usize) {
        match self.few.get_mut(at) {
            Some(run_ends) if *run_ends >> (4 * end) & MAX_INLINE_COUNT < MAX_INLINE_COUNT => {
                *run_ends += 1 << (4 * end)
            }
            _ => *self.more.entry((at, end)).or_default() += 1,
        }
    }

    /// Returns the numbers of runs that start and that end at position `at`.
    #[inline(always)]
    pub fn at(&self, at: usize) -> [u32; 2] {
        let both = self.few[at];
        let of = |end: usize| match both >> (4 * end) & MAX_INLINE_COUNT {
            MAX_INLINE_COUNT => u32::from(MAX_INLINE_COUNT) + self.more.get(&(at, end)).unwrap_or(&0),
            run_ends => run_ends.into(),
        };
        [of(0), of(1)]
    }
}

#[derive(Default)]
pub(super) struct Segments {
    /// Each segment's first position, and then the end of the last one. The first segments are the windows
    /// within a single unitig, and have that unitig's index.
    pub starts: Vec<usize>,
    pub unitigs: usize,
    pub edges: Edges,
    pub run_ends: RunEndCounts,
    /// For each read error, `position << 3 | direction << 2 | base`: the last correct position and the wrong
    /// base.
    pub errors: Vec<u64>,
}

/// Builds the segments for one k.
pub(super) struct SegmentBuilder<'a> {
    /// The number of k-mers in each unitig.
    kmers: &'a [u32],
    width: usize,
    index: &'a mut SegmentIndex,
    visits: Vec<Visit>,
    /// Buffers for the starts and ends of a path's runs that are at least one window long.
    ends: [Vec<RunEnd>; 2],
    segments: &'a mut Segments,
}

/// The positions along a read path at which the window lies in one segment.
struct Visit {
    span: Range<usize>,
    segment: SegmentName,
    /// 1 if the window lies on the segment's other strand.
    flip: usize,
}

/// A segment's index, or its hash if it has not been looked up yet.
enum SegmentName {
    Known(usize),
    Hash(u64),
}

/// The nodes that a window overlaps, with a rolling hash of each strand.
struct Window {
    first: usize,
    last: usize,
    hashes: [u64; 2],
    /// The base to the power of one less than the number of nodes.
    power: u64,
}

/// Hashes a node index to 64 well-mixed bits.
fn scramble(node: u32) -> u64 {
    let product = (u64::from(node) + 1).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    product ^ product >> 29
}

impl Window {
    /// Starts a window on the first node of a path.
    fn new(node: u32) -> Self {
        Self { first: 0, last: 0, hashes: [scramble(node), scramble(node ^ 1)], power: 1 }
    }

    /// Extends the window by the next of `nodes`, and updates the rolling hashes of both strands.
    fn take_next(&mut self, nodes: &[u32]) {
        (self.last, self.power) = (self.last + 1, self.power.wrapping_mul(HASH_BASE));
        let ([forward, reverse], node) = (self.hashes, nodes[self.last]);
        self.hashes = [
            forward.wrapping_mul(HASH_BASE).wrapping_add(scramble(node)),
            reverse.wrapping_add(scramble(node ^ 1).wrapping_mul(self.power)),
        ];
    }

    /// Drops the window's first node, and updates the rolling hashes of both strands.
    fn drop_first(&mut self, nodes: &[u32]) {
        let ([forward, reverse], node) = (self.hashes, nodes[self.first]);
        self.hashes = [
            forward.wrapping_sub(scramble(node).wrapping_mul(self.power)),
            reverse.wrapping_sub(scramble(node ^ 1)).wrapping_mul(HASH_BASE_INVERSE),
        ];
        (self.first, self.power) = (self.first + 1, self.power.wrapping_mul(HASH_BASE_INVERSE));
    }
}

impl<'a> SegmentBuilder<'a> {
    /// Starts a graph whose k-mers are windows of `width` base k-mers, with one segment for each unitig.
    /// `kmers` has the unitigs' lengths. `index` and `segments` are emptied first, so that their memory can
    /// be reused for each k.
    pub fn new(
        kmers: &'a [u32],
        width: usize,
        index: &'a mut SegmentIndex,
        segments: &'a mut Segments,
    ) -> Self {
        let Segments { starts, unitigs, edges, run_ends, errors } = segments;
        starts.clear();
        starts.push(0);
        for (unitig, &kmers) in kmers.iter().enumerate() {
            starts.push(starts[unitig] + (kmers as usize + 1).saturating_sub(width));
        }
        *unitigs = kmers.len();
        edges.clear();
        edges.grow(kmers.len());
        run_ends.few.clear();
        run_ends.few.resize(starts[kmers.len()], 0);
        run_ends.more.clear();
        errors.clear();
        index.clear();
        Self { kmers, width, index, visits: Vec::new(), ends: Default::default(), segments }
    }

    /// Adds one read path to the graph. Slides the window along it, creates the segments that its runs cover,
    /// records where the runs start and end, and counts them on the edges between segments.
    ///
    /// A window's position is that of its first k-mer.
    #[inline]
    pub fn add(&mut self, path: &ReadPath) {
        let (mut buffers, reach) = (std::mem::take(&mut self.ends), self.width - 1);
        let [mut starts, mut ends] = {
            let [starts, ends] = &mut buffers;
            [long_runs(path.ends[0], 0, reach, starts), long_runs(path.ends[1], reach, reach, ends)]
        };
        if let Some((first, last)) = starts.first().zip(ends.last()) {
            self.list_visits(path.nodes, first[0] as usize..last[0] as usize + 1);
        }
        // Look up and prefetch the existing segments together. New ones are added below, only if a run covers
        // them.
        for visit in &mut self.visits {
            if let SegmentName::Hash(hash) = visit.segment
                && let Some(segment) = self.index.segment(hash)
            {
                visit.segment = SegmentName::Known(segment as usize);
            }
            if let SegmentName::Known(segment) = visit.segment {
                self.segments.edges.prefetch(2 * segment);
                prefetch(&self.segments.starts[segment]);
            }
        }
        // The number of runs that continue from the previous segment, and the side by which they leave it.
        let (mut passing, mut left_by) = (0, 0);
        for Visit { span, segment, flip } in self.visits.drain(..) {
            if passing == 0 && starts.first().is_none_or(|start| start[0] as usize >= span.end) {
                continue;
            }
            let segment = match segment {
                SegmentName::Known(segment) => segment,
                SegmentName::Hash(hash) => self.segments.find_or_add(self.index, hash, span.len()),
            };
            let entered_by = (2 * segment + flip) as u32;
            if passing > 0 {
                self.segments.edges.add(left_by, entered_by, passing);
                self.segments.edges.add(entered_by, left_by, passing);
            }
            passing += self.segments.record_run_ends(segment, &span, flip, flip, &mut starts);
            passing -= self.segments.record_run_ends(segment, &span, flip, 1 - flip, &mut ends);
            left_by = entered_by ^ 1;
        }
        self.ends = buffers;
    }

    /// Lists the segments that the window passes through at `positions` along the path `nodes`, each with its
    /// range and strand. Lookups are only prefetched here, so that their cache misses overlap.
    #[inline]
    fn list_visits(&mut self, nodes: &[u32], mut positions: Range<usize>) {
        let (lengths, reach) = (self.kmers, self.width - 1);
        nodes.iter().for_each(|&node| prefetch(&lengths[node as usize / 2]));
        let kmers = |at: usize| lengths[nodes[at] as usize / 2] as usize;
        // The spans of the window's first node and of its last.
        let (mut window, mut first, mut last) = (Window::new(nodes[0]), 0..kmers(0), 0..kmers(0));
        while !positions.is_empty() {
            while positions.start + reach >= last.end {
                window.take_next(nodes);
                last = last.end..last.end + kmers(window.last);
            }
            while positions.start >= first.end {
                window.drop_first(nodes);
                first = first.end..first.end + kmers(window.first);
            }
            let span = first.start.max(last.start.saturating_sub(reach))..first.end.min(last.end - reach);
            let (segment, flip) = if window.first == window.last {
                (SegmentName::Known(nodes[window.first] as usize / 2), nodes[window.first] as usize & 1)
            } else {
                let flip = usize::from(window.hashes[1] < window.hashes[0]);
                self.index.prefetch(window.hashes[flip]);
                (SegmentName::Hash(window.hashes[flip]), flip)
            };
            positions.start = span.end;
            self.visits.push(Visit { span, segment, flip });
        }
    }
}

/// Keeps the run ends whose runs have more than `reach` k-mers, and subtracts `back` from their positions.
/// The result is stored in `buffer`.
#[inline]
fn long_runs<'a>(ends: &[RunEnd], back: usize, reach: usize, buffer: &'a mut Vec<RunEnd>) -> &'a [RunEnd] {
    buffer.resize(buffer.len().max(ends.len()), [0; 2]);
    let mut kept = 0;
    for &[position, rest] in ends {
        buffer[kept] = [position.wrapping_sub(back as u32), rest];
        kept += usize::from(rest as usize >> 4 > reach);
    }
    &buffer[..kept]
}

impl Segments {
    /// Returns the index of the segment with this hash. If it is new, adds it with `positions` positions.
    #[inline]
    fn find_or_add(&mut self, index: &mut SegmentIndex, hash: u64, positions: usize) -> usize {
        let next = self.starts.len() - 1;
        let segment = index.segment_or(hash, next as u32) as usize;
        if segment == next {
            self.run_ends.few.resize(self.run_ends.few.len() + positions, 0);
            self.starts.push(self.run_ends.few.len());
            self.edges.grow(1);
        }
        segment
    }

    /// Records the run ends that lie in `span`, the part of a read path that `segment` covers, and any errors
    /// just past them. Removes them from the front of `ends`, and returns their number.
    ///
    /// `flip` is 1 if the path is on the segment's other strand. `direction` is the side of the segment that
    /// these ends face.
    #[inline(always)]
    fn record_run_ends(
        &mut self,
        segment: usize,
        span: &Range<usize>,
        flip: usize,
        direction: usize,
        ends: &mut &[RunEnd],
    ) -> u32 {
        let mut count = 0;
        while let Some(&[position, rest]) = ends.first().filter(|end| (end[0] as usize) < span.end) {
            let offset =
                if flip == 0 { position as usize - span.start } else { span.end - 1 - position as usize };
            let (at, next_base) = (self.starts[segment] + offset, rest as u8 & 15);
            self.run_ends.add(at, direction);
            // Push and then truncate, to avoid an unpredictable branch on whether the run ends in an error.
            self.errors.push((at << 3 | direction << 2) as u64 | u64::from(next_base & 3));
            self.errors.truncate(self.errors.len() - usize::from(next_base == UNKNOWN));
            (*ends, count) = (&ends[1..], count + 1);
        }
        count
    }
}
