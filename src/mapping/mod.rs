//! Reads placed on a graph or on contigs.

mod align;
mod index;
pub(crate) mod lengths;
pub(crate) mod pass;
pub(crate) mod placement;

pub(crate) use align::{Aligner, Alignment, Step};
pub(crate) use index::SeedIndex;
pub(crate) use lengths::FragmentLengths;
