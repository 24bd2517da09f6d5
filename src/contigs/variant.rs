//! A site at which the haplotypes of the sample differ.

use serde::{Deserialize, Serialize};

use crate::dna;

/// A site of a contig at which the sample's haplotypes or cells differ: one row of `variants.vcf`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Variant {
    pub(crate) position: usize,
    /// The contig's own comes first.
    pub(crate) alleles: Vec<VariantAllele>,
    pub(crate) error_probability: f64,
    /// If the second allele is a rearrangement of the bases after `position`: its kind, and their number.
    pub(crate) rearrangement: Option<(Rearrangement, usize)>,
    pub(crate) phase: Option<Phase>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Rearrangement {
    Deletion,
    Duplication,
    Inversion,
}

/// Which of a diploid's haplotypes has which allele.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Phase {
    /// The same for the variants of a contig that are phased with each other.
    pub set: usize,
    /// The first haplotype has the second allele.
    pub is_swapped: bool,
}

impl Rearrangement {
    /// Its name in VCF.
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Deletion => "DEL",
            Self::Duplication => "DUP",
            Self::Inversion => "INV",
        }
    }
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

    /// Each allele's bases, and the number of haplotypes that hold it. The contig's own allele comes first. A
    /// rearrangement is `<DEL>`, `<DUP>` or `<INV>`.
    pub fn alleles(&self) -> impl Iterator<Item = (String, u8)> + '_ {
        self.alleles.iter().map(|allele| match self.rearrangement.filter(|_| allele.codes.is_empty()) {
            Some((kind, _)) => (format!("<{}>", kind.symbol()), allele.dosage),
            None => (dna::decode(&allele.codes), allele.dosage),
        })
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
