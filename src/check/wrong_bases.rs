//! Mends single wrong bases before reads are placed.
//!
//! With two of them in one copy of a repeat, that copy's reads lie better on another, and seem to leave the contig.

use rayon::prelude::*;

use super::accuracy::Accuracy;
use crate::dna::UNKNOWN;
use crate::mapping::{GraphAligner, SeedIndex};
use crate::sample::Sample;
use crate::{Error, Result, Store};

/// From this QV on, fewer than one read in 100,000 meets two wrong bases.
const CLEAN_QV: f64 = 45.0;
/// A longer read is held in its place by far more bases than a draft has wrong.
const LONGEST_READ: u64 = 1000;
const BASES_PER_TASK: usize = 1 << 16;

/// Where the reads' graph has no k-mer with a contig's base, but a way goes on with its next bases, takes that way's.
pub(super) fn mend(
    store: &Store,
    sample: &Sample,
    accuracy: &Accuracy,
    contigs: &mut [Vec<u8>],
) -> Result<()> {
    if accuracy.is_flawless
        || accuracy.qv >= Some(CLEAN_QV)
        || store.summary().typical_length() > LONGEST_READ
    {
        return Ok(());
    }
    let unitigs = match sample.base_graph(store) {
        Err(Error::NoResult(_)) => return Ok(()),
        base_graph => base_graph?.unitigs,
    };
    let index = SeedIndex::new(&unitigs);
    let parts = contigs.par_iter_mut().flat_map(|codes| codes.par_chunks_mut(BASES_PER_TASK));
    parts.for_each_init(
        || GraphAligner::new(&index),
        |aligner, codes| {
            // A base that another copy of a repeat has may be the sign of a wrong join.
            let is_wrong = |&(at, _): &(usize, u8)| {
                let around = (at + 1).saturating_sub(unitigs.k)..codes.len().min(at + unitigs.k);
                codes[at] != UNKNOWN && !index.has_seed_of(&codes[around])
            };
            let wrong: Vec<_> = aligner.align(codes).mismatches.iter().copied().filter(is_wrong).collect();
            wrong.into_iter().for_each(|(at, base)| codes[at] = base);
        },
    );
    Ok(())
}
