//! Finds the single-copy regions of contigs. Only a read that aligns to one can show which contig comes next.

use crate::assembly::targets::ReadOverlap;
use crate::graph::{Lists, Node, Unitigs};
use crate::mapping::GraphAlignment;
use crate::sample::BaseGraph;

/// A region is left out if it is a repeat with this probability or more.
const MAX_REPEAT_PROBABILITY: f64 = 0.5;

/// The probability that sequence is a repeat if its coverage is too low for the base graph to have it.
const ABSENT_REPEAT_PROBABILITY: f64 = 0.01;

#[derive(Clone, Copy)]
struct Region {
    start: i32,
    end: i32,
    repeat_probability: f64,
}

pub(in crate::assembly) struct SingleCopyRegions<'a> {
    contigs: &'a Unitigs,
    /// For each contig, its regions in order.
    regions: Lists<Region>,
    k: i32,
}

impl<'a> SingleCopyRegions<'a> {
    /// Finds each contig's likely single-copy regions from its alignment to the base graph: the parts on unitigs
    /// that are probably not repeats, and the parts that the graph lacks. `alignments` has an entry for each
    /// contig.
    pub fn new<'b>(
        contigs: &'a Unitigs,
        base_graph: &BaseGraph,
        alignments: impl Iterator<Item = &'b GraphAlignment>,
    ) -> Self {
        let of_contig = |(bases, alignment): (&[u8], &GraphAlignment)| {
            let k = base_graph.unitigs.k as i32;
            let known = alignment.steps.iter().map(|step| Region {
                start: step.start.max(0),
                end: (step.start + base_graph.unitigs.length(step.node) as i32).min(bases.len() as i32),
                repeat_probability: base_graph.standings[step.node.unitig()].error_probability.into(),
            });
            let end = Region { start: bases.len() as i32, end: bases.len() as i32, repeat_probability: 1.0 };
            let (mut regions, mut reached) = (Vec::new(), 0);
            for region in known.chain([end]) {
                if region.start > reached {
                    let end = (region.start + k - 1).min(bases.len() as i32);
                    regions.push(Region {
                        start: (reached + 1 - k).max(0),
                        end,
                        repeat_probability: ABSENT_REPEAT_PROBABILITY,
                    });
                }
                regions.extend((region.repeat_probability < MAX_REPEAT_PROBABILITY).then_some(region));
                reached = region.end.max(reached);
            }
            regions
        };
        let regions = contigs.sequences.iter().zip(alignments).map(of_contig).collect();
        Self { contigs, regions, k: base_graph.unitigs.k as i32 }
    }

    /// Returns the lowest repeat probability among the regions that share at least k bases with a read's
    /// alignment. Returns `None` if there is none, which means that the read lies in a repeat.
    pub(super) fn repeat_probability(&self, at: &ReadOverlap) -> Option<f64> {
        let (contig, length) = (at.node.unitig(), self.contigs.length(at.node) as i32);
        let [start, end] = [at.aligned[0] - at.start, length - (at.end - at.aligned[1])];
        let [start, end] = self.contigs.on_forward_strand(at.node, [start, end]);
        let regions = self.regions.get(contig);
        let first = regions.partition_point(|region| region.end < start + self.k);
        let under = regions[first..].iter().take_while(|region| region.start + self.k <= end);
        under.map(|region| region.repeat_probability).reduce(f64::min)
    }

    /// Returns the length of the repeat at the end of an oriented contig: the bases after its last single-copy
    /// region, or all bases if it has none.
    pub(super) fn terminal_repeat(&self, node: Node) -> usize {
        let (regions, length) = (self.regions.get(node.unitig()), self.contigs.length(node) as i32);
        let terminal_repeat = match node.is_reverse() {
            true => regions.first().map(|first| first.start),
            false => regions.last().map(|last| length - last.end),
        };
        terminal_repeat.unwrap_or(length) as usize
    }
}
