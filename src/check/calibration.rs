//! What `benches/misassembly` needs to fit the weights of the misassembly caller. This is no stable interface.

use std::ops::Range;

use crate::contigs::ContigView;
use crate::mapping::ContigIndex;
use crate::misassembly::measure_sites;
pub use crate::misassembly::{FEATURES, Measurements, WEIGHTS};
use crate::pileup::StoredAlignments;
use crate::{Contig, Result, Store, dna};

/// The hypotheses of a misassembly at one site, each with the bases that it is about.
pub type Site = Vec<(Range<usize>, Measurements)>;

/// The sites of each of `assemble`'s contigs.
pub fn sites_of_own(store: &Store, contigs: &[Contig]) -> Result<Vec<Vec<Site>>> {
    sites(store, &contigs.iter().map(ContigView::from).collect::<Vec<_>>())
}

/// The sites of each of another assembler's contigs, given as its letters and whether it is a circle.
pub fn sites_of_foreign(store: &Store, contigs: &[(&[u8], bool)]) -> Result<Vec<Vec<Site>>> {
    let codes: Vec<Vec<u8>> = contigs.iter().map(|contig| dna::encode(contig.0)).collect();
    let views =
        codes.iter().zip(contigs).map(|(codes, it)| ContigView { codes, is_circular: it.1, decisions: None });
    sites(store, &views.collect::<Vec<_>>())
}

fn sites(store: &Store, contigs: &[ContigView]) -> Result<Vec<Vec<Site>>> {
    let (store, sample) = super::input::learn(store, false, None)?;
    let index = ContigIndex::new(contigs.iter().map(|it| (it.codes, it.is_circular)), &store.runtime)?;
    measure_sites(&store, &sample, StoredAlignments::new(&store, &sample, contigs, &index)?, index)
}
