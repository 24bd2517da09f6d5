//! `kgraph qc`

use std::path::PathBuf;

use super::Context;
use super::arguments::{ReadFiles, ReadOptions, SampleName, parse_k, usage_error};
use crate::input::read_histogram;
use crate::qc::assembly::AssemblyFigures;
use crate::qc::{Report, sample_name};
use crate::report::{self, Completion};
use crate::run_folder::write_report;
use crate::{Observer, Result, Spectrum};

/// Estimate what the genome and the reads are like, and say what to do next
#[derive(clap::Args)]
#[command(after_help = "\
report.html, report.json and kgraph_mqc.json go to the run folder. Without READS, those in the folder are used.

Examples:
  kgraph qc reads_1.fq.gz reads_2.fq.gz
  kgraph qc --histogram reads.histo -k 21")]
pub(super) struct Arguments {
    #[command(flatten)]
    reads: ReadFiles,
    /// A k-mer histogram from Jellyfish, KMC or the like, in place of reads
    #[arg(long, value_name = "FILE", requires = "k")]
    histogram: Option<PathBuf>,
    /// The k of the histogram; with READS, the k to count them at
    #[arg(short, long, value_parser = parse_k)]
    k: Option<usize>,
    #[command(flatten)]
    sample: SampleName,
    #[command(flatten)]
    read_options: ReadOptions,
}

impl Arguments {
    /// Builds the QC report from reads or from a k-mer histogram, writes its files, and prints the summary.
    pub fn run(self, context: &Context) -> Result<()> {
        context
            .refuse_to_replace(self.reads.paths().chain(&self.histogram), report::FILES.map(|file| file.0))?;
        let report = match self.histogram.as_ref().zip(self.k) {
            Some(_) if self.reads.are_given() => usage_error("give either reads or --histogram"),
            Some((path, k)) => {
                let sample = self.sample.name.unwrap_or_else(|| sample_name(&path.to_string_lossy()));
                let report = Report::of_histogram(
                    &Spectrum::from_rows(read_histogram(path)?),
                    k,
                    self.read_options.ploidy,
                    sample,
                );
                write_report(&context.results(), &report)?;
                report
            }
            None if self.k.is_some() && !self.reads.are_given() => {
                usage_error("-k goes with READS or --histogram")
            }
            None => {
                let store = self.reads.packed(context, self.k)?;
                let (view, sample) = self.read_options.learn(&store)?;
                let mut report = Report::of_store(&store, &view, &sample, self.sample.name(&store))?;
                let _lock = store.lock_results()?;
                report.assembly = assembly_in_folder(context, &report);
                write_report(&store.results(), &report)?;
                report
            }
        };
        summarise(context, &report);
        Ok(())
    }
}

/// The figures of the assembly in the run folder, if it was made from the reads as `report` describes them.
fn assembly_in_folder(context: &Context, report: &Report) -> Option<AssemblyFigures> {
    let earlier = report::read(&context.dir).ok().filter(|_| context.results().is_own("contigs.fa"))?;
    let settings =
        |it: &Report| (it.genome.ploidy, it.genome.k, it.trimming.as_ref().map(|trimming| trimming.applied));
    (settings(&earlier) == settings(report)).then_some(earlier.assembly)?
}

/// Says whether the genome is complete, and gives the report's warnings, its headline figures, its libraries, and the
/// path of `report.html`.
pub(super) fn summarise(context: &Context, report: &Report) {
    if let Some(Completion { verdict, details, .. }) = Completion::of(report) {
        context.note(&format!("{verdict} {details}"));
    }
    report.warnings.iter().for_each(|warning| context.console.warn(&warning.message));
    for (label, value) in report::headline_figures(report) {
        value.iter().for_each(|value| context.note(&format!("{label:22}{value}")));
    }
    let mut libraries = Vec::new();
    // Writing to memory cannot fail.
    report::write_libraries(&mut libraries, report).ok();
    String::from_utf8_lossy(&libraries).lines().for_each(|line| context.note(line));
    context.note(&format!("report: {}", context.dir.join("report.html").display()));
}
