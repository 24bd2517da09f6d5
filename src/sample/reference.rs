//! The graph at the base k without its errors, with both haplotypes. Reads are held against it to find
//! their errors, and contigs to find their single-copy parts.

use crate::graph::{Graph, Node, Unitigs, Workspace};
use crate::model::Evidence;
use crate::sample::CopyNumbers;
use crate::sample::cleaned::Cleaned;
use crate::{Result, Store};

/// Two graphs with their copy numbers, and later an index.
const WORKSPACE: Workspace = Workspace { per_unitig: 2 * CopyNumbers::BYTES_PER_UNITIG, per_base: 5 };
const EPS: f64 = 0.01;

pub(crate) struct Reference {
    pub unitigs: Unitigs,
    /// For each unitig, the probability that it is an error or lies at more than one locus.
    pub doubts: Vec<f64>,
    pub evidence: Evidence,
}

impl Reference {
    pub fn new(store: &Store, evidence: &Evidence) -> Result<Self> {
        let (k, min_count) = (evidence.coverage.k(), store.settings().min_count);
        let evidence = evidence.clone();
        let ploidy = evidence.coverage.single_copy();
        let (unitigs, doubts) =
            store.checkpoint(&format!("reference.k{k}.min{min_count}.ploidy{ploidy}"), || {
                let raw = Graph::open_for(store, k, WORKSPACE)?.unitigs;
                store.runtime.observer.begin("cleaning the graph", None);
                let graph = Cleaned::new(&raw, &CopyNumbers::roughly(&raw, &evidence), &evidence, EPS);
                let copies = |unitig: usize| graph.copies.unitigs.get(unitig);
                let (unitigs, walks) = graph.unitigs.retain(|unitig| copies(unitig).real() > 0.5, |_| true);
                let doubt = |node: &Node| {
                    copies(node.unitig()).error()
                        + copies(node.unitig()).above(evidence.coverage.single_copy())
                };
                Ok((unitigs, walks.iter().map(|walk| walk.iter().map(doubt).fold(1.0, f64::min)).collect()))
            })?;
        let reference = Self { unitigs, doubts, evidence };
        store.runtime.require("aligning to the graph", reference.bytes()).map(|()| reference)
    }

    /// With its index.
    pub fn bytes(&self) -> u64 {
        (4 * self.unitigs.sequences.items.len() + 120 * self.unitigs.len()) as u64
    }
}
