//! A finished assembly, and its files.

use super::contig_stats::{self, ContigStats};
use super::gfa;
use crate::contigs::agp::{Scaffold, write_agp, write_scaffolds};
use crate::contigs::contig::bases;
use crate::contigs::formats::{contig_name, write_bedgraph, write_contigs, write_decisions};
use crate::contigs::{Contig, expected_errors};
use crate::graph::Unitigs;
use crate::variants::write_vcf;
use crate::{Result, Store};

pub(crate) struct Assembly {
    pub k: usize,
    pub eps: f64,
    /// Longest first.
    pub contigs: Vec<Contig>,
    /// One entry for each contig.
    pub stats: Vec<ContigStats>,
    pub scaffolds: Vec<Scaffold>,
    pub(super) graph: Unitigs,
    pub(super) copy_numbers: Vec<u64>,
}

impl Assembly {
    /// Returns the memory that the graph and the contigs take.
    pub fn bytes(&self) -> u64 {
        self.graph.bytes() + 2 * bases(&self.contigs)
    }

    /// Returns the sum of the bases' error probabilities.
    pub fn expected_wrong_bases(&self) -> f64 {
        self.contigs.iter().map(|contig| expected_errors(&contig.codes, &contig.qualities)).sum()
    }

    /// Writes every file of the assembly into the run folder. `sample` names the column of the VCF.
    pub fn write(&self, store: &Store, sample: &str) -> Result<()> {
        store.runtime.require("writing the graph", self.bytes() + 2 * self.graph.bytes())?;
        store.runtime.observer.begin("writing", None);
        let component = |index: usize| (contig_name(index), self.contigs[index].sequence().into_bytes());
        store.write_result("contigs.fa", |out| write_contigs(out, &self.contigs, self.eps, false))?;
        store.write_result("contigs.fq", |out| write_contigs(out, &self.contigs, self.eps, true))?;
        store.write_result("contigs.bedgraph", |out| write_bedgraph(out, &self.contigs, self.eps))?;
        store.write_result("contigs.tsv", |out| contig_stats::write_table(out, &self.stats))?;
        store.write_result("decisions.tsv", |out| write_decisions(out, &self.contigs))?;
        store.write_result("scaffolds.fa", |out| write_scaffolds(out, &self.scaffolds, &component))?;
        store.write_result("scaffolds.agp", |out| {
            write_agp(out, &self.scaffolds, &component, store.pairs() > 0)
        })?;
        store.write_result("variants.vcf", |out| write_vcf(out, &self.contigs, sample))?;
        store.write_result("graph.gfa", |out| gfa::write(out, &self.graph, &self.copy_numbers, &self.contigs))
    }
}
