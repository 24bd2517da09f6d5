//! The misassembly caller: finds the sites at which contigs may be joined wrongly, and gives each a
//! probability.
//!
//! 1. `signals` learns from the pileups what correct sequence looks like: its depth and its rate of
//!    artefacts.
//! 2. `candidates` lists the regions worth testing: breakpoints, coverage gaps, repeats and the assembler's
//!    joins.
//! 3. `model` weighs three explanations of each candidate: a misassembly, another allele, or an artefact.
//! 4. `resolve` turns overlapping candidates into one `Call` for each event.
//!
//! `caller` runs these steps, and `cut` applies the calls to `assemble`'s contigs. `docs/probabilities.md`
//! explains the model.
//!
//! A *fragment* is a read pair or a single read. A *signal* is a clipped read or a discordant pair. It is
//! *corroborated* if another signal agrees with it, and *anchored* if its fragment begins outside the
//! candidate's region, so that it cannot come from another copy of a repeat there.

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

/// Calls misassemblies in `assemble`'s contigs, and cuts wherever the probability is `eps` or more.
///
/// Returns each contig's parts in order. They carry the remaining probabilities, and a decision for each end
/// that a cut made.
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
