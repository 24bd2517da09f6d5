//! Turns the placements of one molecule into spans and exits.

use serde::{Deserialize, Serialize};

use super::interval::{Direction, Interval};
use super::signal::{AlignedFragment, Continuation, MIN_SV_LENGTH, Signal, SignalKind};
use crate::dna::{UNKNOWN, complement};
use crate::mapping::{AlignedRead, Alignment, ContigIndex, Fragment, FragmentKind, FragmentLengths};

/// A shorter clip is an error near the end of the read.
const LEAST_CLIP: usize = 15;
/// After a small fault, a read is placed again within this many bases.
const LONG_CLIP: usize = 80;
/// Clipped reads agree if they go on with the same so many bases.
const COMPARED_BASES: usize = 12;
/// Mates further apart than this times the longest plausible fragment do not lie together.
const STRETCHED_FRAGMENT: f64 = 1.25;
/// A read with a higher penalty for each base, that of 7% substitutions, comes from another copy or organism.
const MOST_PENALTY: f64 = 0.35;
/// Nor is a read with half of that a witness against the contig.
pub(crate) const MOST_PENALTY_OF_EXIT: f64 = 0.18;
/// One substitution in a short read is an error; two may be another copy's.
const SMOOTH_PENALTY: f64 = 0.06;
/// A read's end is frayed as far as it has a difference in every so many bases. Where another copy fits
/// about as well, even one difference may mean that it is from there.
const FRAYED_SPACING: usize = 30;
const FRAYED_SPACING_IN_REPEAT: usize = 150;
/// A molecule that goes on within this distance on its own contig shows a local fault.
const LOCAL: i32 = 20_000;

/// What the molecules of one block say, each with its contig.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Testimony {
    pub fragments: Vec<(u32, AlignedFragment)>,
    pub signals: Vec<(u32, Direction, Signal)>,
    pub reads: u64,
    pub placed_reads: u64,
    #[serde(skip)]
    pieces: [Vec<Alignment>; 2],
}

/// The pieces of two mates that lie together, as (mate, piece), and the molecule as each of them sees it.
struct Together {
    left: (usize, usize),
    right: (usize, usize),
    bases: Interval,
    /// Round a circle's origin, the right mate's own positions are lower by this.
    turn: i32,
}

impl Testimony {
    pub fn hear(&mut self, index: &ContigIndex, fragment: &Fragment<AlignedRead>) {
        let mut pieces = std::mem::take(&mut self.pieces);
        for (mate, pieces) in pieces.iter_mut().enumerate() {
            join_across_small_faults(&fragment.mates[mate].alignments, pieces);
            self.reads += u64::from(!fragment.reads[mate].is_empty());
            self.placed_reads += u64::from(!pieces.is_empty());
        }
        let lengths = fragment.lengths.filter(|_| matches!(fragment.kind, FragmentKind::Pair));
        let molecule = Molecule { index, fragment, pieces: &pieces };
        let together = lengths.and_then(|lengths| molecule.together(lengths));
        let span_of_pair = together.as_ref().map(|together| molecule.span_of_pair(together));
        self.fragments.extend(span_of_pair);
        for (mate, number) in (0..2).flat_map(|mate| (0..pieces[mate].len()).map(move |at| (mate, at))) {
            let piece = &pieces[mate][number];
            let contig = piece.contig as u32;
            let pair = together.as_ref().filter(|pair| [pair.left, pair.right].contains(&(mate, number)));
            let is_left = pair.is_some_and(|pair| pair.left == (mate, number));
            let span = match pair.zip(span_of_pair) {
                Some((pair, (_, span))) if !is_left => {
                    AlignedFragment { bases: span.bases.moved(-pair.turn), ..span }
                }
                Some((_, (_, span))) => span,
                None => molecule.span_of_piece(mate, piece),
            };
            self.fragments.extend(pair.is_none().then_some((contig, span)));
            let is_witness = piece.is_certain() && is_close(piece, MOST_PENALTY_OF_EXIT);
            for direction in Direction::BOTH.into_iter().filter(|_| is_witness) {
                // Past the mate's outer end lies the adapter, or else the mate tells of the same clip.
                let is_past_mate = pair.is_some()
                    && is_left == (direction == Direction::Right)
                    && bases_of(piece).along(direction).end + LEAST_CLIP as i32
                        > span.bases.along(direction).end;
                let signal = match piece.clipped[direction as usize] >= LEAST_CLIP {
                    true => molecule.clip(mate, number, direction).filter(|_| !is_past_mate),
                    false => lengths
                        .filter(|_| together.is_none())
                        .and_then(|lengths| molecule.missing_mate(mate, piece, direction, lengths)),
                };
                let (matched_from, from) =
                    (span.well_matched().along(direction).start, span.bases.along(direction).start);
                self.signals.extend(
                    signal.map(|signal| (contig, direction, Signal { from, matched_from, ..signal })),
                );
            }
        }
        self.pieces = pieces;
    }
}

struct Molecule<'a> {
    index: &'a ContigIndex<'a>,
    fragment: &'a Fragment<'a, AlignedRead>,
    pieces: &'a [Vec<Alignment>; 2],
}

impl Molecule<'_> {
    /// Any libraries past the 256th count as one.
    fn library(&self) -> u8 {
        narrow(self.fragment.library)
    }

    /// The frayed bases at the left and the right end of a piece.
    fn mismatched_ends(&self, mate: usize, piece: &Alignment) -> [u8; 2] {
        let spacing = if piece.unique { FRAYED_SPACING } else { FRAYED_SPACING_IN_REPEAT };
        let differences = self.fragment.mates[mate].differences(piece).iter();
        let fray = |depths: &mut dyn Iterator<Item = usize>| {
            let near = (1..).zip(depths.take_while(|&depth| depth <= u8::MAX.into()));
            let gains =
                near.filter_map(|(count, depth)| Some((usize::checked_sub(count * spacing, depth)?, depth)));
            narrow(gains.max().map_or(0, |best| best.1))
        };
        [
            fray(&mut differences.clone().map(|it| it.at + it.removed - piece.start)),
            fray(&mut differences.rev().map(|it| piece.end.saturating_sub(it.at))),
        ]
    }

    fn span_of_piece(&self, mate: usize, piece: &Alignment) -> AlignedFragment {
        let is_whole = matches!(self.fragment.kind, FragmentKind::Whole) && self.pieces[mate].len() == 1;
        AlignedFragment {
            bases: bases_of(piece),
            mates: [0; 2],
            mismatched_ends: self.mismatched_ends(mate, piece),
            clipped: if is_whole {
                narrow(piece.clipped[0] + piece.clipped[1])
            } else {
                AlignedFragment::PIECE
            },
            library: self.library(),
            is_ambiguous: [is_ambiguous(piece); 2],
        }
    }

    fn together(&self, lengths: &FragmentLengths) -> Option<Together> {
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
            (1..=longest).contains(&bases.len()).then_some((score, Together { left, right, bases, turn }))
        };
        let choices = (0..self.pieces[0].len()).flat_map(|a| (0..self.pieces[1].len()).map(move |b| (a, b)));
        choices.filter_map(of_pieces).max_by_key(|choice| choice.0).map(|choice| choice.1)
    }

    fn span_of_pair(&self, pair: &Together) -> (u32, AlignedFragment) {
        let [left, right] = [pair.left, pair.right].map(|(mate, number)| &self.pieces[mate][number]);
        let read = |piece: &Alignment| (piece.end - piece.start).min(pair.bases.len() as usize);
        let span = AlignedFragment {
            bases: pair.bases,
            mates: [left, right].map(|piece| read(piece).min(u16::MAX.into()) as u16),
            mismatched_ends: [
                self.mismatched_ends(pair.left.0, left)[0],
                self.mismatched_ends(pair.right.0, right)[1],
            ],
            clipped: narrow(left.clipped[0] + right.clipped[1]),
            library: self.library(),
            is_ambiguous: [left, right].map(is_ambiguous),
        };
        (left.contig as u32, span)
    }

    /// `None` where the contig has no bases to compare the clipped ones with.
    fn clip(&self, mate: usize, number: usize, direction: Direction) -> Option<Signal> {
        let (piece, read) = (&self.pieces[mate][number], self.fragment.reads[mate]);
        let contig = self.index.bases(piece.contig);
        let beyond = match direction {
            Direction::Right => contig.get(piece.end..piece.end + LEAST_CLIP),
            Direction::Left => piece.start.checked_sub(LEAST_CLIP).and_then(|at| contig.get(at..piece.start)),
        };
        beyond
            .map_or(self.index.is_circular(piece.contig), |bases| !bases.contains(&UNKNOWN))
            .then_some(())?;
        let pack = |word: u32, code: u8| word << 2 | u32::from(code & 3);
        let (onward, next) = if (direction == Direction::Right) != piece.reverse {
            let codes = read[piece.read_end..].iter().take(COMPARED_BASES);
            (codes.copied().fold(0, pack), self.pieces[mate].get(number + 1))
        } else {
            let codes = read[..piece.read_start].iter().rev().take(COMPARED_BASES);
            (codes.map(|&code| complement(code)).fold(0, pack), self.pieces[mate][..number].last())
        };
        let skipped = |next: &Alignment| {
            let [first, second] =
                if next.read_start > piece.read_start { [piece, next] } else { [next, piece] };
            (next.reverse == piece.reverse).then(|| between(first, second))
        };
        let continuation = lead_to(piece, next, |next| skipped(next).map(|[read, contig]| read - contig));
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

    fn missing_mate(
        &self,
        mate: usize,
        piece: &Alignment,
        direction: Direction,
        lengths: &FragmentLengths,
    ) -> Option<Signal> {
        (towards_mate(mate, piece, lengths) == direction).then_some(())?;
        let other = self.pieces[1 - mate].iter().max_by_key(|other| other.score);
        let continuation = lead_to(piece, other, |other| {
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
        let is_divergent = [Some(piece), to].iter().flatten().any(|piece| !is_close(piece, SMOOTH_PENALTY));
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
            is_corroborated: false,
            is_divergent,
        }
    }
}

fn narrow(number: usize) -> u8 {
    number.min(u8::MAX.into()) as u8
}

pub(crate) fn is_close(piece: &Alignment, most_penalty: f64) -> bool {
    f64::from(piece.penalty()) <= most_penalty * piece.aligned() as f64
}

fn is_ambiguous(piece: &Alignment) -> bool {
    !piece.unique || !is_close(piece, SMOOTH_PENALTY)
}

fn bases_of(piece: &Alignment) -> Interval {
    Interval::new(piece.start as i32, piece.end as i32)
}

fn towards_mate(mate: usize, piece: &Alignment, lengths: &FragmentLengths) -> Direction {
    let runs_right = piece.reverse == lengths.orientation.flips()[mate];
    if runs_right == (mate == 0) { Direction::Right } else { Direction::Left }
}

/// `shift` is for a next piece on the same contig, and `None` if that lies the wrong way round.
fn lead_to(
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

/// The mapper splits a read at some faults that are too small to be misassemblies.
pub(crate) fn join_across_small_faults(alignments: &[Alignment], pieces: &mut Vec<Alignment>) {
    pieces.clear();
    pieces.extend(alignments.iter().filter(|piece| is_close(piece, MOST_PENALTY)));
    pieces.dedup_by(|next, last| {
        let [in_read, in_contig] = between(last, next);
        let is_small = (next.contig, next.reverse) == (last.contig, last.reverse)
            && in_read.abs_diff(in_contig) < MIN_SV_LENGTH as u32
            && in_read < LONG_CLIP as i32;
        if is_small {
            let side = usize::from(!last.reverse);
            last.clipped[side] = next.clipped[side];
            (last.start, last.end) = (last.start.min(next.start), last.end.max(next.end));
            (last.read_end, last.score) = (next.read_end, last.score + next.score);
            last.unique |= next.unique;
            last.by_mate |= next.by_mate;
        }
        is_small
    });
}
