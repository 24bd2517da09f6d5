//! Counts k-mers into a table, and looks them up.
//!
//! The (k−1)-mers are divided into *shards* by their minimizer. A table is built from the packed reads, for a range
//! of shards at a time:
//!
//! 1. `scatter` cuts the reads into super-k-mers (consecutive k-mers of one shard), and `buckets` holds them;
//! 2. `counter` merges a shard's identical super-k-mers, and counts their k-mers;
//! 3. `junction` finds the neighbours of the k-mers that reach the minimum count;
//! 4. `compact` joins those into unbranched paths, which `partial_unitig` stores at about four bytes a k-mer.
//!
//! A k-mer whose first and last k − 1 bases lie in different shards is counted in both, so that each branch of the
//! graph lies whole in one shard. It *belongs* to the shard of the first k − 1 bases of its canonical form.

mod branches;
mod buckets;
mod build;
mod compact;
mod count;
mod counter;
mod counts;
mod deduplicate;
mod interner;
mod junction;
mod lookup;
mod partial_unitig;
mod passes;
mod plan;
mod runs;
mod scatter;
mod spectrum;
mod superkmer;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

pub(crate) use branches::sample_branches;
pub(crate) use build::Part;
pub use count::{CountOptions, count};
pub(crate) use count::{default_k, merge, usual_k};
pub use counts::KmerCounts;
pub(crate) use partial_unitig::{PartialUnitig, PartialUnitigs};

use crate::dna::Sharding;
use crate::model::Spectrum;
use crate::store::{Kind, StoredFile};
use crate::{Error, Result, Runtime, Store};

pub(crate) const K_RANGE: std::ops::RangeInclusive<usize> = 11..=255;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Metadata {
    pub k: usize,
    pub min_count: u64,
    shard_bits: u32,
    /// The shard of the first section. A part of a table does not begin at 0.
    first_shard: u32,
    spectrum: Spectrum,
    pub shards: Vec<ShardSize>,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(crate) struct ShardSize {
    pub partials: u64,
    /// How many ends of the shard's partial unitigs are ends of whole unitigs.
    pub unitig_ends: u64,
}

/// The counts of all k-mers of one length, on each strand and with each neighbour.
pub struct Table {
    pub(crate) file: StoredFile,
    pub(crate) metadata: Metadata,
    /// The read N50: half of the bases lie in reads at least this long.
    pub(crate) read_length: u64,
    pub(crate) runtime: Runtime,
}

impl Table {
    /// Opens the store's table for `k`. One that is missing or damaged is built from the packed
    /// reads, and kept.
    pub fn open(store: &Store, k: usize) -> Result<Self> {
        check_k(store, k)?;
        let path = Self::path(store, k);
        let load = || Self::load(&path, store, k, Part::WHOLE);
        store.load_or_build(
            &path,
            || load()?.verified(),
            || build::build(store, k, Part::WHOLE, &path).and_then(|()| load()),
        )
    }

    /// Opens the table for `k` if the store has it. Otherwise builds it in a temporary file, for a k that is only
    /// being tried.
    pub(crate) fn temporary(store: &Store, k: usize) -> Result<Self> {
        if Self::path(store, k).exists() {
            return Self::open(store, k);
        }
        check_k(store, k)?;
        let path = store.temporary_path()?;
        build::build(store, k, Part::WHOLE, &path)?;
        Self::load(&path, store, k, Part::WHOLE)
    }

    /// Opens a stored table without checking its shards' checksums, to read only its metadata.
    pub(crate) fn open_unverified(store: &Store, k: usize) -> Option<Self> {
        Self::load(&Self::path(store, k), store, k, Part::WHOLE).ok()
    }

    /// The length of the k-mers.
    pub fn k(&self) -> usize {
        self.metadata.k
    }

    /// How many k-mers have each count, including those that were too rare to keep.
    pub fn spectrum(&self) -> &Spectrum {
        &self.metadata.spectrum
    }

    /// The number of k-mers that are kept.
    pub(crate) fn kept(&self) -> u64 {
        self.spectrum().distinct_from(self.metadata.min_count)
    }

    /// Returns evenly spaced shards that together hold at most about `kmers` kept k-mers. For a smaller table, all
    /// shards.
    pub(crate) fn sample_shards(&self, kmers: u64) -> impl Iterator<Item = usize> + use<> {
        (0..self.file.sections()).step_by(1 + (self.kept() / kmers) as usize)
    }

    pub(crate) fn path(store: &Store, k: usize) -> PathBuf {
        store.path(&format!("k{k}.min{}.table", store.settings().min_count))
    }

    /// The k of each table that the store holds.
    pub(crate) fn stored(store: &Store) -> Vec<usize> {
        K_RANGE.filter(|&k| Self::path(store, k).exists()).collect()
    }

    /// Opens a table file, and checks that its metadata are consistent and fit this store, k and part.
    fn load(path: &Path, store: &Store, k: usize, part: Part) -> Result<Self> {
        let (file, metadata) = StoredFile::open::<Metadata>(path, Kind::Table)?;
        let is_consistent =
            (metadata.k, metadata.min_count) == (k, store.settings().min_count)
                && (1..=Sharding::MAX_BITS).contains(&metadata.shard_bits)
                && metadata.shards.len() == file.sections()
                && metadata.shards.iter().enumerate().all(|(shard, size)| {
                    size.partials.max(size.unitig_ends) <= file.span(shard).len() as u64
                })
                && metadata.spectrum.is_valid(store.summary().kmers(k))
                && {
                    let shards = part.shards(Sharding::new(k, metadata.shard_bits));
                    (shards.start, shards.len()) == (metadata.first_shard, file.sections())
                };
        match is_consistent {
            true => Ok(Self {
                file,
                metadata,
                read_length: store.summary().typical_length(),
                runtime: store.runtime.clone(),
            }),
            false => Err(file.damaged("it is not the table that its name says")),
        }
    }

    /// Checks every shard's checksum now, while a damaged table can still be rebuilt.
    fn verified(self) -> Result<Self> {
        self.file.verify().map(|()| self)
    }

    pub(crate) fn malformed(&self) -> Error {
        self.file.damaged("a shard is malformed")
    }
}

/// Refuses a k that is out of range, or longer than the longest read.
pub(crate) fn check_k(store: &Store, k: usize) -> Result<()> {
    let longest = store.summary().longest();
    if !K_RANGE.contains(&k) {
        Err(Error::Parameter(format!("k is {k}, but must be from {} to {}", K_RANGE.start(), K_RANGE.end())))
    } else if k as u64 > longest {
        let files = store.input_names().first().map_or(String::new(), |name| format!("{name}: "));
        let remedy = if longest < *K_RANGE.start() as u64 {
            "kgraph needs reads of 11 or more"
        } else {
            "choose a smaller k"
        };
        Err(Error::Parameter(format!(
            "{files}k = {k} is longer than the longest read ({longest} bases); {remedy}"
        )))
    } else {
        Ok(())
    }
}
