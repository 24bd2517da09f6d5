//! The output folder of a batch: a run folder for each sample, the named assemblies, and the table.

use std::path::{Path, PathBuf};

use super::sample::{ASSEMBLIES, BatchSample, MULTIQC, PAGE, TSV, WORK_FOLDER};
use crate::report::summary::{self, Row, Thresholds};
use crate::run_folder::{Export, ExportOptions};
use crate::store::Results;
use crate::{Error, Result, Runtime};

pub(crate) struct Output {
    dir: PathBuf,
    runtime: Runtime,
}

impl Output {
    /// Creates the folder. Fails if a file that the batch writes there is one of its inputs.
    pub fn create(dir: &Path, source: &Path, samples: &[BatchSample], runtime: &Runtime) -> Result<Self> {
        let output = Self { dir: dir.into(), runtime: runtime.clone() };
        let written = samples.iter().map(|sample| output.assemblies().join(fasta_name(sample)));
        let written: Vec<_> = written.chain([dir.join(TSV)]).flat_map(|path| path.canonicalize()).collect();
        let mut inputs =
            samples.iter().flat_map(|it| it.paths().chain(it.assembly.as_deref())).chain([source]);
        if let Some(input) = inputs.find(|input| input.canonicalize().is_ok_and(|it| written.contains(&it))) {
            return Err(Error::replaces_own_input(input));
        }
        std::fs::create_dir_all(dir).map_err(Error::io(dir, "create the folder")).map(|()| output)
    }

    pub fn run_folder(&self, sample: &BatchSample) -> PathBuf {
        self.dir.join(&sample.name)
    }

    pub fn assemblies(&self) -> PathBuf {
        self.dir.join(ASSEMBLIES)
    }

    /// The table as TSV, and as a page.
    pub fn tables(&self) -> [PathBuf; 2] {
        [TSV, PAGE].map(|name| self.dir.join(name))
    }

    /// `records` names a folder of records. One that begins with a dot cannot be mistaken for the workflow's own.
    fn results(&self, dir: &Path, records: &str) -> Results {
        Results::new(dir, &self.dir.join(WORK_FOLDER).join(records), &self.runtime)
    }

    /// Writes the sample's FASTA file. If the sample has no assembly now, removes that of an earlier run.
    pub(super) fn export(&self, sample: &BatchSample, is_assembled: bool, runtime: &Runtime) -> Result<()> {
        let (results, name) = (self.results(&self.assemblies(), ".assemblies"), fasta_name(sample));
        if !is_assembled {
            results.remove(&name);
            return Ok(());
        }
        let export =
            Export::of(&self.run_folder(sample), &ExportOptions::with_prefix(&sample.name), runtime)?;
        results.write(&name, |out| export.write(out))
    }

    /// Records that a sample's run folder holds other reads, or that it no longer does. The folder itself stays as it is.
    pub(super) fn note_refusal(&self, sample: &BatchSample, refusal: Option<&Error>) -> Result<()> {
        let path = self.refusals().join(&sample.name);
        let Some(error) = refusal else {
            std::fs::remove_file(path).ok();
            return Ok(());
        };
        std::fs::create_dir_all(self.refusals())
            .and_then(|()| std::fs::write(&path, error.to_string()))
            .map_err(Error::io(&path, "write"))
    }

    fn refusals(&self) -> PathBuf {
        self.dir.join(WORK_FOLDER).join(".refused")
    }

    /// The sample's row, from what its run folder holds.
    pub fn row(&self, sample: &BatchSample, thresholds: &Thresholds) -> Row {
        if let Ok(refusal) = std::fs::read_to_string(self.refusals().join(&sample.name)) {
            return Row::new(sample.name.clone(), None, Some(&refusal), thresholds);
        }
        Row::of_folder(&self.run_folder(sample), Some(&sample.name), thresholds)
            .unwrap_or_else(|error| Row::new(sample.name.clone(), None, Some(&error.to_string()), thresholds))
    }

    pub fn write_table(&self, rows: &[Row], thresholds: &Thresholds) -> Result<()> {
        let results = self.results(&self.dir, ".tables");
        results.write(MULTIQC, |out| summary::write_multiqc(out, rows))?;
        results.write(PAGE, |out| summary::write_page(out, rows, thresholds))?;
        results.write(TSV, |out| summary::write_tsv(out, rows))
    }
}

fn fasta_name(sample: &BatchSample) -> String {
    format!("{}.fasta", sample.name)
}
