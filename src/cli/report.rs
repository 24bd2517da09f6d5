//! `kgraph report`

use std::io::Write;
use std::path::PathBuf;

use super::Context;
use super::thresholds::ThresholdOptions;
use crate::report::summary::{Row, write_tsv};
use crate::store::write_file;
use crate::{Result, report};

/// Overlay the reports of several run folders in one page, or list them in one table
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  kgraph report sample1 sample2 > both.html
  kgraph report sample1 sample2 --tsv > both.tsv")]
pub(super) struct Arguments {
    /// Run folders in which qc or assemble has run
    #[arg(value_name = "DIR", required = true)]
    folders: Vec<PathBuf>,
    /// Write here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Write the table of `kgraph batch`, with a row for each folder
    #[arg(long)]
    tsv: bool,
    #[command(flatten)]
    thresholds: ThresholdOptions,
}

impl Arguments {
    pub fn run(mut self, context: &Context) -> Result<()> {
        // `results/*` also matches the files of a batch, and its folder of assemblies.
        let is_of_batch =
            |path: &PathBuf| crate::batch::is_own_entry(path) && path.with_file_name("summary.tsv").exists();
        self.folders.retain(|path| !is_of_batch(path));
        if let Some(output) = &self.output {
            let inputs: Vec<_> = self.folders.iter().map(|folder| folder.join(report::FILES[0].0)).collect();
            context.refuse_to_overwrite(output, &inputs)?;
        }
        if self.tsv {
            let thresholds = self.thresholds.values();
            let rows = self.folders.iter().map(|folder| Row::of_folder(folder, None, &thresholds));
            let mut rows = rows.collect::<Result<Vec<_>>>()?;
            name_apart(rows.iter_mut().map(|row| &mut row.sample).collect(), &self.folders);
            return self.write(context, |out| write_tsv(out, &rows));
        }
        let mut reports =
            self.folders.iter().map(|folder| report::read(folder)).collect::<Result<Vec<_>>>()?;
        name_apart(reports.iter_mut().map(|report| &mut report.sample).collect(), &self.folders);
        self.write(context, |out| report::write_html(out, &reports))
    }

    fn write(
        &self,
        context: &Context,
        write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>,
    ) -> Result<()> {
        match &self.output {
            Some(path) => write_file(path, write),
            None => context.print(write),
        }
    }
}

/// Samples that share a name are called by their folders instead.
fn name_apart(names: Vec<&mut String>, folders: &[PathBuf]) {
    let given: Vec<String> = names.iter().map(|name| name.to_string()).collect();
    for (name, folder) in names.into_iter().zip(folders) {
        if given.iter().filter(|other| *other == name).count() > 1 {
            *name = folder.to_string_lossy().into();
        }
    }
}
