//! The molecules that bear on one suspect place.
//!
//! Only a molecule that begins outside the stretch can tell where the genome goes after it. One that
//! begins inside may come from another copy of a repeat.

use super::candidate::{ANCHOR, Candidate, Cause};
use super::libraries::Libraries;
use super::priors::Setting;
use crate::pileup::{AlignedFragment, Signal};
use crate::pileup::{CLIP_SLACK, Pileup};
use crate::pileup::{Direction, Interval};

/// The copies of a repeat part by degrees, so reads are clipped over so many bases at its edge.
const EDGE_WIDTH: i32 = 20;
/// Errors send a smaller share of the mates to another copy of a repeat.
const CONTESTING_SHARE: f64 = 0.12;

/// For each heading and each exit of a pile, whether another place has accounted for it.
pub(super) type Explained = [Vec<bool>; 2];

pub(super) struct Leaver<'a> {
    pub direction: Direction,
    pub index: usize,
    pub signal: &'a Signal,
    /// It begins outside the stretch.
    pub is_anchored: bool,
    /// From its beginning to where it would have to leave.
    pub distance: i32,
    /// The bases over which a clip like this one could have fallen.
    pub window: i32,
}

pub(super) struct Witnesses<'a> {
    /// The stretch with its anchors.
    pub spanned: Interval,
    /// Molecules that span it, even if only with a frayed end.
    pub loosely: usize,
    /// Those that span it firmly, in one read, and those of them that may be from elsewhere.
    pub through: usize,
    pub vaguely_through: usize,
    /// Those that span it with a mate on either side.
    pub pairs: Vec<&'a AlignedFragment>,
    pub leavers: Vec<Leaver<'a>>,
    /// Anchored exits, by heading, with those that other places have accounted for.
    pub all_leavers: [usize; 2],
    /// Molecules that begin inside the stretch, and follow the contig out of it.
    pub stayers: usize,
}

impl<'a> Witnesses<'a> {
    pub fn gather(
        pileup: &'a Pileup,
        libraries: &Libraries,
        candidate: &Candidate,
        explained: &Explained,
    ) -> Self {
        let (stretch, spanned) = (candidate.stretch, candidate.stretch.widened(ANCHOR));
        let has_edges = candidate.cause == Cause::Exits;
        let is_loop = matches!(candidate.cause, Cause::Loop(_));
        let (mut leavers, mut all_leavers) = (Vec::<Leaver>::new(), [0; 2]);
        for direction in Direction::BOTH {
            let Interval { start, end } = stretch.along(direction);
            let first = if has_edges { start.max(end - EDGE_WIDTH) } else { start };
            let near = pileup
                .signals_in(direction, Interval::new(first - libraries.longest_pair - ANCHOR, end + ANCHOR));
            let frontier = if near.is_empty() || is_loop {
                start
            } else {
                frontier(pileup, direction, stretch, &pileup.signals[direction as usize][near.clone()])
            };
            // The clips at one place share the answer.
            let mut passed = None;
            for index in near {
                let signal = &pileup.signals[direction as usize][index];
                let is_anchored = signal.firm_from <= start - ANCHOR;
                let is_too_early = signal.is_clip() && signal.at < first - ANCHOR;
                if is_too_early || !(is_anchored || has_edges || is_loop) {
                    continue;
                }
                // With a copy too few, the reads of the last copy do pass.
                let may_lack_copy = is_loop || (signal.back > 0 && candidate.setting != Setting::Repeat);
                if signal.is_clip() && is_anchored && stretch.len() > 0 && !may_lack_copy {
                    passed = passed.filter(|&(at, _)| at == signal.at);
                    if passed
                        .get_or_insert_with(|| (signal.at, is_passed(pileup, direction, start, signal)))
                        .1
                    {
                        continue;
                    }
                }
                let is_at_edge = [start, end].iter().any(|edge| (signal.at - edge).abs() <= ANCHOR);
                let window = 2 * CLIP_SLACK + if is_at_edge { 0 } else { stretch.len() };
                let distance = first.max(frontier).max(signal.at) - signal.from;
                let could_reach =
                    signal.is_clip() || libraries.of(signal.library).longer_than(distance) > 0.05;
                all_leavers[direction as usize] += usize::from(is_anchored && could_reach);
                if !explained[direction as usize][index] {
                    leavers.push(Leaver { direction, index, signal, is_anchored, distance, window });
                }
            }
        }
        let edges = [stretch.start, stretch.end].map(|at| Interval::point(at).widened(ANCHOR));
        // Past an edge the genome has other bases, so a read that passes one vouches for both.
        let is_through = |span: &&AlignedFragment| {
            span.is_read_through(spanned)
                || (has_edges && edges.iter().any(|&edge| span.is_read_through(edge)))
        };
        let loosely = pileup.spanning(spanned).count();
        let (through, pairs): (Vec<&AlignedFragment>, Vec<&AlignedFragment>) = pileup
            .spanning(spanned)
            .filter(|span| span.firm().covers(spanned) || !candidate.may_be_a_repeat())
            .filter(|span| !(is_loop && span.may_be_merged_wrongly(spanned, libraries.mate_length)))
            .partition(is_through);
        let passing = |edge| pileup.spanning(edge).count() - loosely;
        let is_collapsed = has_edges && leavers.iter().any(|leaver| !leaver.is_anchored);
        let stayers = if is_collapsed { passing(edges[0]) + passing(edges[1]) } else { 0 };
        let vaguely_through = through.iter().filter(|span| !span.is_sure_across(spanned)).count();
        Self {
            spanned,
            loosely,
            through: through.len(),
            vaguely_through,
            pairs,
            leavers,
            all_leavers,
            stayers,
        }
    }

    pub fn spanning(&self) -> usize {
        self.through + self.pairs.len()
    }

    pub fn anchored(&self) -> impl Iterator<Item = &Leaver<'a>> {
        self.leavers.iter().filter(|leaver| leaver.is_anchored)
    }

    /// The middle one of the places at which anchored reads are clipped.
    pub fn clipped_at(&self, direction: Direction) -> Option<i32> {
        let clips = self.anchored().filter(|leaver| leaver.direction == direction && leaver.signal.is_clip());
        let places: Vec<i32> = clips.map(|leaver| direction.along(leaver.signal.at)).collect();
        places.get(places.len() / 2).copied()
    }
}

/// Whether reads from before `start` follow the contig past a clip in such numbers that it is not the
/// contig's fault. Within a long stretch, they would not be counted as spanning.
fn is_passed(pileup: &Pileup, direction: Direction, start: i32, clip: &Signal) -> bool {
    let place = Interval::point(clip.at).widened(ANCHOR);
    let passage = Interval::new(start - ANCHOR, place.end).along(direction);
    let passes =
        |span: &&AlignedFragment| span.firm().covers(passage) && span.is_read_through(place.along(direction));
    let alike = pileup.signals[direction as usize][pileup.signals_in(direction, place)].iter();
    let alike = alike.filter(|signal| signal.is_clip() && signal.firm_from <= start - ANCHOR).count();
    pileup.spanning(passage).filter(passes).nth(alike / 4).is_some()
}

/// How far into a stretch two molecules from before it follow the contig. It is not wrong before there, so
/// a mate that is missing sooner is another haplotype's.
fn frontier(pileup: &Pileup, direction: Direction, stretch: Interval, signals: &[Signal]) -> i32 {
    let Interval { start, end } = stretch.along(direction);
    let entering = || pileup.spanning(Interval::new(start - ANCHOR, start).along(direction));
    let leaving =
        signals.iter().filter(|signal| signal.is_corroborated && signal.firm_from <= start - ANCHOR).count();
    // Where many go to another copy, those that fit both copies do not speak for this one.
    let is_contested = leaving as f64 >= CONTESTING_SHARE * entering().count() as f64;
    let entering = entering().filter(|span| !is_contested || span.is_ambiguous == [false; 2]);
    let mut ends: Vec<i32> = entering.map(|span| span.firm().along(direction).end).collect();
    ends.sort_unstable();
    ends.iter().nth_back(1).map_or(start, |&reached| reached.clamp(start, end))
}
