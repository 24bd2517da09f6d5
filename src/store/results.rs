//! The result files of a folder.
//!
//! Each result has a record with its checksum. That tells kgraph's own files from a user's of the same name, which
//! are never replaced or removed.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use super::checksummed::Checksummed;
use super::file::{Kind, StoredFile, StoredFileWriter};
use super::lock::Lock;
use super::manifest::Manifest;
use super::{Store, store_folder, write_file};
use crate::{Error, Result, Runtime};

const RECORD_SUFFIX: &str = ".written";
/// Of the record that names the result from which another was made, with the checksum that it had then.
const SOURCE_SUFFIX: &str = ".source";
/// Replaces the dots of a result's name in the name of its record, because MultiQC takes any file with `_mqc.json`
/// in its name for a report.
const RECORD_DOT: &str = "~";
/// Stands for the id of the reads in the records of a folder that holds none.
const NO_READS: &str = "none";

/// A folder of results, and where their records are.
pub(crate) struct Results {
    dir: PathBuf,
    records: PathBuf,
    reads_id: String,
    runtime: Runtime,
}

impl Store {
    /// Keeps other runs from writing results until the lock is dropped.
    pub(crate) fn lock_results(&self) -> Result<Lock> {
        Lock::named(&self.dir, "results-lock", &self.runtime)
    }

    pub(crate) fn results(&self) -> Results {
        let reads_id = self.manifest.reads_id.clone();
        Results { reads_id, ..Results::new(&self.dir, &store_folder(&self.dir), &self.runtime) }
    }

    /// Writes a result file in the run folder, as [`Results::write`] does.
    pub(crate) fn write_result(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        self.results().write(name, write)
    }
}

impl Results {
    /// The results in `dir`, with their records in the folder `records`. Neither need exist yet.
    pub fn new(dir: &Path, records: &Path, runtime: &Runtime) -> Self {
        Self { dir: dir.into(), records: records.into(), reads_id: NO_READS.into(), runtime: runtime.clone() }
    }

    /// The results of a run folder, which need not hold reads.
    pub fn of_run_folder(dir: &Path, runtime: &Runtime) -> Self {
        let reads_id = Manifest::load(dir).ok().flatten().map_or(NO_READS.into(), |it| it.reads_id);
        Self { reads_id, ..Self::new(dir, &store_folder(dir), runtime) }
    }

    /// The files that a command on the run folder `run_folder` writes into another folder, `dir`.
    pub fn elsewhere(dir: &Path, run_folder: &Path, runtime: &Runtime) -> Self {
        let path = std::path::absolute(dir).unwrap_or_default();
        let id = xxh3_64(PathBuf::from_iter(path.components()).as_os_str().as_encoded_bytes());
        Self::new(dir, &store_folder(run_folder).join(format!("written-{id:016x}")), runtime)
    }

    /// Writes a result and its record. If a file of that name is there that kgraph did not write, or that has been
    /// changed since, it is renamed, with a warning.
    pub fn write(&self, name: &str, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        fs::create_dir_all(&self.dir).map_err(Error::io(&self.dir, "create the folder"))?;
        self.replace(&[name.into()], || write_file(&self.dir.join(name), write))
    }

    /// The same for `work` that writes some of the files `names` itself, each whole or not at all. A renamed file gets
    /// its name back if nothing has taken its place, or a file of the same bytes.
    pub fn replace<T>(&self, names: &[String], work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut backups = Vec::new();
        let renamed = names.iter().try_for_each(|name| self.set_aside(name).map(|it| backups.push(it)));
        let outcome = renamed.and_then(|()| work());
        for (name, backup) in names.iter().zip(backups) {
            let (path, checksum) = (self.dir.join(name), self.checksum(name));
            match backup {
                Some(backup) if checksum.is_none() || checksum == checksum_of(&backup) => {
                    fs::rename(&backup, &path).map_err(Error::io(&backup, "rename the file back"))?;
                }
                Some(backup) => self.runtime.observer.warn(&format!(
                    "{}: kgraph did not write this file as it was, so it is kept as {}",
                    path.display(),
                    backup.display()
                )),
                None => {}
            }
            if outcome.is_ok() && checksum.is_some() {
                self.remove_records(name);
                self.write_record(name, RECORD_SUFFIX, &checksum)?;
            }
        }
        outcome
    }

    /// If the file `name` holds anything and is not kgraph's own, gives it a free name, and returns that path.
    fn set_aside(&self, name: &str) -> Result<Option<PathBuf>> {
        let path = self.dir.join(name);
        if !path.metadata().is_ok_and(|it| it.is_file() && it.len() > 0) || self.is_own(name) {
            return Ok(None);
        }
        let mut backups = (1u64..).map(|number| self.dir.join(format!("{name}.bak{number}")));
        let backup = backups.find(|backup| backup.symlink_metadata().is_err()).unwrap_or_default();
        fs::rename(&path, &backup)
            .map_err(Error::io(&path, "rename the file, which kgraph did not write"))?;
        Ok(Some(backup))
    }

    /// Whether the file `name` is there, exactly as kgraph wrote it.
    pub fn is_own(&self, name: &str) -> bool {
        self.records_of(name, RECORD_SUFFIX).any(|record| matches_record(&self.dir.join(name), &record))
    }

    /// If `path` leads to one of kgraph's own results in this folder, returns its name.
    pub fn own_name(&self, path: &Path) -> Option<String> {
        let path = path.canonicalize().ok()?;
        let name = path.file_name()?.to_str()?;
        (self.dir.canonicalize().ok()? == path.parent()? && self.is_own(name)).then(|| name.into())
    }

    /// Removes a result, unless the file is not kgraph's own.
    pub fn remove(&self, name: &str) {
        // A link is the user's, who wants the result written elsewhere.
        if self.dir.join(name).is_symlink() {
            return;
        }
        if self.is_own(name) {
            fs::remove_file(self.dir.join(name)).ok();
        }
        self.remove_records(name);
    }

    pub fn checksum(&self, name: &str) -> Option<u64> {
        checksum_of(&self.dir.join(name))
    }

    /// Records that the result `name` describes the result `source` as it is now.
    pub fn set_source(&self, name: &str, source: &str) -> Result<()> {
        self.write_record(name, SOURCE_SUFFIX, &(source, self.checksum(source)))
    }

    /// Removes the results whose source has changed, and says so.
    pub fn remove_outdated(&self) {
        let mut removed = Vec::new();
        for (record, name) in self.all_records(SOURCE_SUFFIX) {
            let source = read_record::<(String, Option<u64>)>(&record);
            if source.is_some_and(|(source, checksum)| self.checksum(&source) != checksum) {
                removed.extend(self.is_own(&name).then(|| name.clone()));
                self.remove(&name);
            }
        }
        if !removed.is_empty() {
            removed.sort();
            let names = removed.join(", ");
            self.runtime.observer.note(&format!("removed, as they described the earlier contigs: {names}"));
        }
    }

    fn write_record(&self, name: &str, suffix: &str, content: &impl Serialize) -> Result<()> {
        fs::create_dir_all(&self.records).map_err(Error::io(&self.records, "create the folder"))?;
        let record = format!("{}.{}{suffix}", self.reads_id, name.replace('.', RECORD_DOT));
        StoredFileWriter::create(&self.records.join(record), Kind::Checkpoint)?.finish(content)
    }

    fn remove_records(&self, name: &str) {
        let records = self.records_of(name, RECORD_SUFFIX).chain(self.records_of(name, SOURCE_SUFFIX));
        records.for_each(|record| drop(fs::remove_file(record)));
    }

    /// The records of one result, under the id of any reads.
    fn records_of(&self, name: &str, suffix: &str) -> impl Iterator<Item = PathBuf> {
        let name = name.replace(RECORD_DOT, ".");
        self.all_records(suffix).into_iter().filter(move |record| record.1 == name).map(|record| record.0)
    }

    /// Each record of one kind, with the name of its result.
    fn all_records(&self, suffix: &str) -> Vec<(PathBuf, String)> {
        let named = |entry: fs::DirEntry| {
            let name = entry.file_name().into_string().ok()?;
            Some((entry.path(), result_name(name.split_once('.')?.1, suffix)?))
        };
        fs::read_dir(&self.records).into_iter().flatten().flatten().filter_map(named).collect()
    }
}

/// The result that a record is about, from the record's name after the id of the reads.
fn result_name(stored_name: &str, suffix: &str) -> Option<String> {
    stored_name.strip_suffix(suffix).map(|name| name.replace(RECORD_DOT, "."))
}

/// If the stored file `record` holds the checksum of a result file, removes that result, unless it has been changed
/// since kgraph wrote it.
pub(super) fn remove_if_recorded(dir: &Path, record: &Path, stored_name: &str) {
    let result = result_name(stored_name, RECORD_SUFFIX).map(|name| dir.join(name));
    if let Some(result) = result.filter(|result| matches_record(result, record)) {
        fs::remove_file(result).ok();
    }
}

fn read_record<T: DeserializeOwned>(record: &Path) -> Option<T> {
    StoredFile::open(record, Kind::Checkpoint).ok().map(|(_, content)| content)
}

fn matches_record(result: &Path, record: &Path) -> bool {
    let recorded = read_record::<Option<u64>>(record).flatten();
    recorded.is_some() && recorded == checksum_of(result)
}

/// Returns the XXH3 checksum of a file, or `None` if it is not a regular file or cannot be read.
fn checksum_of(path: &Path) -> Option<u64> {
    let mut file = Checksummed::new(path.is_file().then(|| File::open(path).ok())??);
    io::copy(&mut file, &mut io::sink()).ok().map(|_| file.sum().1)
}
