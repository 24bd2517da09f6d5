//! Putting reads into a run folder, so that it holds the old store or the new one at every moment.

use std::fs;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

use super::file::{Kind, StoredFileWriter};
use super::lock::Lock;
use super::manifest::{Input, Manifest, Settings, format_id, is_id};
use super::reads::{PackedReads, READS_NAME, ReadSummary};
use super::{Results, Store, ingest, results, store_folder, stored_path};
use crate::input::Reads;
use crate::{Error, Result, Runtime};

/// A new store that the manifest does not name yet. Tables can be built in it. Dropping it removes its files.
pub(crate) struct Draft {
    // Declared first, so that it is dropped while the store still holds the lock.
    cleanup: Cleanup,
    pub store: Store,
    /// The thread that syncs the reads to disk while the first table is built.
    syncing: Option<JoinHandle<std::io::Result<()>>>,
}

/// A run folder that is locked exclusively, so that new reads can be stored in it.
pub(super) struct LockedFolder {
    cleanup: Cleanup,
    lock: Lock,
    previous: Option<Manifest>,
    force: bool,
    /// An input of the command that is a result in the folder, and would be removed with the old reads.
    input_among_results: Option<PathBuf>,
    runtime: Runtime,
}

/// When dropped, removes all stored files except those of the reads that the manifest then names. That deletes the
/// old store after a commit, and the new one after a failure.
struct Cleanup {
    dir: PathBuf,
    created_dir: bool,
}

impl Draft {
    /// Packs `reads` into the folder `dir`. If it already holds the same unchanged files, they are reused. If it
    /// holds other reads, this fails unless `force` is set.
    pub fn from_reads(
        dir: &Path,
        reads: &Reads,
        settings: Settings,
        force: bool,
        runtime: &Runtime,
    ) -> Result<Self> {
        runtime.require("reading the input", 1)?;
        let mut libraries = reads.libraries(runtime)?;
        let inputs = Input::describe(&libraries);
        let mut manifest =
            Manifest { reads_id: String::new(), inputs, phred_offset: reads.phred_offset, settings };
        let mut folder = LockedFolder::lock(dir, force, runtime)?;
        let (results, mut all_inputs) = (
            Results::of_run_folder(dir, runtime),
            reads.paths().chain(reads.other_inputs.iter().map(|it| &**it)),
        );
        folder.input_among_results =
            all_inputs.find(|path| results.own_name(path).is_some()).map(PathBuf::from);
        if let Some(previous) = folder.previous.clone().filter(|_| !force) {
            let (old, new) = (&previous.inputs, &manifest.inputs);
            // Earlier releases made a library of each file of a nanopore run.
            let were_not_joined = libraries.iter().all(|it| !it.has_two_files_of_mates())
                && old.iter().enumerate().all(|(index, input)| input.library == index)
                && libraries.len() < old.len();
            let is_same = if were_not_joined { Input::is_same_file } else { Input::is_same };
            let is_unchanged =
                old.len() == new.len() && old.iter().zip(new).all(|(old, new)| is_same(old, new));
            let is_whole =
                || PackedReads::open(dir, &previous.reads_id).and_then(|reads| reads.verify()).is_ok();
            if is_unchanged && previous.phred_offset == manifest.phred_offset && is_whole() {
                runtime.observer.note(&format!("{} already holds these reads", dir.display()));
                manifest.reads_id = previous.reads_id;
                manifest.inputs.iter_mut().zip(old).for_each(|(new, old)| new.library = old.library);
                return folder.into_draft(manifest, None);
            }
            // Files of other sizes are other reads. Pipes, and files that were only moved or touched, must be read
            // first.
            let sizes = |inputs: &[Input]| inputs.iter().map(|input| input.bytes).collect::<Option<Vec<_>>>();
            if sizes(old).zip(sizes(new)).is_some_and(|(old, new)| old != new) {
                return Err(holds_other_reads(dir, &previous));
            }
        }
        let scratch = store_folder(dir);
        folder.fill(manifest, |writer| {
            ingest::ingest(&mut libraries, reads.phred_offset, writer, &scratch, runtime)
        })
    }

    /// Makes this the folder's store by writing the manifest, removes the old one, and lets other runs share the
    /// folder.
    pub fn commit(self) -> Result<Store> {
        let Self { cleanup, store, syncing } = self;
        let synced =
            syncing.map_or(Ok(()), |thread| thread.join().unwrap_or(Err(std::io::ErrorKind::Other.into())));
        let saved = synced
            .map_err(Error::io(&store.packed.file.path, "write"))
            .and_then(|()| store.manifest.save(&store.dir));
        drop(cleanup);
        saved?;
        store.lock.share(&store.dir, &store.runtime)?;
        // Downgrading the lock releases it for a moment, in which another run could replace the reads.
        match Manifest::load(&store.dir)? {
            Some(manifest) if manifest.reads_id == store.manifest.reads_id => Ok(store),
            _ => Err(Error::folder(
                &store.dir,
                "another run has replaced the reads; give each run its own --dir",
            )),
        }
    }
}

impl LockedFolder {
    /// Creates and locks the folder, and reads its manifest. A damaged manifest counts as none, as does one of a
    /// newer format if `force` is set.
    pub fn lock(dir: &Path, force: bool, runtime: &Runtime) -> Result<Self> {
        let created_dir = !dir.exists();
        let lock = Lock::exclusive(dir, runtime)?;
        let previous = match Manifest::load(dir) {
            Err(Error::Damaged { .. }) => None,
            Err(Error::NewerFormat { .. }) if force => None,
            previous => previous?,
        };
        Ok(Self {
            cleanup: Cleanup { dir: dir.into(), created_dir },
            lock,
            previous,
            force,
            input_among_results: None,
            runtime: runtime.clone(),
        })
    }

    /// Writes the reads file with the blocks that `write` pushes, and names it by its checksum, which becomes the
    /// manifest's id of the reads. Fails if the folder holds other reads, unless `force` was set.
    pub fn fill(
        self,
        mut manifest: Manifest,
        write: impl FnOnce(&mut StoredFileWriter) -> Result<ReadSummary>,
    ) -> Result<Draft> {
        let dir = &self.cleanup.dir;
        let mut writer = StoredFileWriter::create(&store_folder(dir).join(READS_NAME), Kind::Reads)?;
        let summary = write(&mut writer)?;
        let (mut file, checksum) = writer.seal(&summary)?;
        manifest.reads_id = format_id(checksum);
        let replaced = self.previous.as_ref().filter(|previous| previous.reads_id != manifest.reads_id);
        match (replaced, &self.input_among_results) {
            (Some(previous), _) if !self.force => return Err(holds_other_reads(dir, previous)),
            (Some(_), Some(input)) => {
                let cause = "this is a result of the folder's reads, and --force would remove it with them";
                let remedy = "give a copy of it, or another run folder with --dir";
                return Err(Error::input(&input.to_string_lossy(), cause, remedy));
            }
            _ => file.target = stored_path(dir, &manifest.reads_id, READS_NAME),
        }
        let file = file.rename()?;
        self.into_draft(manifest, Some(std::thread::spawn(move || file.sync_data())))
    }

    /// Opens the reads that `manifest` names as a store that is not yet committed, and hands it the lock.
    fn into_draft(
        self,
        manifest: Manifest,
        syncing: Option<JoinHandle<std::io::Result<()>>>,
    ) -> Result<Draft> {
        let packed = std::sync::Arc::new(PackedReads::open(&self.cleanup.dir, &manifest.reads_id)?);
        let Self { cleanup, lock, runtime, .. } = self;
        Ok(Draft {
            store: Store {
                dir: cleanup.dir.clone(),
                manifest,
                all_reads: packed.clone(),
                packed,
                runtime,
                lock: lock.into(),
            },
            cleanup,
            syncing,
        })
    }
}

fn holds_other_reads(dir: &Path, manifest: &Manifest) -> Error {
    let first = manifest.inputs.first().map_or("", |input| &input.name);
    let more = if manifest.inputs.len() > 1 { ", …" } else { "" };
    Error::folder(
        dir,
        format!(
            "the folder holds other reads ({first}{more}); choose another --dir, or replace them with --force"
        ),
    )
}

impl Drop for Cleanup {
    fn drop(&mut self) {
        // If the manifest cannot be read, remove nothing: it is not known which files are current.
        let Ok(current) = Manifest::load(&self.dir) else { return };
        for entry in fs::read_dir(store_folder(&self.dir)).into_iter().flatten().flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let Some((id, name)) = name.split_once('.').filter(|(id, _)| is_id(id)) else { continue };
            if current.as_ref().is_none_or(|current| current.reads_id != id) {
                results::remove_if_recorded(&self.dir, &entry.path(), name);
                fs::remove_file(entry.path()).ok();
            }
        }
        if current.is_none() {
            fs::remove_file(Lock::path(&self.dir)).ok();
            if fs::remove_dir(store_folder(&self.dir)).is_ok() && self.created_dir {
                fs::remove_dir(&self.dir).ok();
            }
        }
    }
}
