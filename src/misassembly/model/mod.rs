//! What is learned from the whole assembly, before any place is weighed.

mod chimera;
mod counts;
mod evidence;
mod faults;
mod priors;
pub(super) mod ratios;
mod weights;

pub(super) use evidence::{Evidence, Explained};
pub(super) use faults::Fault;
pub(super) use priors::{Priors, Probabilities, SiteCounts};
pub(super) use weights::{Weights, weigh};

use super::signals::{ExpectedDepth, LibraryProfiles};

pub(crate) struct MisassemblyModel {
    pub libraries: LibraryProfiles,
    pub depth: ExpectedDepth,
    pub priors: Priors,
    pub ploidy: u8,
}
