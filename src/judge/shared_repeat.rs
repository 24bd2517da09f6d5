//! The repeat in which a contig changes over to another copy.
//!
//! Copies that differ a little are told apart by reads, which then show the very base of the change. But up to
//! the repeat's edge, the contig is the right copy with some wrong bases: an alignment to the genome breaks
//! only there. So the wrong join is stated at the edge, though the contig is best cut where the reads say.

use super::accused::Accused;
use super::stretch::Stretch;
use super::verdict::Verdict;
use crate::Runtime;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};

/// The copies are compared this far to either side, which holds a whole L1 element or rRNA operon.
const REACH: i32 = 7000;

/// If the verdict is a likely change to another contig's copy of a repeat, it takes in all of the repeat.
pub(super) fn widen(verdict: &mut Verdict, contig: usize, contigs: &[Accused]) {
    // `assemble` cuts such a place, and states nothing there.
    let is_stated = verdict.probability > 0.5 && contigs[contig].decisions.is_none();
    let destination = verdict.destination.filter(|it| is_stated && it.0 as usize != contig);
    let own = contigs[contig].codes;
    let shared =
        destination.and_then(|(other, at)| around(own, verdict.stretch, contigs[other as usize].codes, at));
    if let Some(shared) = shared.filter(|it| it.start > 0 && it.end < own.len() as i32) {
        verdict.stretch = verdict.stretch.joined(shared);
        verdict.stated = shared.outer_edge(own.len() as i32);
    }
}

/// What `own` shares, around `place`, with `other` around `there`, on either strand.
fn around(own: &[u8], place: Stretch, other: &[u8], there: i32) -> Option<Stretch> {
    let near = |codes: &[u8], at: i32| Stretch::point(at).widened(REACH).within(codes.len() as i32);
    let (here, there) = (near(own, place.middle()), near(other, there));
    let index = ContigIndex::new([(&other[there.range()], false)], &Runtime::default()).ok()?;
    let mut mapper = ContigMapper::new(&index, &[]);
    let placements = mapper.map(0, &own[here.range()], None).mates[0].placements.iter();
    let shared =
        placements.map(|it| Stretch::new(it.read_start as i32, it.read_end as i32).moved(here.start));
    shared.filter(|shared| shared.touches(place)).max_by_key(|shared| shared.shared_bases(place))
}
