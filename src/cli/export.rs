//! `kgraph export`

use super::Context;
use super::sama::describe;
use crate::run_folder::{Export, ExportOptions};
use crate::{Error, Result};

/// Write the assembled contigs as FASTA for Bakta, Prokka or NCBI, without those of other organisms
#[derive(clap::Args)]
#[command(after_help = "\
The contigs come from the run folder, and go to standard output.

Example:
  kgraph export --prefix isolate7 > isolate7.fasta")]
pub(super) struct Arguments {
    /// Name the contigs NAME_1, NAME_2, …
    #[arg(long, value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    prefix: Option<String>,
    /// Leave out shorter contigs
    #[arg(long, value_name = "N", default_value_t = ExportOptions::MIN_LENGTH)]
    min_length: usize,
    /// Write N for each base under this quality; at 20, one in 100 is wrong
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(0..=93))]
    mask: Option<u8>,
    /// Write headers with NCBI's modifiers, such as `[topology=circular]`
    #[arg(long)]
    ncbi: bool,
    /// Keep the contigs of other organisms and of the phiX control
    #[arg(long)]
    all: bool,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let Self { prefix, min_length, mask, ncbi, all } = self;
        let export = Export::of(
            &context.dir,
            &ExportOptions { prefix, min_length, mask, ncbi, all },
            &context.runtime,
        )?;
        if export.records.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig has {min_length} bases or more; lower --min-length"
            )));
        }
        context.print(|out| export.write(out))?;
        context.note(&describe("contigs", export.records.iter().map(|record| record.1.len()).collect()));
        if !export.foreign.is_empty() {
            let foreign = describe("contigs", export.foreign);
            context
                .note(&format!("left out as of other organisms or a control (--all keeps them): {foreign}"));
        }
        Ok(())
    }
}
