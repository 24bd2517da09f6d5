//! Contigs at one k, after Sama. `joins` gives each join its figure, by the `calibrated` model or the `paper`'s,
//! and `run` follows those that pass. `ladder` finds the k that gives the longest.

mod calibrated;
mod company;
mod hidden_branch;
mod homopolymers;
mod joins;
pub(crate) mod ladder;
mod paper;
mod rivals;
pub(crate) mod run;
mod spell;
mod stops;

pub use run::{JoinModel, sama};
