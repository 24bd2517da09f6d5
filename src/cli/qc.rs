//! `kgraph qc` and `kgraph report`

use std::path::PathBuf;

use super::Context;
use super::arguments::{ReadFiles, ReadOptions, SampleName, parse_k, usage_error};
use crate::input::read_histogram;
use crate::qc::{Report, sample_name};
use crate::store::write_file;
use crate::{Error, Observer, Result, Spectrum, Store, report};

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

/// Overlay the reports of several run folders in one page
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph report sample1 sample2 > both.html")]
pub(super) struct OverlayArguments {
    /// Run folders in which qc or assemble has run
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Write the page here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Arguments {
    /// Builds the QC report from reads or from a k-mer histogram, writes its files, and prints the summary.
    pub fn run(self, context: &Context) -> Result<()> {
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
                std::fs::create_dir_all(&context.dir)
                    .map_err(Error::io(&context.dir, "create the folder"))?;
                for (name, write) in report::FILES {
                    write_file(&context.dir.join(name), |out| write(out, &report))?;
                }
                report
            }
            None if self.k.is_some() && !self.reads.are_given() => {
                usage_error("-k goes with READS or --histogram")
            }
            None => {
                let store = self.reads.packed(context, self.k)?;
                let (view, sample) = self.read_options.learn(&store)?;
                let report = Report::of_store(&store, &view, &sample, self.sample.name(&store))?;
                let _lock = store.lock_results()?;
                write_report(&store, &report)?;
                report
            }
        };
        summarise(context, &report)
    }
}

/// Writes the report's JSON, HTML and MultiQC files to the run folder.
pub(super) fn write_report(store: &Store, report: &Report) -> Result<()> {
    report::FILES.into_iter().try_for_each(|(name, write)| store.write_result(name, |out| write(out, report)))
}

/// Prints the report's warnings, its headline figures, its libraries, and the path of `report.html`.
pub(super) fn summarise(context: &Context, report: &Report) -> Result<()> {
    report.warnings.iter().for_each(|warning| context.console.warn(&warning.message));
    context.print(|out| {
        let figures = report::headline_figures(report).into_iter();
        figures
            .filter_map(|(label, value)| Some((label, value?)))
            .try_for_each(|(label, value)| writeln!(out, "{label:22}{value}"))?;
        report::write_libraries(out, report)
    })?;
    context.note(&format!("report: {}", context.dir.join("report.html").display()));
    Ok(())
}

impl OverlayArguments {
    /// Writes one HTML page for several runs' reports. Samples with the same name are labelled by folder
    /// instead.
    pub fn run(self, context: &Context) -> Result<()> {
        let mut reports =
            self.folders.iter().map(|folder| report::read(folder)).collect::<Result<Vec<_>>>()?;
        let names: Vec<String> = reports.iter().map(|report| report.sample.clone()).collect();
        for (report, folder) in reports.iter_mut().zip(&self.folders) {
            if names.iter().filter(|name| **name == report.sample).count() > 1 {
                report.sample = folder.to_string_lossy().into();
            }
        }
        match &self.output {
            Some(path) => write_file(path, |out| report::write_html(out, &reports)),
            None => context.print(|out| report::write_html(out, &reports)),
        }
    }
}
