//! Candidates from clusters of clipped reads and discordant pairs.

use super::candidate::MIN_SIGNAL_SHARE;
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::{AlignedFragment, CLIP_SLACK, Direction, Interval, Pileup, Signal};

/// The two edges of a collapsed repeat are paired up to this far apart.
const MAX_COLLAPSED_LENGTH: i32 = 10_000;
/// Each right edge is paired with this many of the nearest left edges.
const LEFT_EDGES_TRIED: usize = 3;
/// The distances before a breakpoint at which a repeat is tried to start, in mean fragment lengths.
const REPEAT_STARTS: [f64; 11] = [0.0, 0.04, 0.08, 0.14, 0.2, 0.28, 0.38, 0.5, 0.7, 0.9, 1.2];
/// Two collapsed copies have twice the depth of their flanks. Correct sequence seldom exceeds this factor.
const COLLAPSED_DEPTH: f64 = 1.4;

/// Returns the candidate regions that clipped reads and discordant pairs suggest, sorted and without
/// duplicates:
///
/// - each breakpoint by itself;
/// - the short regions around it that no fragment spans;
/// - the region between a left and a right breakpoint, which may be the edges of a collapsed repeat. If that
///   is longer than a fragment, its depth must also be raised.
pub(super) fn find(pileup: &Pileup, libraries: &LibraryProfiles) -> Vec<Interval> {
    let [mut lefts, rights] = Direction::BOTH.map(|direction| breakpoints(pileup, direction, libraries));
    lefts.reverse();
    let mut regions: Vec<Interval> = lefts.iter().chain(&rights).map(|&at| Interval::point(at)).collect();
    let around: Vec<Interval> =
        regions.iter().flat_map(|site| unspanned_around(pileup, libraries, site.start)).collect();
    regions.extend(around);
    for &right in &rights {
        let before = lefts[..lefts.partition_point(|&left| left < right)].iter().rev().take(LEFT_EDGES_TRIED);
        let repeats = before.map(|&left| Interval::new(left, right));
        regions.extend(repeats.filter(|&repeat| {
            repeat.len() <= libraries.mean_fragment_length.min(MAX_COLLAPSED_LENGTH)
                || (repeat.len() <= MAX_COLLAPSED_LENGTH && is_deeper_than_flanks(pileup, repeat))
        }));
    }
    regions.retain(|it| (0..=pileup.len()).contains(&it.middle()) && pileup.has_bases(it.widened(ANCHOR)));
    // A circle's signals repeat at each turn, and a region must not hold the same bases twice.
    regions.retain(|it| it.len() < pileup.len());
    regions.sort_unstable();
    regions.dedup();
    regions
}

/// Returns short regions around the breakpoint `at` that no unambiguously aligned fragment spans. If the
/// contig switches between two copies of a repeat there, one of these regions is the repeat.
///
/// Several starts before the breakpoint are tried. Each region ends just past the reach of the fragments that
/// cover its start.
fn unspanned_around(pileup: &Pileup, libraries: &LibraryProfiles, at: i32) -> Vec<Interval> {
    let mean_length = libraries.mean_fragment_length;
    let shortest_from = |share: f64| {
        let start = at - (share * f64::from(mean_length)) as i32;
        let required = Interval::new(start - ANCHOR, at);
        let spanning = pileup
            .spanning(required)
            .filter(|fragment| fragment.is_unambiguous_across(required))
            .map(AlignedFragment::well_matched);
        let furthest_end =
            spanning.filter(|bases| bases.start <= start - ANCHOR).map(|bases| bases.end).max();
        Interval::new(start, furthest_end.map_or(at, |end| at.max(end - ANCHOR + 1)))
    };
    let mut regions: Vec<Interval> = REPEAT_STARTS.map(shortest_from).into();
    regions.dedup_by_key(|region| region.end);
    regions.retain(|region| region.len() < mean_length.max(libraries.max_pair_length / 2));
    regions
}

/// Returns whether a region's read depth is well above that of both flanks, as in a collapsed repeat.
fn is_deeper_than_flanks(pileup: &Pileup, repeat: Interval) -> bool {
    let flanks = [-1, 1].map(|side| repeat.moved(side * repeat.len()).within(pileup.len()));
    let flanks = flanks.map(|flank| pileup.read_depth(flank));
    pileup.read_depth(repeat) > COLLAPSED_DEPTH * flanks[0].max(flanks[1])
}

/// Returns the contig positions at which several reads that run in `direction` stop matching the contig: they
/// are clipped there, or their mates align elsewhere. Clusters that are tiny beside the spanning depth are
/// left out. The positions are in the order in which `direction` meets them.
fn breakpoints(pileup: &Pileup, direction: Direction, libraries: &LibraryProfiles) -> Vec<i32> {
    let corroborated = pileup.signals[direction as usize].iter().filter(|signal| signal.is_corroborated);
    let (clips, mates): (Vec<&Signal>, Vec<&Signal>) = corroborated.partition(|signal| signal.is_clip());
    let clipped = clips
        .chunk_by(|a, b| b.at - a.at <= CLIP_SLACK.max(i32::from(a.slack.max(b.slack)) / 2))
        .map(|run| (run[run.len() / 2].at, run.len()));
    // Reads with a discordant mate scatter before the breakpoint, so the last of a cluster is closest to it.
    let unpaired = mates.chunk_by(|a, b| b.at - a.at <= libraries.mean_fragment_length / 3);
    let is_frequent = |&(at, signals): &(i32, usize)| {
        let spanning = pileup.spanning(Interval::point(direction.along(at)).widened(ANCHOR)).count();
        signals as f64 >= MIN_SIGNAL_SHARE * spanning as f64
    };
    let all = clipped.chain(unpaired.map(|run| (run[run.len() - 1].at, run.len())));
    let mut sites: Vec<i32> = all.filter(is_frequent).map(|site| site.0).collect();
    sites.sort_unstable();
    sites.into_iter().map(|at| direction.along(at)).collect()
}
