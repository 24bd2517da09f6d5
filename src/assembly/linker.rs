//! Scaffolding and gap filling for any set of contigs, whichever assembler made them.

use super::Contig;
use super::anchoring::Anchoring;
use super::bridges::{self, Bridges, Gap};
use super::fragments::FragmentLengths;
use super::gapfill::{self, Fill};
use super::reference::Reference;
use super::scaffold::{self, Join, Layout};
use crate::graph::{Aligner, Lists, Node, SeedIndex, Unitigs};
use crate::model::Evidence;
use crate::table::usual_k;
use crate::{Result, Store};

/// The contigs, their index, and what a stage notes along them.
const BYTES_PER_BASE: u64 = 6;

/// Contigs, as reads are placed on them.
pub(super) fn targets(store: &Store, sequences: Lists<u8>) -> Result<Unitigs> {
    store.runtime.require("placing reads on the contigs", BYTES_PER_BASE * sequences.items.len() as u64)?;
    Ok(Unitigs::unlinked(usual_k(store), sequences))
}

pub(super) fn contig_targets(store: &Store, contigs: &[Contig]) -> Result<Unitigs> {
    targets(store, contigs.iter().map(|contig| contig.codes.iter().copied()).collect())
}

pub(super) struct Linker<'a> {
    store: &'a Store,
    index: SeedIndex<'a>,
    pub lengths: Vec<Option<FragmentLengths>>,
    bridges: Bridges,
    evidence: &'a Evidence,
}

impl<'a> Linker<'a> {
    pub fn new(store: &'a Store, contigs: &'a Unitigs, reference: &'a Reference) -> Result<Self> {
        let anchoring = Anchoring::new(contigs, reference);
        let index = SeedIndex::new(contigs);
        let lengths = FragmentLengths::estimate(store, &index)?;
        let bridges = bridges::find(store, &index, &anchoring, &lengths)?;
        Ok(Self { store, index, lengths, bridges, evidence: &reference.evidence })
    }

    pub fn lay_out(&self, eps: f64) -> Vec<Layout> {
        scaffold::lay_out(self.index.unitigs, &self.bridges, self.evidence, eps)
    }

    /// Whether a contig has a seed that no other has.
    pub fn is_distinct(&self, contig: usize) -> bool {
        !Aligner::new(&self.index).align(self.index.unitigs.bases(contig)).steps.is_empty()
    }

    /// The gap that the fragments imply between two contigs, if they are enough to say.
    pub fn gap(&self, from: Node, to: Node) -> Option<Gap> {
        self.bridges.get(&(from, to)).filter(|bridge| bridge.stray < 0.5).map(|bridge| bridge.gap)
    }

    pub fn fill(&self, joins: &[Join], eps: f64) -> Result<Vec<Option<Fill>>> {
        gapfill::fill_all(self.store, &self.index, &self.lengths, joins, eps)
    }
}
