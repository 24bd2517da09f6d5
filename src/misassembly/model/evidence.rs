//! The molecules that bear on one suspect place.
//!
//! Only a molecule that begins outside the stretch can tell where the genome goes after it. One that
//! begins inside may come from another copy of a repeat.

use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{AlignedFragment, CLIP_SLACK, Direction, Interval, Pileup, Signal};

/// The copies of a repeat part by degrees, so reads are clipped over so many bases at its edge.
const EDGE_WIDTH: i32 = 20;
/// Errors send a smaller share of the mates to another copy of a repeat.
const MIN_CONTESTING_SHARE: f64 = 0.12;

/// For each heading and each exit of a pile, whether another place has accounted for it.
pub(crate) type Explained = [Vec<bool>; 2];

pub(crate) struct LocalSignal<'a> {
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

pub(crate) struct Evidence<'a> {
    /// The stretch with its anchors.
    pub padded: Interval,
    /// Molecules that span it, even if only with a frayed end.
    pub all_spanning: usize,
    /// Those that span it firmly, in one read, and those of them that may be from elsewhere.
    pub spanning_reads: usize,
    pub ambiguous_reads: usize,
    /// Those that span it with a mate on either side.
    pub spanning_pairs: Vec<&'a AlignedFragment>,
    pub signals: Vec<LocalSignal<'a>>,
    /// Anchored exits, by heading, with those that other places have accounted for.
    pub anchored_signals: [usize; 2],
    /// Molecules that begin inside the stretch, and follow the contig out of it.
    pub concordant_from_inside: usize,
}

impl<'a> Evidence<'a> {
    pub fn collect(
        pileup: &'a Pileup,
        libraries: &LibraryProfiles,
        candidate: &Candidate,
        explained: &Explained,
    ) -> Self {
        let (region, padded) = (candidate.region, candidate.region.widened(ANCHOR));
        let is_between_breakpoints = candidate.origin == Origin::Breakpoints;
        let is_duplication = matches!(candidate.origin, Origin::CollapsedDuplication(_));
        let (mut signals, mut anchored_signals) = (Vec::<LocalSignal>::new(), [0; 2]);
        for direction in Direction::BOTH {
            let Interval { start, end } = region.along(direction);
            let earliest = if is_between_breakpoints { start.max(end - EDGE_WIDTH) } else { start };
            let near = pileup.signals_in(
                direction,
                Interval::new(earliest - libraries.max_pair_length - ANCHOR, end + ANCHOR),
            );
            let supported_until = if near.is_empty() || is_duplication {
                start
            } else {
                supported_until(pileup, direction, region, &pileup.signals[direction as usize][near.clone()])
            };
            // The clips at one place share the answer.
            let mut outvoted = None;
            for index in near {
                let signal = &pileup.signals[direction as usize][index];
                let is_anchored = signal.matched_from <= start - ANCHOR;
                let is_too_early = signal.is_clip() && signal.at < earliest - ANCHOR;
                if is_too_early || !(is_anchored || is_between_breakpoints || is_duplication) {
                    continue;
                }
                // With a copy too few, the reads of the last copy do pass.
                let may_lack_copy =
                    is_duplication || (signal.backward_jump > 0 && candidate.site_kind != SiteKind::Repeat);
                if signal.is_clip() && is_anchored && region.len() > 0 && !may_lack_copy {
                    outvoted = outvoted.filter(|&(at, _)| at == signal.at);
                    if outvoted
                        .get_or_insert_with(|| {
                            (signal.at, is_clip_outvoted(pileup, direction, start, signal))
                        })
                        .1
                    {
                        continue;
                    }
                }
                let is_at_edge = [start, end].iter().any(|edge| (signal.at - edge).abs() <= ANCHOR);
                let window = 2 * CLIP_SLACK + if is_at_edge { 0 } else { region.len() };
                let distance = earliest.max(supported_until).max(signal.at) - signal.from;
                let could_reach =
                    signal.is_clip() || libraries.of(signal.library).longer_than(distance) > 0.05;
                anchored_signals[direction as usize] += usize::from(is_anchored && could_reach);
                if !explained[direction as usize][index] {
                    signals.push(LocalSignal { direction, index, signal, is_anchored, distance, window });
                }
            }
        }
        let edges = [region.start, region.end].map(|at| Interval::point(at).widened(ANCHOR));
        // Past an edge the genome has other bases, so a read that passes one vouches for both.
        let is_through = |fragment: &&AlignedFragment| {
            fragment.is_read_through(padded)
                || (is_between_breakpoints && edges.iter().any(|&edge| fragment.is_read_through(edge)))
        };
        let all_spanning = pileup.spanning(padded).count();
        let (spanning_reads, spanning_pairs): (Vec<&AlignedFragment>, Vec<&AlignedFragment>) = pileup
            .spanning(padded)
            .filter(|fragment| fragment.well_matched().covers(padded) || !candidate.may_be_a_repeat())
            .filter(|fragment| {
                !(is_duplication && fragment.may_be_merged_wrongly(padded, libraries.mate_length))
            })
            .partition(is_through);
        let passing = |edge| pileup.spanning(edge).count() - all_spanning;
        let is_collapsed = is_between_breakpoints && signals.iter().any(|local| !local.is_anchored);
        let concordant_from_inside = if is_collapsed { passing(edges[0]) + passing(edges[1]) } else { 0 };
        let ambiguous_reads =
            spanning_reads.iter().filter(|fragment| !fragment.is_unambiguous_across(padded)).count();
        Self {
            padded,
            all_spanning,
            spanning_reads: spanning_reads.len(),
            ambiguous_reads,
            spanning_pairs,
            signals,
            anchored_signals,
            concordant_from_inside,
        }
    }

    pub fn spanning(&self) -> usize {
        self.spanning_reads + self.spanning_pairs.len()
    }

    pub fn anchored(&self) -> impl Iterator<Item = &LocalSignal<'a>> {
        self.signals.iter().filter(|local| local.is_anchored)
    }

    /// The middle one of the places at which anchored reads are clipped.
    pub fn clipped_at(&self, direction: Direction) -> Option<i32> {
        let clips = self.anchored().filter(|local| local.direction == direction && local.signal.is_clip());
        let sites: Vec<i32> = clips.map(|local| direction.along(local.signal.at)).collect();
        sites.get(sites.len() / 2).copied()
    }
}

/// Whether reads from before `start` follow the contig past a clip in such numbers that it is not the
/// contig's fault. Within a long stretch, they would not be counted as spanning.
fn is_clip_outvoted(pileup: &Pileup, direction: Direction, start: i32, clip: &Signal) -> bool {
    let site = Interval::point(clip.at).widened(ANCHOR);
    let required = Interval::new(start - ANCHOR, site.end).along(direction);
    let passes = |fragment: &&AlignedFragment| {
        fragment.well_matched().covers(required) && fragment.is_read_through(site.along(direction))
    };
    let clips_here = pileup.signals[direction as usize][pileup.signals_in(direction, site)].iter();
    let clips_here =
        clips_here.filter(|signal| signal.is_clip() && signal.matched_from <= start - ANCHOR).count();
    pileup.spanning(required).filter(passes).nth(clips_here / 4).is_some()
}

/// How far into a stretch two molecules from before it follow the contig. It is not wrong before there, so
/// a mate that is missing sooner is another haplotype's.
fn supported_until(pileup: &Pileup, direction: Direction, region: Interval, signals: &[Signal]) -> i32 {
    let Interval { start, end } = region.along(direction);
    let entering = || pileup.spanning(Interval::new(start - ANCHOR, start).along(direction));
    let discordant = signals
        .iter()
        .filter(|signal| signal.is_corroborated && signal.matched_from <= start - ANCHOR)
        .count();
    // Where many go to another copy, those that fit both copies do not speak for this one.
    let is_contested = discordant as f64 >= MIN_CONTESTING_SHARE * entering().count() as f64;
    let entering = entering().filter(|fragment| !is_contested || fragment.is_ambiguous == [false; 2]);
    let mut ends: Vec<i32> = entering.map(|fragment| fragment.well_matched().along(direction).end).collect();
    ends.sort_unstable();
    ends.iter().nth_back(1).map_or(start, |&reached| reached.clamp(start, end))
}
