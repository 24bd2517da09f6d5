//! Contigs in the form that reads are mapped to.

use super::Contig;
use crate::graph::{Lists, Unitigs};
use crate::table::usual_k;
use crate::{Result, Store};

/// Wraps sequences as a graph without links, which scaffolding and gap filling address by node. Fails if the
/// memory cap cannot hold them.
pub(crate) fn targets(store: &Store, sequences: Lists<u8>) -> Result<Unitigs> {
    store.runtime.require("aligning reads to the contigs", sequences.items.len() as u64)?;
    Ok(Unitigs::unlinked(usual_k(store), sequences))
}

/// Copies the contigs' sequences into a graph without links.
pub(crate) fn contig_targets(store: &Store, contigs: &[Contig]) -> Result<Unitigs> {
    targets(store, contigs.iter().map(|contig| contig.codes.iter().copied()).collect())
}
