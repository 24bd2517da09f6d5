//! Glues the table's chains into unitigs.
//!
//! The table is larger than the graph, so it is only ever read shard by shard: once for the `partners`, which say
//! where each chain belongs, and once to put its bases there.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64};

use super::partners::{self, NO_PARTNER, Partners, for_each_chain};
use super::{Lists, Unitigs, links};
use crate::Result;
use crate::dna::prefetch;
use crate::table::{Chain, Table};

const CHAINS_PER_TASK: usize = 4096;
/// What a chain will touch lies anywhere in the graph, and is asked for so many chains ahead.
const CHAINS_AHEAD: usize = 8;
/// Sums of totals then stay far from overflow, whatever a file holds.
const MAX_TOTAL: u64 = 1 << 61;

/// Also, for each unitig its chains: twice the offset in the table's file, plus 1 if read backwards.
pub(super) fn build(table: &Table) -> Result<(Unitigs, Lists<u64>)> {
    table.runtime.observer.begin("building the graph", None);
    let partners = partners::find(table)?;
    let (paths, first_cycle) = paths(&partners.ends);
    let site = Site::new(table.k(), partners, paths, first_cycle);
    for_each_chain(table, |index, offset, chain, codes| site.put(index, offset, chain, codes))?;

    let Site { k, sequences, totals, edges, places, seats, .. } = site;
    drop(seats);
    let totals = totals.into_iter().map(|strands| strands.map(|total| total.into_inner().min(MAX_TOTAL)));
    let mut edges: Vec<_> = edges.into_iter().map(|bases| bases.map(AtomicU64::into_inner)).collect();
    let sequences = sequences.map(AtomicU8::into_inner);
    let mut unitigs = Unitigs { k, sequences, totals: totals.collect(), links: Lists::default() };
    for cycle in first_cycle..unitigs.len() {
        let bases = unitigs.sequences.get(cycle);
        let (closing_base, last_kmer) =
            (*bases.get(k - 1).ok_or_else(|| table.malformed())?, bases.len() - k);
        edges[2 * cycle][closing_base as usize] = edges[2 * cycle + 1][bases[last_kmer] as usize ^ 3];
    }
    unitigs.links = links::find(&unitigs, edges);
    Ok((unitigs, places.map(AtomicU64::into_inner)))
}

/// For each unitig the ends by which its chains are entered, and the index from which the unitigs are cycles.
fn paths(partners: &[u32]) -> (Lists<u32>, usize) {
    let walk = |start: u32| {
        let next = move |&entered: &u32| {
            Some(partners[entered as usize ^ 1]).filter(|&end| end != NO_PARTNER && end != start)
        };
        std::iter::successors(Some(start), next)
    };
    let used: Vec<_> = (0..partners.len() / 2).map(|_| AtomicBool::new(false)).collect();
    let keep = |paths: &mut Lists<u32>, path: &[u32]| {
        path.iter().for_each(|&entered| used[entered as usize / 2].store(true, Relaxed));
        paths.push(path.iter().copied());
    };
    // A unitig is listed at its lesser end.
    let from_chains = |chains: Range<usize>| {
        let (mut paths, mut path) = (Lists::default(), Vec::new());
        for start in 2 * chains.start..2 * chains.end {
            if partners[start] == NO_PARTNER && !used[start / 2].load(Relaxed) {
                path.clear();
                path.extend(walk(start as u32));
                if path[0] < path[path.len() - 1] ^ 1 {
                    keep(&mut paths, &path);
                }
            }
        }
        paths
    };
    let mut paths = Lists::in_parallel(used.len(), CHAINS_PER_TASK, from_chains);
    let first_cycle = paths.len();
    for chain in (0..used.len()).filter(|&chain| !used[chain].load(Relaxed)) {
        keep(&mut paths, &walk(2 * chain as u32).collect::<Vec<_>>());
    }
    (paths, first_cycle)
}

/// The graph with room for everything, which the chains fill in any order.
struct Site {
    k: usize,
    sequences: Lists<AtomicU8>,
    totals: Vec<[AtomicU64; 2]>,
    /// For each node, the reads that leave it by each base.
    edges: Vec<[AtomicU64; 4]>,
    /// For each unitig's chains: where each begins among all bases, and once it is there, where it came from.
    places: Lists<AtomicU64>,
    /// For each chain: its unitig; then twice its index among all places, plus 1 if it is read backwards.
    seats: Vec<u32>,
}

impl Site {
    fn new(k: usize, Partners { ends, kmers }: Partners, paths: Lists<u32>, first_cycle: usize) -> Self {
        let (mut seats, mut places, mut sequences) = (ends, Lists::default(), Lists::<AtomicU8>::default());
        for (unitig, path) in paths.iter().enumerate() {
            // A chain begins with the last k-mer of the one before.
            let mut start = sequences.items.len();
            for &entered in path {
                let seat = [unitig as u32, 2 * places.items.len() as u32 + (entered & 1)];
                seats[entered as usize & !1..][..2].copy_from_slice(&seat);
                places.items.push(AtomicU64::new(start as u64));
                start += kmers[entered as usize / 2] as usize - 1;
            }
            places.close();
            // A cycle's last k-mer is its first again, and is dropped.
            sequences.items.resize_with(start + k - usize::from(unitig >= first_cycle), AtomicU8::default);
            sequences.close();
        }
        let totals = (0..paths.len()).map(|_| Default::default()).collect();
        let edges = (0..2 * paths.len()).map(|_| Default::default()).collect();
        Self { k, sequences, totals, edges, places, seats }
    }

    /// Asks for the place of a later chain, and for the bases at the place that was asked for before.
    fn expect(&self, index: usize) {
        let place =
            |ahead: usize| self.places.items.get(*self.seats.get(2 * (index + ahead) + 1)? as usize / 2);
        place(2 * CHAINS_AHEAD).into_iter().for_each(prefetch);
        let start = place(CHAINS_AHEAD).map(|start| start.load(Relaxed) as usize);
        start.and_then(|start| self.sequences.items.get(start + self.k)).into_iter().for_each(prefetch);
    }

    fn put(&self, index: usize, offset: usize, chain: &Chain, codes: &mut Vec<u8>) -> Option<()> {
        let [unitig, seat] = [0, 1].map(|field| self.seats[2 * index + field] as usize);
        let (place, flip, own) = (seat / 2, seat & 1, self.places.span(unitig));
        self.expect(index);
        let start = self.places.items[place].load(Relaxed) as usize;
        self.places.items[place].store((2 * offset + flip) as u64, Relaxed);
        let (is_first, is_last) = (place == own.start, place + 1 == own.end);

        codes.clear();
        chain.append_bases(codes);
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
            total.fetch_add(chain.totals[strand ^ flip], Relaxed);
        }
        let [[a, c, g, t], after] = chain.outer_edges;
        let outward = [[t, g, c, a], after];
        for (reverse, is_outer) in [is_last, is_first].into_iter().enumerate() {
            let counts = self.edges[2 * unitig + reverse].iter().zip(outward[1 ^ flip ^ reverse]);
            counts.filter(|_| is_outer).for_each(|(edge, count)| edge.store(count, Relaxed));
        }
        Some(())
    }
}
