//! `kgraph correct` and `kgraph filter`

use std::path::PathBuf;

use super::Context;
use super::arguments::ReadFiles;
use crate::correction::correct::correct;
use crate::correction::filter::{filter, write_clean};
use crate::correction::rewrite::Rewriter;
use crate::qc::grouped;
use crate::{CountOptions, Error, Result, Store};

/// Correct substitution errors in reads; heterozygous sites are left alone
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph correct reads_1.fq.gz reads_2.fq.gz -o corrected")]
pub(super) struct Arguments {
    #[command(flatten)]
    files: Files,
}

/// Leave out duplicates, and reads that cannot be corrected; mates stay in step
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  kgraph filter corrected/reads_1.fq.gz corrected/reads_2.fq.gz -o filtered"
)]
pub(super) struct FilterArguments {
    #[command(flatten)]
    files: Files,
    /// Write the clean reads instead: cut adapters and poly-G, and leave out only duplicates and what has no insert
    #[arg(long)]
    clean: bool,
}

#[derive(clap::Args)]
struct Files {
    #[command(flatten)]
    reads: ReadFiles,
    /// The folder for the new files, which keep their names
    #[arg(short, long, value_name = "DIR")]
    output: PathBuf,
}

impl Files {
    /// Reads that the run folder does not hold, such as corrected ones, are counted apart from it.
    fn rewrite<T>(
        &self,
        context: &Context,
        options: CountOptions,
        work: fn(&Store, Rewriter) -> Result<T>,
    ) -> Result<T> {
        let reads = self.reads.reads();
        let rewriter = Rewriter::new(&reads, &self.output)?;
        match self.reads.count(context, options.clone()) {
            Err(Error::Folder { .. }) => {
                context.note(&format!("{} holds other reads, and is left as it is", context.dir.display()));
                let folder = tempfile::tempdir_in(&context.dir)
                    .map_err(Error::io(&context.dir, "create a temporary folder"))?;
                work(&crate::count(&folder, &reads, &options, &context.runtime)?, rewriter)
            }
            store => work(&store?, rewriter),
        }
    }
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let done = self.files.rewrite(context, CountOptions::default(), correct)?;
        let [bases, changed, reads, left] =
            [done.changed_bases, done.changed_reads, done.reads, done.unexplained].map(grouped);
        let folder = self.files.output.display();
        context.note(&format!(
            "{bases} bases corrected in {changed} of {reads} reads, and {left} reads not mended, in {folder}"
        ));
        Ok(())
    }
}

impl FilterArguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let options = CountOptions { skip_table: self.clean, ..CountOptions::default() };
        let done = self.files.rewrite(context, options, if self.clean { write_clean } else { filter })?;
        let [kept, duplicates, useless] = [done.kept, done.duplicates, done.useless].map(grouped);
        let fault = if self.clean { "too short" } else { "uncorrectable" };
        let folder = self.files.output.display();
        context.note(&format!(
            "{kept} fragments kept in {folder}; {duplicates} duplicates and {useless} {fault} left out"
        ));
        Ok(())
    }
}
