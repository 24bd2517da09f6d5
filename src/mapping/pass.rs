//! A pass over the packed reads in which each worker has an aligner.

use crate::mapping::{Aligner, SeedIndex};
use crate::store::Block;
use crate::{Result, Store};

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
