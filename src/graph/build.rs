//! Builds the graph, by joining the table's partial unitigs across shards.
//!
//! The table is larger than the graph, so it is only read shard by shard: once to find which partial unitigs are
//! adjacent, and once to copy their bases into the unitigs.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};

use super::adjacency::{self, Adjacency, NOT_JOINED, for_each_partial};
use super::{Lists, Unitigs, links};
use crate::Result;
use crate::dna::prefetch;
use crate::table::{PartialUnitig, Table};

const PARTIALS_PER_TASK: usize = 4096;
/// A partial unitig's destination can be anywhere in the graph, so it is prefetched this many ahead.
const PARTIALS_AHEAD: usize = 8;
/// Totals are capped at this, so that their sums cannot overflow even if a file is damaged.
const MAX_TOTAL: u64 = 1 << 61;

/// Builds the unitigs and their links from a table. Also returns, for each unitig, where its partial unitigs are:
/// twice the offset in the table's file, plus 1 if it is read in reverse.
pub(super) fn build(table: &Table) -> Result<(Unitigs, Lists<u64>)> {
    table.runtime.observer.begin("building the graph", None);
    let adjacent = adjacency::find(table)?;
    let (paths, first_cycle) = paths(&adjacent.ends);
    let builder = GraphBuilder::new(table.k(), adjacent, paths, first_cycle);
    for_each_partial(table, |index, offset, partial, codes| builder.copy_in(index, offset, partial, codes))?;

    let GraphBuilder { k, sequences, totals, edges, locations, destinations, .. } = builder;
    drop(destinations);
    let totals = totals.into_iter().map(|strands| strands.map(|total| total.into_inner().min(MAX_TOTAL)));
    let mut edges: Vec<_> = edges.into_iter().map(|bases| bases.map(AtomicU64::into_inner)).collect();
    let sequences = sequences.map(AtomicU8::into_inner);
    let mut unitigs = Unitigs { k, sequences, totals: totals.collect(), links: Lists::default() };
    // A circular unitig links to itself. Copy that link's count from the edge at its start to the edge at its end.
    for cycle in first_cycle..unitigs.len() {
        let bases = unitigs.sequences.get(cycle);
        let (closing_base, last_kmer) =
            (*bases.get(k - 1).ok_or_else(|| table.malformed())?, bases.len() - k);
        edges[2 * cycle][closing_base as usize] = edges[2 * cycle + 1][bases[last_kmer] as usize ^ 3];
    }
    unitigs.links = links::find(&unitigs, edges);
    Ok((unitigs, locations.map(AtomicU64::into_inner)))
}

/// Strings the partial unitigs into unitigs. An end of a partial unitig is twice its index, plus 0 for its start or
/// 1 for its end, and `adjacent` gives the end that each is joined to.
///
/// Returns, for each unitig, the ends by which its partial unitigs are entered. Circular unitigs come last, and the
/// index of the first is returned too.
fn paths(adjacent: &[u32]) -> (Lists<u32>, usize) {
    let walk = |start: u32| {
        let next = move |&entered: &u32| {
            Some(adjacent[entered as usize ^ 1]).filter(|&end| end != NOT_JOINED && end != start)
        };
        std::iter::successors(Some(start), next)
    };
    let used: Vec<_> = (0..adjacent.len() / 2).map(|_| AtomicBool::new(false)).collect();
    let keep = |paths: &mut Lists<u32>, path: &[u32]| {
        path.iter().for_each(|&entered| used[entered as usize / 2].store(true, Relaxed));
        paths.push(path.iter().copied());
    };
    // A path can be walked from either end. Keep only the walk from its lower-numbered end.
    let from_partials = |partials: Range<usize>| {
        let (mut paths, mut path) = (Lists::default(), Vec::new());
        for start in 2 * partials.start..2 * partials.end {
            if adjacent[start] == NOT_JOINED && !used[start / 2].load(Relaxed) {
                path.clear();
                path.extend(walk(start as u32));
                if path[0] < path[path.len() - 1] ^ 1 {
                    keep(&mut paths, &path);
                }
            }
        }
        paths
    };
    let mut paths = Lists::in_parallel(used.len(), PARTIALS_PER_TASK, from_partials);
    let first_cycle = paths.len();
    for partial in (0..used.len()).filter(|&partial| !used[partial].load(Relaxed)) {
        keep(&mut paths, &walk(2 * partial as u32).collect::<Vec<_>>());
    }
    (paths, first_cycle)
}

/// The graph's arrays at their final size, so that threads can copy in the partial unitigs in any order.
struct GraphBuilder {
    k: usize,
    sequences: Lists<AtomicU8>,
    totals: Vec<[AtomicU64; 2]>,
    /// For each node, the count of the edge that leaves it by each base.
    edges: Vec<[AtomicU64; 4]>,
    /// An entry for each partial unitig of each unitig. At first it is the position of its first base in
    /// `sequences`. Once that is copied, it is twice its offset in the table's file, plus 1 if it is read in
    /// reverse.
    locations: Lists<AtomicU64>,
    /// Two numbers for each partial unitig: its unitig, and twice its index in `locations` plus 1 if it is read in
    /// reverse.
    destinations: Vec<u32>,
}

impl GraphBuilder {
    /// Allocates the unitigs, and works out where each partial unitig goes. `paths` lists each unitig's partial
    /// unitigs by the end at which they are entered. Unitigs from `first_cycle` on are circular.
    fn new(k: usize, Adjacency { ends, kmers }: Adjacency, paths: Lists<u32>, first_cycle: usize) -> Self {
        let (mut destinations, mut locations, mut sequences) =
            (ends, Lists::default(), Lists::<AtomicU8>::default());
        for (unitig, path) in paths.iter().enumerate() {
            // Consecutive partial unitigs share one k-mer.
            let mut start = sequences.items.len();
            for &entered in path {
                let destination = [unitig as u32, 2 * locations.items.len() as u32 + (entered & 1)];
                destinations[entered as usize & !1..][..2].copy_from_slice(&destination);
                locations.items.push(AtomicU64::new(start as u64));
                start += kmers[entered as usize / 2] as usize - 1;
            }
            locations.close();
            // A cycle's last k-mer is its first again, and is dropped.
            sequences.items.resize_with(start + k - usize::from(unitig >= first_cycle), AtomicU8::default);
            sequences.close();
        }
        let totals = (0..paths.len()).map(|_| Default::default()).collect();
        let edges = (0..2 * paths.len()).map(|_| Default::default()).collect();
        Self { k, sequences, totals, edges, locations, destinations }
    }

    /// Prefetches for the partial unitigs that follow number `index`, in two steps: the entry that says where a
    /// distant one goes, and the destination bases of a nearer one.
    fn prefetch(&self, index: usize) {
        let location = |ahead: usize| {
            self.locations.items.get(*self.destinations.get(2 * (index + ahead) + 1)? as usize / 2)
        };
        location(2 * PARTIALS_AHEAD).into_iter().for_each(prefetch);
        let start = location(PARTIALS_AHEAD).map(|start| start.load(Relaxed) as usize);
        start.and_then(|start| self.sequences.items.get(start + self.k)).into_iter().for_each(prefetch);
    }

    /// Copies partial unitig number `index` into its unitig: its bases, its count totals and, if it is at an end of
    /// the unitig, the edge counts there. Records its `offset` in the table's file. `codes` is a buffer.
    fn copy_in(
        &self,
        index: usize,
        offset: usize,
        partial: &PartialUnitig,
        codes: &mut Vec<u8>,
    ) -> Option<()> {
        let [unitig, destination] = [0, 1].map(|field| self.destinations[2 * index + field] as usize);
        let (location, flip, own) = (destination / 2, destination & 1, self.locations.span(unitig));
        self.prefetch(index);
        let start = self.locations.items[location].load(Relaxed) as usize;
        self.locations.items[location].store((2 * offset + flip) as u64, Relaxed);
        let (is_first, is_last) = (location == own.start, location + 1 == own.end);

        codes.clear();
        partial.append_bases(codes);
        let shared = if is_first { 0 } else { self.k };
        let room =
            self.sequences.items.get(start + shared..self.sequences.span(unitig).end).unwrap_or_default();
        match flip {
            0 => room.iter().zip(&codes[shared..]).for_each(|(base, &code)| base.store(code, Relaxed)),
            _ => {
                let backwards = codes[..codes.len() - shared].iter().rev();
                room.iter().zip(backwards).for_each(|(base, code)| base.store(code ^ 3, Relaxed))
            }
        }
        for (strand, total) in self.totals[unitig].iter().enumerate() {
            total.fetch_add(partial.totals[strand ^ flip], Relaxed);
        }
        let [[a, c, g, t], after] = partial.outer_edges;
        let outward = [[t, g, c, a], after];
        for (reverse, is_outer) in [is_last, is_first].into_iter().enumerate() {
            let counts = self.edges[2 * unitig + reverse].iter().zip(outward[1 ^ flip ^ reverse]);
            counts.filter(|_| is_outer).for_each(|(edge, count)| edge.store(count, Relaxed));
        }
        Some(())
    }
}
