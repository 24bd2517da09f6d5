//! Finds a long read's seed hits, and groups them into chains: one for each locus that the read may come from.

use std::cmp::Reverse;
use std::ops::Range;

use super::index::{ContigIndex, Hit, MAX_HITS};
use super::seeds::{Seed, seeds, seeds_without_one_base};

/// After a seed with a hit, the next one is sought this many bases on. One hit is enough to align from.
const ANCHOR_SPACING: usize = 96;
/// Hits on diagonals at most this far apart are in one chain. A noisy read drifts so far in some kilobases.
const MAX_DIAGONAL_STEP: i64 = 200;
/// Seeds are looked up in groups of this size, so that they wait for memory together.
const SEEDS_AT_ONCE: usize = 4;
/// A read with only high-frequency seeds is aligned at this many hits of its rarest one.
const HIGH_FREQUENCY_HITS: usize = 2;

/// One hit of one seed.
#[derive(Clone, Copy)]
pub(super) struct Anchor {
    pub seed: Seed,
    pub hit: Hit,
    /// The number of hits that the seed has in all contigs.
    pub hits: usize,
    diagonal: i64,
}

#[derive(Clone)]
pub(super) struct Chain {
    /// Its range in [`Chains::anchors`], where those of the rarest seeds come first.
    pub anchors: Range<usize>,
    /// The number of distinct seeds.
    pub seeds: usize,
}

#[derive(Clone, Default)]
pub(super) struct Chains {
    pub anchors: Vec<Anchor>,
    /// Those with the most seeds come first.
    pub chains: Vec<Chain>,
}

impl Chains {
    pub fn find(&mut self, index: &ContigIndex, read: &[u8]) {
        self.find_anchors(index, read);
        self.group(read);
    }

    /// The chains of some parts of a noisy read in which no exact seed led to an alignment.
    pub fn find_inexact(&mut self, index: &ContigIndex, read: &[u8], parts: &[Range<usize>]) {
        self.anchors.clear();
        let mut batch = Vec::new();
        for part in parts {
            let mut at = part.start;
            while at < part.end {
                batch.clear();
                batch.extend(
                    (at..at + SEEDS_AT_ONCE).flat_map(|at| seeds_without_one_base(&read[..part.end], at)),
                );
                index.expect_seeds(batch.iter().copied());
                at += SEEDS_AT_ONCE;
                if let Some(&seed) =
                    batch.iter().find(|&&seed| (1..=MAX_HITS).contains(&index.find(seed).len()))
                {
                    self.add(index, read, seed, index.find(seed).len(), index.find(seed));
                    at += ANCHOR_SPACING;
                }
            }
        }
        self.group(read);
    }

    fn group(&mut self, read: &[u8]) {
        self.anchors.sort_unstable_by_key(|it| (it.hit.contig, it.hit.reverse, it.diagonal, it.seed.at));
        let is_one_chain = |a: &Anchor, b: &Anchor| {
            (a.hit.contig, a.hit.reverse) == (b.hit.contig, b.hit.reverse)
                && b.diagonal - a.diagonal <= MAX_DIAGONAL_STEP
        };
        self.chains.clear();
        let mut end = 0;
        for anchors in self.anchors.chunk_by_mut(is_one_chain) {
            anchors.sort_unstable_by_key(|it| (it.hits, it.seed.at, it.diagonal));
            let seeds = anchors.chunk_by(|a, b| a.seed.at == b.seed.at).count();
            self.chains.push(Chain { anchors: end..end + anchors.len(), seeds });
            end += anchors.len();
        }
        // Equal chains are ordered by a hash, so that each copy of a repeat gets its share of the reads.
        let tie =
            |chain: &Chain| xxhash_rust::xxh3::xxh3_64_with_seed(&read[..64], chain.anchors.start as u64);
        self.chains.sort_by_cached_key(|chain| (Reverse(chain.seeds), tie(chain)));
    }

    fn find_anchors(&mut self, index: &ContigIndex, read: &[u8]) {
        self.anchors.clear();
        let (mut rarest, mut onward) = (None::<(Seed, Range<usize>)>, seeds(read, 0));
        let mut batch = [Seed::default(); SEEDS_AT_ONCE];
        loop {
            let taken = batch.iter_mut().zip(&mut onward).map(|(room, seed)| *room = seed).count();
            if taken == 0 {
                break;
            }
            index.expect_seeds(batch[..taken].iter().copied());
            for &seed in &batch[..taken] {
                let entries = index.find(seed);
                if (1..=MAX_HITS).contains(&entries.len()) {
                    self.add(index, read, seed, entries.len(), entries);
                    onward = seeds(read, seed.at + ANCHOR_SPACING);
                    break;
                } else if !entries.is_empty() && rarest.as_ref().is_none_or(|it| entries.len() < it.1.len()) {
                    rarest = Some((seed, entries));
                }
            }
        }
        if let Some((seed, entries)) = rarest.filter(|_| self.anchors.is_empty()) {
            let skipped = xxhash_rust::xxh3::xxh3_64(read) as usize % (entries.len() - HIGH_FREQUENCY_HITS);
            let first = entries.start + skipped;
            self.add(index, read, seed, entries.len(), first..first + HIGH_FREQUENCY_HITS);
        }
    }

    fn add(&mut self, index: &ContigIndex, read: &[u8], seed: Seed, hits: usize, entries: Range<usize>) {
        self.anchors.extend(entries.map(|entry| {
            let hit = index.hit(seed, entry);
            Anchor { seed, hit, hits, diagonal: hit.position as i64 - hit.in_read(seed, read) as i64 }
        }));
    }
}
