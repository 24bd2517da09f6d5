//! `store/manifest.json`: which reads the folder holds, where they came from, and the settings.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;
use std::{fs, io};

use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::file::{FORMAT_VERSION, checksum_holds};
use super::{store_folder, write_file};
use crate::input::Library;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// The k that the user gave to `count`.
    pub k: Option<usize>,
    /// K-mers seen fewer times are in the spectrum, but not in a table.
    pub min_count: u64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Input {
    pub name: String,
    /// Absolute, with links followed.
    path: String,
    /// `None` for a pipe.
    pub bytes: Option<u64>,
    /// Seconds and nanoseconds since 1970.
    modified: Option<(u64, u32)>,
    pub library: usize,
    interleaved: bool,
    /// The folder that was given in its place. It is not written if there is none, so older checksums hold.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub folder: Option<String>,
}

impl Input {
    /// Records each input file's path, size, modification time and library, so that a later run can tell if it
    /// changed.
    pub fn describe(libraries: &[Library]) -> Vec<Self> {
        let mut inputs = Vec::new();
        for (index, library) in libraries.iter().enumerate() {
            for (path, bytes) in library.files() {
                let modified =
                    path.metadata().and_then(|metadata| metadata.modified()).ok().filter(|_| bytes.is_some());
                let modified = modified.and_then(|time| time.duration_since(UNIX_EPOCH).ok());
                inputs.push(Self {
                    name: path.to_string_lossy().into(),
                    path: path.canonicalize().unwrap_or_else(|_| path.into()).to_string_lossy().into(),
                    bytes,
                    modified: modified.map(|time| (time.as_secs(), time.subsec_nanos())),
                    library: index,
                    interleaved: library.is_interleaved(),
                    folder: library.folder.as_ref().map(|folder| folder.to_string_lossy().into()),
                });
            }
        }
        inputs
    }

    /// Whether this is the same file, unchanged and in the same role, under whatever name it was given. A pipe
    /// never is.
    pub fn is_same(&self, other: &Self) -> bool {
        self.modified.is_some()
            && *self == Self { name: self.name.clone(), folder: self.folder.clone(), ..other.clone() }
    }

    /// The same, in whatever library.
    pub fn is_same_file(&self, other: &Self) -> bool {
        self.is_same(&Self { library: self.library, ..other.clone() })
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Manifest {
    pub reads_id: String,
    pub inputs: Vec<Input>,
    /// The quality offset that the user gave.
    pub phred_offset: Option<u8>,
    pub settings: Settings,
}

#[derive(Serialize, Deserialize)]
struct Envelope<T> {
    format_version: u32,
    /// The checksum of `store` as compact JSON, in hexadecimal.
    checksum: String,
    store: T,
}

#[derive(Deserialize)]
struct Version {
    format_version: u32,
}

impl Manifest {
    fn path(dir: &Path) -> PathBuf {
        store_folder(dir).join("manifest.json")
    }

    /// Reads the folder's manifest, if it has one. Fails if it is damaged or of a newer format.
    pub fn load(dir: &Path) -> Result<Option<Self>> {
        let path = Self::path(dir);
        let text = match fs::read(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            text => text.map_err(Error::io(&path, "read"))?,
        };
        let damaged = |error: serde_json::Error| Error::damaged(&path, error.to_string());
        let found = serde_json::from_slice::<Version>(&text).map_err(damaged)?.format_version;
        if found > FORMAT_VERSION {
            return Err(Error::NewerFormat { path, found, supported: FORMAT_VERSION });
        }
        let Envelope::<Self> { checksum, store, .. } = serde_json::from_slice(&text).map_err(damaged)?;
        let content = serde_json::to_vec(&store).map_err(damaged)?;
        let is_whole =
            u64::from_str_radix(&checksum, 16).is_ok_and(|checksum| checksum_holds(&content, checksum));
        match found == FORMAT_VERSION && is_whole && is_id(&store.reads_id) {
            true => Ok(Some(store)),
            false => Err(Error::damaged(&path, "it fails its checksum")),
        }
    }

    /// Writes the manifest atomically, with the format version and a checksum.
    pub fn save(&self, dir: &Path) -> Result<()> {
        write_file(&Self::path(dir), |out| {
            let checksum = format_id(xxh3_64(&serde_json::to_vec(self)?));
            let envelope = Envelope { format_version: FORMAT_VERSION, checksum, store: self };
            serde_json::to_writer_pretty(&mut *out, &envelope)?;
            writeln!(out)
        })?;
        // Not every file system can sync a folder.
        fs::File::open(store_folder(dir)).and_then(|folder| folder.sync_all()).ok();
        Ok(())
    }
}

pub(super) fn format_id(checksum: u64) -> String {
    format!("{checksum:016x}")
}

pub(super) fn is_id(text: &str) -> bool {
    text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
