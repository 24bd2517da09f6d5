//! The stage that finds where the haplotypes differ from the finished contigs.

mod alleles;
mod pileup;

pub(crate) use alleles::{Variant, write_vcf};

use super::allele::Allele;
use crate::contigs::{Contig, contig_targets};
use crate::sample::Sample;
use crate::{Result, Store};

/// A haploid has none.
pub(super) fn find(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    alleles: &[Allele],
) -> Result<Vec<Variant>> {
    match sample.ploidy() {
        1 => Ok(Vec::new()),
        _ => alleles::find(store, &contig_targets(store, contigs)?, alleles, &sample.evidence),
    }
}
