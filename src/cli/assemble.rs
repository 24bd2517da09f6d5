//! `kgraph assemble`

use super::Context;
use super::arguments::{Eps, ReadFiles, ReadOptions, SampleName, parse_odd_k};
use super::qc::{summarise, write_report};
use crate::Result;
use crate::assembly::Assembly;
use crate::check::Accuracy;
use crate::contigs::{Contig, n50};
use crate::qc::assembly::AssemblyFigures;
use crate::qc::{Report, grouped, with_input_diagnosis};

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
        let store = self.reads.packed(context, None)?;
        let (view, sample) = self.read_options.learn(&store)?;
        // The assembly takes the most memory, so a cap that is too low is met here first.
        let assembly =
            with_input_diagnosis(&view, &sample, || Assembly::run(&view, &sample, self.k, self.eps.eps));
        let name = self.sample.name(&store);
        let _lock = store.lock_results()?;
        let assembly = match assembly {
            Ok(assembly) => assembly,
            Err(error @ crate::Error::NoResult(_)) if !self.no_report => {
                // The report says why the reads give nothing.
                return write_report(&store, &Report::of_store(&store, &view, &sample, name)?)
                    .and(Err(error));
            }
            Err(error) => return Err(error),
        };
        assembly.write(&store, &name)?;
        let lengths: Vec<usize> = assembly.contigs.iter().map(Contig::len).collect();
        let (k, [count, n50]) =
            (assembly.k, [lengths.len(), n50(lengths, None)].map(|number| grouped(number as u64)));
        if !self.no_report {
            let accuracy =
                Accuracy::measure(&view, &sample, assembly.contigs.iter().map(|contig| &contig.codes[..]))?;
            let figures = AssemblyFigures::new(&assembly, &accuracy);
            drop(assembly);
            let mut report =
                Report { assembly: Some(figures), ..Report::of_store(&store, &view, &sample, name)? };
            write_report(&store, &report)?;
            // The assembly has warned of a mixture already.
            report.warnings.retain(|warning| warning.code != "second_organism");
            summarise(context, &report)?;
        }
        context.note(&format!(
            "contigs: {} ({count}, N50 {n50}, from the graph at k = {k})",
            context.dir.join("contigs.fa").display()
        ));
        Ok(())
    }
}
