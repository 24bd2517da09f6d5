//! From the pieces of one shard to the counts of its k-mers, in tables that fit the cache.
//!
//! Equal pieces merge first. Those that are left still overlap a great deal, since reads end and err
//! anywhere. So the k-mers that a piece is the first to show are kept in its order, as a *run*. A later
//! piece looks up one k-mer, compares the bases that follow with the run's, and *covers* all that agree at once.

use super::counts::KmerCounts;
use super::interner::Interner;
use super::piece::{self, FLANK_AFTER, FLANK_BEFORE, FOREIGN_END, FOREIGN_START, REVERSED};
use super::spectrum::SpectrumTally;
use crate::dna::{KmerShape, UNKNOWN, Word, reverse_complement_limb};

/// Pieces with more copies lay down their runs first: they are mostly whole and free of errors.
const FEW_COPIES: u64 = 3;
/// What a k-mer takes beside its word, if it is a run and a cover of its own.
const BYTES_PER_KMER: usize = 64;
const NO_COVER: u32 = u32::MAX;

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

/// Consecutive k-mers of a piece, which have consecutive numbers.
#[derive(Clone, Copy)]
struct Run {
    piece: u32,
    /// The number of its first k-mer, and the base of the piece at which that begins.
    first: u32,
    start: u16,
    kmers: u16,
    /// The last of its covers.
    cover: u32,
}

/// The k-mers of a run that another piece holds too.
#[derive(Clone, Copy)]
struct Cover {
    piece: u32,
    /// The run's cover before this one.
    previous: u32,
    /// Among the run's k-mers.
    start: u16,
    end: u16,
    /// The piece runs the other way.
    is_opposite: bool,
    /// The bases that the piece has before and after these k-mers, along the run. N where the read ends.
    flanks: [u8; 2],
}

pub(super) struct Tally<const N: usize, const P: usize> {
    pub shape: KmerShape<N>,
    pieces: Interner<P>,
    /// How often each piece was read on each strand.
    copies: Vec<[u64; 2]>,
    kmers: Interner<N>,
    /// For each k-mer: twice the index of its run, plus 1 if the run has its greater strand.
    homes: Vec<u32>,
    runs: Vec<Run>,
    covers: Vec<Cover>,
    /// For each k-mer of one run, the copies of the covers that begin, and that end, there.
    changes: Vec<[[u64; 2]; 2]>,
    /// And the bases by which those come and go.
    flanks: Vec<[[u64; 5]; 2]>,
    pub spectrum: SpectrumTally,
    pub kept: Vec<Node<N>>,
}

impl<const N: usize, const P: usize> Tally<N, P> {
    pub fn new(k: usize) -> Self {
        let (pieces, copies, kmers, homes, runs, covers, changes, flanks, spectrum, kept) =
            Default::default();
        Self {
            shape: KmerShape::new(k),
            pieces,
            copies,
            kmers,
            homes,
            runs,
            covers,
            changes,
            flanks,
            spectrum,
            kept,
        }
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
        let kmers: usize = self.pieces.words.iter().map(piece::kmers).sum();
        let rounds = ((kmers * (8 * N + BYTES_PER_KMER)) as u64).div_ceil(bytes).next_power_of_two();
        for round in 0..rounds {
            self.kmers.reset(kmers);
            self.homes.clear();
            self.runs.clear();
            self.covers.clear();
            for is_common in [true, false] {
                for piece in 0..self.copies.len() {
                    if (self.copies[piece][0] + self.copies[piece][1] > FEW_COPIES) == is_common {
                        self.lay(piece, |kmer| kmer.hash() >> 24 & (rounds - 1) == round);
                    }
                }
            }
            for run in 0..self.runs.len() {
                self.count(self.runs[run], min_count);
            }
        }
    }

    /// Makes runs of a piece's new k-mers, and covers of the others.
    #[inline(always)]
    fn lay(&mut self, index: usize, is_wanted: impl Fn(&Word<N>) -> bool) {
        let (piece, k) = (self.pieces.words[index], self.shape.k);
        let (mut at, end) = (1, 1 + piece::kmers(&piece));
        while at < end {
            let mut forward = piece.part_from(at).and(&self.shape.mask);
            let mut reverse = self.shape.reverse_complement(forward);
            let (start, first, home) = (at, self.homes.len(), 2 * self.runs.len() as u32);
            // A k-mer that is known already, and whether the piece has its greater strand.
            let (mut known, mut skipped) = (None, 0);
            while at < end {
                let flip = reverse < forward;
                let kmer = Word::select(flip, reverse, forward);
                if !is_wanted(&kmer) {
                    skipped = 1;
                    break;
                }
                if let (number, false) = self.kmers.intern(kmer) {
                    known = Some((number, flip));
                    break;
                }
                self.homes.push(home | u32::from(flip));
                (forward, reverse) = self.shape.roll(forward, reverse, piece.base(at + k));
                at += 1;
            }
            if at > start {
                let (start, kmers) = (start as u16, (at - start) as u16);
                self.runs.push(Run {
                    piece: index as u32,
                    first: first as u32,
                    start,
                    kmers,
                    cover: NO_COVER,
                });
            }
            at += match known {
                Some((number, flip)) => self.cover(index, at, number, flip),
                None => skipped,
            };
        }
    }

    /// Covers the k-mer `number`, which a piece has at `at`, and as many more of its run as the piece goes on
    /// with. Returns how many that is.
    #[inline(always)]
    fn cover(&mut self, index: usize, at: usize, number: usize, flip: bool) -> usize {
        let (home, k) = (self.homes[number] as usize, self.shape.k);
        let (run, is_opposite) = (&mut self.runs[home / 2], (home & 1 == 1) != flip);
        let (piece, founder) = (&self.pieces.words[index], &self.pieces.words[run.piece as usize]);
        let offset = number - run.first as usize;
        let there = run.start as usize + offset;
        let (ahead, room) = match is_opposite {
            false => (founder.limb_from(there + k), run.kmers as usize - offset),
            true => (reverse_complement_limb(founder.limb_before(there)), offset + 1),
        };
        let agreeing = (ahead ^ piece.limb_from(at + k)).trailing_zeros() as usize / 2;
        let kmers = (agreeing + 1).min(room).min(piece::kmers(piece) + 1 - at);
        let [before, after] = flanks(piece, at, kmers, k);
        let (start, flanks) = match is_opposite {
            false => (offset, [before, after]),
            true => (offset + 1 - kmers, [after, before].map(crate::dna::complement)),
        };
        let previous = std::mem::replace(&mut run.cover, self.covers.len() as u32);
        let (start, end) = (start as u16, (start + kmers) as u16);
        self.covers.push(Cover { piece: index as u32, previous, start, end, is_opposite, flanks });
        kmers
    }

    /// Adds a run's k-mers to the spectrum, and keeps those that are common enough.
    #[inline(always)]
    fn count(&mut self, run: Run, min_count: u64) {
        let (piece, k) = (self.pieces.words[run.piece as usize], self.shape.k);
        let (first, start, kmers) = (run.first as usize, run.start as usize, run.kmers as usize);
        let is_foreign = [
            (start == 1) & piece::has(&piece, FOREIGN_START),
            (start + kmers > piece::kmers(&piece)) & piece::has(&piece, FOREIGN_END),
        ];
        let own = self.copies[run.piece as usize];
        if run.cover == NO_COVER && own[0] + own[1] < min_count {
            // A k-mer belongs elsewhere if the start of its lesser strand is foreign.
            let flips = [first, first + kmers - 1].map(|number| self.homes[number] & 1 == 1);
            let strangers = usize::from(is_foreign[0] & !flips[0]) + usize::from(is_foreign[1] & flips[1]);
            return self.spectrum.add(own[0] + own[1], (kmers - strangers) as u64);
        }
        self.gather(run, flanks(&piece, start, kmers, k));
        // The copies that come from the k-mer before, on each strand.
        let mut passing = [0; 2];
        for (at, (&[begun, ended], flanks)) in self.changes.iter().zip(&self.flanks).enumerate() {
            let (entering, [forward, reverse]) =
                (passing[0] + passing[1], [passing[0] + begun[0], passing[1] + begun[1]]);
            passing = [forward - ended[0], reverse - ended[1]];
            let flip = self.homes[first + at] & 1 == 1;
            let sides = [is_foreign[0] & (at == 0), is_foreign[1] & (at + 1 == kmers)];
            let foreign = [sides[usize::from(flip)], sides[usize::from(!flip)]];
            self.spectrum.add(forward + reverse, u64::from(!foreign[0]));
            if forward + reverse < min_count {
                continue;
            }
            // On the other strand, edge i of these eight is i ^ 7.
            let mut edges = [0; 8];
            let mirror = 7 * usize::from(flip);
            (0..8).for_each(|edge| edges[edge ^ mirror] = flanks[edge / 4][edge % 4]);
            edges[piece.base(start + at - 1) as usize ^ mirror] += entering;
            edges[(4 + piece.base(start + at + k) as usize) ^ mirror] += passing[0] + passing[1];
            let [before, after] = bytemuck::cast(edges);
            let strands = [forward, reverse];
            let (forward, reverse) = (strands[usize::from(flip)], strands[usize::from(!flip)]);
            let (kmer, mut counts) =
                (self.kmers.words[first + at], KmerCounts { forward, reverse, before, after });
            if self.shape.is_palindrome(kmer) {
                // Its strands are one, and so are its sides.
                let after = std::array::from_fn(|base| counts.after[base] + counts.before[3 - base]);
                counts = KmerCounts { forward: forward + reverse, reverse: 0, before: [0; 4], after };
                counts.before = counts.flipped().before;
            }
            self.kept.push(Node { kmer, counts, foreign });
        }
    }

    /// Fills `changes` and `flanks` from a run's covers, of which its own piece is the first.
    #[inline(always)]
    fn gather(&mut self, run: Run, flanks: [u8; 2]) {
        self.changes.clear();
        self.changes.resize(run.kmers as usize, [[0; 2]; 2]);
        self.flanks.clear();
        self.flanks.resize(run.kmers as usize, [[0; 5]; 2]);
        let own = Cover {
            piece: run.piece,
            previous: run.cover,
            start: 0,
            end: run.kmers,
            is_opposite: false,
            flanks,
        };
        let mut next = Some(&own);
        while let Some(cover) = next {
            let (copies, flip) = (self.copies[cover.piece as usize], usize::from(cover.is_opposite));
            for (side, at) in [cover.start as usize, cover.end as usize - 1].into_iter().enumerate() {
                self.changes[at][side][flip] += copies[0];
                self.changes[at][side][1 - flip] += copies[1];
                self.flanks[at][side][cover.flanks[side] as usize] += copies[0] + copies[1];
            }
            next = self.covers.get(cover.previous as usize);
        }
    }
}

/// The bases before and after some k-mers of a piece, or N where the read has none.
#[inline(always)]
fn flanks<const P: usize>(piece: &Word<P>, start: usize, kmers: usize, k: usize) -> [u8; 2] {
    let has_before = (start > 1) | piece::has(piece, FLANK_BEFORE);
    let has_after = (start + kmers <= piece::kmers(piece)) | piece::has(piece, FLANK_AFTER);
    let or_unknown = |is_there, base| std::hint::select_unpredictable(is_there, base, UNKNOWN);
    [or_unknown(has_before, piece.base(start - 1)), or_unknown(has_after, piece.base(start + kmers + k - 1))]
}
