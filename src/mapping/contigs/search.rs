//! Finds the places where a read may lie.
//!
//! A place that has not been found differs from the read in every seed that has been tried. So once enough
//! seeds that do not overlap have been tried within an alignment, no unseen place can come near it, and it is
//! *settled*. Most reads are settled by their first seed, since the index knows which other seeds along the
//! alignment lie nowhere else. In a repeat, seeds are tried from the rarest on.

use std::ops::Range;

use super::alignment::{Alignment, Difference};
use super::extend::{SUBSTITUTION, extend};
use super::index::{ContigIndex, Hit};
use super::seeds::{SEED_LENGTH, Seed, seeds};
use crate::dna::UNKNOWN;
use crate::mapping::ray::{Backward, Forward};

/// The lead over every other place that makes one unique. One substitution could be the read's error.
pub(super) const UNIQUE_LEAD: i32 = 2 * SUBSTITUTION;
/// A place that is so much worse than one of the whole read is no rival of it, nor of any that its mate could prefer.
const OUT_OF_REACH: i32 = 2 * UNIQUE_LEAD;
/// A seed and a little more, which chance does not give.
const LEAST_SCORE: i32 = 25;
/// A seed with more places is *crowded*: only so many of them are tried, which bounds the time of a read.
const MAX_PLACES: usize = 48;
/// The crowded seeds that are tried in parts of a read that have a place already.
const CROWDED_TRIES: usize = 2;
/// So many seeds wait for memory together: those that one error spoils, and a few more.
const SEEDS_AT_ONCE: usize = 12;
/// At most places of a repeated seed, the read is given up within so many bases.
const NEAR_HIT: usize = 64;

#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub alignment: Alignment,
    settled: bool,
}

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
    /// A contig whose places are passed over.
    pub barred: Option<usize>,
    /// In the order of the read.
    lookups: Vec<Lookup>,
    /// The lookups with several places.
    repeated: Vec<usize>,
    /// The places of one of them, which wait for memory together.
    hits: Vec<Hit>,
    /// Empty until it is needed.
    other_strand: Vec<u8>,
    /// An alignment that costs more is given up.
    penalty_limit: i32,
}

impl Search {
    pub fn run(&mut self, index: &ContigIndex, read: &[u8]) {
        self.candidates.clear();
        self.differences.clear();
        self.lookups.clear();
        self.repeated.clear();
        self.other_strand.clear();
        self.penalty_limit = i32::MAX;
        let mut from = 0;
        while let Some(settled_end) = self.try_single_seeds(index, read, from) {
            from = settled_end + 1 - SEED_LENGTH;
            if settled_end + (LEAST_SCORE as usize - SEED_LENGTH) > read.len() {
                break;
            }
        }
        if !self.repeated.is_empty() {
            self.try_repeated_seeds(index, read);
        }
    }

    /// Tries the seeds that have one place, until one gives a settled alignment. Returns where that ends.
    fn try_single_seeds(&mut self, index: &ContigIndex, read: &[u8], from: usize) -> Option<usize> {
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
                    self.candidates[last].settled = true;
                    return Some(end);
                }
            }
        }
        None
    }

    fn try_repeated_seeds(&mut self, index: &ContigIndex, read: &[u8]) {
        self.repeated.sort_unstable_by_key(|&lookup| (self.lookups[lookup].entries.len(), lookup));
        let mut crowded_tries = 0;
        for rank in 0..self.repeated.len() {
            let lookup = self.repeated[rank];
            let Lookup { seed, entries, .. } = self.lookups[lookup].clone();
            let is_crowded = entries.len() > MAX_PLACES;
            let is_spent = is_crowded && crowded_tries >= CROWDED_TRIES;
            let is_needless = match self.best_around(seed) {
                Some(best) => self.candidates[best].settled || is_spent || self.overlaps_tried(lookup),
                None => is_spent && self.overlaps_tried(lookup),
            };
            if is_needless {
                continue;
            }
            // Each read begins elsewhere among a crowded seed's places, so that all copies get their share.
            let first =
                if is_crowded { xxhash_rust::xxh3::xxh3_64(read) as usize % entries.len() } else { 0 };
            let tried = (entries.start + first..entries.end).chain(entries.clone());
            let mut hits = std::mem::take(&mut self.hits);
            hits.extend(tried.take(entries.len().min(MAX_PLACES)).map(|entry| index.hit(seed, entry)));
            hits.iter().for_each(|&hit| index.expect_bases(hit, NEAR_HIT));
            for hit in hits.drain(..) {
                self.try_hit(index, read, seed, hit);
            }
            self.hits = hits;
            self.lookups[lookup].tried = entries.len().min(MAX_PLACES);
            crowded_tries += usize::from(is_crowded);
            if let Some(best) = self.best_around(seed) {
                self.candidates[best].settled |=
                    self.has_enough_tried_seeds(&self.candidates[best].alignment);
            }
        }
    }

    /// Tries every seed of the read in a part of a contig, where its mate says that it should lie.
    pub fn rescue(&mut self, index: &ContigIndex, read: &[u8], contig: usize, part: Range<usize>) {
        for seed in seeds(read, 0) {
            for entry in index.narrow(index.find(seed), contig, part.clone()).take(MAX_PLACES) {
                self.try_hit(index, read, seed, index.hit(seed, entry));
            }
        }
    }

    /// Whether a place as good as this one may have been passed over among those of a crowded seed.
    pub fn may_have_unseen_rival(&self, candidate: &Candidate) -> bool {
        !candidate.settled
            && self.lookups_in(&candidate.alignment).any(|lookup| lookup.entries.len() > MAX_PLACES)
            && !self.has_enough_tried_seeds(&candidate.alignment)
    }

    /// The best candidate that aligns the whole of a seed.
    fn best_around(&self, seed: Seed) -> Option<usize> {
        let around = self.candidates.iter().enumerate().filter(|(_, it)| holds(&it.alignment, seed));
        around.max_by_key(|(_, it)| (it.alignment.score, it.settled)).map(|(index, _)| index)
    }

    /// Whether a repeated seed that overlaps this one has been tried. It would lead to much the same places.
    fn overlaps_tried(&self, lookup: usize) -> bool {
        let at = self.lookups[lookup].seed.at;
        let is_near = |other: &&Lookup| other.seed.at.abs_diff(at) < SEED_LENGTH;
        let before = self.lookups[..lookup].iter().rev().take_while(is_near);
        before.chain(self.lookups[lookup..].iter().take_while(is_near)).any(|other| other.tried > 1)
    }

    fn lookups_in(&self, alignment: &Alignment) -> impl Iterator<Item = &Lookup> {
        let first = self.lookups.partition_point(|lookup| lookup.seed.at < alignment.read_start);
        self.lookups[first..].iter().take_while(move |lookup| holds(alignment, lookup.seed))
    }

    fn has_enough_tried_seeds(&self, alignment: &Alignment) -> bool {
        let (mut free_from, mut found) = (0, 0);
        for lookup in self.lookups_in(alignment) {
            if lookup.tried == lookup.entries.len() && lookup.seed.at >= free_from {
                (free_from, found) = (lookup.seed.at + SEED_LENGTH, found + 1);
            }
        }
        found >= seeds_to_settle(alignment)
    }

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

    /// Whether an alignment already pairs these bases of the read, turned to the contig's strand, with the hit.
    fn passes_through(&self, alignment: &Alignment, seed: Seed, in_read: usize, hit: Hit) -> bool {
        if (alignment.contig, alignment.reverse) != (hit.contig, hit.reverse) || !holds(alignment, seed) {
            return false;
        }
        let (first, last) = (alignment.unclipped()[0], hit.position as i64 - in_read as i64);
        let differences = self.differences_of(alignment);
        let before = differences[..differences.partition_point(|it| it.in_read <= in_read)].last();
        let diagonal =
            before.map_or(first, |it| (it.at + it.removed) as i64 - (it.in_read + it.added) as i64);
        alignment.is_same_diagonal(diagonal, last)
    }

    /// Aligns the read from a hit, and says whether that gave a new candidate.
    fn try_hit(&mut self, index: &ContigIndex, read: &[u8], seed: Seed, hit: Hit) -> bool {
        let in_read = if hit.reverse { read.len() - seed.at - SEED_LENGTH } else { seed.at };
        let is_known = |known: &Candidate| self.passes_through(&known.alignment, seed, in_read, hit);
        if self.barred == Some(hit.contig) || self.candidates.iter().any(is_known) {
            return false;
        }
        if hit.reverse && self.other_strand.is_empty() {
            self.other_strand.extend(read.iter().rev().map(|&code| (code ^ 3).min(UNKNOWN)));
        }
        let turned = if hit.reverse { &self.other_strand } else { read };
        let first = self.differences.len();
        let alignment = align(index, turned, in_read, hit, self.penalty_limit, &mut self.differences);
        // The index compares only hashes, so the seed itself may not have matched.
        let is_good = |it: &Alignment| it.score >= LEAST_SCORE.min(read.len() as i32) && holds(it, seed);
        let Some(alignment) = alignment.filter(is_good) else {
            self.differences.truncate(first);
            return false;
        };
        if alignment.aligned() == read.len() {
            self.penalty_limit = self.penalty_limit.min(alignment.penalty() + OUT_OF_REACH);
        }
        self.candidates.push(Candidate { alignment, settled: false });
        true
    }
}

fn holds(alignment: &Alignment, seed: Seed) -> bool {
    alignment.read_start <= seed.at && seed.at + SEED_LENGTH <= alignment.read_end
}

fn seeds_to_settle(alignment: &Alignment) -> usize {
    ((alignment.penalty() + UNIQUE_LEAD) as usize).div_ceil(SUBSTITUTION as usize)
}

/// Aligns a read, turned to the contig's strand, both ways from where its base `in_read` lies on the hit.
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
    let middle = differences.len();
    let right = extend(Forward(read_after), Forward(after), penalty_limit - left.penalty, differences)?;
    // An alignment that begins before a circle's origin is counted from a later turn.
    let mut position = hit.position;
    while position < left.contig {
        position += text.length;
    }
    differences[first..middle].reverse();
    for it in &mut differences[first..middle] {
        (it.at, it.in_read) = (position - it.at - it.removed, in_read - it.in_read - it.added);
    }
    for it in &mut differences[middle..] {
        (it.at, it.in_read) = (position + it.at, in_read + it.in_read);
    }
    let clipped = [read_before.len() - left.read, read_after.len() - right.read];
    let (read_start, aligned) = (clipped[usize::from(hit.reverse)], left.read + right.read);
    Some(Alignment {
        contig: hit.contig,
        reverse: hit.reverse,
        start: position - left.contig,
        end: position + right.contig,
        read_start,
        read_end: read_start + aligned,
        clipped,
        score: aligned as i32 - left.penalty - right.penalty,
        unique: false,
        by_mate: false,
        contig_length: text.length,
        circular: text.is_circular(),
        differences: [first, differences.len()],
    })
}
