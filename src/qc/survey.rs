//! The one look at the reads that `qc` takes: a sample of them is aligned to the graph, and tallied.

use serde::{Deserialize, Serialize};

use super::errors::ErrorTally;
use super::reads::ContentTally;
use crate::clean::{Plan, Trimmer};
use crate::mapping::{GraphAligner, SeedIndex};
use crate::sample::Sample;
use crate::store::Block;
use crate::{Error, Result, Store};

/// Some 150,000 short reads. At one error in 500 bases, the error rate is then known to 0.5% of itself, and
/// that of each position to 6%.
const SAMPLED_BLOCKS: usize = 24;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Survey {
    pub content: ContentTally,
    pub errors: ErrorTally,
}

impl Survey {
    /// The reads are those of `store`, in which a position is a cycle of the sequencer. If `view` is clean,
    /// what it lacks of them is not aligned. Without a genome's peak there is nothing to align to.
    pub fn take(store: &Store, view: &Store, sample: &Sample, plan: &Plan) -> Result<Self> {
        let base_graph = match sample.coverage().has_estimate().then(|| sample.base_graph(view)).transpose() {
            Err(Error::NoResult(_)) => None,
            base_graph => base_graph?,
        };
        let index = base_graph.as_ref().map(|base_graph| SeedIndex::new(&base_graph.unitigs));
        let (runtime, k) = (&store.runtime, sample.coverage().k());
        let new_worker =
            |_| (index.as_ref().map(GraphAligner::new), Trimmer::default(), Vec::new(), Self::default());
        let mut workers: Vec<_> = (0..runtime.workers()).map(new_worker).collect();
        let blocks =
            (0..store.packed.blocks()).step_by(store.packed.blocks().div_ceil(SAMPLED_BLOCKS).max(1));
        runtime.observer.begin("aligning reads", Some(blocks.len() as u64));
        let tally =
            |(aligner, trimmer, codes, survey): &mut (Option<GraphAligner>, Trimmer, Vec<u8>, Self),
             block: &Block| {
                let params = view.is_derived().then(|| &plan.trim_params[block.library]);
                let block = params.map_or(std::borrow::Cow::Borrowed(block), |params| params.split(block));
                block.unpack(codes);
                for (first, second) in block.fragments(codes) {
                    let cuts = params.map(|params| trimmer.cut(params, first, second));
                    for (mate, read) in [first].into_iter().chain(second).enumerate() {
                        survey.content.add(read);
                        let read = cuts.map_or(read, |cuts| &read[..cuts.kept[mate]]);
                        // A read without a k-mer cannot be placed, and would pass for a foreign one.
                        if let Some(aligner) = aligner.as_mut().filter(|_| read.len() >= k) {
                            survey.errors.add(read, aligner.align(read));
                        }
                    }
                }
                Ok(())
            };
        store.packed.for_each_of(blocks, runtime, &mut workers, tally, Ok)?;
        let mut all = Self::default();
        for (.., survey) in workers {
            all.content.merge(survey.content);
            all.errors.merge(survey.errors);
        }
        Ok(all)
    }
}
