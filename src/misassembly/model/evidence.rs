//! Collects the fragments that support or contradict the contig at one candidate.
//!
//! Only a fragment that begins outside the region, an *anchored* one, shows where the genome continues after
//! it. A fragment that begins inside may come from another copy of a repeat.

use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{AlignedFragment, CLIP_SLACK, Direction, Interval, Pileup, Signal};

/// The copies of a repeat diverge gradually, so the clips at its edge scatter over this many bases.
const EDGE_WIDTH: i32 = 20;
/// Sequencing errors alone send less than this share of the mates to another copy of a repeat.
const MIN_CONTESTING_SHARE: f64 = 0.12;

/// By direction and index in the pileup: the region of the candidate that explains a signal best, if any does.
pub(crate) type Claims = [Vec<Option<Interval>>; 2];

/// A clipped read or discordant pair, as it relates to one candidate.
pub(crate) struct LocalSignal<'a> {
    pub direction: Direction,
    /// Its index among the pileup's signals of that direction.
    pub index: usize,
    pub signal: &'a Signal,
    /// Whether the fragment begins before the candidate's region.
    pub is_anchored: bool,
    /// The distance from the fragment's start to the first position at which the contig could be wrong.
    pub distance: i32,
    /// The number of positions at which a chance clip would have looked like this one.
    pub window: i32,
}

/// The fragments at one candidate.
pub(crate) struct Evidence<'a> {
    /// The candidate's region with an anchor on either side. A fragment must cover this to span it.
    pub padded: Interval,
    /// All spanning fragments, even those with mismatches in the anchors.
    pub all_spanning: usize,
    /// The fragments that span it reliably within one read.
    pub spanning_reads: usize,
    /// Those of `spanning_reads` that may come from another locus.
    pub ambiguous_reads: usize,
    /// The pairs that span it reliably with a mate on either side.
    pub spanning_pairs: Vec<&'a AlignedFragment>,
    /// The clipped reads and discordant pairs that no candidate elsewhere has claimed.
    pub signals: Vec<LocalSignal<'a>>,
    /// By direction, the anchored signals that could reach the region, with those claimed elsewhere.
    pub anchored_signals: [usize; 2],
}

impl<'a> Evidence<'a> {
    /// Collects the evidence at a candidate: first the clipped reads and discordant pairs that run into it
    /// from either side, then the reads and pairs that span it.
    ///
    /// A signal whose fragment begins inside the region is kept only if the candidate may be a collapsed
    /// repeat or a duplication. Signals that a candidate elsewhere `claims` are counted, but not listed.
    pub fn collect(
        pileup: &'a Pileup,
        libraries: &LibraryProfiles,
        candidate: &Candidate,
        claims: &Claims,
    ) -> Self {
        let (region, padded) = (candidate.region, candidate.region.widened(ANCHOR));
        let is_between_breakpoints = candidate.origin == Origin::Breakpoints;
        let is_duplication = matches!(candidate.origin, Origin::Duplication(_));
        let (mut signals, mut anchored_signals) = (Vec::<LocalSignal>::new(), [0; 2]);
        for direction in Direction::BOTH {
            // Coordinates here increase along `direction`, so fragments enter at `start` and leave at `end`.
            let Interval { start, end } = region.along(direction);
            let earliest = if is_between_breakpoints { start.max(end - EDGE_WIDTH) } else { start };
            let near = pileup.signals_in(
                direction,
                Interval::new(earliest - libraries.max_pair_length, end)
                    .widened(ANCHOR + libraries.max_slack),
            );
            let supported_until = if near.is_empty() || is_duplication {
                start
            } else {
                supported_until(pileup, direction, region, &pileup.signals[direction as usize][near.clone()])
            };
            // Clips at the same position share one call of `is_clip_outvoted`.
            let mut outvoted = None;
            for index in near {
                let signal = &pileup.signals[direction as usize][index];
                let (is_anchored, slack) = (signal.matched_from <= start - ANCHOR, i32::from(signal.slack));
                let is_too_early = signal.is_clip() && signal.at < earliest - ANCHOR - slack;
                if is_too_early
                    || signal.at > end + ANCHOR + slack
                    || !(is_anchored || is_between_breakpoints || is_duplication)
                {
                    continue;
                }
                // If the contig lacks a tandem copy, reads of the last copy do pass the clip, and must not
                // outvote it.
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
                let is_at_edge = [start, end].iter().any(|edge| (signal.at - edge).abs() <= ANCHOR + slack);
                let window = 2 * CLIP_SLACK.max(slack) + if is_at_edge { 0 } else { region.len() };
                let distance = earliest.max(supported_until).max(signal.at) - signal.from;
                let could_reach =
                    signal.is_clip() || libraries.of(signal.library).longer_than(distance) > 0.05;
                anchored_signals[direction as usize] += usize::from(is_anchored && could_reach);
                if claims[direction as usize][index]
                    .is_none_or(|claim| claim.touches(padded.widened(ANCHOR + slack)))
                {
                    signals.push(LocalSignal { direction, index, signal, is_anchored, distance, window });
                }
            }
        }
        let edges = [region.start, region.end].map(|at| Interval::point(at).widened(ANCHOR));
        // The copies of a repeat differ past its edges, so a fragment with a read across either edge counts
        // as a spanning read.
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
        }
    }

    /// Returns the number of reads and pairs that reliably span the candidate.
    pub fn spanning(&self) -> usize {
        self.spanning_reads + self.spanning_pairs.len()
    }

    /// Returns the clipped reads and discordant pairs whose fragments begin outside the candidate's region.
    pub fn anchored(&self) -> impl Iterator<Item = &LocalSignal<'a>> {
        self.signals.iter().filter(|local| local.is_anchored)
    }

    /// Returns the median contig position at which reads are clipped, among those that enter the region from
    /// outside and run in `direction`.
    pub fn median_clip_position(&self, direction: Direction) -> Option<i32> {
        let clips = self.anchored().filter(|local| local.direction == direction && local.signal.is_clip());
        let sites: Vec<i32> = clips.map(|local| direction.along(local.signal.at)).collect();
        sites.get(sites.len() / 2).copied()
    }
}

/// Returns whether a clip inside a candidate's region should be ignored, because enough reads match the
/// contig across it: more than a quarter as many as are clipped there.
///
/// Only fragments that begin before the region's `start` (a coordinate along `direction`) count on either
/// side. The test is needed because, in a long region, those reads are too short to count as spanning.
fn is_clip_outvoted(pileup: &Pileup, direction: Direction, start: i32, clip: &Signal) -> bool {
    let site = Interval::point(clip.at).widened(ANCHOR + i32::from(clip.slack));
    let required = Interval::new(start - ANCHOR, site.end).along(direction);
    let passes = |fragment: &&AlignedFragment| {
        fragment.well_matched().covers(required) && fragment.is_read_through(site.along(direction))
    };
    let clips_here = pileup.signals[direction as usize][pileup.signals_in(direction, site)].iter();
    let clips_here =
        clips_here.filter(|signal| signal.is_clip() && signal.matched_from <= start - ANCHOR).count();
    pileup.spanning(required).filter(passes).nth(clips_here / 4).is_some()
}

/// Returns how far into a region, as a coordinate along `direction`, at least two fragments that begin before
/// it match the contig. The contig cannot be wrong before that position, so a pair that turns discordant
/// sooner comes from another haplotype. `signals` are the clipped reads and discordant pairs nearby.
fn supported_until(pileup: &Pileup, direction: Direction, region: Interval, signals: &[Signal]) -> i32 {
    let Interval { start, end } = region.along(direction);
    let entering = || pileup.spanning(Interval::new(start - ANCHOR, start).along(direction));
    let discordant = signals
        .iter()
        .filter(|signal| signal.is_corroborated && signal.matched_from <= start - ANCHOR)
        .count();
    // If many fragments lead to another repeat copy, ignore those that align equally well to both copies.
    let is_contested = discordant as f64 >= MIN_CONTESTING_SHARE * entering().count() as f64;
    let entering = entering().filter(|fragment| !is_contested || fragment.is_ambiguous == [false; 2]);
    let mut ends: Vec<i32> = entering.map(|fragment| fragment.well_matched().along(direction).end).collect();
    ends.sort_unstable();
    ends.iter().nth_back(1).map_or(start, |&reached| reached.clamp(start, end))
}
