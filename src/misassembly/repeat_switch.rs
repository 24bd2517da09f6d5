//! The repeat in which a contig changes over to another copy.
//!
//! Copies that differ a little are told apart by reads, which then show the very base of the change. But up to
//! the repeat's edge, the contig is the right copy with some wrong bases: an alignment to the genome breaks
//! only there. So the wrong join is stated at the edge, though the contig is best cut where the reads say.

use super::call::Call;
use super::signals::ANCHOR;
use crate::Runtime;
use crate::contigs::ContigView;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::pileup::{Interval, MIN_SV_LENGTH};

/// The copies are compared this far to either side, which holds a whole L1 element or rRNA operon.
const REACH: i32 = 7000;

/// Makes each likely change to another contig's copy of a repeat take in all of the repeat. One whose repeat goes
/// on to the contig's end is left out, as no alignment breaks there.
pub(super) fn widen(calls: &mut Vec<Call>, contig: usize, contigs: &[ContigView]) {
    let (own, length) = (contigs[contig].codes, contigs[contig].codes.len() as i32);
    calls.retain_mut(|call| {
        let elsewhere = call.destination.filter(|it| it.0 as usize != contig && call.probability > 0.5);
        let shared =
            elsewhere.and_then(|(other, at)| around(own, call.cut, contigs[other as usize].codes, at));
        let Some(shared) = shared else { return true };
        if !Interval::new(0, length).covers(shared.widened(MIN_SV_LENGTH)) {
            // If the likeness ends at the place, the other contig may be an overlap or a haplotype, and no copy.
            return !shared.covers(call.cut.widened(MIN_SV_LENGTH));
        }
        call.region = call.region.joined(shared);
        call.position = call.region.outer_edge(length);
        true
    });
    // Two verdicts that now come to the same repeat are one event, whatever lies between them.
    for next in std::mem::take(calls) {
        let mut near = calls.iter_mut().rev().take_while(|it| it.region.end + REACH >= next.region.start);
        match near.find(|earlier| is_same_event(earlier, &next)) {
            Some(earlier) if next.probability > earlier.probability => *earlier = next,
            Some(_) => {}
            None => calls.push(next),
        }
    }
    calls.sort_by_key(|call| call.region);
}

fn is_same_event(a: &Call, b: &Call) -> bool {
    a.position.abs_diff(b.position) <= ANCHOR as u32
        || 2 * a.region.shared_bases(b.region) > a.region.len().max(b.region.len())
}

/// What `own` shares, around `site`, with `other` around `there`, on either strand.
fn around(own: &[u8], site: Interval, other: &[u8], there: i32) -> Option<Interval> {
    let near = |codes: &[u8], at: i32| Interval::point(at).widened(REACH).within(codes.len() as i32);
    let (here, there) = (near(own, site.middle()), near(other, there));
    let index =
        ContigIndex::new([(&other[there.range()], false)], &Runtime::default().with_memory(u64::MAX)).ok()?;
    let mut mapper = ContigMapper::new(&index, &[]);
    let alignments = mapper.map(0, &own[here.range()], None).mates[0].alignments.iter();
    let shared =
        alignments.map(|it| Interval::new(it.read_start as i32, it.read_end as i32).moved(here.start));
    shared.filter(|shared| shared.widened(2 * ANCHOR).covers(site)).max_by_key(|shared| shared.len())
}
