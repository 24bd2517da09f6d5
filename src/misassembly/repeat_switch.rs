//! Adjusts the calls at which a contig switches from one copy of a repeat to another.
//!
//! If the copies differ slightly, reads show the exact base of the switch. But as far as the repeat's edge,
//! the contig looks like the right copy with a few wrong bases, so an alignment to the true genome breaks
//! only at that edge. The probability is therefore reported at the edge, while the cut stays where the reads
//! put it.

use super::call::Call;
use super::signals::ANCHOR;
use crate::Runtime;
use crate::contigs::ContigView;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::pileup::{Interval, MIN_SV_LENGTH};

/// The copies are compared this far to either side, enough for a whole L1 element or rRNA operon.
const REACH: i32 = 7000;

/// Widens each likely call whose discordant reads lead to a copy of the same repeat on another contig, so
/// that it covers the whole repeat and is reported at the repeat's edge.
///
/// If the repeat runs on to the contig's end, the call is dropped: the contig then has wrong bases, but no
/// wrong join. Calls that end up on the same repeat are merged.
pub(super) fn widen(calls: &mut Vec<Call>, contig: usize, contigs: &[ContigView]) {
    let (contig_bases, length) = (contigs[contig].codes, contigs[contig].codes.len() as i32);
    calls.retain_mut(|call| {
        let elsewhere = call.destination.filter(|it| it.0 as usize != contig && call.probability > 0.5);
        let shared = elsewhere
            .and_then(|(other, at)| shared_around(contig_bases, call.cut, contigs[other as usize].codes, at));
        let Some(shared) = shared else { return true };
        if !Interval::new(0, length).covers(shared.widened(MIN_SV_LENGTH)) {
            // Keep the call if the shared sequence stops at the cut: the other contig is then an overlap or a
            // haplotype, and not a repeat copy.
            return !shared.covers(call.cut.widened(MIN_SV_LENGTH));
        }
        call.region = call.region.joined(shared);
        call.position = call.region.outer_edge(length);
        true
    });
    // Of two calls for the same event, keep the likelier, even if other calls lie between them.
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

/// Returns whether two calls are reported at nearly the same position, or overlap by over half of the longer.
fn is_same_event(a: &Call, b: &Call) -> bool {
    a.position.abs_diff(b.position) <= ANCHOR as u32
        || 2 * a.region.shared_bases(b.region) > a.region.len().max(b.region.len())
}

/// Aligns the contig around `site` to the contig `other` around position `there`, on either strand. Returns
/// the longest aligned interval of the first contig that reaches the site: the repeat that the two share.
fn shared_around(contig_bases: &[u8], site: Interval, other: &[u8], there: i32) -> Option<Interval> {
    let near = |codes: &[u8], at: i32| Interval::point(at).widened(REACH).within(codes.len() as i32);
    let (here, there) = (near(contig_bases, site.middle()), near(other, there));
    let index =
        ContigIndex::new([(&other[there.range()], false)], &Runtime::default().with_memory(u64::MAX)).ok()?;
    let mut mapper = ContigMapper::new(&index, &[]);
    let alignments = mapper.map(0, &contig_bases[here.range()], None).mates[0].alignments.iter();
    let shared =
        alignments.map(|it| Interval::new(it.read_start as i32, it.read_end as i32).moved(here.start));
    shared.filter(|shared| shared.widened(2 * ANCHOR).covers(site)).max_by_key(|shared| shared.len())
}
