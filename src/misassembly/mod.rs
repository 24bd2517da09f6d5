//! The probability of a misassembly along any sequence, from the reads placed on it.
//!
//! 1. `block` turns each placed molecule into `evidence`: spans, where it follows a contig, and exits,
//!    where it leaves. `alignments` keeps them on disk, and gives back the `pileup` of each contig.
//! 2. `libraries` and `depth` learn from all piles what sound places look like.
//! 3. `sites` lists the stretches in which a contig may be wrong, with `repeats`, `loops`, `holes` and `mosaics`.
//! 4. `evidence` gathers the molecules of one suspect. `weigh` holds its `faults` against each other, by their
//!    `priors`, the `ratios` of single molecules, and the `counts` of them all.
//! 5. `sites` gives each event one `call`. `trial` runs all this, and again with the priors that it has learned.
//!
//! `cut` applies the verdicts to `assemble`'s contigs. `check` reports them for anyone's, once `wrong_bases` are
//! mended, with `picture`'s evidence and `accuracy`'s k-mer figures. `docs/probabilities.md` explains the model.

mod call;
mod caller;
mod candidates;
mod cut;
mod model;
mod repeat_switch;
mod resolve;
mod signals;
#[cfg(test)]
mod tests;

pub(crate) use call::Call;
pub use call::Misassembly;
pub(crate) use caller::CallSet;
pub(crate) use signals::CoveragePlot;
pub(crate) use signals::coverage_gaps::uncovered_bases;

use crate::contigs::{Contig, ContigView};
use crate::sample::Sample;
use crate::{Result, Store};

/// For each contig, its parts in order between the places that are wrong with a probability of `eps`
/// or more. The parts carry the judge's probabilities, and a decision for each end that a cut made.
pub(crate) fn call_and_cut(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    let views: Vec<ContigView> = contigs.iter().map(ContigView::from).collect();
    let calls = CallSet::new(store, sample, &views)?.calls;
    Ok(contigs.iter().zip(&calls).map(|(contig, calls)| cut::parts(contig, calls, eps)).collect())
}
