//! Sama as published: a join must meet the threshold for its count, and its probability is Sama's bound.

use ahash::AHashMap;

use super::joins::{Extension, JoinRule};
use crate::contigs::risk::Risk;
use crate::graph::Unitigs;
use crate::model::{CoverageModel, Thresholds, bound};

/// The paper's program leaves out unitigs whose mean count is lower.
const MIN_DEPTH: f64 = 5.0;

pub(super) struct Paper<'a> {
    pub unitigs: &'a Unitigs,
    pub coverage: &'a CoverageModel,
    pub thresholds: &'a Thresholds,
}

impl JoinRule for Paper<'_> {
    type Cache = AHashMap<(u64, u64), Risk>;

    fn admits(&self, unitig: usize) -> bool {
        self.unitigs.depth(unitig) >= MIN_DEPTH
    }

    /// Returns Sama's bound for an extension, or a cut if it has fewer reads than the threshold for the
    /// k-mer's count.
    #[inline]
    fn risk(&self, extension: &Extension, cache: &mut Self::Cache) -> Risk {
        *cache.entry((extension.count, extension.reads())).or_insert_with(|| {
            match self.thresholds.admits(extension.count, extension.reads()) {
                true => Risk::new(bound(
                    &self.coverage.copies_given(extension.count as f64),
                    extension.count,
                    extension.reads(),
                )),
                false => Risk::CUT,
            }
        })
    }
}
