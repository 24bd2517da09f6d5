//! The ways in which the reads at a site can be explained, and the likelihood of each.
//!
//! A read comes from this locus, or from another copy with the odds that its alignments give. So it supports every
//! copy that it fits, and a read that its mate or its length ties to this copy counts in full. The reads of one kind
//! and strand may share an error, which bounds what any number of them can prove.

use super::alleles::Observation;
use super::error_model::ErrorModel;
use super::motifs::SharedErrors;
use crate::model::distributions::{ln_add, ln_sum};

/// The shares of the reads that a second allele, or a shared error, may have. Each is as likely as the others.
const SHARES: [f64; 7] = [0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9];
/// If the reads that seem to come from this locus are this many times its contig's depth, the other copies are taken
/// to be deeper than this one, as on a plasmid.
const EXCESS_DEPTH: f64 = 1.5;
const MAX_COPY_DEPTH: f64 = 256.0;
/// With lower mean odds of other copies, a site is not in a repeat.
const LEAST_COPIES: f64 = 0.05;
/// No read is taken to be less likely than this.
const LEAST_CHANCE: f64 = 1e-15;

/// What the reads come from, besides the allele of this locus.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Source {
    /// Nothing but the other copies, as the contigs have them.
    Pure,
    /// A second allele: of another haplotype, another strain, or a copy that the contigs lack.
    Mixed(usize),
    /// One of the other copies, which is wrong in the contigs and has this allele.
    OtherCopy(usize),
    /// The other copies, which all have the same error in the contigs as this one.
    AllCopies,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Explanation {
    /// The allele of this locus.
    pub allele: usize,
    pub source: Source,
    pub ln_likelihood: f64,
}

impl Explanation {
    /// Whether a contig with this allele would be right. Either haplotype's allele is.
    pub fn holds(&self, allele: usize, ploidy: u8) -> bool {
        self.allele == allele || ploidy > 1 && self.source == Source::Mixed(allele)
    }
}

/// What is known of a site besides its reads.
pub(super) struct Setting {
    /// The reads over a base of its contig.
    pub depth: f64,
    pub ploidy: u8,
    /// The base and the length of its longest homopolymer.
    pub longest_run: (u8, usize),
}

pub(super) fn explain(
    alleles: &[Vec<u8>],
    reads: &mut [Observation],
    model: &ErrorModel,
    setting: &Setting,
) -> Vec<Explanation> {
    let own_reads = |reads: &[Observation], scale: f64| {
        reads
            .iter()
            .map(|it| 1.0 / (1.0 + scale * (it.differing_copies + it.identical_copies * it.chances[0])))
            .sum::<f64>()
    };
    let mut copy_depth = 1.0;
    while copy_depth < MAX_COPY_DEPTH
        && own_reads(reads, copy_depth) > EXCESS_DEPTH * setting.depth
        && own_reads(reads, 2.0 * copy_depth) < own_reads(reads, copy_depth) - 1.0
    {
        copy_depth *= 2.0;
    }
    // An allele is this locus's only if it has at least half of the reads that one haplotype gives.
    let least_share =
        0.5 * (setting.depth / f64::from(setting.ploidy) / own_reads(reads, copy_depth)).min(1.0);
    let leading = leading_alleles(alleles.len(), reads);
    reads.sort_by_key(|it| (it.kind as u8, it.reverse));
    let strands: Vec<Strand> = (reads.chunk_by(|a, b| (a.kind, a.reverse) == (b.kind, b.reverse)))
        .map(|reads| {
            let errors = model.of(reads[0].kind);
            let weight =
                errors.independence(setting.longest_run.0, setting.longest_run.1, reads.len() as f64);
            Strand {
                reads,
                leading: leading_alleles(alleles.len(), reads),
                weight,
                copy_depth,
                shared_errors: &errors.shared_errors,
            }
        })
        .collect();
    // The reads from other copies for each read from this one. Deeper copies are mostly several that the contigs lack.
    let from_here: f64 = reads.iter().map(|it| 1.0 / (1.0 + it.identical_copies)).sum();
    let copies = copy_depth * (reads.len() as f64 - from_here) / from_here.max(1.0);

    let mut all = Vec::new();
    for allele in 0..alleles.len() {
        let is_mixable = allele == 0 || leading.contains(&allele);
        for &other in leading.iter().filter(|&&other| is_mixable && other != allele) {
            let mixed =
                SHARES.map(|share| strands.iter().map(|it| it.mixed(allele, other, share)).sum::<f64>());
            let allowed = mixed.into_iter().zip(SHARES).filter(|&(_, share)| 1.0 - share >= least_share);
            all.push(Explanation {
                allele,
                source: Source::Mixed(other),
                ln_likelihood: ln_mean(allowed.map(|it| it.0)),
            });
            if copies > LEAST_COPIES {
                let copies = copies.max(1.0);
                let ln_likelihood = copies.ln()
                    + strands.iter().map(|it| it.other_copies(allele, other, 1.0 / copies)).sum::<f64>();
                all.push(Explanation { allele, source: Source::OtherCopy(other), ln_likelihood });
            }
        }
        if allele > 0 && copies > LEAST_COPIES {
            let ln_likelihood = strands.iter().map(|it| it.other_copies(allele, allele, 1.0)).sum();
            all.push(Explanation { allele, source: Source::AllCopies, ln_likelihood });
        }
        all.push(Explanation {
            allele,
            source: Source::Pure,
            ln_likelihood: strands.iter().map(|it| it.pure(alleles, allele)).sum(),
        });
    }
    all
}

/// The two alleles that the most reads fit best.
fn leading_alleles(alleles: usize, reads: &[Observation]) -> Vec<usize> {
    let mut votes = vec![0.0; alleles];
    for read in reads {
        let sum: f64 = read.chances.iter().sum::<f64>() + LEAST_CHANCE;
        votes.iter_mut().zip(&read.chances).for_each(|(votes, chance)| *votes += chance / sum);
    }
    let mut ranked: Vec<usize> = (0..alleles).collect();
    ranked.sort_by(|&a, &b| votes[b].total_cmp(&votes[a]));
    ranked.truncate(2);
    ranked
}

/// The log of the mean over all `SHARES`, of which these are the logs that are not zero.
fn ln_mean(terms: impl Iterator<Item = f64>) -> f64 {
    ln_sum(terms) - (SHARES.len() as f64).ln()
}

/// The reads of one kind on one strand.
struct Strand<'a> {
    reads: &'a [Observation],
    /// The two alleles that most of them have.
    leading: Vec<usize>,
    /// What each is worth, as a share of an independent read.
    weight: f64,
    /// The depth of another copy over that of this one.
    copy_depth: f64,
    shared_errors: &'a SharedErrors,
}

impl Strand<'_> {
    /// The log-likelihood if this locus has one allele, and the reads' errors are their own or one that they share.
    fn pure(&self, alleles: &[Vec<u8>], allele: usize) -> f64 {
        let independent = self.mixed(allele, allele, 0.0);
        let Some(&other) = self.leading.iter().find(|&&other| other != allele) else { return independent };
        if self.reads.iter().filter(|it| it.chances[other] > it.chances[allele]).count() < 2 {
            return independent;
        }
        let rate = self.shared_errors.rate(&alleles[allele], &alleles[other], self.reads[0].reverse);
        ln_add(independent, rate.ln() + ln_mean(SHARES.into_iter().map(|it| self.misread(allele, other, it))))
    }

    /// The log-likelihood if a share of the reads show another allele by error, from whichever copy they come.
    fn misread(&self, allele: usize, other: usize, share: f64) -> f64 {
        self.ln_product(|it| {
            let identical = self.copy_depth * it.identical_copies;
            (1.0 - share) * (it.chances[allele] + identical * it.chances[0])
                + share * (1.0 + identical) * it.chances[other]
                + self.copy_depth * it.differing_copies
        })
    }

    /// The log-likelihood if a share of this locus's reads show another allele.
    fn mixed(&self, allele: usize, other: usize, share: f64) -> f64 {
        self.ln_product(|it| {
            let of_copies = it.differing_copies + it.identical_copies * it.chances[0];
            (1.0 - share) * it.chances[allele] + share * it.chances[other] + self.copy_depth * of_copies
        })
    }

    /// The log-likelihood if a share of the copies that are the same as the contig here truly have another allele.
    fn other_copies(&self, allele: usize, other: usize, share: f64) -> f64 {
        self.ln_product(|it| {
            let of_identical = (1.0 - share) * it.chances[0] + share * it.chances[other];
            it.chances[allele] + self.copy_depth * (it.differing_copies + it.identical_copies * of_identical)
        })
    }

    fn ln_product(&self, chance: impl Fn(&Observation) -> f64) -> f64 {
        // A product of 16 chances neither underflows nor overflows.
        let products = self
            .reads
            .chunks(16)
            .map(|reads| reads.iter().map(|it| chance(it).max(LEAST_CHANCE)).product::<f64>());
        self.weight * products.map(f64::ln).sum::<f64>()
    }
}
