//! The `scaffold` stage: orders and orients contigs, whichever assembler made them.
//!
//! `redundant` drops contigs that would mislead. `single_copy` finds the single-copy regions of the others,
//! `links` the fragments that lead from one such region to another, and `layout` the order that those agree on.

mod layout;
mod links;
mod redundant;
mod single_copy;

pub(super) use layout::{Join, Layout, MIN_CONTIG_LENGTH, lay_out};
pub(super) use links::{ContigLinks, Gap, find_links};
pub(super) use redundant::non_redundant;
pub(super) use single_copy::SingleCopyRegions;
