//! Leaves out duplicates, and reads that correction cannot explain. Mates stay or go together.

use xxhash_rust::xxh3::xxh3_64;

use crate::correction::correct::Corrector;
use crate::correction::rewrite::{Editable, Rewriter};
use crate::mapping::SeedIndex;
use crate::sample::Sample;
use crate::sample::fit as evidence;
use crate::{Result, Store, dna};

/// A key in a hash set that is about to grow.
const BYTES_PER_FRAGMENT: u64 = 32;

/// Numbers of pairs, or of single reads.
#[derive(Default)]
pub(crate) struct Filtered {
    pub kept: u64,
    pub duplicates: u64,
    pub uncorrected: u64,
}

pub(crate) fn filter(store: &Store, files: Rewriter) -> Result<Filtered> {
    let reference = Sample::of(store, None)?.reference(store)?;
    evidence::warn(&store.runtime, &reference.evidence.coverage, "the choices of reads");
    let fragments = store.reads().saturating_sub(store.pairs());
    store.runtime.require("finding duplicates", reference.bytes() + BYTES_PER_FRAGMENT * fragments)?;
    let index = SeedIndex::new(&reference.unitigs);
    let mut correctors: Vec<_> =
        (0..store.runtime.workers()).map(|_| Corrector::new(&reference, &index)).collect();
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
    files.run(store, &mut correctors, key, |key| {
        let is_new = key.map(|key| seen.insert(key));
        *match is_new {
            Some(true) => &mut counts.kept,
            Some(false) => &mut counts.duplicates,
            None => &mut counts.uncorrected,
        } += 1;
        Ok(is_new == Some(true))
    })?;
    Ok(counts)
}
