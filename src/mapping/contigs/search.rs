//! Finds the candidate alignments of a short read.
//!
//! A locus that has not been found differs from the read in every seed that has been tried. So once enough
//! non-overlapping seeds within an alignment have been tried, no unseen locus can score near it, and it is called
//! *settled*. Most reads are settled by their first seed, since the index marks the other seeds along the alignment
//! that occur nowhere else. In a repeat, seeds are tried from the rarest on.

use std::ops::Range;

use super::alignment::{Alignment, SUBSTITUTION};
use super::extend::extend;
use super::index::{ContigIndex, Hit, MAX_HITS};
use super::seeds::{SEED_LENGTH, Seed, seeds};
use crate::dna::UNKNOWN;
use crate::mapping::base_view::{Backward, Forward};
use crate::mapping::wavefront::Difference;

/// The lead in score over every other locus that makes an alignment unique. One substitution could be an error.
pub(super) const UNIQUE_LEAD: i32 = 2 * SUBSTITUTION;
/// An alignment that scores so much less than one of the whole read would not be chosen, even for its mate's sake.
pub(super) const OUT_OF_REACH: i32 = 2 * UNIQUE_LEAD;
/// A seed and a little more, which chance does not give.
const LEAST_SCORE: i32 = 25;
/// The number of high-frequency seeds that are tried in parts of a read that are aligned already.
const HIGH_FREQUENCY_TRIES: usize = 2;
/// So many seeds wait for memory together: those that one error spoils, and a few more.
const SEEDS_AT_ONCE: usize = 12;
/// At most hits of a repeated seed, the extension is given up within so many bases.
const NEAR_HIT: usize = 64;
/// Mate rescue ends when it has found so many alignments. Only a tandem repeat has more.
const MAX_RESCUED: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub alignment: Alignment,
    /// No locus that the search has passed over can be about as good.
    pub is_settled: bool,
}

/// One seed of the read, with its entries in the index.
#[derive(Clone)]
struct Lookup {
    seed: Seed,
    entries: Range<usize>,
    /// How many of them have been tried.
    tried: usize,
}

/// The search for one read. Its buffers serve read after read.
#[derive(Clone, Default)]
pub(super) struct Search {
    pub candidates: Vec<Candidate>,
    pub differences: Vec<Difference>,
    /// A contig whose hits are ignored.
    pub barred: Option<usize>,
    /// Loci of a long read were left out, to bound its time.
    pub is_incomplete: bool,
    /// In the order of the read.
    lookups: Vec<Lookup>,
    /// The numbers of the lookups with several hits.
    repeated: Vec<usize>,
    /// The hits of one of them, which wait for memory together.
    hits: Vec<Hit>,
    /// The read's reverse complement. Empty until it is needed.
    other_strand: Vec<u8>,
    /// An alignment that costs more is given up.
    penalty_limit: i32,
}

impl Search {
    pub fn clear(&mut self) {
        self.candidates.clear();
        self.differences.clear();
        self.lookups.clear();
        self.repeated.clear();
        self.other_strand.clear();
        (self.penalty_limit, self.is_incomplete) = (i32::MAX, false);
    }

    pub fn run(&mut self, index: &ContigIndex, read: &[u8]) {
        self.clear();
        let mut from = 0;
        while let Some(settled_end) = self.try_unique_seeds(index, read, from) {
            from = settled_end + 1 - SEED_LENGTH;
            if settled_end + (LEAST_SCORE as usize - SEED_LENGTH) > read.len() {
                break;
            }
        }
        if !self.repeated.is_empty() {
            self.try_repeated_seeds(index, read);
        }
    }

    pub fn alignments(&self) -> impl Iterator<Item = &Alignment> {
        self.candidates.iter().map(|candidate| &candidate.alignment)
    }

    /// Aligns from each seed with one hit, from the read's base `from` on, until an alignment is settled. Returns
    /// where that ends in the read.
    fn try_unique_seeds(&mut self, index: &ContigIndex, read: &[u8], from: usize) -> Option<usize> {
        let (mut seeds, mut batch) = (seeds(read, from), [Seed::default(); SEEDS_AT_ONCE]);
        // The first seed mostly settles the read. If it does not, many more will be needed.
        let mut wanted = 1;
        loop {
            let taken = batch[..wanted].iter_mut().zip(&mut seeds).map(|(room, seed)| *room = seed).count();
            index.expect_seeds(batch[..taken].iter().copied());
            match self.try_batch(index, read, &batch[..taken]) {
                None if taken == wanted => wanted = SEEDS_AT_ONCE,
                end => return end,
            }
        }
    }

    /// Looks up each seed, aligns from those with one hit, and notes those with more for later. Stops at a settled
    /// alignment, and returns where it ends in the read.
    fn try_batch(&mut self, index: &ContigIndex, read: &[u8], seeds: &[Seed]) -> Option<usize> {
        for &seed in seeds {
            let entries = index.find(seed);
            if entries.len() > 1 {
                self.repeated.push(self.lookups.len());
            }
            let is_single = entries.len() == 1;
            self.lookups.push(Lookup { seed, entries: entries.clone(), tried: usize::from(is_single) });
            if is_single && self.try_hit(index, read, seed, index.hit(seed, entries.start)) {
                let last = self.candidates.len() - 1;
                let alignment = &self.candidates[last].alignment;
                if self.has_enough_unique_seeds(index, alignment) {
                    let end = alignment.read_end;
                    self.candidates[last].is_settled = true;
                    return Some(end);
                }
            }
        }
        None
    }

    /// Aligns from the seeds with several hits, the rarest first, wherever the read is not settled yet.
    fn try_repeated_seeds(&mut self, index: &ContigIndex, read: &[u8]) {
        self.repeated.sort_unstable_by_key(|&lookup| (self.lookups[lookup].entries.len(), lookup));
        let mut high_frequency_tries = 0;
        for rank in 0..self.repeated.len() {
            let lookup = self.repeated[rank];
            let Lookup { seed, entries, .. } = self.lookups[lookup].clone();
            let is_high_frequency = entries.len() > MAX_HITS;
            let is_spent = is_high_frequency && high_frequency_tries >= HIGH_FREQUENCY_TRIES;
            // The second test is the dearer, and a low-complexity read would meet it at every base.
            if is_spent && self.alignments().any(|it| it.holds(seed)) {
                continue;
            }
            let is_needless = match self.best_around(seed) {
                Some(best) => self.candidates[best].is_settled || self.overlaps_tried(lookup),
                None => is_spent && self.overlaps_tried(lookup),
            };
            if is_needless {
                continue;
            }
            // Each read begins elsewhere among a high-frequency seed's hits, so that all copies get their share.
            let first =
                if is_high_frequency { xxhash_rust::xxh3::xxh3_64(read) as usize % entries.len() } else { 0 };
            let tried = (entries.start + first..entries.end).chain(entries.clone());
            let mut hits = std::mem::take(&mut self.hits);
            hits.extend(tried.take(entries.len().min(MAX_HITS)).map(|entry| index.hit(seed, entry)));
            hits.iter().for_each(|&hit| index.expect_bases(hit, NEAR_HIT));
            for hit in hits.drain(..) {
                self.try_hit(index, read, seed, hit);
            }
            self.hits = hits;
            self.lookups[lookup].tried = entries.len().min(MAX_HITS);
            high_frequency_tries += usize::from(is_high_frequency);
            if let Some(best) = self.best_around(seed) {
                self.candidates[best].is_settled |=
                    self.has_enough_tried_seeds(&self.candidates[best].alignment);
            }
        }
    }

    /// Mate rescue: tries the read's seeds in the part of a contig where its mate says that it should lie.
    pub fn rescue(&mut self, index: &ContigIndex, read: &[u8], contig: usize, part: Range<usize>) {
        let (most, mut tries) = (self.candidates.len() + MAX_RESCUED, 0);
        for seed in seeds(read, 0) {
            for entry in index.narrow(index.find(seed), contig, part.clone()).take(MAX_HITS) {
                self.try_hit(index, read, seed, index.hit(seed, entry));
                tries += 1;
                if self.candidates.len() == most || tries > read.len() {
                    return;
                }
            }
        }
    }

    /// Whether a locus as good as this one may have been passed over among the hits of a high-frequency seed.
    pub fn may_have_unseen_copy(&self, candidate: &Candidate) -> bool {
        let has_high_frequency_seed =
            || self.lookups_in(&candidate.alignment).any(|lookup| lookup.entries.len() > MAX_HITS);
        !candidate.is_settled
            && (self.is_incomplete
                || has_high_frequency_seed() && !self.has_enough_tried_seeds(&candidate.alignment))
    }

    /// The number of the best candidate that aligns the whole of a seed.
    fn best_around(&self, seed: Seed) -> Option<usize> {
        let around = self.candidates.iter().enumerate().filter(|(_, it)| it.alignment.holds(seed));
        around.max_by_key(|(_, it)| (it.alignment.score, it.is_settled)).map(|(index, _)| index)
    }

    /// Whether a repeated seed that overlaps this one has been tried. It would lead to much the same loci.
    fn overlaps_tried(&self, lookup: usize) -> bool {
        let at = self.lookups[lookup].seed.at;
        let is_near = |other: &&Lookup| other.seed.at.abs_diff(at) < SEED_LENGTH;
        let before = self.lookups[..lookup].iter().rev().take_while(is_near);
        before.chain(self.lookups[lookup..].iter().take_while(is_near)).any(|other| other.tried > 1)
    }

    fn lookups_in(&self, alignment: &Alignment) -> impl Iterator<Item = &Lookup> {
        let first = self.lookups.partition_point(|lookup| lookup.seed.at < alignment.read_start);
        self.lookups[first..].iter().take_while(move |lookup| alignment.holds(lookup.seed))
    }

    /// Whether the non-overlapping seeds of which every hit has been tried are enough to settle an alignment.
    fn has_enough_tried_seeds(&self, alignment: &Alignment) -> bool {
        let (mut free_from, mut found) = (0, 0);
        for lookup in self.lookups_in(alignment) {
            if lookup.tried == lookup.entries.len() && lookup.seed.at >= free_from {
                (free_from, found) = (lookup.seed.at + SEED_LENGTH, found + 1);
            }
        }
        found >= seeds_to_settle(alignment)
    }

    /// Whether the contig's unique seeds that the read matches are enough to settle an alignment.
    fn has_enough_unique_seeds(&self, index: &ContigIndex, alignment: &Alignment) -> bool {
        let (mut needed, mut from) = (seeds_to_settle(alignment), alignment.start);
        for difference in self.differences_of(alignment) {
            needed -= index.unique_seeds(alignment.contig, from..difference.at, needed);
            from = difference.at + difference.removed;
        }
        index.unique_seeds(alignment.contig, from..alignment.end, needed) == needed
    }

    fn differences_of(&self, alignment: &Alignment) -> &[Difference] {
        &self.differences[alignment.differences[0]..alignment.differences[1]]
    }

    /// Whether an alignment already pairs a seed of the read with this hit.
    pub fn passes_through(&self, alignment: &Alignment, read: &[u8], seed: Seed, hit: Hit) -> bool {
        if (alignment.contig, alignment.reverse) != (hit.contig, hit.reverse) || !alignment.holds(seed) {
            return false;
        }
        let (in_read, differences) = (hit.in_read(seed, read), self.differences_of(alignment));
        let before = differences[..differences.partition_point(|it| it.in_read <= in_read)].last();
        let diagonal = before.map_or(alignment.unclipped()[0], |it| {
            (it.at + it.removed) as i64 - (it.in_read + it.added) as i64
        });
        alignment.is_same_diagonal(diagonal, hit.position as i64 - in_read as i64)
    }

    /// The read on the strand of a hit, and the list to which its alignment's differences go.
    pub fn oriented<'a>(&'a mut self, read: &'a [u8], reverse: bool) -> (&'a [u8], &'a mut Vec<Difference>) {
        if reverse && self.other_strand.is_empty() {
            self.other_strand.extend(read.iter().rev().map(|&code| (code ^ 3).min(UNKNOWN)));
        }
        (if reverse { &self.other_strand } else { read }, &mut self.differences)
    }

    /// Aligns the read from a hit, and says whether that gave a new candidate.
    fn try_hit(&mut self, index: &ContigIndex, read: &[u8], seed: Seed, hit: Hit) -> bool {
        let is_known = |known: &Alignment| self.passes_through(known, read, seed, hit);
        if self.barred == Some(hit.contig) || self.alignments().any(is_known) {
            return false;
        }
        let (first, limit) = (self.differences.len(), self.penalty_limit);
        let (oriented, differences) = self.oriented(read, hit.reverse);
        let alignment = align(index, oriented, hit.in_read(seed, read), hit, limit, differences);
        // The index compares only hashes, so the seed itself may not have matched.
        let is_good = |it: &Alignment| it.score >= LEAST_SCORE.min(read.len() as i32) && it.holds(seed);
        let Some(alignment) = alignment.filter(is_good) else {
            self.differences.truncate(first);
            return false;
        };
        if alignment.aligned() == read.len() {
            self.penalty_limit = self.penalty_limit.min(alignment.penalty + OUT_OF_REACH);
        }
        self.candidates.push(Candidate { alignment, is_settled: false });
        true
    }
}

/// A locus that matches none of n separate seeds has n differences. This many put it `UNIQUE_LEAD` behind.
fn seeds_to_settle(alignment: &Alignment) -> usize {
    ((alignment.penalty + UNIQUE_LEAD) as usize).div_ceil(SUBSTITUTION as usize)
}

/// Aligns a read, given on the contig's strand, in both directions from where its base `in_read` lies on the hit.
fn align(
    index: &ContigIndex,
    read: &[u8],
    in_read: usize,
    hit: Hit,
    penalty_limit: i32,
    differences: &mut Vec<Difference>,
) -> Option<Alignment> {
    let (text, first) = (index.text(hit.contig), differences.len());
    let (read_before, read_after) = read.split_at(in_read);
    let (before, after) = text.codes.split_at(text.origin + hit.position);
    let left = extend(Backward(read_before), Backward(before), penalty_limit, differences)?;
    let firsts = [first, differences.len()];
    let right = extend(Forward(read_after), Forward(after), penalty_limit - left.penalty, differences)?;
    let ends = [left, right].map(|side| [side.read, side.contig]);
    let alignment = Alignment::from_extensions(text, hit, read.len(), in_read, ends, differences, firsts);
    let penalty = left.penalty + right.penalty;
    Some(Alignment { penalty, score: alignment.score - penalty, ..alignment })
}
