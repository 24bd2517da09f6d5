//! Aligns a short read to a contig outward from a seed.
//!
//! Matching bases are passed a word at a time. At a mismatch, the next 64 bases are compared on each
//! diagonal within reach, and the alignment takes the substitution or the gap after which it gains most.
//! It ends where nothing gains.

use super::alignment::{SUBSTITUTION, move_penalty as penalty};
use crate::dna::{Kernel, UNKNOWN, bit_planes};
use crate::mapping::base_view::{BaseView, common_prefix, differing_bases};
use crate::mapping::wavefront::Difference;

/// The penalty for an N on either side.
const UNKNOWN_BASE: i32 = 1;
/// For reaching the end of the read or the contig, so that an error in the last bases is not a clip.
const END_BONUS: i32 = 5;
/// A longer gap could not be made up for within the window. It splits the read.
const MAX_GAP: usize = 32;
/// The bits of a word.
const WINDOW: usize = 64;
/// A mismatch with so many matches after it is a substitution, with no look at other diagonals.
const CLEAR_RUN: usize = 16;
/// So is one in a stretch where no more than one base in so many differs.
const SPARSE: usize = 10;
/// A gap is looked for at this mismatch and the next two, since substitutions may come before it.
const GAP_POSITIONS: usize = 3;

#[derive(Clone, Copy, Default)]
pub(super) struct Extension {
    /// The bases aligned, of each.
    pub read: usize,
    pub contig: usize,
    pub penalty: i32,
}

/// The bases that a difference takes of the contig, and of the read.
type Move = (usize, usize);
const SUBSTITUTE: Move = (1, 1);

/// Appends the differences, with their positions counted along the rays. Gives up at a penalty over `limit`.
#[inline]
pub(super) fn extend<R: BaseView>(
    read: R,
    contig: R,
    limit: i32,
    differences: &mut Vec<Difference>,
) -> Option<Extension> {
    let mut done = Extension::default();
    loop {
        let matches = common_prefix(read.skip(done.read), contig.skip(done.contig));
        (done.read, done.contig) = (done.read + matches, done.contig + matches);
        let (read, contig) = (read.skip(done.read), contig.skip(done.contig));
        if read.len().min(contig.len()) == 0 {
            return Some(done);
        }
        let is_known = read.base(0).max(contig.base(0)) < UNKNOWN;
        if is_known && done.penalty + SUBSTITUTION > limit {
            return None;
        }
        let Some((removed, added)) = next_move(read, contig) else { return Some(done) };
        differences.push(Difference { at: done.contig, removed, added, in_read: done.read });
        done.penalty += if removed == added && !is_known { UNKNOWN_BASE } else { penalty((removed, added)) };
        if done.penalty > limit {
            return None;
        }
        (done.read, done.contig) = (done.read + added, done.contig + removed);
    }
}

/// Chooses between a substitution and a gap at a mismatch in the first base, by the score that the next 64 bases
/// then gain. `None` if nothing gains, so that the alignment ends.
fn next_move<R: BaseView>(read: R, contig: R) -> Option<Move> {
    let left = read.len().min(contig.len()) - 1;
    if common_prefix(read.skip(1), contig.skip(1)) >= CLEAR_RUN.min(left) {
        return Some(SUBSTITUTE);
    }
    let compared = (left + 1).min(WINDOW);
    if SPARSE * differing_bases(read, contig, compared) <= compared {
        return Some(SUBSTITUTE);
    }
    let window = Window::new(read, contig);
    let straight = window.diagonal((0, 0));
    let mut best = (straight.gain(0), SUBSTITUTE);
    for gap in window.promising_gaps() {
        let shifted = window.diagonal(gap);
        if !shifted.has_eight_matches() {
            continue;
        }
        for (substitutions, at) in straight.mismatches().take(GAP_POSITIONS).enumerate() {
            let before = (at + gap.1) as i32 - SUBSTITUTION * substitutions as i32 - penalty(gap);
            if at < shifted.length && before + shifted.gain(at) > best.0 {
                best = (before + shifted.gain(at), if at == 0 { gap } else { SUBSTITUTE });
            }
        }
    }
    (best.0 > 0).then_some(best.1)
}

/// The next bases of the read and of the contig, with room to shift them onto every diagonal.
struct Window {
    read: Planes,
    contig: Planes,
    /// What is left of each, in the window and beyond.
    read_left: usize,
    contig_left: usize,
}

/// For each of the three bits of a code, that bit of each base.
type Planes = [u128; 3];

/// The window compared after a gap.
struct Diagonal {
    /// A bit for each pair of bases.
    mismatches: u64,
    length: usize,
    reaches_end: bool,
}

impl Window {
    fn new<R: BaseView>(read: R, contig: R) -> Self {
        Self { read: planes(read), contig: planes(contig), read_left: read.len(), contig_left: contig.len() }
    }

    /// From the shortest on, the gaps after which eight bases in a row may match. It ignores N and the
    /// contig's end, so that the compiler can vectorise the loop.
    #[inline]
    fn promising_gaps(&self) -> impl Iterator<Item = Move> + use<> {
        let halves = |planes: Planes| [0, 1].map(|bit| [planes[bit] as u64, (planes[bit] >> 64) as u64]);
        let (read, contig) = (halves(self.read), halves(self.contig));
        let in_read = low_bits(self.read_left.min(WINDOW));
        // Bit 2n stands for a deletion of n + 1 bases, and the next for such an insertion.
        let gaps = Kernel::detect().run(
            #[inline(always)]
            || {
                let mut gaps = 0;
                for length in 1..MAX_GAP as u64 + 1 {
                    let shifted = |[low, high]: [u64; 2]| low >> length | high << (64 - length);
                    let has_run = |still: [[u64; 2]; 2], moved: [[u64; 2]; 2], usable: u64| {
                        let differing = (still[0][0] ^ shifted(moved[0])) | (still[1][0] ^ shifted(moved[1]));
                        u64::from(has_eight_in_a_row(!differing & usable))
                    };
                    let both = has_run(read, contig, in_read) | has_run(contig, read, in_read >> length) << 1;
                    gaps |= both << (2 * (length - 1));
                }
                gaps
            },
        );
        set_bits(gaps).map(|bit| if bit % 2 == 0 { (bit / 2 + 1, 0) } else { (0, bit / 2 + 1) })
    }

    #[inline]
    fn diagonal(&self, (removed, added): Move) -> Diagonal {
        let differing = |plane: usize| ((self.read[plane] >> added) ^ (self.contig[plane] >> removed)) as u64;
        let mismatches = differing(0) | differing(1) | differing(2);
        let left = self.read_left.saturating_sub(added).min(self.contig_left.saturating_sub(removed));
        let length = left.min(WINDOW - added);
        Diagonal { mismatches: mismatches & low_bits(length), length, reaches_end: length == left }
    }
}

fn planes(base_view: impl BaseView) -> Planes {
    let mut words = [[0; 8]; (WINDOW + MAX_GAP) / 8];
    for (at, word) in (0..base_view.len()).step_by(8).zip(&mut words) {
        let last_bases =
            || (at..base_view.len()).rev().fold(0, |word, at| word << 8 | u64::from(base_view.base(at)));
        *word = base_view.word(at).unwrap_or_else(last_bases).to_le_bytes();
    }
    bit_planes(words.as_flattened())
}

impl Diagonal {
    fn mismatches(&self) -> impl Iterator<Item = usize> + use<> {
        set_bits(self.mismatches)
    }

    /// Whether eight bases in a row match, which few diagonals do by chance.
    fn has_eight_matches(&self) -> bool {
        has_eight_in_a_row(!self.mismatches & low_bits(self.length))
    }

    /// The best score of an alignment without gaps that begins at `from`.
    fn gain(&self, from: usize) -> i32 {
        let (mut best, mut lost) = (0, from as i32);
        for at in self.mismatches().filter(|&at| at >= from) {
            best = best.max(at as i32 - lost);
            lost += SUBSTITUTION;
        }
        best.max(self.length as i32 - lost + if self.reaches_end { END_BONUS } else { 0 })
    }
}

fn set_bits(bits: u64) -> impl Iterator<Item = usize> {
    let rest = std::iter::successors(Some(bits), |bits| Some(bits & bits.wrapping_sub(1)));
    rest.take_while(|&bits| bits != 0).map(|bits| bits.trailing_zeros() as usize)
}

#[inline(always)]
fn has_eight_in_a_row(bits: u64) -> bool {
    [1, 2, 4].iter().fold(bits, |runs, shift| runs & runs >> shift) != 0
}

fn low_bits(count: usize) -> u64 {
    u64::MAX.checked_shr((WINDOW - count) as u32).unwrap_or(0)
}
