//! The graph at the base k without its errors, with both haplotypes. Reads are held against it to find
//! their errors, and contigs to find their single-copy parts.

use super::choose_k::base_k;
use super::clean::Cleaned;
use super::evidence;
use crate::graph::{Graph, Unitigs, Workspace};
use crate::model::{CopyNumbers, Evidence};
use crate::{Result, Store, Table};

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
    pub fn new(store: &Store) -> Result<Self> {
        let (k, min_count) = (base_k(store), store.settings().min_count);
        let evidence = evidence::fit(&Table::open(store, k)?)?;
        let (unitigs, doubts) = store.checkpoint(&format!("reference.k{k}.min{min_count}"), || {
            let raw = Graph::open_for(store, k, WORKSPACE)?.unitigs;
            store.runtime.observer.begin("cleaning the graph", None);
            let mut graph = Cleaned::new(&raw, &CopyNumbers::infer(&raw, &evidence), &evidence, EPS);
            let (unitigs, walks) =
                graph.unitigs.retain(|unitig| graph.copies.unitigs.get(unitig).real() > 0.5, |_| true);
            graph.replace(unitigs, &walks, &evidence);
            let copies = (0..graph.unitigs.len()).map(|unitig| graph.copies.unitigs.get(unitig));
            let doubts =
                copies.map(|copies| copies.error() + copies.above(evidence.coverage.single_copy())).collect();
            Ok((graph.unitigs, doubts))
        })?;
        let reference = Self { unitigs, doubts, evidence };
        store.runtime.require("aligning to the graph", reference.bytes()).map(|()| reference)
    }

    pub fn warn(&self, store: &Store, figures: &str) {
        evidence::warnings(&self.evidence.coverage, figures)
            .iter()
            .for_each(|text| store.runtime.observer.warn(text));
    }

    /// With its index.
    pub fn bytes(&self) -> u64 {
        (4 * self.unitigs.sequences.items.len() + 120 * self.unitigs.len()) as u64
    }
}
