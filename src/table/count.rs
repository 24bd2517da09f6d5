//! From input files, or from other stores, to a store with its first table.

use std::path::{Path, PathBuf};

use super::{K_RANGE, Table, check_k};
use crate::input::Reads;
use crate::store::{Draft, Settings};
use crate::{Error, Result, Runtime, Store};

const DEFAULT_K: usize = 31;
const DEFAULT_MIN_COUNT: u64 = 2;

/// The choices for [`count`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct CountOptions {
    /// The length of the k-mers to count first, from 11 to 255; 31 if not given.
    pub k: Option<usize>,
    /// The least count that a k-mer needs to be kept; 2 if not given.
    pub min_count: Option<u64>,
    /// Replace other reads that the folder holds.
    pub force: bool,
    /// Store the reads, and leave the table to later work.
    pub(crate) skip_table: bool,
}

impl CountOptions {
    /// Returns `settings`, overridden by the options that are given.
    fn over(&self, settings: Settings) -> Settings {
        Settings { k: self.k.or(settings.k), min_count: self.min_count.unwrap_or(settings.min_count).max(1) }
    }
}

/// Reads the input once into the run folder `dir`, and counts its k-mers.
///
/// If the folder already holds the same files, unchanged, it is reused. After a failure the folder is left as it
/// was.
pub fn count(
    dir: impl AsRef<Path>,
    reads: &Reads,
    options: &CountOptions,
    runtime: &Runtime,
) -> Result<Store> {
    if reads.paths().next().is_none() {
        return Err(Error::Parameter("no read files are given".into()));
    }
    let settings = options.over(Settings { k: None, min_count: DEFAULT_MIN_COUNT });
    finish(Draft::from_reads(dir.as_ref(), reads, settings, options.force, runtime)?, options)
}

/// Makes the store that counting the reads of all `parts` together would give.
pub(crate) fn merge(
    dir: &Path,
    parts: &[PathBuf],
    options: &CountOptions,
    runtime: &Runtime,
) -> Result<Store> {
    finish(Draft::from_stores(dir, parts, |first| options.over(first), options.force, runtime)?, options)
}

/// Builds the first table of a new store, unless the options skip it, and then commits the store. Warns if the
/// reads are too short for the default k.
fn finish(draft: Draft, options: &CountOptions) -> Result<Store> {
    let (store, k) = (&draft.store, default_k(&draft.store));
    check_k(store, k)?;
    if store.settings().k.is_none() && k != DEFAULT_K {
        let length = store.summary().typical_length();
        store
            .runtime
            .observer
            .warn(&format!("reads of {length} bases are too short for k = {DEFAULT_K}, so k is {k}"));
    }
    if !options.skip_table {
        Table::open(store, k)?;
    }
    draft.commit()
}

/// Returns the k that was given to `count`, or else [`usual_k`].
pub(crate) fn default_k(store: &Store) -> usize {
    store.settings().k.unwrap_or_else(|| usual_k(store))
}

/// Returns 31 or, if the reads are shorter than that, two thirds of their length, made odd and at least 11.
pub(crate) fn usual_k(store: &Store) -> usize {
    match store.summary().typical_length() as usize {
        DEFAULT_K.. => DEFAULT_K,
        length => (length * 2 / 3).max(*K_RANGE.start()) | 1,
    }
}
