//! A contig: its sequence, its misassembly probabilities, and the decisions that made it.

use serde::{Deserialize, Serialize};

use super::decision::Decision;
use super::path::PathStep;
use super::risk::Risk;
use super::risks::Risks;
use super::variant::Variant;
use crate::dna;

/// An assembled sequence, with the probability of a misassembly after each base.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contig {
    pub(crate) codes: Vec<u8>,
    /// The probability of a misassembly between each base and the next.
    pub(crate) risks: Risks,
    pub(crate) depth: f64,
    pub(crate) circular: bool,
    /// The copies of a circle for each copy of the genome, where one library of several tells them best.
    #[serde(default)]
    pub(crate) copies: Option<f64>,
    /// The joins and ends, sorted by position. Empty for the contigs of `sama`.
    #[serde(default)]
    pub(crate) decisions: Vec<Decision>,
    /// The Phred quality of each base. Empty until a consensus stage computes them.
    #[serde(default)]
    pub(crate) qualities: Vec<u8>,
    /// In order. Empty until the variant caller has run.
    #[serde(default)]
    pub(crate) variants: Vec<Variant>,
    /// The graph nodes that the bases come from, sorted by position. Empty for the contigs of `sama`.
    #[serde(default)]
    pub(crate) path: Vec<PathStep>,
}

impl Contig {
    /// Returns its bases. The two ends of a circular contig do not overlap.
    pub fn sequence(&self) -> String {
        dna::decode(&self.codes)
    }

    /// For each base, the probability that the assembly is wrong between it and the next, rounded
    /// up to two digits and at least 1e-9.
    pub fn probabilities(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        let mut raised = self.risks.raised().peekable();
        (0..self.len()).map(move |at| {
            raised.next_if(|base| base.0 == at).map_or(Risk::FLOOR, |base| base.1).probability()
        })
    }

    /// For each base, the Phred value of the probability that it is wrong, from 0 to 93. An indel is stated on one
    /// base of its homopolymer. Empty for the contigs of [`sama`](crate::sama).
    pub fn qualities(&self) -> &[u8] {
        &self.qualities
    }

    /// The sites at which the sample's haplotypes differ, in order.
    pub fn variants(&self) -> &[Variant] {
        &self.variants
    }

    /// The mean count of its k-mers.
    pub fn depth(&self) -> f64 {
        self.depth
    }

    /// Whether its last base is followed by its first.
    pub fn is_circular(&self) -> bool {
        self.circular
    }

    /// Returns the expected number of misassemblies: the sum of the probabilities that are above the floor of
    /// 1e-9.
    pub(crate) fn expected_wrong_joins(&self) -> f64 {
        self.risks.sum()
    }

    pub(crate) fn len(&self) -> usize {
        self.codes.len()
    }
}

/// Orders contigs from longest to shortest, and those of equal length by their sequence.
pub(crate) fn order(a: &Contig, b: &Contig) -> std::cmp::Ordering {
    b.len().cmp(&a.len()).then_with(|| a.codes.cmp(&b.codes))
}

/// Returns the N50 of these lengths, or the NG50 if the `genome` size is given. Returns 0 if they add up to less
/// than half of the genome.
pub(crate) fn n50(mut lengths: Vec<usize>, genome: Option<f64>) -> usize {
    lengths.sort_unstable();
    let mut left = genome.unwrap_or_else(|| lengths.iter().sum::<usize>() as f64) / 2.0;
    let reaches_half = |length: &usize| {
        left -= *length as f64;
        left <= 0.0
    };
    lengths.into_iter().rev().find(reaches_half).unwrap_or(0)
}

/// Returns the total length of the contigs.
pub(crate) fn bases(contigs: &[Contig]) -> u64 {
    contigs.iter().map(|contig| contig.len() as u64).sum()
}
