//! Locks that keep runs in one folder apart. The system lets them go when a process dies.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::atomic::{TEMPORARY_PREFIX, own_temporary_prefix};
use super::store_folder;
use crate::{Error, Result, Runtime};

/// The lock file. Runs that use the reads share it, and a run that replaces them holds it exclusively.
const STORE_LOCK: &str = "lock";
/// A run on another node may not show in this node's locks, so its temporary files are left alone
/// until they have not been written to for this long.
const ABANDONED_AFTER: Duration = Duration::from_secs(24 * 60 * 60);

/// A held file lock. It does nothing in a read-only folder or on a file system without locks, where atomic renames
/// still keep every file whole.
pub(crate) struct Lock(Option<File>);

impl Lock {
    /// Takes the store's lock in shared mode. If no other run holds it, first removes the temporary files of killed
    /// runs.
    pub(super) fn shared(dir: &Path, runtime: &Runtime) -> Result<Self> {
        let lock = Self::open(&store_folder(dir).join(STORE_LOCK));
        if lock.0.as_ref().is_some_and(|file| file.try_lock().is_ok()) {
            remove_temporaries(dir);
        }
        lock.share(dir, runtime)?;
        Ok(lock)
    }

    /// Takes this lock in shared mode, or downgrades it to that.
    pub(super) fn share(&self, dir: &Path, runtime: &Runtime) -> Result<()> {
        // What locking a handle that holds a lock does is unspecified.
        self.0.iter().for_each(|file| drop(file.unlock()));
        self.wait(dir, runtime, File::try_lock_shared, File::lock_shared)
    }

    /// Takes the store's lock exclusively, creating the folder if needed, and removes the temporary files of killed
    /// runs.
    pub(super) fn exclusive(dir: &Path, runtime: &Runtime) -> Result<Self> {
        loop {
            fs::create_dir_all(store_folder(dir)).map_err(Error::io(dir, "create the run folder"))?;
            let lock = Self::named(dir, STORE_LOCK, runtime)?;
            // If a run failed while this one waited, it removed the empty folder and the lock file. Then try again.
            if lock.0.is_none() || Self::path(dir).exists() {
                remove_temporaries(dir);
                return Ok(lock);
            }
        }
    }

    /// Takes the lock file of this name in the store exclusively.
    pub(super) fn named(dir: &Path, name: &str, runtime: &Runtime) -> Result<Self> {
        let lock = Self::open(&store_folder(dir).join(name));
        lock.wait(dir, runtime, File::try_lock, File::lock)?;
        Ok(lock)
    }

    pub(super) fn path(dir: &Path) -> PathBuf {
        store_folder(dir).join(STORE_LOCK)
    }

    /// Opens or creates the lock file without locking it. Falls back to read-only, and then to no file.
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

    /// Tries to lock with `attempt`. If another run holds the lock, warns and waits with `block`. Any other failure
    /// means that the file system has no locks, and is ignored.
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

/// Removes the temporary files of killed runs: all of this machine's, and other machines' that are a day old. Call
/// it only while no other run on this machine uses the folder.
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
