//! The one pass over the reads that `qc` makes: each is aligned to the graph, and tallied.

use serde::{Deserialize, Serialize};

use super::adapters::AdapterTally;
use super::duplicates::{DuplicateTally, Duplicates};
use super::errors::ErrorTally;
use super::reads::ContentTally;
use crate::mapping::{Aligner, SeedIndex};
use crate::sample::Sample;
use crate::{Error, Result, Store};

/// Base content and adapters are taken from one read in so many of a large set.
const SAMPLED_BASES: u64 = 32 << 20;

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Survey {
    pub content: ContentTally,
    pub adapters: AdapterTally,
    pub errors: ErrorTally,
    pub duplicates: Duplicates,
}

struct Worker<'a> {
    aligner: Option<Aligner<'a>>,
    codes: Vec<u8>,
    survey: Survey,
    duplicates: DuplicateTally,
}

impl Survey {
    /// Without a genome's peak there is nothing to align to, and only the reads themselves are looked at.
    pub fn take(store: &Store, sample: &Sample) -> Result<Self> {
        let reference = match sample.coverage().has_estimate().then(|| sample.reference(store)).transpose() {
            Err(Error::NoResult(_)) => None,
            reference => reference?,
        };
        let index = reference.as_ref().map(|reference| SeedIndex::new(&reference.unitigs));
        let (runtime, mut duplicates) = (&store.runtime, DuplicateTally::new(store.pairs()));
        let new_worker = |_| Worker {
            aligner: index.as_ref().map(Aligner::new),
            codes: Vec::new(),
            survey: Self::default(),
            duplicates: duplicates.clone(),
        };
        let mut workers: Vec<_> = (0..runtime.workers()).map(new_worker).collect();
        let stride = store.bases().div_ceil(SAMPLED_BASES).max(1) as usize;
        runtime.observer.begin("aligning reads", Some(store.packed.blocks() as u64));
        let tally = |Worker { aligner, codes, survey, duplicates }: &mut Worker,
                     block: &crate::store::Block| {
            block.unpack(codes);
            for (index, (first, second)) in block.fragments(codes).enumerate() {
                let starts = [Some(first), second].map(|read| {
                    if index % stride == 0 {
                        survey.content.add(read?);
                        survey.adapters.add(read?);
                    }
                    let alignment = aligner.as_mut()?.align(read?);
                    survey.errors.add(read?, alignment);
                    alignment.steps.first().copied()
                });
                if let [Some(first), Some(second)] = starts {
                    duplicates.add(block.library, [first, second]);
                }
            }
            Ok(())
        };
        store.packed.for_each_block(runtime, &mut workers, tally, Ok)?;
        let mut all = Self::default();
        for worker in workers {
            all.content.merge(worker.survey.content);
            all.adapters.merge(worker.survey.adapters);
            all.errors.merge(worker.survey.errors);
            duplicates.merge(worker.duplicates);
        }
        Ok(Self { duplicates: duplicates.figures(), ..all })
    }
}
