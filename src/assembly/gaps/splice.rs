//! Joins the contigs of a layout across the gaps that were filled.

use super::fill::Fill;
use crate::assembly::draft::DraftScaffold;
use crate::assembly::scaffold::{Join, Layout};
use crate::contigs::{Contig, Decision, Edit, Reason};

/// Orients the contigs of a layout, and merges neighbours wherever the gap between them has a fill. `fills` has
/// an entry for each join, and `reason` is recorded for each that is made.
///
/// An unfilled gap stays in the scaffold if its link's error probability is under `eps`, and otherwise splits the
/// scaffold. A circular layout whose gaps are all filled becomes one circular contig.
pub(in crate::assembly) fn splice(
    contigs: &[Contig],
    layout: Layout,
    mut fills: Vec<Option<Fill>>,
    reason: Reason,
    eps: f64,
) -> Vec<DraftScaffold> {
    let Layout { mut parts, mut joins } = layout;
    // Open a circular layout at its first unfilled gap, if it has one.
    if let Some(open) = fills.iter().position(Option::is_none).filter(|_| joins.len() == parts.len()) {
        parts.rotate_left(open + 1);
        joins.rotate_left(open + 1);
        fills.rotate_left(open + 1);
    }
    let mut drafts: Vec<DraftScaffold> = Vec::new();
    for (index, part) in parts.iter().enumerate() {
        let mut next = contigs[part.unitig()].clone();
        if part.is_reverse() {
            next.flip();
        }
        if let Some(Some(fill)) = fills[..parts.len() - 1].get(index) {
            next = next.part(0..next.len() - fill.trims[0]);
        }
        let before = index.checked_sub(1).map(|before| (&joins[before], &fills[before]));
        match (before, drafts.last_mut().and_then(|draft| Some((draft.contigs.pop()?, draft)))) {
            (Some((join, Some(fill))), Some((mut last, draft))) => {
                let junction = last.len();
                last.append(&next.part(fill.trims[1]..next.len()));
                insert_fill(&mut last, junction, join, fill, reason);
                draft.contigs.push(last);
            }
            (Some((join, None)), Some((mut last, draft))) if join.error_probability() < eps => {
                let end = last.len();
                record_unfilled_gap(&mut last, end, join);
                record_unfilled_gap(&mut next, 0, join);
                draft.contigs.extend([last, next]);
                draft.gaps.push(join.gap.length);
            }
            (_, last) => {
                last.into_iter().for_each(|(last, draft)| draft.contigs.push(last));
                drafts.push(DraftScaffold { contigs: vec![next], gaps: Vec::new() });
            }
        }
    }
    // After that rotation, a circle's last join has a fill only if all its joins do. Then close the circle.
    if let (Some(join), Some(Some(fill)), [draft]) =
        (joins.get(parts.len() - 1), fills.last(), &mut drafts[..])
    {
        let whole = &draft.contigs[0];
        let mut circle = whole.part(fill.trims[1]..whole.len() - fill.trims[0]);
        // Put the two ends in the middle, so that the filled gap does not lie across the origin.
        let (origin, junction) = (circle.len() / 2, circle.len().div_ceil(2));
        circle.circular = true;
        circle.rotate(origin);
        insert_fill(&mut circle, junction, join, fill, reason);
        draft.contigs[0] = circle;
    }
    drafts
}

/// Inserts the fill's bases at `junction`, where two contigs were appended, and records the join. The join
/// includes one base on each side, so that it is not empty where the contigs overlapped.
fn insert_fill(contig: &mut Contig, junction: usize, join: &Join, fill: &Fill, reason: Reason) {
    contig.apply(&[Edit { at: junction, removed: 0, added: fill.codes.clone() }]);
    contig.decisions.push(Decision {
        start: junction.saturating_sub(1),
        end: (junction + fill.codes.len() + 1).min(contig.len()),
        reason,
        fragments: join.fragments,
        error_probability: Some(fill.error_probability),
        needed_read: None,
    });
    contig.decisions.sort_by_key(|decision| (decision.start, decision.end));
}

/// Replaces the reason for the contig end at `position` by "linked to another contig, but the gap is not filled".
/// That tells the user more than why the path through the graph stopped.
fn record_unfilled_gap(contig: &mut Contig, position: usize, join: &Join) {
    let ends = contig
        .decisions
        .iter_mut()
        .filter(|decision| !decision.reason.is_join() && decision.start == position);
    ends.for_each(|end| {
        *end = Decision { fragments: join.fragments, ..Decision::at_end(position, Reason::GapUnfilled) }
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assembly::scaffold::Gap;
    use crate::dna::{random_codes, reverse_complement};
    use crate::graph::Node;

    #[test]
    fn filled_gaps_close_a_circle_and_one_that_is_left_opens_it() {
        let genome = random_codes(&mut fastrand::Rng::with_seed(1), 1000);
        let contig = |codes: Vec<u8>| Contig {
            decisions: [0, codes.len()].map(|at| Decision::at_end(at, Reason::NoReads)).into(),
            codes,
            ..Contig::default()
        };
        let contigs = [contig(genome[..400].into()), contig(reverse_complement(&genome[450..980]))];
        let parts = [Node::new(0, false), Node::new(1, true)];
        let join = |from, to| Join::stated(parts[from], parts[to], Gap { length: 20.0, error: 5.0 });
        let layout = || Layout { parts: parts.into(), joins: vec![join(0, 1), join(1, 0)] };
        let fill = |trims, codes: &[u8]| Some(Fill { trims, codes: codes.into(), error_probability: 1e-3 });
        let reasons =
            |contig: &Contig| contig.decisions.iter().map(|it| (it.start, it.reason)).collect::<Vec<_>>();

        let closed = splice(
            &contigs,
            layout(),
            vec![fill([10, 0], &genome[390..450]), fill([0, 0], &genome[980..])],
            Reason::GapFilled,
            0.01,
        );
        let circle = &closed[0].contigs[0];
        assert!(
            circle.circular
                && circle.len() == 1000
                && genome.repeat(2).windows(1000).any(|rotation| rotation == circle.codes)
        );
        assert!(
            circle.decisions.len() == 2 && circle.decisions.iter().all(|it| it.reason == Reason::GapFilled)
        );

        let open =
            splice(&contigs, layout(), vec![None, fill([0, 0], &genome[980..])], Reason::GapFilled, 0.01);
        assert_eq!(open[0].contigs[0].codes, [&genome[450..], &genome[..400]].concat());
        assert_eq!(
            reasons(&open[0].contigs[0]),
            [(0, Reason::NoReads), (529, Reason::GapFilled), (950, Reason::NoReads)]
        );
    }
}
