//! The ways in which the genome may differ from the contig at a candidate, and their prior weights.

use super::evidence::Evidence;
use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::{ANCHOR, LibraryProfiles};
use crate::pileup::MIN_SV_LENGTH;

/// The ratio between successive indel lengths that are tried.
const SIZE_STEP: f64 = 1.4;
/// Outside tandem arrays, the share of indels that clip no read and leave no coverage gap of their length.
const UNCLIPPED_INDELS: f64 = 0.05;
/// (copies that the contig lacks, prior weight) at a duplication. Fractions occur because reads can align a
/// unit off, which misstates the length of a copy.
const MISSING_COPIES: [(f64, f64); 6] =
    [(0.5, 0.1), (1.0, 0.45), (1.5, 0.1), (2.0, 0.15), (3.0, 0.1), (5.0, 0.1)];

/// How the genome differs from the contig.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// The genome continues somewhere else.
    Misjoin,
    /// The genome has this many more bases in the region (fewer if negative). With 0, the region is replaced
    /// or inverted.
    LengthChange(i32),
}

/// Lists the faults to test at a candidate, each with its share of the prior: a misjoin, and indels of a
/// range of lengths. The shares depend on the kind of site. If a misjoin is listed, it comes first.
pub(crate) fn possible(
    candidate: &Candidate,
    evidence: &Evidence,
    libraries: &LibraryProfiles,
) -> Vec<(Fault, f64)> {
    let misjoin_share = match (candidate.origin, candidate.site_kind) {
        (Origin::Duplication(shift), _) => {
            return MISSING_COPIES
                .map(|(copies, share)| (Fault::LengthChange((copies * f64::from(shift)) as i32), share))
                .into();
        }
        (_, SiteKind::ScaffoldGap | SiteKind::ContigEnd) => return vec![(Fault::Misjoin, 1.0)],
        (_, SiteKind::Repeat) => 0.95,
        (_, site_kind) if site_kind.is_array() => 0.1,
        _ => 0.6,
    };
    let (length, reach) = (candidate.region.len(), libraries.max_pair_length.max(MIN_SV_LENGTH));
    let shifts: Vec<(i32, f64)> = if candidate.site_kind.is_array() && candidate.origin == Origin::Sequence {
        // An array is usually wrong by a few units, and seldom by more than its own length.
        let weighted = |size: i32| (size, f64::min(1.0, f64::from(length) / f64::from(size)).powi(2));
        let fewer = sizes(length).map(|size| (-size, 0.5));
        // The commonest expansion is two copies where the genome has one.
        let halved = (length >= 2 * MIN_SV_LENGTH).then_some((-length / 2, 1.0));
        sizes(reach.max(length.saturating_mul(3))).map(weighted).chain(fewer).chain(halved).collect()
    } else {
        let all = sizes(reach).chain(sizes(reach + length).map(|size| -size)).chain([0]);
        all.map(|shift| (shift, 1.0)).collect()
    };
    // An indel outside an array nearly always clips reads or leaves a coverage gap. Without either, it is
    // unlikely.
    let lacks_signs = !candidate.site_kind.is_array()
        && (candidate.origin != Origin::NoSpanningRead || length + 2 * ANCHOR < MIN_SV_LENGTH)
        && !evidence.anchored().any(|local| local.signal.is_clip());
    let length_change_share = (1.0 - misjoin_share) * if lacks_signs { UNCLIPPED_INDELS } else { 1.0 };
    let scale = length_change_share / shifts.iter().map(|shift| shift.1).sum::<f64>();
    let length_changes =
        shifts.into_iter().map(|(shift, weight)| (Fault::LengthChange(shift), weight * scale));
    std::iter::once((Fault::Misjoin, misjoin_share)).chain(length_changes).collect()
}

/// Returns the indel lengths to try: a geometric series from just over the shortest misassembly up to
/// `longest`.
fn sizes(longest: i32) -> impl Iterator<Item = i32> {
    let sizes = std::iter::successors(Some(f64::from(MIN_SV_LENGTH) * 1.1), |size| Some(size * SIZE_STEP));
    sizes.take_while(move |&size| size <= f64::from(longest.min(i32::MAX / 4))).map(|size| size as i32)
}
