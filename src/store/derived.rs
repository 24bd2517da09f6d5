//! Reads that are made from the stored ones, and serve as a store of their own.

use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::Store;
use super::block::Block;
use super::file::{Kind, StoredFile, StoredFileWriter};
use super::lock::Lock;
use super::reads::{LibrarySummary, PackedReads, READS_NAME, ReadSummary};
use crate::Result;

/// Takes the blocks of derived reads, library after library.
pub(crate) struct ReadsWriter {
    file: StoredFileWriter,
    summary: ReadSummary,
    /// The bases so far of a read that goes on in the next block.
    open_length: u64,
}

impl ReadsWriter {
    pub fn push(&mut self, block: &Block) -> Result<()> {
        if block.lengths.is_empty() {
            return Ok(());
        }
        self.summary.add_lengths(block, &mut self.open_length);
        if block.paired {
            self.summary.libraries[block.library].pairs += block.lengths.len() as u64 / 2;
        }
        self.summary.blocks.push(block.library as u32);
        self.file.push(&block.encode())
    }
}

impl Store {
    /// The store of the reads that `write` gives, and what it says of them. They are written once, and again
    /// if their file is damaged.
    ///
    /// Tables, graphs and checkpoints of the new store carry its checksum in their names, so they are never
    /// taken for those of other reads.
    pub(crate) fn derive<M: Serialize + DeserializeOwned>(
        &self,
        name: &str,
        write: impl FnOnce(&mut ReadsWriter) -> Result<M>,
    ) -> Result<(Self, M)> {
        let path = self.path(&format!("{name}.{READS_NAME}"));
        // Jobs that start together wait for the first, rather than each write the same file.
        let _lock =
            (!path.exists()).then(|| Lock::named(&self.dir, "derive-lock", &self.runtime)).transpose()?;
        let load = || {
            let (file, (summary, remarks)) = StoredFile::open::<(ReadSummary, M)>(&path, Kind::Reads)?;
            let prefix = format!("{name}-{:08x}.", file.checksum as u32);
            let packed = Arc::new(PackedReads::new(file, summary, prefix)?);
            Ok((Self { all_reads: packed.clone(), packed, ..self.holding(0) }, remarks))
        };
        let load_verified = || load().and_then(|loaded| loaded.0.packed.verify().map(|()| loaded));
        self.load_or_build(&path, load_verified, || {
            let without_pairs = |library: &LibrarySummary| LibrarySummary { pairs: 0, ..library.clone() };
            let summary = ReadSummary {
                libraries: self.summary().libraries.iter().map(without_pairs).collect(),
                quality: self.summary().quality.clone(),
                ..ReadSummary::default()
            };
            let file = StoredFileWriter::create(&path, Kind::Reads)?;
            let mut writer = ReadsWriter { file, summary, open_length: 0 };
            let remarks = write(&mut writer)?;
            writer.file.finish(&(&writer.summary, remarks))?;
            load()
        })
    }

    /// Whether these are reads that [`derive`](Self::derive) wrote, not those that were given.
    pub(crate) fn is_derived(&self) -> bool {
        !self.all_reads.prefix.is_empty()
    }
}
