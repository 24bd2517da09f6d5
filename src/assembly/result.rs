//! A finished assembly, and its files.

use super::contig_stats::{self, ContigStats};
use super::{gfa, junctions};
use crate::contigs::agp::{Scaffold, write_agp, write_scaffolds};
use crate::contigs::contig::bases;
use crate::contigs::formats::{contig_name, write_bedgraph, write_contigs, write_decisions};
use crate::contigs::{Contig, expected_errors};
use crate::graph::Unitigs;
use crate::store::Results;
use crate::variants::write_vcf;
use crate::{Result, Store};

/// The files of an assembly, in the order in which they are written. So a folder with `contigs.fa` has them all.
pub(crate) const FILES: [&str; 9] = [
    "contigs.fq",
    "contigs.bedgraph",
    "contigs.tsv",
    "decisions.tsv",
    "scaffolds.fa",
    "scaffolds.agp",
    "variants.vcf",
    "graph.gfa",
    "contigs.fa",
];
/// Says why a run folder has no assembly.
pub(crate) const FAILURE_FILE: &str = "error.txt";
/// The report that may describe an assembly, its figures first.
const REPORT_FILES: [&str; 3] = ["report.json", "report.html", "kgraph_mqc.json"];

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

    /// For each contig, the junctions in the graph that its two ends lead into.
    pub fn junctions(&self) -> Vec<[Option<usize>; 2]> {
        junctions::of_contigs(&self.graph, &self.copy_numbers, &self.contigs)
    }

    /// Writes every file of the assembly into the run folder, and removes those that describe an earlier one. `sample`
    /// names the column of the VCF.
    pub fn write(&self, store: &Store, sample: &str) -> Result<()> {
        store.runtime.require("writing the graph", self.bytes() + 2 * self.graph.bytes())?;
        store.runtime.observer.begin("writing", None);
        let component = |index: usize| (contig_name(index), self.contigs[index].sequence().into_bytes());
        let results = store.results();
        remove_earlier_assembly(store, &results);
        let is_circular = |index: usize| self.contigs[index].circular;
        store.write_result("contigs.fq", |out| write_contigs(out, &self.contigs, self.eps, true))?;
        store.write_result("contigs.bedgraph", |out| write_bedgraph(out, &self.contigs, self.eps))?;
        store.write_result("contigs.tsv", |out| contig_stats::write_table(out, &self.stats))?;
        store.write_result("decisions.tsv", |out| write_decisions(out, &self.contigs))?;
        store.write_result("scaffolds.fa", |out| {
            write_scaffolds(out, &self.scaffolds, &component, is_circular)
        })?;
        store.write_result("scaffolds.agp", |out| {
            write_agp(out, &self.scaffolds, &component, store.pairs() > 0)
        })?;
        store.write_result("variants.vcf", |out| write_vcf(out, &self.contigs, sample))?;
        store.write_result("graph.gfa", |out| {
            gfa::write(out, &self.graph, &self.copy_numbers, &self.contigs)
        })?;
        store.write_result("contigs.fa", |out| write_contigs(out, &self.contigs, self.eps, false))?;
        results.remove_outdated();
        Ok(())
    }
}

/// Removes kgraph's own files of an earlier assembly, so that a run that stops while writing leaves no mixture.
fn remove_earlier_assembly(store: &Store, results: &Results) {
    let report = std::fs::read(store.dir().join(REPORT_FILES[0])).unwrap_or_default();
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap_or_default();
    let reports = REPORT_FILES.into_iter().rev().filter(|_| !report["assembly"].is_null());
    reports.chain(FILES.into_iter().rev()).chain([FAILURE_FILE]).for_each(|name| results.remove(name));
}
