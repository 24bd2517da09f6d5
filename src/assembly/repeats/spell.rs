//! Turns a path into a contig, with a decision for each repeat that it crosses and for each of its ends.

use super::extension::{Extension, Stop};
use super::resolve::Path;
use crate::contigs::{Contig, Decision, PathStep, Reason};
use crate::graph::{Node, Unitigs};

/// Returns the contig of a path: its sequence, mean k-mer depth and graph path, a join decision for each repeat
/// in which a branch was chosen, and the reason for each end. A circular path gives a circular contig without the
/// overlap of its ends.
pub(super) fn spell(unitigs: &Unitigs, path: &Path) -> Contig {
    let (k, kmers) =
        (unitigs.k, |nodes: &[Node]| nodes.iter().map(|node| unitigs.kmers(node.unitig())).sum::<usize>());
    let (mut nodes, mut decisions) = (vec![path.walks[0].nodes[0]], Vec::new());
    let mut start = kmers(&nodes);
    for walk in &path.walks {
        let between = walk.nodes.get(1..walk.nodes.len() - 1).unwrap_or_default();
        decisions.extend(crossing(walk, start, start + kmers(between) + k - 1));
        nodes.extend(&walk.nodes[1..]);
        start += kmers(&walk.nodes[1..]);
    }
    // A circular path ends with its first node again, so drop that.
    nodes.truncate(nodes.len() - usize::from(path.stops.is_none()));
    let codes = unitigs.spell(&nodes);
    let total: u64 = nodes.iter().map(|node| unitigs.total(node.unitig())).sum();
    // A cycle shorter than k is a tandem repeat, not a replicon.
    let stops = path.stops.or((kmers(&nodes) < k).then_some([Reason::TandemRepeat.into(); 2]));
    let length = if stops.is_some() { codes.len() } else { kmers(&nodes) };
    if let Some([first, last]) = stops {
        decisions.insert(0, end_decision(0, first));
        decisions.push(end_decision(length, last));
    }
    for decision in &mut decisions {
        decision.end = decision.end.min(length);
        decision.start = decision.start.min(decision.end - usize::from(decision.reason.is_join()));
    }
    let (depth, path) = (total as f64 / kmers(&nodes) as f64, PathStep::of_walk(unitigs, &nodes));
    let mut contig = Contig { codes, depth, decisions, path, ..Contig::default() };
    if stops.is_none() {
        contig.close(k - 1);
    }
    contig
}

/// Returns the join decision for an extension across the repeat at `start..end` of the contig, or `None` if no
/// step needed support. It has the fragment counts of the least certain step, and the error probability of all
/// steps together.
fn crossing(walk: &Extension, start: usize, end: usize) -> Option<Decision> {
    let supported =
        walk.choices.iter().filter_map(|choice| Some((choice.error_probability, choice.support?)));
    let (_, fragments) = supported.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let reason = if fragments == [0; 2] { Reason::RepeatByDepth } else { Reason::RepeatSpanned };
    Some(Decision {
        start,
        end,
        reason,
        fragments,
        error_probability: Some(walk.error_probability()),
        needed_read: None,
    })
}

/// Returns the decision for a contig end at `position`. It has the fragment counts of the best rejected branch,
/// and that branch's error probability if weak or conflicting support was the reason to stop.
fn end_decision(position: usize, Stop { reason, declined }: Stop) -> Decision {
    let fragments = declined.and_then(|choice| choice.support).unwrap_or_default();
    let error_probability =
        declined.filter(|_| reason == Reason::RepeatUndecided).map(|choice| choice.error_probability);
    Decision { fragments, error_probability, ..Decision::at_end(position, reason) }
}
