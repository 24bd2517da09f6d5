//! Applies the verdicts to one of `assemble`'s contigs.

use super::stretch::Stretch;
use super::suspect::ANCHOR;
use super::verdict::{Misassembly, Verdict};
use crate::contigs::{Contig, Decision, Reason, Risk};

/// A cut at one point leaves the wrong join in one of the parts about once in five. So from this probability on,
/// all of the doubtful stretch goes, as a long one does in which no point is likelier than another.
const WHOLE_STRETCH: f64 = 0.05;

/// The contig's parts between the places at `eps` or more. A circle that is cut loses its origin.
pub(super) fn parts(contig: &Contig, verdicts: &[Verdict], eps: f64) -> Vec<Contig> {
    let (mut cuts, kept): (Vec<Verdict>, Vec<Verdict>) =
        verdicts.iter().partition(|it| it.probability >= eps);
    for verdict in cuts.iter_mut().filter(|it| it.probability >= WHOLE_STRETCH || it.is_spread()) {
        use Misassembly::*;
        // Molecules that go elsewhere show the place, but nothing does within an array.
        let is_vague =
            verdict.is_spread() || matches!(verdict.kind, CollapsedRepeat | ExpandedRepeat | Unsupported);
        verdict.cut =
            with_crossings(contig, if is_vague { verdict.stretch.joined(verdict.cut) } else { verdict.cut });
    }
    cuts.sort_by_key(|verdict| verdict.cut);
    let judged = with_probabilities(contig, &kept, &cuts);
    if cuts.is_empty() {
        return vec![judged];
    }
    let ending = |verdict: &Verdict, at| Decision {
        molecules: verdict.molecules,
        doubt: Some(verdict.probability),
        ..Decision::at_end(at, Reason::Contradicted)
    };
    let (mut parts, mut start) = (Vec::new(), 0);
    for cut in cuts.iter().map(Some).chain([None]) {
        let end = cut.map_or(contig.len(), |cut| cut.cut.start as usize).max(start);
        parts.push(judged.part(start..end));
        start = cut.map_or(end, |cut| end.max(cut.cut.end as usize));
    }
    // Each cut lies between two parts; those at the edges may be empty.
    let mut sides: Vec<[Option<&Verdict>; 2]> =
        (0..parts.len()).map(|at| [cuts[..at].last(), cuts.get(at)]).collect();
    if contig.circular {
        let (first, [_, after]) = (parts.remove(0), sides.remove(0));
        parts.last_mut().into_iter().for_each(|last| append(last, &first));
        sides.last_mut().into_iter().for_each(|last| last[1] = after);
    }
    for (part, [before, after]) in parts.iter_mut().zip(sides) {
        let length = part.len();
        let is_cut_at = |at| (at == 0 && before.is_some()) || (at == length && after.is_some());
        part.decisions.retain(|decision| decision.reason.is_join() || !is_cut_at(decision.start));
        part.decisions.splice(..0, before.map(|verdict| ending(verdict, 0)));
        part.decisions.extend(after.map(|verdict| ending(verdict, length)));
        part.risks = part.risks.moved(|at| (at + 1 < length).then_some(at));
    }
    parts.retain(|part| part.len() > 0);
    parts
}

/// A walk through a repeat that is wrong at one place is doubtful all along.
fn with_crossings(contig: &Contig, stretch: Stretch) -> Stretch {
    let crossings = contig.decisions.iter().filter(|decision| decision.reason == Reason::RepeatSpanned);
    let crossings = crossings.map(|join| Stretch::new(join.start as i32, join.end as i32));
    crossings.filter(|crossing| crossing.touches(stretch)).fold(stretch, Stretch::joined)
}

/// A join that is cut is a join no more.
fn with_probabilities(contig: &Contig, kept: &[Verdict], cuts: &[Verdict]) -> Contig {
    let risks = kept.iter().flat_map(|verdict| verdict.risks(contig.len(), contig.circular));
    let risks = risks.filter(|&(at, _)| at < contig.len()).collect();
    let mut judged = Contig { risks, ..contig.clone() };
    let stretch = |join: &Decision| Stretch::new(join.start as i32, join.end as i32).widened(ANCHOR);
    judged
        .decisions
        .retain(|it| !(it.reason.is_join() && cuts.iter().any(|cut| cut.cut.touches(stretch(it)))));
    for join in judged.decisions.iter_mut().filter(|decision| decision.reason.is_join()) {
        let near = &kept[kept.partition_point(|verdict| verdict.stretch.end < stretch(join).start)..];
        let near = near.iter().take_while(|verdict| verdict.stretch.touches(stretch(join)));
        join.doubt = Some(near.map(|verdict| verdict.probability).fold(Risk::FLOOR.probability(), f64::max));
    }
    judged
}

fn append(contig: &mut Contig, next: &Contig) {
    let moved =
        |&it: &Decision| Decision { start: it.start + contig.len(), end: it.end + contig.len(), ..it };
    let decisions: Vec<Decision> = next.decisions.iter().map(moved).collect();
    contig.decisions.extend(decisions);
    let onward = next.risks.raised().map(|(at, risk)| (contig.len() + at, risk));
    contig.risks = contig.risks.raised().chain(onward).collect();
    contig.codes.extend_from_slice(&next.codes);
}
