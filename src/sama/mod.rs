//! Contigs at one k, after Sama. `joins` gives each join a misassembly probability, by the `calibrated` model
//! or the `paper`'s, and `run` follows the joins that pass. `ladder` estimates which k gives the longest
//! contigs.

mod branch_priors;
mod calibrated;
mod coverage_drops;
mod hidden_branch;
mod homopolymers;
mod joins;
pub(crate) mod ladder;
mod link_probabilities;
mod paper;
pub(crate) mod run;
mod spell;

pub use run::{JoinModel, sama};
