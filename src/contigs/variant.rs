//! A site at which the haplotypes of the sample differ.

use serde::{Deserialize, Serialize};

use crate::dna;

/// A site of a contig at which the sample's haplotypes differ: one row of `variants.vcf`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    pub(crate) position: usize,
    /// The contig's own comes first.
    pub(crate) alleles: Vec<VariantAllele>,
    pub(crate) error_probability: f64,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct VariantAllele {
    pub codes: Vec<u8>,
    /// The number of haplotypes that hold it.
    pub dosage: u8,
    pub reads: f64,
}

impl Variant {
    /// The first base of its alleles on the contig, counted from 0.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Each allele's bases, and the number of haplotypes that hold it. The contig's own allele comes first.
    pub fn alleles(&self) -> impl Iterator<Item = (String, u8)> + '_ {
        self.alleles.iter().map(|allele| (dna::decode(&allele.codes), allele.dosage))
    }

    /// The probability that an alternative allele is an error, or belongs to another locus.
    pub fn error_probability(&self) -> f64 {
        self.error_probability
    }

    /// The same variant at another position, if `contig` has its first allele there.
    pub(super) fn moved(&self, position: usize, contig: &[u8]) -> Option<Self> {
        contig.get(position..)?.starts_with(&self.alleles[0].codes).then(|| Self { position, ..self.clone() })
    }
}
