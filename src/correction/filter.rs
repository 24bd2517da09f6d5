//! `filter`: drops duplicates and reads that cannot be corrected. Mates are kept or dropped together.

use xxhash_rust::xxh3::xxh3_64;

use crate::clean::{Plan, SHORTEST_READ, Trimmer};
use crate::correction::correct::Corrector;
use crate::correction::rewrite::{Editable, Rewriter};
use crate::sample::Sample;
use crate::sample::fit as depth_model;
use crate::{Error, Result, Store, dna};

/// The memory for one fragment's key, in a hash set that is about to grow.
const BYTES_PER_FRAGMENT: u64 = 32;

/// Numbers of pairs, or of single reads.
#[derive(Default)]
pub(crate) struct Filtered {
    pub kept: u64,
    pub duplicates: u64,
    /// Those that cannot be corrected, or that are too short after trimming.
    pub useless: u64,
}

impl Filtered {
    /// Counts one fragment, and returns whether to keep it. `is_new` is `None` for an unusable fragment, and
    /// `Some(false)` for a duplicate.
    fn add(&mut self, is_new: Option<bool>) -> bool {
        *match is_new {
            Some(true) => &mut self.kept,
            Some(false) => &mut self.duplicates,
            None => &mut self.useless,
        } += 1;
        is_new == Some(true)
    }
}

/// Writes the reads unchanged, without the fragments that the graph does not explain and without duplicates.
/// Fragments are duplicates if their sequences are equal after correction.
pub(crate) fn filter(store: &Store, files: Rewriter) -> Result<Filtered> {
    let base_graph = Sample::of(store, None)?.base_graph(store)?;
    depth_model::warn(&store.runtime, &base_graph.depth_model.coverage, "the choices of reads");
    let fragments = store.reads().saturating_sub(store.pairs());
    store.runtime.require("finding duplicates", base_graph.bytes() + BYTES_PER_FRAGMENT * fragments)?;
    let index = base_graph.index(store)?;
    let mut correctors: Vec<_> =
        (0..store.runtime.workers()).map(|_| Corrector::new(&base_graph, &index)).collect();
    // Copies of a fragment are equal once corrected, whichever strand was read first.
    let key = |corrector: &mut Corrector, reads: &mut [Editable]| {
        let is_single = reads.len() == 1;
        reads.iter().try_fold(0u64, |key, read| {
            let (codes, corrections) = corrector.correct(read);
            let codes = if is_single { dna::reverse_complement(&codes).min(codes) } else { codes };
            (corrections.unexplained == 0).then(|| key.wrapping_add(xxh3_64(&codes)))
        })
    };
    let (mut seen, mut counts) = (ahash::AHashSet::new(), Filtered::default());
    files.run(store, &mut correctors, key, |key| Ok(counts.add(key.map(|key| seen.insert(key)))))?;
    Ok(counts)
}

/// Writes the reads with adapters and poly-G tails trimmed and duplicates dropped, for `filter --clean`. Unlike the
/// clean view, it does not merge overlapping mates, and drops a whole pair if one mate is too short.
pub(crate) fn write_clean(store: &Store, files: Rewriter) -> Result<Filtered> {
    let plan = Plan::of(store)?;
    if let Some(message) = plan.joined_mates().next() {
        return Err(Error::NoResult(message));
    }
    let trim = |trimmer: &mut Trimmer, reads: &mut [Editable]| {
        let codes: Vec<_> = reads.iter().map(|read| dna::encode(&read.letters)).collect();
        let cuts =
            trimmer.cut(&plan.trim_params[reads[0].library], &codes[0], codes.get(1).map(Vec::as_slice));
        reads.iter_mut().zip(cuts.kept).for_each(|(read, kept)| read.letters.truncate(kept));
        reads.iter().all(|read| read.letters.len() >= SHORTEST_READ)
    };
    let mut trimmers: Vec<_> = (0..store.runtime.workers()).map(|_| Trimmer::default()).collect();
    let (mut copies, mut counts) = (plan.copies(store)?, Filtered::default());
    files.run(store, &mut trimmers, trim, |is_usable| {
        let is_new = copies.next() != Some(true);
        Ok(counts.add(is_usable.then_some(is_new)))
    })?;
    Ok(counts)
}
