//! Contigs at one k, after Sama: `joins` gives each join its figure, and `run` follows those that pass.
//! `ladder` finds the k that gives the longest.

pub(crate) mod hidden_branch;
mod homopolymers;
pub(crate) mod joins;
pub(crate) mod ladder;
pub(crate) mod run;
pub(crate) mod spell;

pub use run::{JoinModel, sama};
