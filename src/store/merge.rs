//! Merges stores. It copies their reads and not their tables, so a k-mer seen once in each part is not lost.

use std::path::{Path, PathBuf};

use super::Store;
use super::create::{Draft, LockedFolder};
use super::manifest::{Manifest, Settings};
use super::reads::ReadSummary;
use crate::{Error, Result, Runtime};

impl Draft {
    /// Makes a new store in `dir` from the reads of all the stores in `parts`. `settings` derives its settings from
    /// those of the first part.
    pub fn from_stores(
        dir: &Path,
        parts: &[PathBuf],
        settings: impl FnOnce(Settings) -> Settings,
        force: bool,
        runtime: &Runtime,
    ) -> Result<Self> {
        // One part is open at a time: there may be more of them than the limit on open files.
        let (mut manifests, mut blocks, mut libraries) = (Vec::<Manifest>::new(), 0, 0);
        for part in parts {
            let mut store = Store::open(part, runtime)?;
            if dir.canonicalize().ok() == part.canonicalize().ok() {
                return Err(Error::folder(dir, "a store cannot be merged into itself; choose another --dir"));
            }
            if manifests.iter().any(|manifest| manifest.reads_id == store.manifest.reads_id) {
                runtime.observer.warn(&format!(
                    "{}: the same reads are given twice, so `count` counts them twice",
                    part.display()
                ));
            }
            blocks += store.packed.blocks() as u64;
            store.manifest.inputs.iter_mut().for_each(|input| input.library += libraries);
            libraries += store.summary().libraries.len();
            manifests.push(store.manifest);
        }
        let first = manifests.first().ok_or_else(|| Error::Parameter("no stores to merge".into()))?;
        let settings = settings(first.settings);
        let inputs = manifests.into_iter().flat_map(|manifest| manifest.inputs).collect();
        let manifest = Manifest { reads_id: String::new(), inputs, phred_offset: None, settings };
        runtime.observer.begin("merging", Some(blocks));
        LockedFolder::lock(dir, force, runtime)?.fill(manifest, |writer| {
            let (mut merged, mut bytes) = (ReadSummary::default(), Vec::new());
            for part in parts {
                let store = Store::open(part, runtime)?;
                for block in 0..store.packed.blocks() {
                    store.packed.file.read_section(block, &mut bytes)?;
                    writer.push(&bytes)?;
                    runtime.observer.advance(1);
                }
                append(&mut merged, store.summary());
            }
            Ok(merged)
        })
    }
}

/// Adds one store's read summary to the merged one, and renumbers its libraries to follow those already there.
fn append(merged: &mut ReadSummary, part: &ReadSummary) {
    merged.blocks.extend(part.blocks.iter().map(|library| library + merged.libraries.len() as u32));
    merged.libraries.extend_from_slice(&part.libraries);
    merged.quality.add(&part.quality, 0);
    for (&length, &reads) in &part.lengths {
        let total = merged.lengths.entry(length).or_default();
        *total = total.saturating_add(reads);
    }
}
