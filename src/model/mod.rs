//! Statistics on plain numbers: coverage, branches, errors, copy numbers and joins.
//! `docs/methods.md` has the formulas and their sources.

pub(crate) mod branches;
mod copies;
mod coverage;
pub(crate) mod distributions;
mod errors;
mod hidden_branch;
mod threshold;
pub(crate) mod votes;

pub(crate) use copies::{CopyNumbers, Evidence};
pub use coverage::CoverageModel;
pub(crate) use coverage::Doubt;
pub(crate) use errors::{ErrorModel, Split};
pub(crate) use hidden_branch::{HiddenBranches, Known};
pub(crate) use threshold::{Thresholds, bound};
