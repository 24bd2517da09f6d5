//! Aligns a sample of the reads to the graph, and counts their errors, origins and base content.

use serde::{Deserialize, Serialize};

use super::errors::ErrorCounts;
use super::origins::OriginCounts;
use super::reads::BaseCounts;
use crate::clean::{Plan, Trimmer};
use crate::mapping::GraphAligner;
use crate::sample::Sample;
use crate::store::Block;
use crate::{Error, Result, Store};

/// About 150,000 short reads. At one error in 500 bases, the error rate then has a relative error of 0.5%,
/// and the rate at each position one of 6%.
const SAMPLED_BLOCKS: usize = 24;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct ReadSample {
    pub content: BaseCounts,
    pub errors: ErrorCounts,
    pub origins: OriginCounts,
}

impl ReadSample {
    /// Samples evenly spaced blocks of reads, counts their bases, and aligns them to the graph to count
    /// errors.
    ///
    /// The reads come untrimmed from `store`, so that a position is a sequencing cycle. If `view` is the
    /// cleaned read set, the bases that trimming removes are not aligned. If the spectrum has no genomic
    /// peak, or all reads are noisy, there is no graph and only base content is counted.
    pub fn collect(store: &Store, view: &Store, sample: &Sample, plan: &Plan) -> Result<Self> {
        let has_graph = sample.coverage().has_estimate() && !sample.has_only_noisy_reads();
        let base_graph = match has_graph.then(|| sample.base_graph(view)).transpose() {
            Err(Error::NoResult(_)) => None,
            base_graph => base_graph?,
        };
        let index = base_graph.as_ref().map(|base_graph| base_graph.index(view)).transpose()?;
        let (runtime, k) = (&store.runtime, sample.coverage().k());
        let new_worker =
            |_| (index.as_ref().map(GraphAligner::new), Trimmer::default(), Vec::new(), Self::default());
        let mut workers: Vec<_> = (0..runtime.workers()).map(new_worker).collect();
        let blocks =
            (0..store.packed.blocks()).step_by(store.packed.blocks().div_ceil(SAMPLED_BLOCKS).max(1));
        runtime.observer.begin("aligning reads", Some(blocks.len() as u64));
        let count_block =
            |(aligner, trimmer, codes, read_sample): &mut (Option<GraphAligner>, Trimmer, Vec<u8>, Self),
             block: &Block| {
                let params = view.is_derived().then(|| &plan.trim_params[block.library]);
                let block = params.map_or(std::borrow::Cow::Borrowed(block), |params| params.split(block));
                block.unpack(codes);
                for (first, second) in block.fragments(codes) {
                    let cuts = params.map(|params| trimmer.cut(params, first, second));
                    for (mate, read) in [first].into_iter().chain(second).enumerate() {
                        read_sample.content.add(read);
                        let read = cuts.map_or(read, |cuts| &read[..cuts.kept[mate]]);
                        // Skip reads shorter than k: they cannot align, and would be reported as foreign.
                        if let Some((aligner, graph)) =
                            aligner.as_mut().zip(base_graph.as_ref()).filter(|_| read.len() >= k)
                        {
                            let alignment = aligner.align(read);
                            read_sample.errors.add(read, alignment);
                            read_sample.origins.add(read.len(), alignment, graph);
                        }
                    }
                }
                Ok(())
            };
        store.packed.for_each_of(blocks, runtime, &mut workers, count_block, Ok)?;
        let mut all = Self::default();
        for (.., read_sample) in workers {
            all.content.merge(read_sample.content);
            all.errors.merge(read_sample.errors);
            all.origins.merge(read_sample.origins);
        }
        Ok(all)
    }
}
