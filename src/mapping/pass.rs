//! A parallel pass that aligns the packed reads.

use super::fragment::{Fragment, Mapper, PREFETCHED_READS};
use crate::store::{Block, PackedReads};
use crate::{Result, Runtime};

/// The reads to map. A block holds about a megabase.
#[derive(Clone, Copy)]
pub(crate) enum Blocks<'a> {
    All,
    /// About this many blocks of each library, evenly spaced.
    Sample(usize),
    These(&'a [usize]),
}

/// Aligns the reads of `blocks` in parallel. `visit` adds each aligned fragment to a value for its block, and
/// `consume` gets those values in the order of the reads, whatever the number of threads. `stage` labels the
/// progress bar.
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
        Blocks::These(blocks) => blocks.into(),
        Blocks::Sample(count) => {
            (0..reads.summary.libraries.len()).flat_map(|library| reads.sample(library, count)).collect()
        }
    };
    runtime.observer.begin(stage, Some(blocks.len() as u64));
    let mut workers = vec![(mapper.clone(), Vec::new()); runtime.workers()];
    let map_block = |(mapper, codes): &mut (M, Vec<u8>), block: &Block| {
        block.unpack(codes);
        let mut gathered = T::default();
        let reads: Vec<&[u8]> = block.reads().map(|read| &codes[read]).collect();
        let (mut groups, fragments_in_group) =
            (reads.chunks(PREFETCHED_READS), PREFETCHED_READS >> usize::from(block.paired));
        for (number, (first, second)) in block.fragments(codes).enumerate() {
            if number % fragments_in_group == 0 {
                mapper.prefetch_reads(groups.next().unwrap_or_default());
            }
            visit(&mut gathered, &mapper.map(block.library, first, second));
        }
        Ok(gathered)
    };
    reads.for_each_of(blocks.into_iter(), runtime, &mut workers, map_block, consume)
}
