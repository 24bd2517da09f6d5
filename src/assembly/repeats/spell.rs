//! A path as a contig, with a decision for each repeat that it crosses and for each of its ends.

use super::extension::{Extension, Stop};
use super::resolve::Path;
use crate::contigs::{Contig, Decision, PathStep, Reason};
use crate::graph::{Node, Unitigs};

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
    // A circle's last node is its first again.
    nodes.truncate(nodes.len() - usize::from(path.stops.is_none()));
    let codes = unitigs.spell(&nodes);
    let total: u64 = nodes.iter().map(|node| unitigs.total(node.unitig())).sum();
    // A cycle shorter than k is a tandem repeat, not a molecule.
    let stops = path.stops.or((kmers(&nodes) < k).then_some([Reason::TandemRepeat.into(); 2]));
    let length = if stops.is_some() { codes.len() } else { kmers(&nodes) };
    if let Some([first, last]) = stops {
        decisions.insert(0, ending(0, first));
        decisions.push(ending(length, last));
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

/// A walk that never had a choice has made no decision. One that had is as good as its weakest.
fn crossing(walk: &Extension, start: usize, end: usize) -> Option<Decision> {
    let voted = walk.choices.iter().filter_map(|choice| Some((choice.error_probability, choice.votes?)));
    let (_, fragments) = voted.max_by(|a, b| a.0.total_cmp(&b.0))?;
    let reason = if fragments == [0; 2] { Reason::RepeatByDepth } else { Reason::RepeatSpanned };
    Some(Decision { start, end, reason, fragments, error_probability: Some(walk.error_probability()) })
}

fn ending(position: usize, Stop { reason, declined }: Stop) -> Decision {
    let fragments = declined.and_then(|choice| choice.votes).unwrap_or_default();
    let error_probability =
        declined.filter(|_| reason == Reason::RepeatUndecided).map(|choice| choice.error_probability);
    Decision { fragments, error_probability, ..Decision::at_end(position, reason) }
}
