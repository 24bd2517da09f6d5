//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use tempfile::NamedTempFile;
use xxhash_rust::xxh3::xxh3_64;

use crate::{Error, Result};

/// The names of temporary files begin with this, so that those left by a killed run can be found.
pub(super) const TEMPORARY_PREFIX: &str = ".kgraph-tmp";

/// Returns the prefix of this machine's temporary files, which includes a hash of its boot id. File locks may be
/// local to a node, so a run can tell whether a temporary file is still in use only if it was made under the same
/// running kernel.
pub(super) fn own_temporary_prefix() -> &'static str {
    static PREFIX: LazyLock<String> = LazyLock::new(|| {
        let kernel = fs::read("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        format!("{TEMPORARY_PREFIX}-{:08x}-", xxh3_64(&kernel) as u32)
    });
    &PREFIX
}

/// A file that is written under a temporary name beside its target, and then renamed. Dropping it before that
/// removes it.
pub(crate) struct AtomicFile {
    writer: BufWriter<NamedTempFile>,
    pub target: PathBuf,
}

impl AtomicFile {
    pub fn create(target: &Path) -> Result<Self> {
        // Create it as an ordinary file, so that the umask decides who may read it.
        let file = tempfile::Builder::new()
            .prefix(own_temporary_prefix())
            .make_in(folder_of(target), |path| File::create_new(path));
        let file = file.map_err(Error::io(target, "create the file"))?;
        Ok(Self { writer: BufWriter::with_capacity(1 << 18, file), target: target.into() })
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        self.writer.write_all(bytes).map_err(Error::io(&self.target, "write"))
    }

    /// Renames the file to its target without syncing it, and returns the handle, which the caller may sync.
    pub(super) fn rename(self) -> Result<File> {
        let file =
            self.writer.into_inner().map_err(|error| Error::io(&self.target, "write")(error.into_error()))?;
        file.persist(&self.target).map_err(|error| Error::io(&self.target, "replace the file")(error.error))
    }

    /// Syncs the file to disk, and then renames it to its target.
    pub fn commit(mut self) -> Result<()> {
        let synced = self.writer.flush().and_then(|()| self.writer.get_ref().as_file().sync_data());
        synced.map_err(Error::io(&self.target, "write"))?;
        self.rename().map(drop)
    }
}

impl Write for AtomicFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Writes a file atomically. A pipe, a device or a symbolic link is written to directly, not replaced.
pub(crate) fn write_file(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
        return write_through(path, write);
    }
    let mut file = AtomicFile::create(path)?;
    write(&mut file).map_err(Error::io(path, "write"))?;
    file.commit()
}

/// Writes directly to a pipe, a device or a symbolic link.
fn write_through(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
    // `/dev/stdout` may be a file that the shell has opened with `>>`.
    let is_stream = path.starts_with("/dev");
    let file = File::options().write(true).create(true).append(is_stream).truncate(!is_stream).open(path);
    let mut writer = BufWriter::new(file.map_err(Error::io(path, "open the file"))?);
    match write(&mut writer).and_then(|()| writer.flush()) {
        // The reader (such as `head`) has all it wants. Go on, since the command may have other files to write.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        outcome => outcome.map_err(Error::io(path, "write")),
    }
}
