//! The reads as the stages get them. A stage can align them, but has no access to the run folder.

use crate::mapping::{Blocks, Fragment, FragmentLengths, Mapper, map_reads};
use crate::sample::Sample;
use crate::store::PackedReads;
use crate::{Result, Runtime, Store};

#[derive(Clone, Copy)]
pub(super) struct ReadSet<'a> {
    pub packed: &'a PackedReads,
    /// The fragment length distribution of each library, if it is known.
    pub lengths: &'a [Option<FragmentLengths>],
    pub runtime: &'a Runtime,
}

impl<'a> ReadSet<'a> {
    pub fn new(store: &'a Store, sample: &'a Sample) -> Self {
        Self { packed: &store.packed, lengths: &sample.libraries, runtime: &store.runtime }
    }

    /// Aligns all reads with `mapper`, in parallel. `visit` adds each aligned fragment to a value for its block
    /// of reads, and `consume` gets those values in the order of the reads. `stage` labels the progress bar.
    pub fn map<M: Mapper, T: Default + Send>(
        self,
        stage: &str,
        mapper: &M,
        visit: impl Fn(&mut T, &Fragment<M::Mate>) + Sync,
        consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        map_reads(self.packed, self.runtime, stage, Blocks::All, mapper, visit, consume)
    }
}
