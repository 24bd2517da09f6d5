//! Statistical models of k-mer counts: coverage, branches, errors, path support and Sama's thresholds. They
//! take plain numbers, and never a graph. `docs/methods.md` has the formulas and their sources.

pub(crate) mod branches;
mod coverage;
mod depth_model;
pub(crate) mod distributions;
pub(crate) mod errors;
pub(crate) mod path_support;
mod spectrum;
pub(crate) mod strains;
mod threshold;

pub use coverage::CoverageModel;
pub(crate) use coverage::{FitWarning, INFORMATIVE_COPY_DEPTH};
pub(crate) use depth_model::DepthModel;
pub(crate) use errors::{ErrorModel, Split};
pub use spectrum::Spectrum;
pub(crate) use threshold::{Thresholds, bound};
