//! `kgraph batch`

use std::path::PathBuf;

use super::Context;
use super::arguments::{Eps, ReadOptions, parse_phred};
use super::thresholds::ThresholdOptions;
use crate::batch::{self, Output, Settings};
use crate::report::summary::{Row, Status};
use crate::{Error, Result};

/// Assemble every sample of a sequencing run, and write one table that says which pass
#[derive(clap::Args)]
#[command(after_help = "\
The folder of --dir gets summary.html and summary.tsv, assemblies/SAMPLE.fasta, and a run folder for each sample.
A sample that fails stops no other, and the exit status is 0 if the table was written. Run the same command again to
go on after a stop, or after adding samples.

A sheet has the columns sample, reads_1, reads_2 and long_reads, with paths relative to it.

Examples:
  kgraph batch run42/fastq -d results
  kgraph batch samples.csv -d results --size 4M..6M")]
pub(super) struct Arguments {
    /// A folder as bcl-convert, MinKNOW or an archive leaves it, or a sample sheet
    #[arg(value_name = "FOLDER|SHEET")]
    source: PathBuf,
    /// Print the samples and their files as a sheet, and assemble nothing
    #[arg(long, conflicts_with_all = ["only", "table_only"])]
    list: bool,
    /// Assemble only this sample, and write no table; for one job of several
    #[arg(long, value_name = "SAMPLE", conflicts_with = "table_only")]
    only: Option<String>,
    /// Write the table from the samples' run folders as they are
    #[arg(long)]
    table_only: bool,
    /// Replace a sample's results if its run folder holds other reads
    #[arg(long)]
    force: bool,
    /// The Phred offset of the quality characters [default: detected from the reads]
    #[arg(long, value_name = "33|64", value_parser = parse_phred)]
    phred: Option<u8>,
    /// The genome that an aligned CRAM file was written against; nothing is ever downloaded
    #[arg(long, value_name = "FASTA")]
    reference: Option<PathBuf>,
    #[command(flatten)]
    eps: Eps,
    #[command(flatten)]
    read_options: ReadOptions,
    #[command(flatten)]
    thresholds: ThresholdOptions,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let mut samples = batch::samples(&self.source, &context.dir, &context.runtime)?;
        if self.list {
            return context.print(|out| batch::write_sheet(out, &samples));
        }
        if let Some(name) = &self.only {
            samples.retain(|sample| sample.name == *name);
            if samples.is_empty() {
                let source = self.source.to_string_lossy();
                return Err(Error::input(
                    &source,
                    format!("there is no sample {name}"),
                    "--list shows the samples",
                ));
            }
        }
        let settings = Settings {
            options: self.read_options.for_assembly(self.eps.eps, None),
            thresholds: self.thresholds.values(),
            phred_offset: self.phred,
            reference: self.reference,
            force: self.force,
        };
        let output = Output::create(&context.dir, &self.source, &samples, &context.runtime)?;
        let rows = if self.table_only {
            samples.iter().map(|sample| output.row(sample, &settings.thresholds)).collect()
        } else {
            if self.only.is_none() && samples.iter().any(|sample| sample.assembly.is_some()) {
                context.note("the sheet's column assembly is not used here: `kgraph check` and the workflow check those");
            }
            batch::run(&samples, &settings, &output, &context.runtime)?
        };
        if self.only.is_none() {
            output.write_table(&rows, &settings.thresholds)?;
            summarise(context, &output, &rows);
        }
        Ok(())
    }
}

fn summarise(context: &Context, output: &Output, rows: &[Row]) {
    let [pass, warn, fail] = [Status::Pass, Status::Warn, Status::Fail]
        .map(|status| rows.iter().filter(|row| row.status == status).count());
    let [tsv, page] = output.tables();
    context.note(&format!("samples: {pass} pass, {warn} with a warning, {fail} fail"));
    context.note(&format!("table: {} and {}", page.display(), tsv.display()));
    if rows.iter().any(|row| row.is_assembled) {
        context.note(&format!("assemblies: {}", output.assemblies().display()));
    }
}
