//! The whole assembly, stage by stage. Each stage's outcome is stored, so that a stopped run goes on.

use std::io::{self, Write};

use super::assembly_k;
use crate::assembly::draft::{Draft, WORKSPACE};
use crate::assembly::finish::Finished;
use crate::assembly::gaps::thin;
use crate::assembly::scaffold::layout::LEAST_CONTIG;
use crate::assembly::variants::{self, Variant, write_vcf};
use crate::contigs::Contig;
use crate::contigs::agp::{Scaffold, write_agp, write_scaffolds};
use crate::contigs::formats::{contig_name, write_bedgraph, write_contigs};
use crate::graph::{Graph, Node, Unitigs, write_gfa};
use crate::judge::judge_and_cut;
use crate::mapping::{Aligner, SeedIndex, Step};
use crate::sample::Sample;
use crate::sample::fit as evidence;
use crate::{Error, Result, Store, Table};

/// The draft's contigs and graph, the audited contigs, and the finished ones.
const HELD_BYTES_PER_BASE: u64 = 11;

pub(crate) struct Assembly {
    pub k: usize,
    pub eps: f64,
    pub contigs: Vec<Contig>,
    pub scaffolds: Vec<Scaffold>,
    pub variants: Vec<Variant>,
    graph: Unitigs,
    copy_numbers: Vec<u64>,
}

impl Assembly {
    pub fn run(store: &Store, sample: &Sample, k: Option<usize>, eps: f64) -> Result<Self> {
        let k = k.unwrap_or_else(|| assembly_k(store, sample));
        let table = Table::open(store, k)?;
        let evidence = sample.evidence_at(&table)?;
        evidence::warn(&store.runtime, &evidence.coverage, "the probabilities");
        let settings = format!("k{k}.{}.eps{eps:e}", sample.key);
        let draft = store.checkpoint(&format!("draft.{settings}"), || {
            Draft::new(store, &Graph::open_for(store, k, WORKSPACE)?, &evidence, eps)
        })?;
        let held = HELD_BYTES_PER_BASE * draft.graph.sequences.items.len() as u64;
        let Finished { contigs, scaffolds } = store.checkpoint(&format!("scaffolds.{settings}"), || {
            let reference = sample.reference(&store.holding(held))?;
            let store = &store.holding(held + reference.bytes());
            let audited = match k > reference.unitigs.k {
                true => {
                    judge_and_cut(store, sample, &thin::bridge(store, &draft.contigs, &reference, eps)?, eps)
                }
                false => judge_and_cut(store, sample, &draft.contigs, eps),
            };
            Finished::new(store, &audited?.concat(), &reference, eps)
        })?;
        if contigs.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig of {LEAST_CONTIG} bases at k = {k}: the reads do not overlap enough; `kgraph qc` says \
                 what they are like"
            )));
        }
        let variants = variants::find(&store.holding(held), sample, &contigs, &draft.alleles)?;
        Ok(Self {
            k,
            eps,
            contigs,
            scaffolds,
            variants,
            graph: draft.graph,
            copy_numbers: draft.copy_numbers,
        })
    }

    /// Writes every file of the assembly into the run folder.
    pub fn write(&self, store: &Store, sample: &str) -> Result<()> {
        store.runtime.observer.begin("writing", None);
        let component = |index: usize| (contig_name(index), self.contigs[index].sequence().into_bytes());
        let lengths = self.contigs.iter().map(Contig::len);
        store.write_result("contigs.fa", |out| write_contigs(out, &self.contigs, self.eps, false))?;
        store.write_result("contigs.bedgraph", |out| write_bedgraph(out, &self.contigs, self.eps))?;
        store.write_result("scaffolds.fa", |out| write_scaffolds(out, &self.scaffolds, &component))?;
        store.write_result("scaffolds.agp", |out| {
            write_agp(out, &self.scaffolds, &component, store.pairs() > 0)
        })?;
        store.write_result("variants.vcf", |out| write_vcf(out, &self.variants, lengths, sample))?;
        store.write_result("graph.gfa", |out| self.write_graph(out))
    }

    /// A contig that leaves the graph at a filled gap has a path for each part: contig_1, contig_1.2, …
    fn write_graph(&self, out: &mut dyn Write) -> io::Result<()> {
        let index = SeedIndex::new(&self.graph);
        let (mut aligner, mut paths) = (Aligner::new(&index), Vec::<(String, Vec<Node>)>::new());
        let are_linked =
            |a: &Step, b: &Step| self.graph.link_index(a.node, b.node).is_some() && a.abuts(*b, &self.graph);
        for (index, contig) in self.contigs.iter().enumerate() {
            for (part, steps) in (1..).zip(aligner.align(&contig.codes).steps.chunk_by(are_linked)) {
                let suffix = if part == 1 { String::new() } else { format!(".{part}") };
                paths.push((contig_name(index) + &suffix, steps.iter().map(|step| step.node).collect()));
            }
        }
        write_gfa(out, &self.graph, |unitig| self.copy_numbers[unitig], &paths)
    }
}
