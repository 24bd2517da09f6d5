//! The probability of a misassembly along any sequence, from the reads placed on it.

mod audit;

use crate::contigs::Contig;
use crate::sample::Sample;
use crate::{Result, Store};

/// For each contig, its parts in order between the places that are wrong with a probability of `eps`
/// or more. The parts carry the judge's probabilities, and a decision for each end that a cut made.
pub(crate) fn judge_and_cut(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    audit::audit(store, contigs, &sample.evidence, eps)
}
