//! Turns a path through the graph into contigs.

use super::joins::Joins;
use crate::contigs::{Contig, Risk};
use crate::graph::{Node, Unitigs};

/// Spells a path of unitigs, and splits it into contigs at each cut join. Each contig gets its mean k-mer
/// count and a misassembly probability for each position.
///
/// `links` has the forward and backward probabilities of the link after each node. If the last node has one
/// too, the path is a cycle: without cuts it gives a circular contig, and with cuts it is opened at the
/// first.
pub(super) fn spell(unitigs: &Unitigs, joins: &Joins, walk: &[Node], links: &[[Risk; 2]]) -> Vec<Contig> {
    let k = unitigs.k;
    let mut codes = unitigs.spell(walk);
    let (mut join_risks, mut totals_at_cuts, mut total) = (Vec::with_capacity(codes.len()), Vec::new(), 0u64);
    for (index, &node) in walk.iter().enumerate() {
        let (own, own_total) = (&joins.unitigs[node.unitig()], unitigs.total(node.unitig()));
        if node.is_reverse() {
            join_risks.extend(own.inner.iter().rev().map(|&[on, back]| [back, on]));
            totals_at_cuts.extend(
                own.totals_at_cuts.iter().rev().map(|&before| total + own_total.saturating_sub(before)),
            );
        } else {
            join_risks.extend_from_slice(&own.inner);
            totals_at_cuts.extend(own.totals_at_cuts.iter().map(|before| total + before.min(&own_total)));
        }
        total += own_total;
        if let Some(&link) = links.get(index) {
            totals_at_cuts.extend(link.contains(&Risk::CUT).then_some(total));
            join_risks.push(link);
        }
    }
    let kmers = codes.len() + 1 - k;
    let cut_joins = join_risks.iter().enumerate().filter(|(_, risks)| risks.contains(&Risk::CUT));
    // For each contig: the index of its first k-mer, and the sum of the counts before it.
    let mut edges: Vec<_> = cut_joins.map(|(join, _)| join + 1).zip(totals_at_cuts).collect();
    let is_cycle = links.len() == walk.len();
    match edges.first() {
        Some(&(first, before)) if is_cycle => {
            edges.push((kmers + first, total + before));
            (0..first).for_each(|at| codes.push(codes[k - 1 + at]));
            join_risks.extend_from_within(..first);
        }
        _ => edges = [&[(0, 0)], &edges[..], &[(kmers, total)]].concat(),
    }
    // A cycle shorter than k is a tandem repeat, not a circular replicon.
    let is_circle = is_cycle && edges == [(0, 0), (kmers, total)] && kmers >= k;
    let piece = |(start, before): (usize, u64), (end, after): (usize, u64)| {
        let mut risks = vec![Risk::FLOOR; end - start + k - 1];
        for (join, &[on, back]) in join_risks[start..end - usize::from(!is_circle)].iter().enumerate() {
            risks[join + k - 1] = on;
            risks[join] = risks[join].max(back);
        }
        let risks = risks.into_iter().enumerate().collect();
        let depth = after.saturating_sub(before) as f64 / (end - start) as f64;
        let mut contig =
            Contig { codes: codes[start..end + k - 1].to_vec(), risks, depth, ..Contig::default() };
        if is_circle {
            contig.close(k - 1);
        }
        contig
    };
    edges.windows(2).map(|pair| piece(pair[0], pair[1])).collect()
}
