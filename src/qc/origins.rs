//! How many of the sampled bases come from other organisms.
//!
//! An organism at a depth of one or two leaves next to nothing in the graph, however many reads it has. So reads are
//! counted here, and not k-mers.

use serde::{Deserialize, Serialize};

use super::errors::Errors;
use super::genome::Genome;
use crate::mapping::GraphAlignment;
use crate::sample::{BaseGraph, Kind};

/// An unlinked unitig under this share of the genome's depth is a scrap of an organism too rare to be a component.
const MAX_SCRAP_DEPTH: f64 = 0.2;
/// From this k-mer coverage and up to this error rate, nearly every short read of the genome aligns to its graph.
const ALL_ALIGN: (f64, f64) = (8.0, 0.02);

/// Every run has some chimeric and poor reads. Unless the graph shows another organism, a lower share is taken for them.
const LEAST_UNNAMED_SHARE: f64 = 0.03;

/// Numbers of bases.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct OriginCounts {
    all: u64,
    foreign: u64,
    unaligned: u64,
}

impl OriginCounts {
    /// Counts a read for the origin of most of its aligned bases.
    pub fn add(&mut self, length: usize, alignment: &GraphAlignment, graph: &BaseGraph) {
        let scrap_depth = MAX_SCRAP_DEPTH * graph.depth_model.coverage.depth();
        let mut bases = [0; 2];
        for step in &alignment.steps {
            let (unitig, start) = (step.node.unitig(), i64::from(step.start));
            let is_foreign = match graph.component(unitig).kind {
                Kind::OtherOrganism => true,
                Kind::Genome => {
                    graph.unitigs.is_isolated(unitig) && graph.unitigs.depth(unitig) < scrap_depth
                }
                Kind::Plasmid | Kind::Control => false,
            };
            let end = start + graph.unitigs.length(step.node) as i64;
            bases[usize::from(is_foreign)] += end.min(length as i64) - start.max(0);
        }
        self.all += length as u64;
        self.unaligned += if alignment.steps.is_empty() { length as u64 } else { 0 };
        self.foreign += if bases[1] > bases[0] { length as u64 } else { 0 };
    }

    pub fn merge(&mut self, other: Self) {
        self.all += other.all;
        self.foreign += other.foreign;
        self.unaligned += other.unaligned;
    }

    /// Unaligned reads count as foreign only if they `are_short`: every nanopore run has long reads of no organism.
    pub fn foreign_share(
        &self,
        genome: &Genome,
        errors: &Errors,
        are_short: bool,
        has_organism: bool,
    ) -> Option<f64> {
        let all_align = are_short && genome.kmer_coverage? >= ALL_ALIGN.0 && errors.rate? <= ALL_ALIGN.1;
        let foreign = self.foreign + if all_align { self.unaligned } else { 0 };
        let share = (self.all > 0).then(|| foreign as f64 / self.all as f64)?;
        Some(if has_organism || share >= LEAST_UNNAMED_SHARE { share } else { 0.0 })
    }
}
