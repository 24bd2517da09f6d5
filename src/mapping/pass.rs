//! The pass that maps the packed reads.

use super::fragment::{EXPECTED_READS, Fragment, Mapper};
use crate::store::{Block, PackedReads};
use crate::{Result, Runtime};

/// The reads to map. A block holds about a megabase.
#[derive(Clone, Copy)]
pub(crate) enum Blocks<'a> {
    All,
    /// About so many blocks of each library, from all along its files.
    Sample(usize),
    These(&'a [usize]),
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
            (reads.chunks(EXPECTED_READS), EXPECTED_READS >> usize::from(block.paired));
        for (number, (first, second)) in block.fragments(codes).enumerate() {
            if number % fragments_in_group == 0 {
                mapper.expect(groups.next().unwrap_or_default());
            }
            visit(&mut gathered, &mapper.map(block.library, first, second));
        }
        Ok(gathered)
    };
    reads.for_each_of(blocks.into_iter(), runtime, &mut workers, map_block, consume)
}
