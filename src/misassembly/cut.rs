//! Applies the verdicts to one of `assemble`'s contigs.

use super::call::{Call, Misassembly};
use super::signals::ANCHOR;
use crate::contigs::{Contig, Decision, Reason, Risk};
use crate::pileup::Interval;

/// A cut at one point leaves the wrong join in one of the parts about once in five. So from this probability on,
/// all of the doubtful stretch goes, as a long one does in which no point is likelier than another.
const REMOVE_REGION_FROM: f64 = 0.05;

/// The contig's parts between the places at `eps` or more. A circle that is cut loses its origin.
pub(super) fn parts(contig: &Contig, calls: &[Call], eps: f64) -> Vec<Contig> {
    let (mut cuts, kept): (Vec<Call>, Vec<Call>) = calls.iter().partition(|it| it.probability >= eps);
    for call in cuts.iter_mut().filter(|it| it.probability >= REMOVE_REGION_FROM || it.is_spread()) {
        use Misassembly::*;
        // Molecules that go elsewhere show the place, but nothing does within an array.
        let is_ambiguous =
            call.is_spread() || matches!(call.kind, CollapsedRepeat | ExpandedRepeat | Unsupported);
        call.cut =
            with_repeat_joins(contig, if is_ambiguous { call.region.joined(call.cut) } else { call.cut });
    }
    cuts.sort_by_key(|call| call.cut);
    let annotated = with_probabilities(contig, &kept, &cuts);
    if cuts.is_empty() {
        return vec![annotated];
    }
    let end_decision = |call: &Call, at| Decision {
        fragments: call.fragments,
        error_probability: Some(call.probability),
        ..Decision::at_end(at, Reason::Contradicted)
    };
    let (mut parts, mut start) = (Vec::new(), 0);
    for cut in cuts.iter().map(Some).chain([None]) {
        let end = cut.map_or(contig.len(), |cut| cut.cut.start as usize).max(start);
        parts.push(annotated.part(start..end));
        start = cut.map_or(end, |cut| end.max(cut.cut.end as usize));
    }
    // Each cut lies between two parts; those at the edges may be empty.
    let mut sides: Vec<[Option<&Call>; 2]> =
        (0..parts.len()).map(|at| [cuts[..at].last(), cuts.get(at)]).collect();
    if contig.circular {
        let (first, [_, after]) = (parts.remove(0), sides.remove(0));
        parts.last_mut().into_iter().for_each(|last| last.append(&first));
        sides.last_mut().into_iter().for_each(|last| last[1] = after);
    }
    for (part, [before, after]) in parts.iter_mut().zip(sides) {
        let length = part.len();
        let is_cut_at = |at| (at == 0 && before.is_some()) || (at == length && after.is_some());
        part.decisions.retain(|decision| decision.reason.is_join() || !is_cut_at(decision.start));
        part.decisions.splice(..0, before.map(|call| end_decision(call, 0)));
        part.decisions.extend(after.map(|call| end_decision(call, length)));
        part.risks = part.risks.moved(|at| (at + 1 < length).then_some(at));
    }
    parts.retain(|part| part.len() > 0);
    parts
}

/// A walk through a repeat that is wrong at one place is doubtful all along.
fn with_repeat_joins(contig: &Contig, region: Interval) -> Interval {
    let joins = contig.decisions.iter().filter(|decision| decision.reason == Reason::RepeatSpanned);
    let joins = joins.map(|join| Interval::new(join.start as i32, join.end as i32));
    joins.filter(|join| join.touches(region)).fold(region, Interval::joined)
}

/// A join that is cut is a join no more.
fn with_probabilities(contig: &Contig, kept: &[Call], cuts: &[Call]) -> Contig {
    let risks = kept.iter().flat_map(|call| call.risks(contig.len(), contig.circular));
    let risks = risks.filter(|&(at, _)| at < contig.len()).collect();
    let mut annotated = Contig { risks, ..contig.clone() };
    let region = |join: &Decision| Interval::new(join.start as i32, join.end as i32).widened(ANCHOR);
    annotated
        .decisions
        .retain(|it| !(it.reason.is_join() && cuts.iter().any(|cut| cut.cut.touches(region(it)))));
    for join in annotated.decisions.iter_mut().filter(|decision| decision.reason.is_join()) {
        let near = &kept[kept.partition_point(|call| call.region.end < region(join).start)..];
        let near = near.iter().take_while(|call| call.region.touches(region(join)));
        join.error_probability =
            Some(near.map(|call| call.probability).fold(Risk::FLOOR.probability(), f64::max));
    }
    annotated
}
