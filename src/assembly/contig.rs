//! Contigs, and how a walk through the graph becomes them.

use serde::{Deserialize, Serialize};

use super::joins::Joins;
use super::risk::Risk;
use crate::dna;
use crate::graph::{Node, Unitigs};

/// Assembled sequence, with the probability at each position that it is wrong there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contig {
    pub(crate) codes: Vec<u8>,
    /// Between each base and the next.
    pub(crate) risks: Vec<Risk>,
    pub(crate) depth: f64,
    pub(crate) circular: bool,
}

impl Contig {
    /// Its bases. The overlap of a circle is there once.
    pub fn sequence(&self) -> String {
        dna::decode(&self.codes)
    }

    /// For each base, the probability that the assembly is wrong between it and the next, rounded
    /// up to two digits and at least 1e-9.
    pub fn probabilities(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.risks.iter().map(|risk| risk.probability())
    }

    /// The mean count of its k-mers.
    pub fn depth(&self) -> f64 {
        self.depth
    }

    /// Whether its last base is followed by its first.
    pub fn is_circular(&self) -> bool {
        self.circular
    }

    pub(crate) fn len(&self) -> usize {
        self.codes.len()
    }

    pub(crate) fn flip(&mut self) {
        self.codes = dna::reverse_complement(&self.codes);
        self.risks.reverse();
        // The last figure is that of the gap after the last base, on either strand.
        self.risks.rotate_left(1);
    }

    /// Makes a contig whose last `overlap` bases repeat its first into a circle.
    fn close(&mut self, overlap: usize) {
        let length = self.len() - overlap;
        for at in length..self.len() {
            self.risks[at % length] = self.risks[at % length].max(self.risks[at]);
        }
        self.codes.truncate(length);
        self.risks.truncate(length);
        self.circular = true;
    }
}

/// The contigs along a walk: one, and one more for each cut.
///
/// `links` has the figures of the link after each node. If the last node has one too, the walk is
/// a cycle.
pub(super) fn spell(unitigs: &Unitigs, joins: &Joins, walk: &[Node], links: &[[Risk; 2]]) -> Vec<Contig> {
    let k = unitigs.k;
    let mut codes = unitigs.spell(walk);
    let (mut figures, mut totals_at_cuts, mut total) = (Vec::with_capacity(codes.len()), Vec::new(), 0u64);
    for (index, &node) in walk.iter().enumerate() {
        let (own, own_total) = (&joins.unitigs[node.unitig()], unitigs.total(node.unitig()));
        if node.is_reverse() {
            figures.extend(own.inner.iter().rev().map(|&[on, back]| [back, on]));
            totals_at_cuts.extend(
                own.totals_at_cuts.iter().rev().map(|&before| total + own_total.saturating_sub(before)),
            );
        } else {
            figures.extend_from_slice(&own.inner);
            totals_at_cuts.extend(own.totals_at_cuts.iter().map(|before| total + before.min(&own_total)));
        }
        total += own_total;
        if let Some(&link) = links.get(index) {
            totals_at_cuts.extend(link.contains(&Risk::CUT).then_some(total));
            figures.push(link);
        }
    }
    let kmers = codes.len() + 1 - k;
    let cut_joins = figures.iter().enumerate().filter(|(_, figures)| figures.contains(&Risk::CUT));
    // For each contig: its first k-mer, and the counts before it.
    let mut edges: Vec<_> = cut_joins.map(|(join, _)| join + 1).zip(totals_at_cuts).collect();
    let is_cycle = links.len() == walk.len();
    match edges.first() {
        Some(&(first, before)) if is_cycle => {
            edges.push((kmers + first, total + before));
            (0..first).for_each(|at| codes.push(codes[k - 1 + at]));
            figures.extend_from_within(..first);
        }
        _ => edges = [&[(0, 0)], &edges[..], &[(kmers, total)]].concat(),
    }
    // A cycle shorter than k is a tandem repeat, not a molecule.
    let is_circle = is_cycle && edges == [(0, 0), (kmers, total)] && kmers >= k;
    let piece = |(start, before): (usize, u64), (end, after): (usize, u64)| {
        let mut risks = vec![Risk::FLOOR; end - start + k - 1];
        for (join, &[on, back]) in figures[start..end - usize::from(!is_circle)].iter().enumerate() {
            risks[join + k - 1] = on;
            risks[join] = risks[join].max(back);
        }
        let depth = after.saturating_sub(before) as f64 / (end - start) as f64;
        let mut contig = Contig { codes: codes[start..end + k - 1].to_vec(), risks, depth, circular: false };
        if is_circle {
            contig.close(k - 1);
        }
        contig
    };
    edges.windows(2).map(|pair| piece(pair[0], pair[1])).collect()
}

/// Longest first; the sequence breaks ties.
pub(super) fn order(a: &Contig, b: &Contig) -> std::cmp::Ordering {
    b.len().cmp(&a.len()).then_with(|| a.codes.cmp(&b.codes))
}

/// Half of `genome` bases lie in sequences this long or longer; 0 if they do not reach that.
pub(crate) fn n50(mut lengths: Vec<usize>, genome: Option<f64>) -> usize {
    lengths.sort_unstable();
    let mut left = genome.unwrap_or_else(|| lengths.iter().sum::<usize>() as f64) / 2.0;
    let reaches_half = |length: &usize| {
        left -= *length as f64;
        left <= 0.0
    };
    lengths.into_iter().rev().find(reaches_half).unwrap_or(0)
}
