//! Contigs at one k, after Sama. `joins` gives each join a misassembly probability, by the `calibrated` model
//! or the `paper`'s, and `run` follows the joins that pass. `ladder` estimates which k gives the longest
//! contigs.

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
