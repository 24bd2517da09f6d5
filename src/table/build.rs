//! Writes a table: whole, or in parts that separate cluster jobs count and a last job joins.

use std::ops::Range;
use std::path::{Path, PathBuf};

use super::compact::Compactor;
use super::passes::{Job, sharding, split};
use super::{Metadata, ShardSize, Spectrum, Table, check_k};
use crate::dna::{Sharding, with_word_size};
use crate::store::{Kind, StoredFileWriter};
use crate::{Error, Result, Store};

/// One of several equal ranges of a table's shards: part number `index` out of `of`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Part {
    /// From 0.
    pub index: u32,
    pub of: u32,
}

impl Part {
    pub(super) const WHOLE: Self = Self { index: 0, of: 1 };

    pub(super) fn shards(self, sharding: Sharding) -> Range<u32> {
        split(&(0..sharding.shards()), self.index, self.of)
    }

    fn path(self, store: &Store, k: usize) -> PathBuf {
        Table::path(store, k).with_extension(format!("part{}of{}", self.index + 1, self.of))
    }

    /// Counts this part into its own file, unless the store already has that file or the whole table.
    pub fn count(self, store: &Store, k: usize) -> Result<()> {
        check_k(store, k)?;
        if Table::path(store, k).exists() {
            return Ok(());
        }
        self.open(store, k).map(drop)
    }

    /// Opens this part's file. If it is missing or damaged, counts it first.
    fn open(self, store: &Store, k: usize) -> Result<Table> {
        let path = self.path(store, k);
        // A whole table may have any number of shards, but parts must agree on it to be joined.
        let load = || match Table::load(&path, store, k, self)? {
            table if table.metadata.shard_bits == sharding(store, k).bits => Ok(table),
            table => Err(table.file.damaged("another version cut it into other shards")),
        };
        store.load_or_build(
            &path,
            || load()?.verified(),
            || build(store, k, self, &path).and_then(|()| load()),
        )
    }
}

impl Table {
    /// Joins the files of `parts` parts into the whole table, deletes them, and opens the table. A missing part is
    /// an error, and a damaged one is counted again.
    pub(crate) fn gather(store: &Store, k: usize, parts: u32) -> Result<Self> {
        check_k(store, k)?;
        let all_parts = (0..parts).map(|index| Part { index, of: parts });
        let path = Self::path(store, k);
        if !path.exists() {
            if let Some(missing) = all_parts.clone().find(|part| !part.path(store, k).exists()) {
                let part = format!("{}/{parts}", missing.index + 1);
                let problem =
                    format!("part {part} at k = {k} is missing; run `kgraph shard --part {part} -k {k}`");
                return Err(Error::folder(store.dir(), problem));
            }
            let mut writer = StoredFileWriter::create(&path, Kind::Table)?;
            let (mut whole, mut bytes) = (metadata(store, k, Part::WHOLE), Vec::new());
            for part in all_parts.clone() {
                let Table { file, metadata, .. } = part.open(store, k)?;
                for shard in 0..file.sections() {
                    file.read_section(shard, &mut bytes)?;
                    writer.push(&bytes)?;
                }
                whole.shards.extend(metadata.shards);
                whole.spectrum =
                    Spectrum::from_rows([whole.spectrum.rows(), metadata.spectrum.rows()].concat());
            }
            writer.finish(&whole)?;
        }
        all_parts.for_each(|part| drop(std::fs::remove_file(part.path(store, k))));
        Self::open(store, k)
    }
}

/// Returns the metadata for a table or a part of one, with the spectrum and the shard sizes still empty.
fn metadata(store: &Store, k: usize, part: Part) -> Metadata {
    let (sharding, min_count) = (sharding(store, k), store.settings().min_count);
    let first_shard = part.shards(sharding).start;
    Metadata {
        k,
        min_count,
        shard_bits: sharding.bits,
        first_shard,
        spectrum: Spectrum::default(),
        shards: Vec::new(),
    }
}

/// Counts the k-mers of the part's shards, and writes them as a table file at `path`.
pub(super) fn build(store: &Store, k: usize, part: Part, path: &Path) -> Result<()> {
    let mut metadata = metadata(store, k, part);
    let job = Job::new(store, k, part.shards(sharding(store, k)), metadata.min_count);
    let mut writer = StoredFileWriter::create(path, Kind::Table)?;
    metadata.spectrum = with_word_size!(k, write_shards(&job, &mut writer, &mut metadata.shards))?;
    if metadata.spectrum.rows().is_empty() && part.of == 1 {
        let problem =
            format!("no read has {k} bases in a row without N; choose a smaller k, or check the reads");
        return Err(Error::NoResult(problem));
    }
    writer.finish(&metadata)
}

/// Runs the counting job, and writes each shard's k-mers as one section of partial unitigs. Appends each shard's
/// size to `sizes`, and returns the spectrum.
pub(super) fn write_shards<const N: usize, const P: usize>(
    job: &Job,
    writer: &mut StoredFileWriter,
    sizes: &mut Vec<ShardSize>,
) -> Result<Spectrum> {
    job.run::<N, P, Compactor<N>, _>(
        |compactor, shape, nodes| {
            job.kernel.run(
                #[inline(always)]
                || compactor.encode(shape, nodes),
            )
        },
        |(bytes, size)| {
            sizes.push(size);
            writer.push(&bytes)
        },
    )
}
