//! The result files at the top of the run folder, and the checkpoints from which a stopped run resumes.
//!
//! Each result has a record in the store with its checksum. That tells kgraph's own files from a
//! user's of the same name, which `--force` must not remove.

use std::fs::{self, File};
use std::io::{self, Read, Write};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::Xxh3Default;

use super::file::{Kind, StoredFile, StoredFileWriter};
use super::lock::Lock;
use super::{Store, stored_path, write_file};
use crate::Result;

const RECORD_SUFFIX: &str = ".written";
/// Replaces the dots of a result's name in the name of its record, because MultiQC takes any file with `_mqc.json`
/// in its name for a report.
const RECORD_DOT: &str = "~";

impl Store {
    /// Keeps other runs from writing results until the lock is dropped.
    pub(crate) fn lock_results(&self) -> Result<Lock> {
        Lock::named(&self.dir, "results-lock", &self.runtime)
    }

    /// Writes a result file in the run folder, and records its checksum in the store, so that `--force` can later
    /// tell it from a user's file.
    pub(crate) fn write_result(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.dir.join(name);
        write_file(&path, write)?;
        let record =
            |name: &str| stored_path(&self.dir, &self.manifest.reads_id, &format!("{name}{RECORD_SUFFIX}"));
        // Remove a record from release 0.1.0, which kept the dots in the name.
        fs::remove_file(record(name)).ok();
        let record = StoredFileWriter::create(&record(&name.replace('.', RECORD_DOT)), Kind::Checkpoint)?;
        record.finish(&checksum_of(&path))
    }

    /// Returns the stored result of a stage. If there is none, computes and stores it. `name` must include all
    /// settings that the result depends on.
    pub(crate) fn checkpoint<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        // The version is in the name, because another release may compute a different result.
        let path = self.path(&format!("{name}.v{}.checkpoint", env!("CARGO_PKG_VERSION")));
        let load = || StoredFile::open::<()>(&path, Kind::Checkpoint)?.0.decode_section(0);
        self.load_or_build(&path, load, || {
            let (outcome, mut writer) = (compute()?, StoredFileWriter::create(&path, Kind::Checkpoint)?);
            writer.push_encoded(&outcome)?;
            writer.finish(&()).map(|()| outcome)
        })
    }
}

/// If the stored file `record` holds the checksum of a result file, removes that result, unless it has been changed
/// since kgraph wrote it.
pub(super) fn remove_if_recorded(dir: &Path, record: &Path, stored_name: &str) {
    let result = stored_name.strip_suffix(RECORD_SUFFIX).map(|name| dir.join(name.replace(RECORD_DOT, ".")));
    if let Some(result) = result.filter(|result| matches_record(result, record)) {
        fs::remove_file(result).ok();
    }
}

fn matches_record(result: &Path, record: &Path) -> bool {
    let recorded =
        StoredFile::open::<Option<u64>>(record, Kind::Checkpoint).ok().and_then(|(_, checksum)| checksum);
    recorded.is_some() && recorded == checksum_of(result)
}

/// Returns the XXH3 checksum of a file, or `None` if it is not a regular file or cannot be read.
fn checksum_of(path: &Path) -> Option<u64> {
    let mut file = path.is_file().then(|| File::open(path).ok())??;
    let (mut hasher, mut buffer) = (Xxh3Default::new(), vec![0; 1 << 16]);
    loop {
        match file.read(&mut buffer).ok()? {
            0 => return Some(hasher.digest()),
            length => hasher.update(&buffer[..length]),
        }
    }
}
