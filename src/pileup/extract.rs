//! Turns the alignments of one read or pair into what the misassembly caller needs: the fragments that match the
//! contig, and the signals (clipped reads and discordant mates) that contradict it.
//!
//! A *piece* is one primary or supplementary alignment of a read.

use super::interval::{Direction, Interval};
use super::poor_stretches;
use super::signal::{AlignedFragment, Continuation, MIN_SV_LENGTH, Signal, SignalKind};
use crate::dna::{UNKNOWN, complement};
use crate::mapping::{AlignedRead, Alignment, ContigIndex, Fragment, FragmentKind, FragmentLengths};
use crate::sample::{Library, ReadKind};

/// A shorter clip is an error near the end of the read.
const LEAST_CLIP: usize = 15;
/// A shorter clip of a long read is an adapter or a barcode, unless it aligns elsewhere.
const LEAST_LONG_READ_CLIP: usize = 150;
/// A long read's alignment ends within this many bases of a breakpoint, and so many more for each unit of the median
/// read's penalty a base: about 75 in all at 13% errors.
const LONG_READ_SLACK: (f64, f64) = (20.0, 60.0);
/// A piece this long is more than the repeat or the short contig that a scaffold gap usually holds.
const LONG_PIECE: usize = 2000;
/// After a small error in the contig, a read aligns again within this many bases.
const LONG_CLIP: usize = 80;
/// Clipped reads agree if they go on with the same so many bases.
const COMPARED_BASES: usize = 12;
/// Mates further apart than this times the longest plausible fragment are discordant.
const STRETCHED_FRAGMENT: f64 = 1.25;
/// A read with a higher penalty for each base, that of 7% substitutions, comes from another copy or organism.
const MAX_PENALTY: f64 = 0.35;
/// A read with over half of that gives no signal against the contig.
const MAX_SIGNAL_PENALTY: f64 = 0.18;
/// One substitution in a short read is an error; two may be another copy's.
const MAX_CLEAN_PENALTY: f64 = 0.06;
/// In a library with more errors, each of these limits is at least this many times the median read's penalty.
const MEDIAN_PENALTIES: f64 = 1.75;
/// A read's end matches poorly as far as it has a difference in every so many bases. Where another copy fits
/// about as well, even one difference may mean that the read is from there.
const MISMATCH_SPACING: usize = 30;
const MISMATCH_SPACING_IN_REPEAT: usize = 150;
/// A fragment that goes on within this distance on its own contig shows an indel or an inversion, not a relocation.
const LOCAL: i32 = 20_000;

/// How many differences from the contig the reads of one library may have. The default is for error-free sequence.
#[derive(Clone, Copy, Default)]
pub(crate) struct Tolerance {
    least_limit: f64,
    /// By how many bases an alignment may miss a breakpoint. 0 for short reads.
    slack: u8,
    error_rate: f64,
}

impl Tolerance {
    pub(super) fn of(library: &Library) -> Self {
        let slack = LONG_READ_SLACK.0 + LONG_READ_SLACK.1 * library.penalty_rate();
        Self {
            least_limit: MEDIAN_PENALTIES * library.penalty_rate(),
            slack: if library.kind == ReadKind::Short { 0 } else { slack as u8 },
            error_rate: library.identity.map_or(0.0, |identity| 1.0 - identity),
        }
    }

    fn allows(self, piece: &Alignment, limit: f64) -> bool {
        f64::from(piece.penalty) <= limit.max(self.least_limit) * piece.aligned() as f64
    }

    /// Whether an alignment goes into the pileup.
    pub(super) fn is_kept(self, piece: &Alignment) -> bool {
        self.allows(piece, MAX_PENALTY)
    }

    /// Whether an alignment is close enough that its clip or its discordant mate speaks against the contig.
    pub fn is_close(self, piece: &Alignment) -> bool {
        self.allows(piece, MAX_SIGNAL_PENALTY)
    }

    /// Whether an alignment has enough differences to be from another copy of a repeat.
    fn is_divergent(self, piece: &Alignment) -> bool {
        !self.allows(piece, MAX_CLEAN_PENALTY)
    }
}

/// The fragments and signals found so far, each with its contig.
#[derive(Default)]
pub(super) struct Extractor {
    pub fragments: Vec<(u32, AlignedFragment)>,
    pub signals: Vec<(u32, Direction, Signal)>,
    pieces: [Vec<Alignment>; 2],
}

/// The two pieces, each as (mate, number), that make a proper pair, and the fragment between their outer ends.
struct ProperPair {
    left: (usize, usize),
    right: (usize, usize),
    bases: Interval,
    /// Across a circle's origin, the right mate's own positions are lower by this.
    turn: i32,
}

impl Extractor {
    /// Adds the fragments and signals of one read or pair. Returns whether a mate is discordant though the contig
    /// has room for it.
    pub fn extract(
        &mut self,
        index: &ContigIndex,
        fragment: &Fragment<AlignedRead>,
        tolerance: Tolerance,
    ) -> bool {
        let (mut pieces, mut is_discordant) = (std::mem::take(&mut self.pieces), false);
        for ((read, bases), pieces) in fragment.mates.iter().zip(fragment.reads).zip(&mut pieces) {
            pieces.clear();
            for piece in read.alignments.iter().filter(|piece| tolerance.is_kept(piece)) {
                match tolerance.slack {
                    0 => pieces.push(*piece),
                    _ => pieces.extend(poor_stretches::split(read, bases.len(), piece, tolerance.error_rate)),
                }
            }
        }
        let lengths = fragment.lengths.filter(|_| matches!(fragment.kind, FragmentKind::Pair));
        let alignments = FragmentAlignments { index, fragment, tolerance, pieces: &pieces };
        let proper_pair = lengths.and_then(|lengths| alignments.proper_pair(lengths));
        let fragment_of_pair =
            proper_pair.as_ref().map(|proper_pair| alignments.fragment_of_pair(proper_pair));
        self.fragments.extend(fragment_of_pair);
        for (mate, number) in (0..2).flat_map(|mate| (0..pieces[mate].len()).map(move |at| (mate, at))) {
            let piece = &pieces[mate][number];
            let contig = piece.contig as u32;
            let pair = proper_pair.as_ref().filter(|pair| [pair.left, pair.right].contains(&(mate, number)));
            let is_left = pair.is_some_and(|pair| pair.left == (mate, number));
            let span = match pair.zip(fragment_of_pair) {
                Some((pair, (_, span))) if !is_left => {
                    AlignedFragment { bases: span.bases.moved(-pair.turn), ..span }
                }
                Some((_, (_, span))) => span,
                None => alignments.fragment_of_piece(mate, piece),
            };
            self.fragments.extend(pair.is_none().then_some((contig, span)));
            let gives_signals = piece.is_certain() && tolerance.is_close(piece);
            for direction in Direction::BOTH.into_iter().filter(|_| gives_signals) {
                // A clip past the other mate's outer end is the adapter, or else that mate has the same clip.
                let is_past_mate = pair.is_some()
                    && is_left == (direction == Direction::Right)
                    && bases_of(piece).along(direction).end + LEAST_CLIP as i32
                        > span.bases.along(direction).end;
                let signal = match piece.clipped[direction as usize] >= LEAST_CLIP {
                    true => alignments.clip(mate, number, direction).filter(|_| !is_past_mate),
                    false => lengths
                        .filter(|_| proper_pair.is_none())
                        .and_then(|lengths| alignments.discordant_mate(mate, piece, direction, lengths)),
                };
                if let (Some(SignalKind::Mate { .. }), Some(lengths)) = (signal.map(|it| it.kind), lengths) {
                    let contig = Interval::new(0, index.bases(piece.contig).len() as i32).along(direction);
                    is_discordant |= bases_of(piece).along(direction).start + *lengths.plausible.end() as i32
                        <= contig.end;
                }
                let (matched_from, from) =
                    (span.well_matched().along(direction).start, span.bases.along(direction).start);
                self.signals.extend(
                    signal.map(|signal| (contig, direction, Signal { from, matched_from, ..signal })),
                );
            }
        }
        self.pieces = pieces;
        is_discordant
    }
}

/// The pieces of one read or pair.
struct FragmentAlignments<'a> {
    tolerance: Tolerance,
    index: &'a ContigIndex<'a>,
    fragment: &'a Fragment<'a, AlignedRead>,
    pieces: &'a [Vec<Alignment>; 2],
}

impl FragmentAlignments<'_> {
    /// Any libraries past the 256th count as one.
    fn library(&self) -> u8 {
        narrow(self.fragment.library)
    }

    /// The number of poorly matching bases at the left and at the right end of a piece: up to the difference at
    /// which the differences are densest, if there is more than one in `spacing` bases.
    fn mismatched_ends(&self, mate: usize, piece: &Alignment) -> [u8; 2] {
        let spacing = if piece.unique { MISMATCH_SPACING } else { MISMATCH_SPACING_IN_REPEAT };
        let differences = self.fragment.mates[mate].differences(piece);
        // A piece that was split at a poor stretch has only a part of them.
        let differences = &differences[differences.partition_point(|it| it.at < piece.start)..];
        let differences = differences[..differences.partition_point(|it| it.at <= piece.end)].iter();
        let poor_bases = |depths: &mut dyn Iterator<Item = usize>| {
            let near = (1..).zip(depths.take_while(|&depth| depth <= u8::MAX.into()));
            let gains =
                near.filter_map(|(count, depth)| Some((usize::checked_sub(count * spacing, depth)?, depth)));
            narrow(gains.max().map_or(0, |best| best.1))
        };
        [
            poor_bases(&mut differences.clone().map(|it| it.at + it.removed - piece.start)),
            poor_bases(&mut differences.rev().map(|it| piece.end.saturating_sub(it.at))),
        ]
    }

    /// Whether a piece fits another locus about as well, or this one poorly.
    fn is_ambiguous(&self, piece: &Alignment) -> bool {
        !piece.unique || self.tolerance.is_divergent(piece)
    }

    /// The fragment of a piece that is in no proper pair.
    fn fragment_of_piece(&self, mate: usize, piece: &Alignment) -> AlignedFragment {
        let is_whole = matches!(self.fragment.kind, FragmentKind::Whole) && self.pieces[mate].len() == 1;
        // A long read's alignment runs on past a breakpoint, and must not seem to span it.
        let (Interval { start, end }, length) =
            (bases_of(piece), self.index.bases(piece.contig).len() as i32);
        let slack = i32::from(self.tolerance.slack).min((end - start) / 3);
        let overrun = |side: usize, room: i32| {
            let is_inside = room > slack || self.index.is_circular(piece.contig);
            if is_inside && piece.clipped[side] >= LEAST_CLIP { slack } else { 0 }
        };
        AlignedFragment {
            bases: Interval::new(start + overrun(0, start), end - overrun(1, length - end)),
            mates: [0; 2],
            mismatched_ends: self.mismatched_ends(mate, piece),
            clipped: if is_whole {
                narrow(piece.clipped[0] + piece.clipped[1]).min(AlignedFragment::PIECE - 1)
            } else {
                AlignedFragment::PIECE
            },
            library: self.library(),
            is_ambiguous: [self.is_ambiguous(piece); 2],
        }
    }

    /// The best-scoring two pieces of the mates that face each other on one contig, at a plausible distance.
    fn proper_pair(&self, lengths: &FragmentLengths) -> Option<ProperPair> {
        let longest = (STRETCHED_FRAGMENT * *lengths.plausible.end() as f64) as i32;
        let of_pieces = |(first, second): (usize, usize)| {
            let [one, other] = [&self.pieces[0][first], &self.pieces[1][second]];
            let direction = towards_mate(0, one, lengths);
            (one.contig == other.contig && direction != towards_mate(1, other, lengths)).then_some(())?;
            let (left, right) = if direction == Direction::Right {
                ((0, first), (1, second))
            } else {
                ((1, second), (0, first))
            };
            let [start, end] = [self.pieces[left.0][left.1].start, self.pieces[right.0][right.1].end];
            let is_round = end <= start && self.index.is_circular(one.contig);
            let turn = if is_round { self.index.bases(one.contig).len() as i32 } else { 0 };
            let bases = Interval::new(start as i32, end as i32 + turn);
            let score = one.score + other.score;
            (1..=longest).contains(&bases.len()).then_some((score, ProperPair { left, right, bases, turn }))
        };
        let choices = (0..self.pieces[0].len()).flat_map(|a| (0..self.pieces[1].len()).map(move |b| (a, b)));
        choices.filter_map(of_pieces).max_by_key(|choice| choice.0).map(|choice| choice.1)
    }

    /// The contig and the fragment of a proper pair.
    fn fragment_of_pair(&self, pair: &ProperPair) -> (u32, AlignedFragment) {
        let [left, right] = [pair.left, pair.right].map(|(mate, number)| &self.pieces[mate][number]);
        let read = |piece: &Alignment| (piece.end - piece.start).min(pair.bases.len() as usize);
        let span = AlignedFragment {
            bases: pair.bases,
            mates: [left, right].map(|piece| read(piece).min(u16::MAX.into()) as u16),
            mismatched_ends: [
                self.mismatched_ends(pair.left.0, left)[0],
                self.mismatched_ends(pair.right.0, right)[1],
            ],
            clipped: narrow(left.clipped[0] + right.clipped[1]).min(AlignedFragment::PIECE - 1),
            library: self.library(),
            is_ambiguous: [left, right].map(|piece| self.is_ambiguous(piece)),
        };
        (left.contig as u32, span)
    }

    /// The signal of a piece that is clipped on one side. `None` at a gap or an end of the contig, where it has no
    /// bases to compare the clipped ones with.
    fn clip(&self, mate: usize, number: usize, direction: Direction) -> Option<Signal> {
        let (piece, read) = (&self.pieces[mate][number], self.fragment.reads[mate]);
        let contig = self.index.bases(piece.contig);
        let room = LEAST_CLIP + usize::from(self.tolerance.slack);
        let beyond = match direction {
            Direction::Right => contig.get(piece.end..piece.end + room),
            Direction::Left => piece.start.checked_sub(room).and_then(|at| contig.get(at..piece.start)),
        };
        // A long read does show where the genome goes on after a gap, if it goes far and never comes back.
        let is_here = |other: &&Alignment| {
            other.contig == piece.contig && bases_of(piece).widened(LOCAL).touches(bases_of(other))
        };
        let crosses_gap = || {
            self.pieces[mate].iter().filter(is_here).count() == 1
                && self.pieces[mate].iter().any(|it| !is_here(&it) && it.unique && it.aligned() >= LONG_PIECE)
        };
        beyond
            .map_or(self.index.is_circular(piece.contig), |bases| !bases.contains(&UNKNOWN) || crosses_gap())
            .then_some(())?;
        let pack = |word: u32, code: u8| word << 2 | u32::from(code & 3);
        let (onward, next) = if (direction == Direction::Right) != piece.reverse {
            let codes = read[piece.read_end..].iter().take(COMPARED_BASES);
            (codes.copied().fold(0, pack), self.pieces[mate].get(number + 1))
        } else {
            let codes = read[..piece.read_start].iter().rev().take(COMPARED_BASES);
            (codes.map(|&code| complement(code)).fold(0, pack), self.pieces[mate][..number].last())
        };
        let is_adapter = piece.clipped[direction as usize] < LEAST_LONG_READ_CLIP && next.is_none();
        (self.tolerance.slack == 0 || !is_adapter).then_some(())?;
        let skipped = |next: &Alignment| {
            let [first, second] =
                if next.read_start > piece.read_start { [piece, next] } else { [next, piece] };
            (next.reverse == piece.reverse).then(|| between(first, second))
        };
        let continuation =
            continuation(piece, next, |next| skipped(next).map(|[read, contig]| read - contig));
        // The read's extra bases are the contig's own, not new ones.
        let backward_jump = match (continuation, next.and_then(skipped)) {
            (Continuation::Shifted(shift @ MIN_SV_LENGTH..), Some([read, contig])) if 2 * read < shift => {
                -contig
            }
            _ => 0,
        };
        // Mates that overlap in a tandem array may have been merged a unit off. Each is then whole in its piece.
        let is_a_mate = |piece: &Alignment| 2 * piece.aligned() > read.len();
        let is_merged =
            matches!((&self.fragment.kind, continuation), (FragmentKind::Whole, Continuation::Shifted(_)));
        (!(is_merged && is_a_mate(piece) && next.is_some_and(is_a_mate))).then_some(())?;
        let is_long = piece.clipped[direction as usize] >= LONG_CLIP || next.is_some();
        Some(Signal {
            backward_jump,
            ..self.signal(piece, direction, SignalKind::Clip { onward, is_long }, continuation, next)
        })
    }

    /// The signal of a piece that is in no proper pair, if its mate should lie in this direction.
    fn discordant_mate(
        &self,
        mate: usize,
        piece: &Alignment,
        direction: Direction,
        lengths: &FragmentLengths,
    ) -> Option<Signal> {
        (towards_mate(mate, piece, lengths) == direction).then_some(())?;
        let other = self.pieces[1 - mate].iter().max_by_key(|other| other.score);
        let continuation = continuation(piece, other, |other| {
            let apart = bases_of(other).along(direction).end - bases_of(piece).along(direction).start;
            (towards_mate(1 - mate, other, lengths) != direction).then_some(lengths.mean as i32 - apart)
        });
        let is_inside_contig = other.is_some_and(|other| {
            let contig = Interval::new(0, self.index.bases(other.contig).len() as i32);
            other.unique && contig.covers(bases_of(other).widened(*lengths.plausible.end() as i32))
        });
        let backward_jump = match (continuation, other) {
            (Continuation::Shifted(MIN_SV_LENGTH..), Some(other)) if other.unique => {
                (bases_of(piece).along(direction).end - bases_of(other).along(direction).start).max(0)
            }
            _ => 0,
        };
        Some(Signal {
            backward_jump,
            ..self.signal(piece, direction, SignalKind::Mate { is_inside_contig }, continuation, other)
        })
    }

    /// A signal at the end of a piece, whose fragment goes on with the piece `to`.
    fn signal(
        &self,
        piece: &Alignment,
        direction: Direction,
        kind: SignalKind,
        continuation: Continuation,
        to: Option<&Alignment>,
    ) -> Signal {
        let Interval { start: from, end: at } = bases_of(piece).along(direction);
        let destination = to.map(|to| (to.contig as u32, bases_of(to).middle()));
        let is_divergent = [Some(piece), to].iter().flatten().any(|piece| self.tolerance.is_divergent(piece));
        let library = self.library();
        Signal {
            at,
            from,
            matched_from: from,
            kind,
            continuation,
            backward_jump: 0,
            destination,
            library,
            slack: self.tolerance.slack,
            is_corroborated: false,
            is_divergent,
        }
    }
}

fn narrow(number: usize) -> u8 {
    number.min(u8::MAX.into()) as u8
}

fn bases_of(piece: &Alignment) -> Interval {
    Interval::new(piece.start as i32, piece.end as i32)
}

/// The direction along the contig in which the other mate of this piece should lie.
fn towards_mate(mate: usize, piece: &Alignment, lengths: &FragmentLengths) -> Direction {
    let runs_right = piece.reverse == lengths.orientation.flips()[mate];
    if runs_right == (mate == 0) { Direction::Right } else { Direction::Left }
}

/// Where a fragment goes on after a piece. For a `next` piece nearby on the same contig, `shift` gives the bases
/// that the fragment has more than the contig, or `None` if that piece lies on the wrong strand.
fn continuation(
    piece: &Alignment,
    next: Option<&Alignment>,
    shift: impl Fn(&Alignment) -> Option<i32>,
) -> Continuation {
    match next {
        None => Continuation::Nowhere,
        Some(next)
            if next.contig == piece.contig && bases_of(piece).widened(LOCAL).touches(bases_of(next)) =>
        {
            shift(next).map_or(Continuation::Inverted, Continuation::Shifted)
        }
        Some(_) => Continuation::Elsewhere,
    }
}

/// The bases of the read, and of the contig, between two pieces of a read on one strand.
fn between(first: &Alignment, second: &Alignment) -> [i32; 2] {
    let [left, right] = if first.reverse { [second, first] } else { [first, second] };
    [second.read_start as i32 - first.read_end as i32, right.start as i32 - left.end as i32]
}
