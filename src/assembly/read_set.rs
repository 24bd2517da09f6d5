//! The reads as the stages get them. A stage can align them, but has no access to the run folder.

use crate::mapping::{Blocks, Fragment, FragmentLengths, Mapper, map_reads};
use crate::sample::{Library, ReadKind, Sample};
use crate::store::PackedReads;
use crate::{Result, Runtime, Store};

#[derive(Clone, Copy)]
pub(super) struct ReadSet<'a> {
    pub packed: &'a PackedReads,
    pub libraries: &'a [Library],
    /// The fragment length distribution of each library, if it is known.
    pub lengths: &'a [Option<FragmentLengths>],
    pub runtime: &'a Runtime,
}

impl<'a> ReadSet<'a> {
    pub fn new(store: &'a Store, sample: &'a Sample) -> Self {
        Self {
            packed: &store.packed,
            libraries: &sample.read_sets,
            lengths: &sample.libraries,
            runtime: &store.runtime,
        }
    }

    /// The numbers of the libraries of short reads.
    pub fn short_libraries(self) -> impl Iterator<Item = usize> {
        (0..self.libraries.len()).filter(move |&library| self.libraries[library].kind == ReadKind::Short)
    }

    /// The numbers of the libraries of long reads.
    pub fn long_libraries(self) -> impl Iterator<Item = usize> {
        (0..self.libraries.len()).filter(move |&library| self.libraries[library].kind != ReadKind::Short)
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
