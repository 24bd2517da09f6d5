//! The stage that orders and orients contigs, whichever assembler made them.
//!
//! `anchoring` finds their single-copy parts, `bridges` the fragments that lead from one such part to another,
//! and `layout` the neighbours that those fragments agree on. `redundant` first drops contigs that would mislead.

mod anchoring;
mod bridges;
mod layout;
mod redundant;

pub(super) use bridges::{Bridges, Gap};
pub(super) use layout::{Join, LEAST_CONTIG, Layout, lay_out};
pub(super) use redundant::drop_redundant;

use super::read_set::ReadSet;
use super::targets::Targets;
use crate::Result;
use crate::sample::Reference;

pub(super) fn find_bridges(contigs: &Targets, reference: &Reference, reads: ReadSet) -> Result<Bridges> {
    bridges::find(contigs, &anchoring::Anchoring::new(contigs.sequences, reference), reads)
}
