//! Aligns again where differences crowd together.
//!
//! The mapper decides one difference at a time, in the direction away from its seed. Where several lie close,
//! reads of one haplotype would then disagree on how to write them.

use std::borrow::Cow;

use super::change::Turned;
use crate::mapping::{AlignedRead, Alignment, ContigIndex, Difference, WavefrontAligner};

/// The matching bases taken on each side of a crowd. Differences less than twice this apart are in one.
const FLANK: usize = 12;

/// The differences of a placement, in the order of the contig.
pub(super) fn differences<'a>(
    index: &ContigIndex,
    read: &[u8],
    placed: &'a AlignedRead,
    alignment: &Alignment,
) -> Cow<'a, [Difference]> {
    let mapped = placed.differences(alignment);
    let crowds = || mapped.chunk_by(|a, b| b.at - (a.at + a.removed) < 2 * FLANK);
    // Two substitutions cost less than the two gaps that could stand for them.
    let is_plain = |crowd: &[Difference]| {
        crowd.len() == 1 || crowd.len() == 2 && crowd.iter().all(|it| it.removed == it.added)
    };
    if crowds().all(is_plain) {
        return mapped.into();
    }
    let (bases, read) = (index.bases(alignment.contig), Turned::new(read, alignment.reverse));
    let mut found = Vec::new();
    for crowd in crowds() {
        match (!is_plain(crowd)).then(|| realign(bases, read, alignment, crowd)).flatten() {
            Some(realigned) => found.extend(realigned),
            None => found.extend(crowd),
        }
    }
    found.into()
}

/// `None` across the origin of a circle, or if the crowd is too large.
fn realign(
    bases: &[u8],
    read: Turned,
    alignment: &Alignment,
    crowd: &[Difference],
) -> Option<Vec<Difference>> {
    let (first, last) = (crowd.first()?, crowd.last()?);
    let (before, after) =
        (FLANK.min(first.at - alignment.start), FLANK.min(alignment.end - last.at - last.removed));
    let (at, in_read) = (first.at - before, first.in_read - before);
    let found = WavefrontAligner::default().align_end_to_end(
        &read.bases(in_read..last.in_read + last.added + after),
        bases.get(at..last.at + last.removed + after)?,
    )?;
    Some(
        found
            .into_iter()
            .map(|it| Difference { at: at + it.at, in_read: in_read + it.in_read, ..it })
            .collect(),
    )
}
