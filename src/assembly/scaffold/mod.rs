//! The stage that orders and orients contigs, whichever assembler made them.
//!
//! `anchoring` finds their single-copy parts, `bridges` the fragments that lead from one such part to another,
//! and `layout` the neighbours that those fragments agree on. `redundant` first drops contigs that would mislead.

mod anchoring;
mod bridges;
mod layout;
mod redundant;

pub(super) use anchoring::Anchoring;
pub(super) use bridges::{Bridges, Gap, find_bridges};
pub(super) use layout::{Join, LEAST_CONTIG, Layout, lay_out};
pub(super) use redundant::non_redundant;
