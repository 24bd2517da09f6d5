//! The work on one sample, from its files to its row.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use super::output::Output;
use super::sample::BatchSample;
use crate::assembly::{FAILURE_FILE, FILES};
use crate::report::summary::{Row, Thresholds};
use crate::run_folder::{AssembleRun, write_failure};
use crate::store::Results;
use crate::{AssembleOptions, CountOptions, Error, Observer, Result, Runtime, Store, report};

/// What is the same for all samples.
pub(crate) struct Settings {
    pub options: AssembleOptions,
    pub thresholds: Thresholds,
    pub phred_offset: Option<u8>,
    pub reference: Option<PathBuf>,
    /// Replace other reads in a sample's run folder.
    pub force: bool,
}

pub(super) struct Job<'a> {
    pub sample: &'a BatchSample,
    pub settings: &'a Settings,
    pub output: &'a Output,
    /// With this sample's share of the memory.
    pub runtime: Runtime,
    /// The threads that the sample may use now. They become more as other samples finish.
    pub threads: &'a (dyn Fn() -> usize + Sync),
}

/// Hands on a sample's warnings, with its name. The progress of several samples at once would be a jumble.
struct NamedWarnings(String, Arc<dyn Observer>);

impl Observer for NamedWarnings {
    fn warn(&self, message: &str) {
        self.1.warn(&format!("{}: {message}", self.0));
    }
}

impl Job<'_> {
    /// Brings the sample's run folder up to date.
    pub fn run(&self) -> Result<()> {
        let work = || self.stage(|| self.store()).and_then(|store| self.assemble(&store));
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| {
            Err(Error::NoResult("kgraph met a fault of its own; please report it".into()))
        })
    }

    /// Records how the run ended, writes the named assembly, and returns the sample's row.
    pub fn finish(&self, outcome: Result<()>) -> Row {
        let Self { sample, settings, output, runtime, .. } = self;
        let refusal = outcome.as_ref().err().filter(|error| matches!(error, Error::Folder { .. }));
        let noted = output.note_refusal(sample, refusal);
        let recorded = match outcome {
            Err(error) if self.has_lost_its_files() => {
                runtime.observer.warn(&format!("{}: its finished results are kept ({error})", sample.name));
                Ok(())
            }
            // The folder is another sample's, and stays as it is.
            Err(error @ Error::Folder { .. }) => Err(error),
            Err(error) => {
                let results = Results::of_run_folder(&output.run_folder(sample), runtime);
                write_failure(&results, &error.to_string()).map_err(|_| error)
            }
            Ok(()) => Ok(()),
        };
        let row = recorded.and(noted).and_then(|()| {
            let row = output.row(sample, &settings.thresholds);
            output.export(sample, row.is_assembled, runtime).map(|()| row)
        });
        row.unwrap_or_else(|error| {
            Row::new(sample.name.clone(), None, Some(&error.to_string()), &settings.thresholds)
        })
    }

    /// Whether the sample was assembled from these very files, which have since been moved away.
    fn has_lost_its_files(&self) -> bool {
        let is_of_sample = |store: Store| {
            let paths: Vec<_> = self.sample.paths().map(|path| path.to_string_lossy()).collect();
            let names = store.input_names();
            names.len() == paths.len()
                && paths.iter().all(|path| names.contains(&path.as_ref()))
                && store.results().is_own("contigs.fa")
        };
        self.sample.paths().any(|path| !path.exists())
            && Store::open(self.output.run_folder(self.sample), &self.runtime).is_ok_and(is_of_sample)
    }

    /// Runs a stage on the threads that the sample has when it begins.
    fn stage<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let threads = (self.threads)().min(self.runtime.max_workers());
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
        pool.map_err(|error| Error::threads(threads, error))?.install(work)
    }

    /// Packs the reads, unless the folder holds them. Reads that it holds are replaced if more have been added.
    fn store(&self) -> Result<Store> {
        let (dir, mut reads) = (self.output.run_folder(self.sample), self.sample.reads());
        reads.phred_offset = self.settings.phred_offset;
        reads.reference = self.settings.reference.clone();
        let warnings = NamedWarnings(self.sample.name.clone(), self.runtime.observer.clone());
        let runtime = self.runtime.clone().with_observer(Arc::new(warnings));
        let count = |force| {
            let options = CountOptions { force, skip_table: true, ..CountOptions::default() };
            crate::count(&dir, &reads, &options, &runtime)
        };
        match count(false) {
            Err(Error::Folder { .. })
                if self.settings.force || Store::holds_part_of(&dir, &reads, &runtime)? =>
            {
                count(true)
            }
            store => store,
        }
    }

    /// Assembles the sample, unless its results are those of an earlier run with the same settings.
    fn assemble(&self, store: &Store) -> Result<()> {
        let (name, options, results) = (&self.sample.name, &self.settings.options, store.results());
        let state = || {
            let files = FILES.into_iter().chain(report::FILES.map(|file| file.0)).chain([FAILURE_FILE]);
            (format!("{name} {options:?}"), files.map(|file| results.checksum(file)).collect::<Vec<_>>())
        };
        if store.saved(FINISHED) == Some(state()) {
            return Ok(());
        }
        let run = self.stage(|| AssembleRun::new(store, name, options))?.without_warnings();
        let assembly = self.stage(|| run.assemble());
        match self.stage(|| run.write(assembly)) {
            Err(Error::NoResult(_)) if results.is_own(FAILURE_FILE) => {}
            outcome => drop(outcome?),
        }
        store.save(FINISHED, &state())
    }
}

/// The checkpoint that holds the settings and the results' checksums of the last finished run.
const FINISHED: &str = "batch";
