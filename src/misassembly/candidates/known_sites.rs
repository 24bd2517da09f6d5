//! Candidates that need no sign in the reads: the kinds of site at which assemblers often fail.

use super::candidate::{Candidate, Origin, SiteKind};
use super::repeats::{self, Units};
use crate::contigs::{Decision, Reason};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles, WIDE_ANCHOR};
use crate::pileup::{Interval, Pileup, merged};

/// The most of a contig's end that is tested. With its anchors, this is about the largest k of an assembler.
const MAX_END_LENGTH: i32 = 105;

/// Returns a candidate for each tandem array, dispersed repeat, assembler's join, contig end and scaffold gap
/// of one contig, labelled with the kind of site that selects its prior.
///
/// `decisions` is known only for kgraph's own contigs. An array is then labelled by how kgraph crossed it,
/// and an end is a candidate only if it holds a join.
pub(super) fn find(
    pileup: &Pileup,
    libraries: &LibraryProfiles,
    arrays: &[Interval],
    dispersed: &[Interval],
    decisions: Option<&[Decision]>,
) -> Vec<Candidate> {
    let of_join = |join: &Decision| Candidate {
        region: Interval::new(join.start as i32, join.end as i32),
        origin: Origin::Join(*join),
        site_kind: match join.reason {
            Reason::ThinStretch | Reason::GapFilled => SiteKind::LowCoverageJoin,
            _ => SiteKind::RepeatJoin,
        },
    };
    let of_sequence = |region, site_kind| Candidate { region, origin: Origin::Sequence, site_kind };
    let joins: Vec<&Decision> =
        decisions.into_iter().flatten().filter(|join| join.reason.is_join()).collect();
    let regions = |test: fn(&Decision) -> bool| {
        merged(joins.iter().filter(|it| test(it)).map(|it| of_join(it).region).collect())
    };
    let single_fragment = regions(|join| join.fragments[0] <= 1);
    let low_coverage = regions(|join| join.reason == Reason::ThinStretch);
    let (filled, joined) = (regions(|join| join.reason == Reason::GapFilled), regions(|_| true));
    let touches_any = |joins: &[Interval], array: Interval| {
        joins
            .get(joins.partition_point(|join| join.end < array.start))
            .is_some_and(|join| join.touches(array))
    };
    let of_array = |&array: &Interval| {
        let site_kind = match repeats::units(&pileup.codes[array.range()]) {
            _ if f64::from(array.len()) < libraries.bases_per_fragment / 3.0 => SiteKind::ShortArray,
            _ if touches_any(&filled, array) => SiteKind::FilledArray,
            _ if touches_any(&single_fragment, array) => SiteKind::SingleFragmentArray,
            _ if touches_any(&low_coverage, array) => SiteKind::LowCoverageArray,
            _ if touches_any(&joined, array) => SiteKind::SpannedArray,
            Units::Distinct => SiteKind::LongArray,
            Units::Exact => SiteKind::ExactArray,
            Units::TwoLong => SiteKind::TwoCopyArray,
        };
        of_sequence(array, site_kind)
    };
    let is_an_array = |repeat: Interval| {
        let next = arrays.get(arrays.partition_point(|array| array.end < repeat.middle()));
        next.is_some_and(|array| 2 * array.shared_bases(repeat) > repeat.len())
    };
    // A repeat with scattered differences between its copies is found as a chain of exact repeats. Few reads
    // tell the copies apart, so a long chain is also a candidate as a whole.
    let chains = merged(dispersed.iter().map(|repeat| repeat.widened(ANCHOR)).collect());
    let mut chains: Vec<Interval> = chains.into_iter().map(|chain| chain.widened(-ANCHOR)).collect();
    chains.retain(|chain| {
        chain.len() > libraries.mean_fragment_length && dispersed.binary_search(chain).is_err()
    });
    let repeats = dispersed.iter().chain(&chains).filter(|&&repeat| !is_an_array(repeat));
    let mut sites: Vec<Candidate> = arrays
        .iter()
        .map(of_array)
        .chain(repeats.map(|&repeat| of_sequence(repeat, SiteKind::Repeat)))
        .collect();
    sites.extend(joins.into_iter().map(of_join));
    // Drop sites without both flanks: a contig that ends in a repeat has not chosen a path out of it.
    sites.retain(|site| pileup.has_bases(site.region.widened(WIDE_ANCHOR)));
    let length = (libraries.bases_per_fragment as i32 / 2).min(MAX_END_LENGTH).min(pileup.len() - 2 * ANCHOR);
    let ends = [ANCHOR, pileup.len() - ANCHOR - length].map(|start| Interval::new(start, start + length));
    let may_hold_join = |end: Interval| decisions.is_none() || touches_any(&joined, end);
    let is_testable =
        |&end: &Interval| !pileup.is_circular && end.len() > 0 && pileup.has_bases(end) && may_hold_join(end);
    sites.extend(ends.into_iter().filter(is_testable).map(|end| of_sequence(end, SiteKind::ContigEnd)));
    let inner_gaps = pileup.gaps.iter().filter(|gap| gap.start > 0 && gap.end < pileup.len());
    sites.extend(inner_gaps.map(|&gap| of_sequence(gap, SiteKind::ScaffoldGap)));
    sites
}
