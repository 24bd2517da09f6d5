//! The single-copy stretches of contigs. Only a read that lies on one tells where its contig goes on.

use crate::assembly::targets::Overlap;
use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::GraphAlignment;
use crate::sample::BaseGraph;

/// A stretch is left out from this probability of being a repeat on.
const MAX_DOUBT: f64 = 0.5;

/// Sequence too thin for the graph to have kept it is a repeat as seldom as this.
const THIN_DOUBT: f64 = 0.01;

#[derive(Clone, Copy)]
struct Stretch {
    start: i32,
    end: i32,
    error_probability: f64,
}

pub(in crate::assembly) struct Anchoring<'a> {
    contigs: &'a Unitigs,
    /// By contig, in order.
    stretches: Lists<Stretch>,
    k: i32,
}

impl<'a> Anchoring<'a> {
    pub fn new<'b>(
        contigs: &'a Unitigs,
        base_graph: &BaseGraph,
        alignments: impl Iterator<Item = &'b GraphAlignment>,
    ) -> Self {
        let of_contig = |(bases, alignment): (&[u8], &GraphAlignment)| {
            let k = base_graph.unitigs.k as i32;
            let known = alignment.steps.iter().map(|step| Stretch {
                start: step.start.max(0),
                end: (step.start + base_graph.unitigs.length(step.node) as i32).min(bases.len() as i32),
                error_probability: base_graph.standings[step.node.unitig()].error_probability.into(),
            });
            let end = Stretch { start: bases.len() as i32, end: bases.len() as i32, error_probability: 1.0 };
            let (mut stretches, mut reached) = (Vec::new(), 0);
            for stretch in known.chain([end]) {
                if stretch.start > reached {
                    let end = (stretch.start + k - 1).min(bases.len() as i32);
                    stretches.push(Stretch {
                        start: (reached + 1 - k).max(0),
                        end,
                        error_probability: THIN_DOUBT,
                    });
                }
                stretches.extend((stretch.error_probability < MAX_DOUBT).then_some(stretch));
                reached = stretch.end.max(reached);
            }
            stretches
        };
        let stretches = contigs.sequences.iter().zip(alignments).map(of_contig).collect();
        Self { contigs, stretches, k: base_graph.unitigs.k as i32 }
    }

    /// The probability that the surest k-mer under a read is a repeat, if any is likely not to be.
    pub(super) fn error_probability(&self, at: &Overlap) -> Option<f64> {
        let (contig, length) = (at.node.unitig(), self.contigs.length(at.node) as i32);
        let [start, end] = [at.aligned[0] - at.start, length - (at.end - at.aligned[1])];
        let [start, end] = self.contigs.on_forward_strand(at.node, [start, end]);
        let stretches = self.stretches.get(contig);
        let first = stretches.partition_point(|stretch| stretch.end < start + self.k);
        let under = stretches[first..].iter().take_while(|stretch| stretch.start + self.k <= end);
        under.map(|stretch| stretch.error_probability).reduce(f64::min)
    }

    /// The bases of repeat at the end that a node leaves by.
    pub(super) fn tail(&self, node: Node) -> usize {
        let (stretches, length) = (self.stretches.get(node.unitig()), self.contigs.length(node) as i32);
        let tail = match node.is_reverse() {
            true => stretches.first().map(|first| first.start),
            false => stretches.last().map(|last| length - last.end),
        };
        tail.unwrap_or(length) as usize
    }
}
