//! The `bridges` stage: joins contigs that long reads lead from one to the other, across repeats and coverage gaps.
//!
//! First, contigs are cut at the `breaks` that the reads contradict. Each then has an `anchor`, the part from its first to its last single-copy unitig. From the reads' `alignments`,
//! `exits` finds those that leave an anchor and the anchors that they reach, and `links` the joins on which the reads of both sides agree. To
//! `fill` a join, its reads `vote` on a sequence, which then gets the `graph_bases` wherever the graph has some. Last,
//! the contigs are dropped that are `contained` in others.

mod alignments;
mod anchor;
mod breaks;
mod contained;
mod exits;
mod fill;
mod graph_bases;
mod links;
mod vote;

use rayon::prelude::*;

pub(super) use alignments::LEAST_ANCHOR;

use super::gaps::{self, Fill};
use super::read_set::ReadSet;
use super::scaffold::{Gap, Join, Layout};
use crate::Result;
use crate::contigs::contig::bases;
use crate::contigs::{Contig, Decision, Reason};
use crate::graph::{Node, Unitigs, walks};
use crate::mapping::SeedIndex;
use crate::model::path_support::Uniqueness;
use alignments::AlignedLongRead;
use anchor::Anchor;
use links::Link;

const TASK: &str = "bridging with long reads";
/// A round takes away the contigs and the contig ends that repeat others, so that the next has more unique alignments.
const MAX_ROUNDS: usize = 4;

/// Returns the contigs with every join made whose error probability is under `eps`. `uniqueness` has an entry for each
/// unitig of `graph`, and `reads` must include the noisy libraries.
pub(super) fn bridge(
    mut contigs: Vec<Contig>,
    graph: &Unitigs,
    uniqueness: &[Uniqueness],
    reads: ReadSet,
    eps: f64,
) -> Result<Vec<Contig>> {
    if reads.long_libraries().next().is_none() {
        return Ok(contigs);
    }
    // The contigs are copied once as they are joined.
    let runtime = &reads.runtime.holding(2 * bases(&contigs));
    let (reads, mut has_changed) = (ReadSet { runtime, ..reads }, true);
    for round in 0..MAX_ROUNDS {
        let anchors: Vec<_> = contigs.iter().map(|contig| Anchor::of(contig, graph, uniqueness)).collect();
        let aligned =
            alignments::align(&contigs, |end| Some(anchors[end.unitig()].as_ref()?.bases(end)), reads)?;
        // Later rounds would only cut again what the first has bridged.
        let breaks = if round == 0 { breaks::find(&contigs, &aligned) } else { Vec::new() };
        if breaks.iter().any(|all| !all.is_empty()) {
            let parts = contigs.into_iter().zip(breaks).flat_map(|(it, breaks)| breaks::cut(it, &breaks));
            // A part that was joined to the wrong contig is often in the right one too, and would be bridged twice.
            contigs = contained::remove(parts.collect(), runtime)?;
        } else if round == 0 || !aligned.is_empty() {
            let before = contigs.len();
            contigs = bridge_once(contigs, anchors, aligned, graph, reads, eps)?;
            has_changed = contigs.len() != before;
        }
        if !has_changed || contigs.iter().all(|contig| contig.circular) {
            break;
        }
    }
    Ok(contigs)
}

fn bridge_once(
    contigs: Vec<Contig>,
    mut anchors: Vec<Option<Anchor>>,
    aligned: Vec<AlignedLongRead>,
    graph: &Unitigs,
    reads: ReadSet,
    eps: f64,
) -> Result<Vec<Contig>> {
    anchor::without_hidden_repeats(&mut anchors, &aligned);
    let exits = exits::find(&aligned, &anchors);
    drop(aligned);
    let links = links::choose(&exits, &anchors, eps);
    let fills = fill_all(&contigs, &anchors, graph, &links, reads)?;
    contained::remove(join(&contigs, links.iter().zip(fills), eps), reads.runtime)
}

/// Returns the fill of each link, or `None` where its reads give none.
fn fill_all(
    contigs: &[Contig],
    anchors: &[Option<Anchor>],
    graph: &Unitigs,
    links: &[Link],
    reads: ReadSet,
) -> Result<Vec<Option<Fill>>> {
    if links.is_empty() {
        return Ok(Vec::new());
    }
    let runtime = &reads.runtime.holding(SeedIndex::bytes(graph));
    runtime.require(TASK, links.iter().map(fill::bytes).max().unwrap_or(0))?;
    let (index, mut fills) = (SeedIndex::new(graph), Vec::new());
    while fills.len() < links.len() {
        let (rest, mut bytes) = (&links[fills.len()..], 0);
        let fits = |link: &&Link| {
            bytes += fill::bytes(link);
            bytes <= runtime.spare_memory()
        };
        let batch = &rest[..rest.iter().take_while(fits).count().max(1)];
        let segments = fill::segments(batch, ReadSet { runtime, ..reads })?;
        let fill = |(link, segments): (&Link, Vec<_>)| {
            fill::fill(contigs, anchors, &index, link, &segments, &runtime.unobserved())
        };
        fills.extend(batch.par_iter().zip(segments).map(fill).collect::<Result<Vec<_>>>()?);
    }
    Ok(fills)
}

/// Follows the links that have a fill, and splices each chain of contigs into one.
fn join<'a>(
    contigs: &[Contig],
    links: impl Iterator<Item = (&'a Link<'a>, Option<Fill>)>,
    eps: f64,
) -> Vec<Contig> {
    let mut next: Vec<Option<(Join, Fill)>> = vec![None; 2 * contigs.len()];
    for (link, fill) in links.filter_map(|(link, fill)| Some((link, fill?))) {
        let gap = Gap { length: link.distance().into(), error: 0.0 };
        let of = |from, to| Join { fragments: link.reads, ..Join::stated(from, to, gap) };
        next[link.to.flip().index()] = Some((of(link.to.flip(), link.from.flip()), fill.flipped()));
        next[link.from.index()] = Some((of(link.from, link.to), fill));
    }
    let successor = |node: Node| next[node.index()].as_ref().map(|it| it.0.to);
    let splice = |chain: &[Node]| {
        let (joins, fills) =
            chain.iter().filter_map(|node| next[node.index()].clone()).map(|it| (it.0, Some(it.1))).unzip();
        gaps::splice(contigs, Layout { parts: chain.into(), joins }, fills, Reason::Bridged, eps)
    };
    let chains = walks(contigs.len(), |_| true, successor);
    let mut joined: Vec<Contig> = chains.iter().flat_map(splice).flat_map(|draft| draft.contigs).collect();
    // What a bridge replaces is mostly a repeat that it holds too. If not, it was joined wrongly, and must not be lost.
    for (join, fill) in next.iter().flatten().filter(|it| it.1.trims[0] >= LEAST_ANCHOR) {
        let (contig, length) = (&contigs[join.from.unitig()], fill.trims[0]);
        let mut tail =
            contig.part(if join.from.is_reverse() { 0..length } else { contig.len() - length..contig.len() });
        tail.decisions.retain(|decision| decision.reason.is_join());
        tail.decisions.insert(0, Decision::at_end(0, Reason::MayBeRepeat));
        tail.decisions.push(Decision::at_end(length, Reason::MayBeRepeat));
        joined.push(tail);
    }
    joined
}
