//! The stored results of stages, from which a stopped run resumes.

use std::path::{Path, PathBuf};

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Store;
use super::file::{Kind, StoredFile, StoredFileWriter};
use crate::Result;

impl Store {
    /// Returns the stored result of a stage. If there is none, computes and stores it. `name` must include all
    /// settings that the result depends on.
    pub(crate) fn checkpoint<T: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        compute: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let path = self.checkpoint_path(name);
        self.load_or_build(
            &path,
            || load(&path),
            || compute().and_then(|it| self.save(name, &it).map(|()| it)),
        )
    }

    /// Returns what was last saved under this name, if it is whole.
    pub(crate) fn saved<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        load(&self.checkpoint_path(name)).ok()
    }

    pub(crate) fn save(&self, name: &str, value: &impl Serialize) -> Result<()> {
        let mut writer = StoredFileWriter::create(&self.checkpoint_path(name), Kind::Checkpoint)?;
        writer.push_encoded(value)?;
        writer.finish(&())
    }

    /// The version is in the name, because another release may compute a different result.
    fn checkpoint_path(&self, name: &str) -> PathBuf {
        self.path(&format!("{name}.v{}.checkpoint", env!("CARGO_PKG_VERSION")))
    }
}

fn load<T: DeserializeOwned>(path: &Path) -> Result<T> {
    StoredFile::open::<()>(path, Kind::Checkpoint)?.0.decode_section(0)
}
