//! The probability of a misassembly along any sequence, from the reads placed on it.
//!
//! 1. `testimony` turns each placed molecule into `evidence`: spans, where it follows a contig, and exits,
//!    where it leaves. `record` keeps them on disk, and gives back the `pileup` of each contig.
//! 2. `libraries` and `depth` learn from all piles what sound places look like.
//! 3. `suspects` lists the stretches in which a contig may be wrong, with `repeats`, `loops`, `holes` and `mosaics`.
//! 4. `witnesses` gathers the molecules of one suspect. `weigh` holds its `faults` against each other, by their
//!    `priors`, the `ratios` of single molecules, and the `counts` of them all.
//! 5. `places` gives each event one `call`. `trial` runs all this, and again with the priors that it has learned.
//!
//! `cut` applies the verdicts to `assemble`'s contigs. `check` reports them for anyone's, once `wrong_bases` are
//! mended, with `picture`'s evidence and `accuracy`'s k-mer figures. `docs/probabilities.md` explains the model.

mod call;
mod caller;
mod candidate;
mod counts;
mod cut;
mod depth;
mod faults;
mod holes;
mod libraries;
mod loops;
mod model;
mod mosaics;
mod picture;
mod places;
mod priors;
mod ratios;
mod repeats;
mod shared_repeat;
mod suspects;
#[cfg(test)]
mod tests;
mod weigh;
mod witnesses;

pub use call::Misassembly;
pub(crate) use picture::Picture;

use crate::contigs::Contig;
use crate::contigs::ContigView;
use crate::sample::Sample;
use crate::{Result, Store};
pub(crate) use call::Call;
pub(crate) use caller::Trial;
pub(crate) use holes::unread_bases;

/// For each contig, its parts in order between the places that are wrong with a probability of `eps`
/// or more. The parts carry the judge's probabilities, and a decision for each end that a cut made.
pub(crate) fn call_and_cut(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    let accused: Vec<ContigView> = contigs.iter().map(ContigView::from).collect();
    let calls = Trial::hold(store, sample, &accused)?.calls;
    Ok(contigs.iter().zip(&calls).map(|(contig, calls)| cut::parts(contig, calls, eps)).collect())
}
