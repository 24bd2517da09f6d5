//! Lets several stages use the seed index of one graph, which is built only once.
//!
//! Between those stages its hash table waits in a temporary file, so that it adds nothing to the peak memory.

use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock};

use super::index::SeedIndex;
use crate::graph::Unitigs;
use crate::{Error, Result, Store};

/// The hash table is written and read in parts of this many slots.
const SLOTS_AT_ONCE: usize = 1 << 14;

/// The file with the hash table, and the number of slots in it. Clones share the file.
#[derive(Clone, Default)]
pub(crate) struct SeedIndexCache(Arc<OnceLock<(File, usize)>>);

impl SeedIndexCache {
    /// Returns the seed index of `unitigs`, which must be the same graph in every call. The first call builds the
    /// index and saves it, and later calls load it.
    pub fn index<'a>(&self, store: &Store, unitigs: &'a Unitigs) -> Result<SeedIndex<'a>> {
        if let Some((file, count)) = self.0.get() {
            let slots =
                read_slots(file, *count).map_err(Error::io(store.dir(), "read a temporary file in"))?;
            return Ok(SeedIndex::with_slots(unitigs, slots));
        }
        let (index, mut file) = (SeedIndex::new(unitigs), store.spill_file()?);
        for slots in index.slots.chunks(SLOTS_AT_ONCE) {
            let words: Vec<u64> = slots.iter().map(|slot| slot.load(Relaxed)).collect();
            file.write_all(bytemuck::cast_slice(&words))
                .map_err(Error::io(store.dir(), "write a temporary file in"))?;
        }
        self.0.get_or_init(|| (file, index.slots.len()));
        Ok(index)
    }
}

/// Reads a hash table of `count` slots from the start of a file.
fn read_slots(file: &File, count: usize) -> io::Result<Vec<AtomicU64>> {
    let (mut slots, mut buffer) = (Vec::with_capacity(count), vec![0u64; SLOTS_AT_ONCE]);
    while slots.len() < count {
        let words = &mut buffer[..SLOTS_AT_ONCE.min(count - slots.len())];
        file.read_exact_at(bytemuck::cast_slice_mut(words), size_of_val(&slots[..]) as u64)?;
        slots.extend(words.iter().copied().map(AtomicU64::new));
    }
    Ok(slots)
}
