//! Counts the k-mers of one shard from its super-k-mers, in hash tables that fit the cache.
//!
//! Identical super-k-mers are merged first. The distinct ones are then matched against each other (see `runs`), and
//! the count of each k-mer is the sum over the matches that include it.

use super::counts::KmerCounts;
use super::interner::{Interner, Reserved};
use super::runs::{self, KmerRun, KmerRuns, Match, NO_MATCH};
use super::spectrum::SpectrumBuilder;
use super::superkmer::{self, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START, REVERSED};
use crate::dna::{KmerShape, Word};

/// Super-k-mers with more copies than this are inserted first: they are mostly full length and free of errors.
const FEW_COPIES: u64 = 3;
/// A collision causes a mispredicted branch, which costs more than clearing a few extra slots.
const SLOTS_PER_SUPERKMER: usize = 3;
/// The worst-case memory of a k-mer: a run or a match of its own, its slots, and room to grow.
const BYTES_PER_KMER: usize = 48;
/// For each base, a mask that selects its entry among four counts.
const ONLY: [[u64; 4]; 4] = [[!0, 0, 0, 0], [0, !0, 0, 0], [0, 0, !0, 0], [0, 0, 0, !0]];

/// Super-k-mers that were seen more than once, with their count on each strand.
pub(super) type Repeated<const P: usize> = Vec<(Word<P>, [u64; 2])>;

/// A k-mer that reached the minimum count, on whichever strand it was first seen.
///
/// An edge count is the number of reads that continue with that base. A palindromic (k+1)-mer continues its k-mer
/// on both strands, so it is counted twice here.
#[derive(Clone, Copy)]
pub(super) struct KeptKmer<const N: usize> {
    pub kmer: Word<N>,
    pub counts: KmerCounts,
    /// Whether its first, and its last, k − 1 bases lie in another shard.
    pub foreign: [bool; 2],
    /// This k-mer starts with the last k − 1 bases of the one before it in the list. If false, it still may.
    pub follows: bool,
}

/// The read counts of the matches that begin, or that end, at one k-mer of a run.
#[derive(Clone, Copy, Default)]
struct Changes {
    /// By the base before their beginning or after their end: A, C, G, T, N.
    flanks: [u64; 5],
    /// By strand.
    copies: [u64; 2],
}

/// One worker's tables for counting a shard. For each shard call `begin`, `add` and `finish`.
pub(super) struct ShardCounter<const N: usize, const P: usize> {
    pub shape: KmerShape<N>,
    superkmers: Interner<P>,
    /// Each distinct super-k-mer's count on each strand. Entries past the last are zero.
    copies: Vec<[u64; 2]>,
    /// The indices of the super-k-mers, in the order in which they are inserted into `runs`.
    order: Vec<u32>,
    runs: KmerRuns<N, P>,
    /// For each k-mer of the current run, the matches that begin and that end there. All zero between runs.
    changes: Vec<[Changes; 2]>,
    pub spectrum: SpectrumBuilder,
    pub kept: Vec<KeptKmer<N>>,
}

impl<const N: usize, const P: usize> ShardCounter<N, P> {
    pub fn new(k: usize) -> Self {
        let (superkmers, copies, order, runs, spectrum, kept) = Default::default();
        let changes = vec![Default::default(); 32 * P];
        Self { shape: KmerShape::new(k), superkmers, copies, order, runs, changes, spectrum, kept }
    }

    /// Starts a new shard from super-k-mers that are already counted, and sizes the table for about `more` others.
    #[inline(always)]
    pub fn begin(&mut self, repeated: &[(Word<P>, [u64; 2])], more: usize) {
        self.copies[..self.superkmers.words().len()].fill([0; 2]);
        self.superkmers.reset(SLOTS_PER_SUPERKMER * (repeated.len() + more));
        self.kept.clear();
        let (mut known, counts) = self.reserve(repeated.len());
        repeated.iter().for_each(|&(superkmer, copies)| counts[known.intern(superkmer)] = copies);
    }

    /// Counts one occurrence of each super-k-mer, on the strand that its `REVERSED` flag gives.
    #[inline(always)]
    pub fn add(&mut self, superkmers: &[[u64; P]]) {
        let (mut known, counts) = self.reserve(superkmers.len());
        for &limbs in superkmers {
            let mut superkmer = Word(limbs);
            let strand = usize::from(superkmer::has(&superkmer, REVERSED));
            superkmer.0[P - 1] &= !REVERSED;
            counts[known.intern(superkmer)][strand] += 1;
        }
    }

    /// Reserves space for `more` super-k-mers, and returns the table to insert them in and their counts.
    #[inline(always)]
    fn reserve(&mut self, more: usize) -> (Reserved<'_, P>, &mut [[u64; 2]]) {
        let most = self.superkmers.words().len() + more;
        if self.copies.len() < most {
            self.copies.resize(most, [0; 2]);
        }
        (self.superkmers.reserve(more), &mut self.copies)
    }

    /// Replaces `repeated` with the super-k-mers seen more than once and their counts. Returns those seen once,
    /// with their `REVERSED` flag restored.
    #[inline(always)]
    pub fn split_off_repeated(&mut self, repeated: &mut Repeated<P>) -> impl Iterator<Item = Word<P>> {
        let (superkmers, mut many) = (self.superkmers.words(), 0);
        // Partition without branching: the repeated go to the front of `order`, and the singletons to the back.
        self.order.resize(superkmers.len(), 0);
        for (superkmer, [forward, reverse]) in self.copies[..superkmers.len()].iter().enumerate() {
            (self.order[many], self.order[superkmers.len() - 1 - (superkmer - many)]) =
                (superkmer as u32, superkmer as u32);
            many += usize::from(forward + reverse > 1);
        }
        let copies = &self.copies[..];
        let counted = move |&superkmer: &u32| (superkmers[superkmer as usize], copies[superkmer as usize]);
        repeated.clear();
        repeated.reserve_exact(many);
        repeated.extend(self.order[..many].iter().map(counted));
        self.order[many..].iter().map(counted).map(|(mut superkmer, [_, reverse])| {
            superkmer.0[P - 1] |= REVERSED * reverse;
            superkmer
        })
    }

    /// Estimates the memory of the distinct super-k-mers, and of the kept k-mers and their later compaction.
    pub fn bytes(&self) -> u64 {
        Self::most_bytes(self.superkmers.words().len()) + (self.kept.len() * (24 * N + 160)) as u64
    }

    /// Returns the memory that this many super-k-mers take if all are distinct.
    pub fn most_bytes(superkmers: usize) -> u64 {
        (superkmers * (8 * P + 36)) as u64
    }

    /// Frees the buffers, after a shard that made them unusually large.
    pub fn release(&mut self) {
        (self.superkmers, self.copies, self.order, self.runs, self.kept) = Default::default();
    }

    /// Counts the k-mers of the added super-k-mers. Adds those that belong to this shard to the spectrum, and puts
    /// those that reach `min_count` in `kept`.
    ///
    /// If the tables would exceed `bytes`, the k-mers are split by hash and counted in several rounds. `grown` is
    /// called with the memory in use as `kept` grows.
    #[inline(always)]
    pub fn finish(&mut self, min_count: u64, bytes: u64, mut grown: impl FnMut(u64)) {
        self.order_superkmers();
        let kmers: usize = self.superkmers.words().iter().map(superkmer::kmers).sum();
        let room = (bytes / BYTES_PER_KMER as u64).clamp(1, KmerRuns::<N, P>::MAX_KMERS as u64) as usize;
        if kmers <= room {
            return self.count_round(kmers, min_count, |_| true, &mut grown);
        }
        let rounds = kmers.div_ceil(room);
        // The high bits of a hash choose its slot, so choose the round from lower bits too.
        let round_of = |hash: u64| (hash >> 16) as usize % rounds;
        let mut sizes = vec![0; rounds];
        for superkmer in self.superkmers.words() {
            for kmer in
                (1..=superkmer::kmers(superkmer)).map(|at| superkmer.part_from(at).and(&self.shape.mask))
            {
                sizes[round_of(runs::hash(&kmer, &self.shape.reverse_complement(kmer)))] += 1;
            }
        }
        for (round, kmers) in sizes.into_iter().enumerate() {
            self.count_round(kmers, min_count, |hash| round_of(hash) == round, &mut grown);
        }
    }

    /// Fills `order` with the super-k-mers in three classes: frequent ones, rare ones at a read's end, and other
    /// rare ones. The k-mers of the second class are mostly known by then and those of the third mostly new
    /// (errors), so this order makes the branches of the insertion predictable.
    #[inline(always)]
    fn order_superkmers(&mut self) {
        let (superkmers, mut sizes) = (self.superkmers.words(), [0; 3]);
        let class = |(superkmer, copies): (&Word<P>, &[u64; 2])| {
            let is_inner = superkmer::has(superkmer, FLANK_BEFORE) & superkmer::has(superkmer, FLANK_AFTER);
            usize::from(copies[0] + copies[1] <= FEW_COPIES) << usize::from(is_inner)
        };
        let classes = superkmers.iter().zip(&self.copies).map(class);
        classes.clone().for_each(|class| sizes = [0, 1, 2].map(|it| sizes[it] + usize::from(it == class)));
        let mut next = [0, sizes[0], sizes[0] + sizes[1]];
        self.order.resize(superkmers.len(), 0);
        for (superkmer, class) in (0..).zip(classes) {
            self.order[next[class]] = superkmer;
            next[class] += 1;
        }
    }

    /// Counts the k-mers whose hash passes `is_wanted`, of which there are at most `kmers`. First groups them into
    /// runs and matches, and then counts each run. Calls `grown` with the memory in use after each.
    #[inline(always)]
    fn count_round(
        &mut self,
        kmers: usize,
        min_count: u64,
        is_wanted: impl Fn(u64) -> bool + Copy,
        grown: &mut impl FnMut(u64),
    ) {
        self.runs.reset(kmers);
        for &superkmer in &self.order {
            self.runs.insert(&self.shape, self.superkmers.words(), superkmer as usize, is_wanted);
        }
        for run in 0..self.runs.runs.len() {
            self.count(self.runs.runs[run], min_count);
            grown(self.bytes());
        }
    }

    /// Computes the strand and edge counts of each k-mer of a run, by a sweep over where its matches begin and end.
    /// Adds the k-mers that belong to this shard to the spectrum, and appends those that reach `min_count` to
    /// `kept`.
    #[inline(always)]
    fn count(&mut self, run: KmerRun, min_count: u64) {
        let (superkmer, k) = (self.superkmers.words()[run.superkmer as usize], self.shape.k);
        let (start, kmers) = (run.start as usize, run.kmers as usize);
        let is_foreign = [
            (start == 1) & superkmer::has(&superkmer, FOREIGN_START),
            (start + kmers > superkmer::kmers(&superkmer)) & superkmer::has(&superkmer, FOREIGN_END),
        ];
        let mut kmer = superkmer.part_from(start).and(&self.shape.mask);
        let last = superkmer.part_from(start + kmers - 1).and(&self.shape.mask);
        // A k-mer belongs to another shard if the first k − 1 bases of its canonical form lie there.
        let is_owned_elsewhere = [
            is_foreign[0] & !self.shape.canonical_and_flip(kmer).1,
            is_foreign[1] & self.shape.canonical_and_flip(last).1,
        ];
        let own = self.copies[run.superkmer as usize];
        // The common case for sequencing errors: no match, and too few copies to keep any k-mer.
        if run.last_match == NO_MATCH && own[0] + own[1] < min_count {
            let owned_elsewhere = usize::from(is_owned_elsewhere[0]) + usize::from(is_owned_elsewhere[1]);
            return self.spectrum.add(own[0] + own[1], (kmers - owned_elsewhere) as u64);
        }
        self.sum_matches(run, superkmer::flanks(&superkmer, start, kmers, k));
        // `passing` is the number of reads that continue from the previous k-mer, on each strand.
        let (mut passing, mut follows) = ([0; 2], false);
        for (at, changes) in self.changes[..kmers].iter_mut().enumerate() {
            let [begun, ended] = std::mem::take(changes);
            let entering = passing[0] + passing[1];
            let (forward, reverse) = (passing[0] + begun.copies[0], passing[1] + begun.copies[1]);
            passing = [forward - ended.copies[0], reverse - ended.copies[1]];
            let sides = [at == 0, at + 1 == kmers];
            let belongs = !(is_owned_elsewhere[0] & sides[0] | is_owned_elsewhere[1] & sides[1]);
            self.spectrum.add(forward + reverse, belongs.into());
            let (is_kept, next_base) = (forward + reverse >= min_count, superkmer.base(start + at + k));
            if is_kept {
                let edges = |changes: Changes, base: u8, copies: u64| {
                    std::array::from_fn(|edge| changes.flanks[edge] + (ONLY[base as usize][edge] & copies))
                };
                let before = edges(begun, superkmer.base(start + at - 1), entering);
                let after = edges(ended, next_base, passing[0] + passing[1]);
                let foreign = [is_foreign[0] & sides[0], is_foreign[1] & sides[1]];
                let counts = KmerCounts { forward, reverse, before, after };
                self.kept.push(KeptKmer { kmer, counts, foreign, follows });
                if let Some(node) = self.kept.last_mut().filter(|_| self.shape.is_palindrome(kmer)) {
                    fold_palindrome(&mut node.counts);
                }
            }
            (kmer, follows) = (self.shape.roll(kmer, kmer, next_base).0, is_kept);
        }
    }

    /// Adds the read counts of each match to a run to `changes`, at the k-mers where the match begins and ends. The
    /// run's own super-k-mer counts as a match over the whole run, with these `flanks`.
    #[inline(always)]
    fn sum_matches(&mut self, run: KmerRun, flanks: [u8; 2]) {
        let first_and_last = [0, run.kmers - 1];
        let own = Match {
            superkmer: run.superkmer,
            previous: run.last_match,
            first_and_last,
            is_reversed: false,
            flanks,
        };
        let (mut next, changes) = (Some(&own), &mut self.changes[..]);
        while let Some(matched) = next {
            let (copies, flip) = (&self.copies[matched.superkmer as usize], usize::from(matched.is_reversed));
            let (forward, reverse) = (copies[flip], copies[1 - flip]);
            for side in 0..2 {
                let changes = &mut changes[matched.first_and_last[side] as usize][side];
                changes.copies = [changes.copies[0] + forward, changes.copies[1] + reverse];
                changes.flanks[matched.flanks[side] as usize] += forward + reverse;
            }
            next = self.runs.matches.get(matched.previous as usize);
        }
    }
}

/// Merges the counts of a k-mer that is its own reverse complement. All reads count as forward, and each edge
/// before it is the same as the complementary edge after it.
#[cold]
fn fold_palindrome(counts: &mut KmerCounts) {
    let after = std::array::from_fn(|base| counts.after[base] + counts.before[3 - base]);
    *counts = KmerCounts { forward: counts.count(), reverse: 0, before: [0; 4], after };
    counts.before = counts.flipped().before;
}
