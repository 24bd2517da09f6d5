//! Mends single wrong bases before reads are placed.
//!
//! With two of them in one copy of a repeat, that copy's reads lie better on another, and seem to leave the contig.

use rayon::prelude::*;

use super::accuracy::Accuracy;
use crate::dna::UNKNOWN;
use crate::mapping::{Aligner, SeedIndex};
use crate::sample::Sample;
use crate::{Error, Result, Store};

/// From this QV on, fewer than one read in 100,000 meets two wrong bases.
const CLEAN_QV: f64 = 45.0;
const BASES_PER_TASK: usize = 1 << 16;

/// Where no way in the reads' graph has a contig's base, but one goes on with its next bases, takes that way's.
pub(super) fn mend(
    store: &Store,
    sample: &Sample,
    accuracy: &Accuracy,
    contigs: &mut [Vec<u8>],
) -> Result<()> {
    if accuracy.is_flawless || accuracy.qv >= Some(CLEAN_QV) {
        return Ok(());
    }
    let unitigs = match sample.reference(store) {
        Err(Error::NoResult(_)) => return Ok(()),
        reference => reference?.unitigs,
    };
    let index = SeedIndex::new(&unitigs);
    let parts = contigs.par_iter_mut().flat_map(|codes| codes.par_chunks_mut(BASES_PER_TASK));
    parts.for_each_init(
        || Aligner::new(&index),
        |aligner, codes| {
            for &(at, base) in &aligner.align(codes).mismatches {
                if codes[at] != UNKNOWN {
                    codes[at] = base;
                }
            }
        },
    );
    Ok(())
}
