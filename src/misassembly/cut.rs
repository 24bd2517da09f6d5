//! Cuts one of `assemble`'s contigs at its likely misassemblies, and records the probabilities of the others.

use super::call::{Call, LONG_UNIT, Misassembly};
use super::signals::ANCHOR;
use crate::contigs::{Contig, Decision, Reason, Risk};
use crate::pileup::Interval;

/// From this probability on, a cut removes the whole region in which the fault could lie, because a cut at
/// one position leaves the wrong join inside a part about once in five.
const REMOVE_REGION_FROM: f64 = 0.05;

/// Cuts a contig at each call with a probability of `eps` or more, and returns the parts in order.
///
/// The other calls become the parts' per-base probabilities, and each new end gets a decision that records
/// the cut. If a circular contig is cut, its last and first parts are joined across the origin.
pub(crate) fn cut_into_parts(contig: &Contig, calls: &[Call], eps: f64) -> Vec<Contig> {
    let (cuts, kept): (Vec<Call>, Vec<Call>) = calls.iter().partition(|it| it.probability >= eps);
    let mut cuts: Vec<Call> = cuts.into_iter().flat_map(|call| placed(contig, call)).collect();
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
    // For each part, the cut before it and the cut after it. The first and last parts may be empty.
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

/// The cuts that a call makes, each with the bases that it removes.
fn placed(contig: &Contig, call: Call) -> Vec<Call> {
    use Misassembly::*;
    // A long collapsed repeat is right between its edges, and so is kept. A circle's origin may have shortened it.
    let edges = [call.region.start, call.region.end].map(Interval::point);
    let is_at_origin =
        contig.circular && (call.region.start == 0 || call.region.end as usize == contig.len());
    if call.kind == CollapsedRepeat
        && (call.region.len() >= LONG_UNIT || is_at_origin)
        && edges.contains(&call.cut)
    {
        return edges.map(|edge| Call { region: edge, cut: edge, position: edge.start, ..call }).into();
    }
    if call.probability < REMOVE_REGION_FROM && !call.is_spread() {
        return vec![call];
    }
    // Split reads locate a breakpoint, but nothing locates one within an array or an unspanned region.
    let is_ambiguous =
        call.is_spread() || matches!(call.kind, CollapsedRepeat | ExpandedRepeat | Unsupported);
    let region = if is_ambiguous { call.region.joined(call.cut) } else { call.cut };
    vec![Call { cut: with_repeat_joins(contig, region), ..call }]
}

/// Extends a region to be cut out over every join through a repeat that it touches. If the assembler's path
/// through a repeat is wrong at one position, none of that path can be trusted.
fn with_repeat_joins(contig: &Contig, region: Interval) -> Interval {
    let joins = contig
        .decisions
        .iter()
        .filter(|it| matches!(it.reason, Reason::RepeatSpanned | Reason::RepeatByDepth | Reason::Bridged));
    let joins = joins.map(|join| Interval::new(join.start as i32, join.end as i32));
    joins.filter(|join| join.touches(region)).fold(region, Interval::joined)
}

/// Returns a copy of the contig whose per-base probabilities come from the `kept` calls. Joins that touch one
/// of the `cuts` are dropped from its decisions. Each other join gets the highest probability of a call that
/// touches it.
fn with_probabilities(contig: &Contig, kept: &[Call], cuts: &[Call]) -> Contig {
    let risks = kept.iter().flat_map(|call| call.risks(contig.len(), contig.circular));
    let risks = risks.filter(|&(at, _)| at < contig.len()).collect();
    let mut annotated = Contig { risks, ..contig.clone() };
    let region = |join: &Decision| Interval::new(join.start as i32, join.end as i32).widened(ANCHOR);
    annotated
        .decisions
        .retain(|it| !(it.reason.is_join() && cuts.iter().any(|cut| cut.cut.touches(region(it)))));
    let longest = kept.iter().map(|call| call.region.len()).max().unwrap_or(0);
    for join in annotated.decisions.iter_mut().filter(|decision| decision.reason.is_join()) {
        // The join's own call may have been dropped in favour of a likelier one up to two anchors away.
        let reach = region(join).widened(ANCHOR);
        let near = &kept[kept.partition_point(|call| call.region.start + longest < reach.start)..];
        let near = near.iter().take_while(|call| call.region.start <= reach.end);
        let near = near.filter(|call| call.region.touches(reach));
        join.error_probability =
            Some(near.map(|call| call.probability).fold(Risk::FLOOR.probability(), f64::max));
    }
    annotated
}
