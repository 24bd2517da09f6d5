//! The ways in which the genome may differ from the contig at a candidate.

use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::LibraryProfiles;
use crate::pileup::MIN_SV_LENGTH;

/// The ratio between successive indel lengths that are tried.
const SIZE_STEP: f64 = 1.4;
/// An array is tried with up to this many times its length added, and a duplication with so many copies more.
const MAX_ADDED_COPIES: i32 = 4;

/// How the genome differs from the contig.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// The genome continues somewhere else.
    Misjoin,
    /// The genome has this many more bases in the region (fewer if negative). With 0, the region is replaced
    /// or inverted.
    LengthChange(i32),
}

/// Lists the misjoins and the changes of length to test at a candidate. Those of one list are equally likely.
pub(super) fn possible(candidate: &Candidate, libraries: &LibraryProfiles) -> [Vec<Fault>; 2] {
    let (length, reach) = (candidate.region.len(), libraries.max_pair_length.max(MIN_SV_LENGTH));
    let shifts: Vec<i32> = match (candidate.origin, candidate.site_kind) {
        (Origin::Duplication(shift), _) => {
            let copies = (1..=MAX_ADDED_COPIES).map(|copies| shift.saturating_mul(copies));
            return [Vec::new(), copies.map(Fault::LengthChange).collect()];
        }
        (_, SiteKind::ScaffoldGap | SiteKind::ContigEnd | SiteKind::Chimera | SiteKind::Repeat) => Vec::new(),
        (Origin::Sequence, _) => {
            // The commonest expansion is two copies where the genome has one.
            let fewer = sizes(length).chain(sizes(length / 2).next().map(|_| length / 2));
            sizes(length.saturating_mul(MAX_ADDED_COPIES)).chain(fewer.map(|size| -size)).collect()
        }
        _ => sizes(reach).chain(sizes(reach + length).map(|size| -size)).chain([0]).collect(),
    };
    [vec![Fault::Misjoin], shifts.into_iter().map(Fault::LengthChange).collect()]
}

/// Returns the indel lengths to try: a geometric series from just over the shortest misassembly up to
/// `longest`.
fn sizes(longest: i32) -> impl Iterator<Item = i32> {
    let sizes = std::iter::successors(Some(f64::from(MIN_SV_LENGTH) * 1.1), |size| Some(size * SIZE_STEP));
    sizes.take_while(move |&size| size <= f64::from(longest.min(i32::MAX / 4))).map(|size| size as i32)
}
