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
pub(crate) use cut::cut_into_parts;
pub(crate) use signals::CoveragePlot;
pub(crate) use signals::coverage_gaps::uncovered_bases;
