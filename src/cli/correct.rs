//! `kgraph correct` and `kgraph filter`

use std::path::PathBuf;

use super::Context;
use super::arguments::ReadFiles;
use crate::correction::correct::correct;
use crate::correction::filter::{filter, write_clean};
use crate::correction::rewrite::Rewriter;
use crate::qc::grouped;
use crate::store::Results;
use crate::{CountOptions, Error, Result, Store};

/// Correct substitution errors in reads; heterozygous sites are left alone
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph correct reads_1.fq.gz reads_2.fq.gz -o corrected")]
pub(super) struct Arguments {
    #[command(flatten)]
    files: Files,
}

/// Remove duplicates and reads that cannot be corrected; mates stay paired
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  kgraph filter corrected/reads_1.fq.gz corrected/reads_2.fq.gz -o filtered"
)]
pub(super) struct FilterArguments {
    #[command(flatten)]
    files: Files,
    /// Write the clean reads instead: trim adapters and poly-G, and remove only duplicates and reads with no
    /// insert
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
    /// Counts the input reads, then runs `work` to write the new read files. If the run folder holds
    /// different reads, the input is counted in a temporary folder, so that the run folder stays as it is.
    fn rewrite<T>(
        &self,
        context: &Context,
        options: CountOptions,
        work: fn(&Store, Rewriter) -> Result<T>,
    ) -> Result<T> {
        let reads = self.reads.reads();
        let rewriter = Rewriter::new(&reads, &self.output)?;
        let (results, names) =
            (Results::elsewhere(&self.output, &context.dir, &context.runtime), rewriter.file_names());
        let work = |store: &Store, rewriter| results.replace(&names, || work(store, rewriter));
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
            "{bases} bases corrected in {changed} of {reads} reads, and {left} reads not correctable, in \
             {folder}"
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
