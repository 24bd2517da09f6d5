//! Locks that keep runs in one folder apart. The system lets them go when a process dies.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::atomic::{TEMPORARY_PREFIX, own_temporary_prefix};
use super::store_folder;
use crate::{Error, Result, Runtime};

/// Runs that use the reads share it; one that replaces them holds it alone.
const STORE_LOCK: &str = "lock";
/// A run on another node may not show in this node's locks, so its temporary files are left alone
/// until they have not been written to for this long.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// `None` in a folder that cannot be written, or on a file system without locks. Atomic renames
/// still keep every file whole there.
pub(crate) struct Lock(Option<File>);

impl Lock {
    pub(super) fn shared(dir: &Path, runtime: &Runtime) -> Result<Self> {
        let lock = Self::open(&store_folder(dir).join(STORE_LOCK));
        if lock.0.as_ref().is_some_and(|file| file.try_lock().is_ok()) {
            remove_temporaries(dir);
        }
        lock.share(dir, runtime)?;
        Ok(lock)
    }

    pub(super) fn share(&self, dir: &Path, runtime: &Runtime) -> Result<()> {
        self.wait(dir, runtime, File::try_lock_shared, File::lock_shared)
    }

    /// Creates the folder if need be.
    pub(super) fn exclusive(dir: &Path, runtime: &Runtime) -> Result<Self> {
        loop {
            fs::create_dir_all(store_folder(dir)).map_err(Error::io(dir, "create the run folder"))?;
            let lock = Self::named(dir, STORE_LOCK, runtime)?;
            // A run that failed while this one waited has taken its empty folder away.
            if lock.0.is_none() || Self::path(dir).exists() {
                remove_temporaries(dir);
                return Ok(lock);
            }
        }
    }

    pub(super) fn named(dir: &Path, name: &str, runtime: &Runtime) -> Result<Self> {
        let lock = Self::open(&store_folder(dir).join(name));
        lock.wait(dir, runtime, File::try_lock, File::lock)?;
        Ok(lock)
    }

    pub(super) fn path(dir: &Path) -> PathBuf {
        store_folder(dir).join(STORE_LOCK)
    }

    fn open(path: &Path) -> Self {
        Self(
            File::options()
                .read(true)
                .append(true)
                .create(true)
                .open(path)
                .or_else(|_| File::open(path))
                .ok(),
        )
    }

    fn wait(
        &self,
        dir: &Path,
        runtime: &Runtime,
        attempt: fn(&File) -> Result<(), TryLockError>,
        block: fn(&File) -> std::io::Result<()>,
    ) -> Result<()> {
        match self.0.as_ref().map(|file| (file, attempt(file))) {
            Some((file, Err(TryLockError::WouldBlock))) => {
                runtime
                    .observer
                    .warn(&format!("{}: waiting for another kgraph run in this folder", dir.display()));
                block(file).map_err(Error::io(dir, "lock the run folder"))
            }
            _ => Ok(()),
        }
    }
}

/// Removes what killed runs left. Only safe while no other run of this machine is in the folder.
fn remove_temporaries(dir: &Path) {
    for entry in [dir, &store_folder(dir)].into_iter().flat_map(fs::read_dir).flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_abandoned = || {
            let age = entry.metadata().and_then(|it| it.modified()).ok().and_then(|time| time.elapsed().ok());
            age.is_some_and(|age| age > ABANDONED_AFTER)
        };
        if name.starts_with(own_temporary_prefix()) || name.starts_with(TEMPORARY_PREFIX) && is_abandoned() {
            fs::remove_file(entry.path()).ok();
        }
    }
}
