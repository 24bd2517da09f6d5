//! From the pieces of one shard to the counts of its k-mers, in tables that fit the cache.
//!
//! Equal pieces merge first. The others are laid on each other, and each run is counted from its covers.

use super::counts::KmerCounts;
use super::interner::{Interner, Room};
use super::piece::{self, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START, REVERSED};
use super::runs::{self, Cover, NO_COVER, Run, Runs};
use super::spectrum::SpectrumTally;
use crate::dna::{KmerShape, Word};

/// Pieces with more copies lay down their runs first: they are mostly whole and free of errors.
const FEW_COPIES: u64 = 3;
/// A collision is a branch that cannot be predicted, and costs more than clearing a few slots.
const SLOTS_PER_PIECE: usize = 3;
/// What a k-mer takes if it is a run or a cover of its own, with its slots and the room to grow.
const BYTES_PER_KMER: usize = 48;
/// For each base, a mask over its place among four counts.
const ONLY: [[u64; 4]; 4] = [[!0, 0, 0, 0], [0, !0, 0, 0], [0, 0, !0, 0], [0, 0, 0, !0]];

/// Pieces, with how often each was read on each strand.
pub(super) type Repeated<const P: usize> = Vec<(Word<P>, [u64; 2])>;

/// A k-mer that is kept, on whichever strand its run has.
///
/// Its edge counts are reads that go on that way. A palindromic (k+1)-mer leaves its k-mer once on
/// each strand, so it counts twice here.
#[derive(Clone, Copy)]
pub(super) struct Node<const N: usize> {
    pub kmer: Word<N>,
    pub counts: KmerCounts,
    /// Whether its first, and its last, k − 1 bases lie in another shard.
    pub foreign: [bool; 2],
    /// It begins with the last k − 1 bases of the node before it. Others may too.
    pub follows: bool,
}

/// The covers that begin, or that end, at one k-mer of a run.
#[derive(Clone, Copy, Default)]
struct Changes {
    /// By the base that they come from or go to, with N last.
    flanks: [u64; 5],
    /// By strand.
    copies: [u64; 2],
}

pub(super) struct Tally<const N: usize, const P: usize> {
    pub shape: KmerShape<N>,
    pieces: Interner<P>,
    /// How often each piece was read on each strand. Past the last piece, zeros.
    copies: Vec<[u64; 2]>,
    /// The pieces in the order in which they are laid.
    order: Vec<u32>,
    runs: Runs<N, P>,
    /// For each k-mer of one run. Between runs, zeros.
    changes: Vec<[Changes; 2]>,
    pub spectrum: SpectrumTally,
    pub kept: Vec<Node<N>>,
}

impl<const N: usize, const P: usize> Tally<N, P> {
    pub fn new(k: usize) -> Self {
        let (pieces, copies, order, runs, spectrum, kept) = Default::default();
        let changes = vec![Default::default(); 32 * P];
        Self { shape: KmerShape::new(k), pieces, copies, order, runs, changes, spectrum, kept }
    }

    /// Begins a shard that has these pieces, and about so many more to come.
    #[inline(always)]
    pub fn begin(&mut self, repeated: &[(Word<P>, [u64; 2])], more: usize) {
        self.copies[..self.pieces.words().len()].fill([0; 2]);
        self.pieces.reset(SLOTS_PER_PIECE * (repeated.len() + more));
        self.kept.clear();
        let (mut known, counts) = self.room_for(repeated.len());
        repeated.iter().for_each(|&(piece, copies)| counts[known.intern(piece)] = copies);
    }

    #[inline(always)]
    pub fn add(&mut self, pieces: &[[u64; P]]) {
        let (mut known, counts) = self.room_for(pieces.len());
        for &limbs in pieces {
            let mut piece = Word(limbs);
            let strand = usize::from(piece::has(&piece, REVERSED));
            piece.0[P - 1] &= !REVERSED;
            counts[known.intern(piece)][strand] += 1;
        }
    }

    #[inline(always)]
    fn room_for(&mut self, more: usize) -> (Room<'_, P>, &mut [[u64; 2]]) {
        let most = self.pieces.words().len() + more;
        if self.copies.len() < most {
            self.copies.resize(most, [0; 2]);
        }
        (self.pieces.room_for(more), &mut self.copies)
    }

    /// Returns the pieces so far that were read once, as they came, and puts the others in `repeated`.
    #[inline(always)]
    pub fn sort_out(&mut self, repeated: &mut Repeated<P>) -> impl Iterator<Item = Word<P>> {
        let (pieces, mut many) = (self.pieces.words(), 0);
        // The repeated go to the front and the others to the back, without a branch.
        self.order.resize(pieces.len(), 0);
        for (piece, [forward, reverse]) in self.copies[..pieces.len()].iter().enumerate() {
            (self.order[many], self.order[pieces.len() - 1 - (piece - many)]) = (piece as u32, piece as u32);
            many += usize::from(forward + reverse > 1);
        }
        let copies = &self.copies[..];
        let counted = move |&piece: &u32| (pieces[piece as usize], copies[piece as usize]);
        repeated.clear();
        repeated.reserve_exact(many);
        repeated.extend(self.order[..many].iter().map(counted));
        self.order[many..].iter().map(counted).map(|(mut piece, [_, reverse])| {
            piece.0[P - 1] |= REVERSED * reverse;
            piece
        })
    }

    /// The memory that the distinct pieces take, and the kept k-mers with what is made of them.
    pub fn bytes(&self) -> u64 {
        Self::most_bytes(self.pieces.words().len()) + (self.kept.len() * (24 * N + 160)) as u64
    }

    /// What so many pieces take, if all differ.
    pub fn most_bytes(pieces: usize) -> u64 {
        (pieces * (8 * P + 36)) as u64
    }

    /// Gives back the memory of the last shard.
    pub fn release(&mut self) {
        (self.pieces, self.copies, self.order, self.runs, self.kept) = Default::default();
    }

    /// Counts the k-mers, adds those that belong here to the spectrum, and fills `kept`.
    /// A crowded shard is counted in rounds, by the hash of its k-mers, so that each fits in `bytes`.
    /// `grown` is told of its [`bytes`](Self::bytes) as the k-mers are kept.
    #[inline(always)]
    pub fn finish(&mut self, min_count: u64, bytes: u64, mut grown: impl FnMut(u64)) {
        self.order_pieces();
        let kmers: usize = self.pieces.words().iter().map(piece::kmers).sum();
        let room = (bytes / BYTES_PER_KMER as u64).clamp(1, Runs::<N, P>::MAX_KMERS as u64) as usize;
        if kmers <= room {
            return self.count_round(kmers, min_count, |_| true, &mut grown);
        }
        let rounds = kmers.div_ceil(room);
        // The high bits of a hash choose its slot, so the round must not follow from them alone.
        let round_of = |hash: u64| (hash >> 16) as usize % rounds;
        let mut sizes = vec![0; rounds];
        for piece in self.pieces.words() {
            for kmer in (1..=piece::kmers(piece)).map(|at| piece.part_from(at).and(&self.shape.mask)) {
                sizes[round_of(runs::hash(&kmer, &self.shape.reverse_complement(kmer)))] += 1;
            }
        }
        for (round, kmers) in sizes.into_iter().enumerate() {
            self.count_round(kmers, min_count, |hash| round_of(hash) == round, &mut grown);
        }
    }

    /// Sorts the pieces into their classes, without a branch. Rare pieces that end a read are mostly known and
    /// the others mostly new, so in this order the processor can guess which a piece is.
    #[inline(always)]
    fn order_pieces(&mut self) {
        let (pieces, mut sizes) = (self.pieces.words(), [0; 3]);
        let class = |(piece, copies): (&Word<P>, &[u64; 2])| {
            let is_inner = piece::has(piece, FLANK_BEFORE) & piece::has(piece, FLANK_AFTER);
            usize::from(copies[0] + copies[1] <= FEW_COPIES) << usize::from(is_inner)
        };
        let classes = pieces.iter().zip(&self.copies).map(class);
        classes.clone().for_each(|class| sizes = [0, 1, 2].map(|it| sizes[it] + usize::from(it == class)));
        let mut next = [0, sizes[0], sizes[0] + sizes[1]];
        self.order.resize(pieces.len(), 0);
        for (piece, class) in (0..).zip(classes) {
            self.order[next[class]] = piece;
            next[class] += 1;
        }
    }

    #[inline(always)]
    fn count_round(
        &mut self,
        kmers: usize,
        min_count: u64,
        is_wanted: impl Fn(u64) -> bool + Copy,
        grown: &mut impl FnMut(u64),
    ) {
        self.runs.reset(kmers);
        for &piece in &self.order {
            self.runs.lay(&self.shape, self.pieces.words(), piece as usize, is_wanted);
        }
        for run in 0..self.runs.runs.len() {
            self.count(self.runs.runs[run], min_count);
            grown(self.bytes());
        }
    }

    /// Adds a run's k-mers to the spectrum, and keeps those that are common enough.
    #[inline(always)]
    fn count(&mut self, run: Run, min_count: u64) {
        let (piece, k) = (self.pieces.words()[run.piece as usize], self.shape.k);
        let (start, kmers) = (run.start as usize, run.kmers as usize);
        let is_foreign = [
            (start == 1) & piece::has(&piece, FOREIGN_START),
            (start + kmers > piece::kmers(&piece)) & piece::has(&piece, FOREIGN_END),
        ];
        let mut kmer = piece.part_from(start).and(&self.shape.mask);
        let last = piece.part_from(start + kmers - 1).and(&self.shape.mask);
        // A k-mer belongs elsewhere if the start of its lesser strand is foreign.
        let is_stranger = [
            is_foreign[0] & !self.shape.lesser_strand_and_flip(kmer).1,
            is_foreign[1] & self.shape.lesser_strand_and_flip(last).1,
        ];
        let own = self.copies[run.piece as usize];
        if run.cover == NO_COVER && own[0] + own[1] < min_count {
            let strangers = usize::from(is_stranger[0]) + usize::from(is_stranger[1]);
            return self.spectrum.add(own[0] + own[1], (kmers - strangers) as u64);
        }
        self.gather(run, piece::flanks(&piece, start, kmers, k));
        // The copies that come from the k-mer before, on each strand.
        let (mut passing, mut follows) = ([0; 2], false);
        for (at, changes) in self.changes[..kmers].iter_mut().enumerate() {
            let [begun, ended] = std::mem::take(changes);
            let entering = passing[0] + passing[1];
            let (forward, reverse) = (passing[0] + begun.copies[0], passing[1] + begun.copies[1]);
            passing = [forward - ended.copies[0], reverse - ended.copies[1]];
            let sides = [at == 0, at + 1 == kmers];
            let belongs = !(is_stranger[0] & sides[0] | is_stranger[1] & sides[1]);
            self.spectrum.add(forward + reverse, belongs.into());
            let (is_kept, next_base) = (forward + reverse >= min_count, piece.base(start + at + k));
            if is_kept {
                let edges = |changes: Changes, base: u8, copies: u64| {
                    std::array::from_fn(|edge| changes.flanks[edge] + (ONLY[base as usize][edge] & copies))
                };
                let before = edges(begun, piece.base(start + at - 1), entering);
                let after = edges(ended, next_base, passing[0] + passing[1]);
                let foreign = [is_foreign[0] & sides[0], is_foreign[1] & sides[1]];
                let counts = KmerCounts { forward, reverse, before, after };
                self.kept.push(Node { kmer, counts, foreign, follows });
                if let Some(node) = self.kept.last_mut().filter(|_| self.shape.is_palindrome(kmer)) {
                    fold_palindrome(&mut node.counts);
                }
            }
            (kmer, follows) = (self.shape.roll(kmer, kmer, next_base).0, is_kept);
        }
    }

    /// Fills `changes` from a run's covers, of which its own piece is the first.
    #[inline(always)]
    fn gather(&mut self, run: Run, flanks: [u8; 2]) {
        let span = [0, run.kmers - 1];
        let own = Cover { piece: run.piece, previous: run.cover, span, is_opposite: false, flanks };
        let (mut next, changes) = (Some(&own), &mut self.changes[..]);
        while let Some(cover) = next {
            let (copies, flip) = (&self.copies[cover.piece as usize], usize::from(cover.is_opposite));
            let (forward, reverse) = (copies[flip], copies[1 - flip]);
            for side in 0..2 {
                let changes = &mut changes[cover.span[side] as usize][side];
                changes.copies = [changes.copies[0] + forward, changes.copies[1] + reverse];
                changes.flanks[cover.flanks[side] as usize] += forward + reverse;
            }
            next = self.runs.covers.get(cover.previous as usize);
        }
    }
}

/// A palindrome's strands are one, and so are its sides.
#[cold]
fn fold_palindrome(counts: &mut KmerCounts) {
    let after = std::array::from_fn(|base| counts.after[base] + counts.before[3 - base]);
    *counts = KmerCounts { forward: counts.count(), reverse: 0, before: [0; 4], after };
    counts.before = counts.flipped().before;
}
