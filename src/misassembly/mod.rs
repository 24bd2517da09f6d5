//! The misassembly caller: finds the sites at which contigs may be joined wrongly, and gives each a
//! probability.
//!
//! 1. `signals` learns from the pileups what correct sequence looks like: its depth and its rate of
//!    artefacts.
//! 2. `candidates` lists the regions worth testing: breakpoints, coverage gaps, repeats and the assembler's
//!    joins.
//! 3. `model` measures the evidence for each hypothesis at a candidate, and gives its odds by fitted weights.
//! 4. `sites` groups the hypotheses that overlap, and makes one `Call` for each event.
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
mod signals;
mod sites;
#[cfg(test)]
mod tests;

pub(crate) use call::Call;
pub use call::Misassembly;
pub(crate) use caller::{CallSet, measure_sites};
pub(crate) use cut::cut_into_parts;
pub use model::features::{FEATURES, Measurements, WEIGHTS};
pub(crate) use signals::CoveragePlot;
pub(crate) use signals::coverage_gaps::{uncovered_bases, untested_bases};
