//! Contigs in the form that reads are mapped to.

use super::Contig;
use crate::graph::{Lists, Unitigs};
use crate::table::usual_k;
use crate::{Result, Store};

/// Contigs, as reads are placed on them.
pub(crate) fn targets(store: &Store, sequences: Lists<u8>) -> Result<Unitigs> {
    store.runtime.require("placing reads on the contigs", sequences.items.len() as u64)?;
    Ok(Unitigs::unlinked(usual_k(store), sequences))
}

pub(crate) fn contig_targets(store: &Store, contigs: &[Contig]) -> Result<Unitigs> {
    targets(store, contigs.iter().map(|contig| contig.codes.iter().copied()).collect())
}
