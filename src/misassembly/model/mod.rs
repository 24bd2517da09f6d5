//! The Bayesian model that says how likely a candidate is to be a misassembly.
//!
//! `evidence` collects the fragments at a candidate, and `faults` lists the ways in which the genome could
//! differ there. `weights` combines the `priors` with the likelihood `ratios` of single fragments and the
//! `counts` of them all. `chimera` has a simpler test for the junctions of short contigs.

mod chimera;
mod counts;
mod evidence;
mod faults;
mod priors;
pub(super) mod ratios;
mod weights;

pub(super) use evidence::{Evidence, ExplainedSignals};
pub(super) use faults::Fault;
pub(super) use priors::{Priors, Probabilities, SiteCounts};
pub(super) use weights::{Weights, weigh};

use super::signals::{ExpectedDepth, LibraryProfiles};

/// What is learned from the whole assembly before any candidate is weighed.
pub(crate) struct MisassemblyModel {
    pub libraries: LibraryProfiles,
    pub depth: ExpectedDepth,
    pub priors: Priors,
    pub ploidy: u8,
}
