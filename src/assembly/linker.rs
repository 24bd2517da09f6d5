//! Scaffolding and gap filling for any set of contigs, whichever assembler made them.

use crate::assembly::gaps::fill::{self as gapfill, Fill};
use crate::assembly::scaffold::anchoring::Anchoring;
use crate::assembly::scaffold::bridges::{self, Bridges, Gap};
use crate::assembly::scaffold::layout::{self as scaffold, Join, Layout};
use crate::graph::{Node, Unitigs};
use crate::mapping::lengths::FragmentLengths;
use crate::mapping::{Aligner, SeedIndex};
use crate::model::Evidence;
use crate::sample::reference::Reference;
use crate::{Result, Store};

pub(crate) struct Linker<'a> {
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
