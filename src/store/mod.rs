//! The run folder: the manifest, the packed reads, and every file derived from them.
//!
//! A stored file's name begins with the id of the reads that it comes from, and the manifest names
//! the current id. So replacing the manifest switches the whole store at once.

mod atomic;
mod block;
mod checkpoint;
mod checksummed;
pub(crate) mod codec;
mod create;
mod derived;
mod file;
mod ingest;
mod libraries;
mod lock;
mod manifest;
mod merge;
mod quality;
mod reads;
mod results;
mod spill;
pub(crate) mod varint;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use atomic::{AtomicFile, write_file};
pub(crate) use block::Block;
pub(crate) use create::Draft;
pub(crate) use derived::ReadsWriter;
pub(crate) use file::{FORMAT_VERSION, Kind, MappedFile, StoredFile, StoredFileWriter};
pub(crate) use manifest::Settings;
pub(crate) use reads::{PackedReads, ReadSummary};
pub(crate) use results::Results;
pub(crate) use spill::{Records, Spill};

use crate::{Error, Result, Runtime};
use lock::Lock;
use manifest::Manifest;

/// An open run folder. While it is open, no other run can replace its reads.
pub struct Store {
    dir: PathBuf,
    manifest: Manifest,
    /// The reads that are counted.
    pub(crate) packed: Arc<PackedReads>,
    /// The same, with any libraries that were left out of them.
    all_reads: Arc<PackedReads>,
    pub(crate) runtime: Runtime,
    lock: Arc<Lock>,
}

impl Store {
    /// Opens the run folder that [`count`](crate::count) made.
    pub fn open(dir: impl AsRef<Path>, runtime: &Runtime) -> Result<Self> {
        let dir = dir.as_ref();
        let missing = || {
            Error::folder(dir, "no reads have been counted here; run `kgraph count READS`, or check --dir")
        };
        if !store_folder(dir).is_dir() {
            return Err(missing());
        }
        let lock = Lock::shared(dir, runtime)?;
        let manifest = Manifest::load(dir)?.ok_or_else(missing)?;
        let packed = Arc::new(PackedReads::open(dir, &manifest.reads_id)?);
        Ok(Self {
            dir: dir.into(),
            manifest,
            all_reads: packed.clone(),
            packed,
            runtime: runtime.clone(),
            lock: lock.into(),
        })
    }

    /// The number of reads. Each mate counts as one.
    pub fn reads(&self) -> u64 {
        self.summary().reads()
    }

    /// The number of bases, with those that are N.
    pub fn bases(&self) -> u64 {
        self.summary().bases()
    }

    /// The number of pairs of mates.
    pub fn pairs(&self) -> u64 {
        self.summary().libraries.iter().fold(0, |pairs, library| library.pairs.saturating_add(pairs))
    }

    /// The same store, for work done while the caller holds `bytes` of memory.
    pub(crate) fn holding(&self, bytes: u64) -> Self {
        let Self { dir, manifest, packed, all_reads, runtime, lock } = self;
        let runtime = runtime.holding(bytes);
        Self {
            dir: dir.clone(),
            manifest: manifest.clone(),
            packed: packed.clone(),
            all_reads: all_reads.clone(),
            runtime,
            lock: lock.clone(),
        }
    }

    pub(crate) fn dir(&self) -> &Path {
        &self.dir
    }

    pub(crate) fn summary(&self) -> &ReadSummary {
        &self.packed.summary
    }

    pub(crate) fn settings(&self) -> Settings {
        self.manifest.settings
    }

    /// The input files, as they were named.
    pub(crate) fn input_names(&self) -> Vec<&str> {
        self.manifest.inputs.iter().map(|input| input.name.as_str()).collect()
    }

    /// Whether every file that the folder `dir` holds the reads of is among `reads`, unchanged, as when a sample has
    /// been sequenced further.
    pub(crate) fn holds_part_of(dir: &Path, reads: &crate::Reads, runtime: &Runtime) -> Result<bool> {
        let given = manifest::Input::describe(&reads.libraries(&runtime.unobserved())?);
        let is_given = |old: &manifest::Input| given.iter().any(|new| old.is_same_file(new));
        Ok(Manifest::load(dir)?.is_some_and(|manifest| manifest.inputs.iter().all(is_given)))
    }

    /// Where a file that is derived from the reads belongs.
    pub(crate) fn path(&self, name: &str) -> PathBuf {
        stored_path(&self.dir, &self.manifest.reads_id, &format!("{}{name}", self.packed.prefix))
    }

    /// The size of all stored files.
    pub(crate) fn bytes(&self) -> u64 {
        let entries = std::fs::read_dir(store_folder(&self.dir)).into_iter().flatten().flatten();
        entries.filter_map(|entry| entry.metadata().ok()).map(|metadata| metadata.len()).sum()
    }

    /// A file without a name, for what does not fit in memory.
    pub(crate) fn spill_file(&self) -> Result<std::fs::File> {
        let folder = store_folder(&self.dir);
        tempfile::tempfile_in(&folder).map_err(Error::io(&folder, "create a temporary file"))
    }

    /// A name for a file that is removed when the name is dropped.
    pub(crate) fn temporary_path(&self) -> Result<tempfile::TempPath> {
        let folder = store_folder(&self.dir);
        let file = tempfile::Builder::new().prefix(atomic::own_temporary_prefix()).tempfile_in(&folder);
        Ok(file.map_err(Error::io(&folder, "create a temporary file"))?.into_temp_path())
    }

    /// Loads a derived file. If it is missing or damaged, builds it first.
    pub(crate) fn load_or_build<T>(
        &self,
        path: &Path,
        load: impl FnOnce() -> Result<T>,
        build: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        if path.exists() {
            match load() {
                Err(Error::Damaged { path: damaged, cause }) if damaged == path => {
                    let path = path.display();
                    self.runtime.observer.warn(&format!("{path} is damaged ({cause}); building it again"));
                }
                outcome => return outcome,
            }
        }
        build()
    }
}

fn store_folder(dir: &Path) -> PathBuf {
    dir.join("store")
}

fn stored_path(dir: &Path, reads_id: &str, name: &str) -> PathBuf {
    store_folder(dir).join(format!("{reads_id}.{name}"))
}
