//! Glues the table's chains into unitigs, where two of them end in the same k-mer.
//!
//! An *end* is twice a chain's index, plus 0 for its start or 1 for its end.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};

use dashmap::{DashMap, Entry};
use rayon::prelude::*;

use super::{Lists, Unitigs, links};
use crate::Result;
use crate::dna::{KmerShape, Word, with_word_size};
use crate::runtime::ordered;
use crate::table::{Chain, Chains, Table};

const NO_PARTNER: u32 = u32::MAX;
const CHAINS_PER_TASK: usize = 4096;

pub(super) fn build(table: &Table, mapping: &[u8]) -> Result<(Unitigs, Lists<u64>)> {
    table.runtime.observer.begin("building the graph", None);
    let glue = with_word_size!(table.k(), find_partners(table, mapping)).ok_or_else(|| table.malformed())?;
    let (mut all, chains) = (Batch::default(), glue.offsets.len());
    let mut tasks =
        (0..chains).step_by(CHAINS_PER_TASK).map(|start| start..chains.min(start + CHAINS_PER_TASK));
    ordered(
        &mut vec![(); table.runtime.workers()],
        || tasks.next(),
        |(), chains| glue.paths(chains).ok_or_else(|| table.malformed()),
        |batch| {
            all.append(batch);
            Ok(())
        },
    )?;
    all.append(glue.cycles().ok_or_else(|| table.malformed())?);
    drop(glue);
    let mut unitigs =
        Unitigs { k: table.k(), sequences: all.sequences, totals: all.totals, links: Lists::default() };
    unitigs.links = links::find(&unitigs, &all.edges);
    Ok((unitigs, all.chains))
}

struct Glue<'a> {
    k: usize,
    mapping: &'a [u8],
    offsets: Vec<usize>,
    partners: Vec<u32>,
    used: Vec<AtomicBool>,
}

/// Some unitigs.
#[derive(Default)]
struct Batch {
    sequences: Lists<u8>,
    totals: Vec<[u64; 2]>,
    chains: Lists<u64>,
    /// For each node, the reads that leave it by each base.
    edges: Vec<[u64; 4]>,
}

impl Batch {
    fn append(&mut self, other: Self) {
        self.sequences.append(other.sequences);
        self.totals.extend(other.totals);
        self.chains.append(other.chains);
        self.edges.extend(other.edges);
    }
}

fn find_partners<'a, const N: usize, const P: usize>(table: &Table, mapping: &'a [u8]) -> Option<Glue<'a>> {
    let (k, shape) = (table.k(), KmerShape::<N>::new(table.k()));
    let chains = table.metadata.shards.iter().map(|size| size.chains as usize).sum();
    let mut offsets = vec![0; chains];
    let partners: Vec<_> = (0..2 * chains).map(|_| AtomicU32::new(NO_PARTNER)).collect();
    let (mut shards, mut rest) = (Vec::new(), &mut offsets[..]);
    for (shard, size) in table.metadata.shards.iter().enumerate() {
        shards.push((
            table.file.span(shard),
            chains - rest.len(),
            rest.split_off_mut(..size.chains as usize)?,
        ));
    }
    // At most half of the ends wait at one time.
    let waiting = DashMap::<Word<N>, u32, _>::with_capacity_and_hasher(chains / 2, ahash::RandomState::new());
    shards.into_par_iter().try_for_each(|(span, first_chain, offsets)| {
        let mut chains = Chains::new(&mapping[span.clone()], k);
        for (index, slot) in (first_chain..).zip(offsets) {
            let (offset, chain) = chains.next()??;
            *slot = span.start + offset;
            for side in (0..2).filter(|&side| chain.ends[side].foreign) {
                let kmer = chain.unmasked_kmer(side * (chain.kmers - 1)).and(&shape.mask);
                let end = (2 * index + side) as u32;
                match waiting.entry(shape.lesser_strand(kmer)) {
                    Entry::Vacant(entry) => drop(entry.insert(end)),
                    Entry::Occupied(entry) => {
                        let other = entry.remove();
                        partners[end as usize].store(other, Relaxed);
                        partners[other as usize].store(end, Relaxed);
                    }
                }
            }
        }
        Some(())
    })?;
    let partners = partners.into_iter().map(AtomicU32::into_inner).collect();
    let used = (0..chains).map(|_| AtomicBool::new(false)).collect();
    waiting.is_empty().then_some(Glue { k, mapping, offsets, partners, used })
}

impl Glue<'_> {
    /// The ends by which the chains of a unitig are entered, from `start` on.
    fn walk(&self, start: u32) -> impl Iterator<Item = u32> {
        let next = move |&entered: &u32| {
            Some(self.partners[entered as usize ^ 1]).filter(|&end| end != NO_PARTNER && end != start)
        };
        std::iter::successors(Some(start), next)
    }

    /// The unitigs whose lesser end lies in these chains.
    fn paths(&self, chains: Range<usize>) -> Option<Batch> {
        let (mut batch, mut path) = (Batch::default(), Vec::new());
        for start in (2 * chains.start..2 * chains.end).filter(|&end| self.partners[end] == NO_PARTNER) {
            if !self.used[start / 2].load(Relaxed) {
                path.clear();
                path.extend(self.walk(start as u32));
                if (start as u32) < path.last()? ^ 1 {
                    self.spell(&path, &mut batch)?;
                    batch.sequences.close();
                }
            }
        }
        Some(batch)
    }

    /// What the paths leave over. A cycle's last k-mer is its first again, and is dropped.
    fn cycles(&self) -> Option<Batch> {
        let mut batch = Batch::default();
        for chain in (0..self.used.len()).filter(|&chain| !self.used[chain].load(Relaxed)) {
            let start = batch.sequences.items.len();
            self.spell(&self.walk(2 * chain as u32).collect::<Vec<_>>(), &mut batch)?;
            batch.sequences.items.pop();
            batch.sequences.close();
            let bases = &batch.sequences.items[start..];
            let (closing_base, last_kmer) = (*bases.get(self.k - 1)?, bases.len() - self.k);
            let [forward, reverse] = batch.edges.last_chunk_mut()?;
            forward[closing_base as usize] = reverse[bases[last_kmer] as usize ^ 3];
        }
        Some(batch)
    }

    fn spell(&self, path: &[u32], batch: &mut Batch) -> Option<()> {
        let (mut totals, mut edges, mut codes) = ([0u64; 2], [[0; 4]; 2], Vec::new());
        for (index, &entered) in path.iter().enumerate() {
            let (offset, flip) = (self.offsets[entered as usize / 2], entered as usize & 1);
            self.used[entered as usize / 2].store(true, Relaxed);
            let chain = Chain::take(&mut &self.mapping[offset..], self.k)?;
            codes.clear();
            chain.append_bases(&mut codes);
            let shared = if index == 0 { 0 } else { self.k };
            match flip {
                0 => batch.sequences.items.extend_from_slice(&codes[shared..]),
                _ => batch.sequences.items.extend(codes.iter().rev().skip(shared).map(|code| code ^ 3)),
            }
            totals = [0, 1].map(|strand| (totals[strand] + chain.totals[strand ^ flip]).min(1 << 61));
            let [[a, c, g, t], after] = chain.outer_edges;
            let outward = [[t, g, c, a], after];
            edges = [outward[1 - flip], if index == 0 { outward[flip] } else { edges[1] }];
            batch.chains.items.push((2 * offset + flip) as u64);
        }
        batch.chains.close();
        batch.totals.push(totals);
        batch.edges.extend(edges);
        Some(())
    }
}
