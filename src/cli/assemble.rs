//! `kgraph assemble`

use super::Context;
use super::arguments::{Eps, ReadFiles, ReadOptions, SampleName, parse_odd_k};
use super::qc::summarise;
use super::sama::describe;
use crate::contigs::Contig;
use crate::run_folder::AssembleRun;
use crate::{Result, assembly, report};

/// Do everything: the report, contigs with their probabilities, scaffolds, variants and the graph
#[derive(clap::Args)]
#[command(after_help = "\
The run folder gets report.html, contigs.fa, contigs.fq, contigs.bedgraph, contigs.tsv, decisions.tsv,
scaffolds.fa, scaffolds.agp, variants.vcf and graph.gfa.
Without READS, those in the folder are used. A run that was stopped goes on where it was.

Example:
  kgraph assemble reads_1.fq.gz reads_2.fq.gz")]
pub(super) struct Arguments {
    #[command(flatten)]
    reads: ReadFiles,
    #[command(flatten)]
    eps: Eps,
    /// The k of the graph; odd, 11 to 255 [default: the longest that the depth bears]
    #[arg(short, long, value_parser = parse_odd_k)]
    k: Option<usize>,
    #[command(flatten)]
    sample: SampleName,
    #[command(flatten)]
    read_options: ReadOptions,
    /// Leave out the report
    #[arg(long)]
    no_report: bool,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let results = assembly::FILES.into_iter().chain(report::FILES.map(|file| file.0));
        context.refuse_to_replace(self.reads.paths(), results)?;
        let store = self.reads.packed(context, None)?;
        let (name, options) =
            (self.sample.name(&store), self.read_options.for_assembly(self.eps.eps, self.k));
        let run = AssembleRun::new(&store, &name, &options)?;
        // The assembly takes the most memory, so a cap that is too low is met here first.
        let assembly = run.assemble();
        let lengths = assembly.iter().flat_map(|assembly| &assembly.contigs).map(Contig::len).collect();
        if self.no_report {
            let _lock = store.lock_results()?;
            assembly?.write(&store, &name)?;
        } else {
            let mut report = run.write(assembly)?;
            // The assembly has warned of a mixture already.
            report
                .warnings
                .retain(|warning| !["second_organism", "minor_strain"].contains(&warning.code.as_str()));
            summarise(context, &report);
        }
        context.note(&format!(
            "contigs: {} ({})",
            context.dir.join("contigs.fa").display(),
            describe("contigs", lengths)
        ));
        Ok(())
    }
}
