//! How likely a site is to be misassembled.
//!
//! At each candidate two hypotheses are tested: that the genome continues elsewhere, and that it has another length
//! there. `evidence` collects the fragments, `ratios` gives the likelihood ratio of each under the `faults`, and
//! `measure` sums them up. The odds of a hypothesis are log-linear in the `features` of those measurements, with the
//! weights in `weights.tsv`, which `benches/misassembly` fits.

mod evidence;
mod faults;
pub(super) mod features;
mod measure;
pub(super) mod ratios;

pub(super) use evidence::{Claims, Evidence};
pub(super) use faults::Fault;
pub(super) use measure::{Hypothesis, measure};

use super::signals::{ExpectedDepth, LibraryProfiles};

/// What is learned from the whole assembly before any candidate is measured.
pub(crate) struct Background {
    pub libraries: LibraryProfiles,
    pub depth: ExpectedDepth,
    pub ploidy: u8,
}
