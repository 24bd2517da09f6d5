//! The pass that maps the packed reads.

use super::align::Aligner;
use super::fragment::{Fragment, Mapper};
use super::index::SeedIndex;
use crate::store::{Block, PackedReads};
use crate::{Result, Runtime, Store};

/// The reads to map. A block holds about a megabase.
#[derive(Clone, Copy)]
pub(crate) enum Blocks {
    All,
    /// About so many blocks of each library, from all along its files.
    Sample(usize),
}

/// Maps the reads. `visit` gathers what a stage needs of each fragment in a value for its block, and
/// `consume` takes those values in the order of the reads, whatever the number of threads.
pub(crate) fn map_reads<M: Mapper, T: Default + Send>(
    reads: &PackedReads,
    runtime: &Runtime,
    stage: &str,
    blocks: Blocks,
    mapper: &M,
    visit: impl Fn(&mut T, &Fragment<M::Mate>) + Sync,
    consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let blocks: Vec<usize> = match blocks {
        Blocks::All => (0..reads.blocks()).collect(),
        Blocks::Sample(count) => {
            (0..reads.summary.libraries.len()).flat_map(|library| reads.sample(library, count)).collect()
        }
    };
    runtime.observer.begin(stage, Some(blocks.len() as u64));
    let mut workers = vec![(mapper.clone(), Vec::new()); runtime.workers()];
    let map_block = |(mapper, codes): &mut (M, Vec<u8>), block: &Block| {
        block.unpack(codes);
        let mut gathered = T::default();
        for (first, second) in block.fragments(codes) {
            visit(&mut gathered, &mapper.map(block.library, first, second));
        }
        Ok(gathered)
    };
    reads.for_each_of(blocks.into_iter(), runtime, &mut workers, map_block, consume)
}

/// Runs `work` on every block with its unpacked codes, and `consume` on the results in order.
pub(crate) fn align_all<T: Send>(
    store: &Store,
    index: &SeedIndex,
    stage: &str,
    work: impl Fn(&mut Aligner, &Block, &[u8]) -> T + Sync,
    consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    align_blocks(store, index, stage, (0..store.packed.blocks()).collect(), work, consume)
}

/// As [`align_all`], on the given blocks alone.
pub(crate) fn align_blocks<T: Send>(
    store: &Store,
    index: &SeedIndex,
    stage: &str,
    blocks: Vec<usize>,
    work: impl Fn(&mut Aligner, &Block, &[u8]) -> T + Sync,
    consume: impl FnMut(T) -> Result<()> + Send,
) -> Result<()> {
    let runtime = &store.runtime;
    runtime.observer.begin(stage, Some(blocks.len() as u64));
    let mut workers: Vec<_> = (0..runtime.workers()).map(|_| (Aligner::new(index), Vec::new())).collect();
    let unpack_and_work = |(aligner, codes): &mut (Aligner, Vec<u8>), block: &Block| {
        block.unpack(codes);
        Ok(work(aligner, block, codes))
    };
    store.packed.for_each_of(blocks.into_iter(), runtime, &mut workers, unpack_and_work, consume)
}
