//! The reads as a stage gets them: something to map, and no way into the run folder.

use crate::mapping::{Blocks, Fragment, FragmentLengths, Mapper, map_reads};
use crate::sample::Sample;
use crate::store::PackedReads;
use crate::{Result, Runtime, Store};

#[derive(Clone, Copy)]
pub(super) struct ReadSet<'a> {
    pub packed: &'a PackedReads,
    /// By library.
    pub lengths: &'a [Option<FragmentLengths>],
    pub runtime: &'a Runtime,
}

impl<'a> ReadSet<'a> {
    pub fn new(store: &'a Store, sample: &'a Sample) -> Self {
        Self { packed: &store.packed, lengths: &sample.libraries, runtime: &store.runtime }
    }

    /// `visit` notes each fragment in a `T` for its block, and `consume` gets those in order.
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
