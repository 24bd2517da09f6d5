//! From the pieces of one shard to the counts of its k-mers, in tables that fit the cache.

use std::ops::AddAssign;

use super::counts::KmerCounts;
use super::interner::Interner;
use super::piece::{self, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START, REVERSED};
use super::spectrum::SpectrumTally;
use crate::dna::{KmerShape, Word};

/// A k-mer that is kept, on its lesser strand.
///
/// Its edge counts are reads that go on that way. A palindromic (k+1)-mer leaves its k-mer once on
/// each strand, so it counts twice here.
#[derive(Clone, Copy)]
pub(super) struct Node<const N: usize> {
    pub kmer: Word<N>,
    pub counts: KmerCounts,
    /// Whether its first, and its last, k − 1 bases lie in another shard.
    pub foreign: [bool; 2],
}

/// Counts take half the cache where the whole shard cannot overflow 32 bits.
trait Counter: Copy + Default + AddAssign + Into<u64> {
    fn narrow(count: u64) -> Self;
}

impl Counter for u32 {
    fn narrow(count: u64) -> Self {
        count as u32
    }
}

impl Counter for u64 {
    fn narrow(count: u64) -> Self {
        count
    }
}

/// Bases before (0 to 3), bases after (4 to 7), then the strands. On the other strand, edge i is i ^ 7.
type Counters<C> = [C; 10];
const STRANDS: usize = 8;

pub(super) struct Tally<const N: usize, const P: usize> {
    pub shape: KmerShape<N>,
    pieces: Interner<P>,
    /// How often each piece was read on each strand.
    copies: Vec<[u64; 2]>,
    kmers: Interner<N>,
    /// Bit 0: the start is foreign. Bit 1: the end.
    foreign: Vec<u8>,
    counters: Vec<Counters<u32>>,
    pub spectrum: SpectrumTally,
    pub kept: Vec<Node<N>>,
}

impl<const N: usize, const P: usize> Tally<N, P> {
    pub fn new(k: usize) -> Self {
        let (pieces, copies, kmers, foreign, counters, spectrum, kept) = Default::default();
        Self { shape: KmerShape::new(k), pieces, copies, kmers, foreign, counters, spectrum, kept }
    }

    pub fn begin(&mut self, pieces: usize) {
        self.pieces.reset(pieces);
        self.copies.clear();
        self.kept.clear();
    }

    #[inline(always)]
    pub fn add(&mut self, pieces: &[[u64; P]], copies: u64) {
        for &limbs in pieces {
            let mut piece = Word(limbs);
            let strand = usize::from(piece::has(&piece, REVERSED));
            piece.0[P - 1] &= !REVERSED;
            let (index, is_new) = self.pieces.intern(piece);
            if is_new {
                self.copies.push([0; 2]);
            }
            self.copies[index][strand] += copies;
        }
    }

    /// The memory that the distinct pieces take, and the kept k-mers with what is made of them.
    pub fn bytes(&self) -> u64 {
        (self.pieces.words.len() * (8 * P + 32) + self.kept.len() * (24 * N + 160)) as u64
    }

    /// Counts the k-mers, adds those that belong here to the spectrum, and fills `kept`.
    /// A crowded shard is counted in rounds, by the hash of its k-mers, so that each fits in `bytes`.
    #[inline(always)]
    pub fn finish(&mut self, min_count: u64, bytes: u64) {
        let pieces = || self.pieces.words.iter().map(piece::kmers).zip(&self.copies);
        let occurrences: u64 = pieces().map(|(kmers, copies)| kmers as u64 * (copies[0] + copies[1])).sum();
        let kmers: usize = pieces().map(|(kmers, _)| kmers).sum();
        let rounds = ((kmers * (8 * N + 64)) as u64).div_ceil(bytes).next_power_of_two();
        for round in 0..rounds {
            self.kmers.reset(kmers);
            let is_wanted = |kmer: &Word<N>| kmer.hash() >> 24 & (rounds - 1) == round;
            if occurrences <= u32::MAX.into() {
                let mut counters = std::mem::take(&mut self.counters);
                self.expand(&mut counters, is_wanted);
                self.keep(&counters, min_count);
                self.counters = counters;
            } else {
                let mut counters = Vec::<Counters<u64>>::new();
                self.expand(&mut counters, is_wanted);
                self.keep(&counters, min_count);
            }
        }
    }

    #[inline(always)]
    fn expand<C: Counter>(&mut self, counters: &mut Vec<Counters<C>>, is_wanted: impl Fn(&Word<N>) -> bool) {
        counters.clear();
        self.foreign.clear();
        let (shape, k) = (&self.shape, self.shape.k);
        for (piece, &[forward_copies, reverse_copies]) in self.pieces.words.iter().zip(&self.copies) {
            let (kmers, copies) = (piece::kmers(piece), forward_copies + reverse_copies);
            let mut forward = piece.drop_first().truncate().and(&shape.mask);
            let mut reverse = shape.reverse_complement(forward);
            let mut before = (piece.base(0), copies * u64::from(piece::has(piece, FLANK_BEFORE)));
            let mut foreign_start = piece::has(piece, FOREIGN_START);
            let last_copies = copies * u64::from(piece::has(piece, FLANK_AFTER));
            for at in 1..kmers + 1 {
                let after = (piece.base(at + k), if at == kmers { last_copies } else { copies });
                let flip = reverse < forward;
                let kmer = Word::select(flip, reverse, forward);
                if is_wanted(&kmer) {
                    let (index, is_new) = self.kmers.intern(kmer);
                    let flip = usize::from(flip);
                    if is_new {
                        let foreign_end = at == kmers && piece::has(piece, FOREIGN_END);
                        self.foreign
                            .push(u8::from(foreign_start) << flip | u8::from(foreign_end) << (1 - flip));
                        counters.push([C::default(); 10]);
                    }
                    let counters = &mut counters[index];
                    counters[STRANDS + flip] += C::narrow(forward_copies);
                    counters[STRANDS + 1 - flip] += C::narrow(reverse_copies);
                    counters[before.0 as usize ^ (7 * flip)] += C::narrow(before.1);
                    counters[(4 + after.0 as usize) ^ (7 * flip)] += C::narrow(after.1);
                }
                (before, foreign_start) = ((forward.base(0), copies), false);
                (forward, reverse) = shape.roll(forward, reverse, after.0);
            }
        }
    }

    #[inline(always)]
    fn keep<C: Counter>(&mut self, counters: &[Counters<C>], min_count: u64) {
        for ((&kmer, counters), &foreign) in self.kmers.words.iter().zip(counters).zip(&self.foreign) {
            let (forward, reverse) = (counters[STRANDS].into(), counters[STRANDS + 1].into());
            self.spectrum.add(forward + reverse, u64::from(foreign & 1 == 0));
            if forward + reverse < min_count {
                continue;
            }
            let edges = |first: usize| std::array::from_fn(|base| counters[first + base].into());
            let mut counts = KmerCounts { forward, reverse, before: edges(0), after: edges(4) };
            if self.shape.is_palindrome(kmer) {
                // Its strands are one, and so are its sides.
                let after = std::array::from_fn(|base| counts.after[base] + counts.before[3 - base]);
                counts = KmerCounts { forward: forward + reverse, reverse: 0, before: [0; 4], after };
                counts.before = counts.flipped().before;
            }
            self.kept.push(Node { kmer, counts, foreign: [foreign & 1 != 0, foreign & 2 != 0] });
        }
    }
}
