//! Phases a diploid's variants by the long reads that cover several.
//!
//! It goes along each contig, and keeps for each read the odds that it is of the first haplotype. Those odds phase the
//! next variant, whose alleles then revise them. A phase set ends where too few reads lead on.

use std::io;

use ahash::AHashMap;

use super::change::Change;
use super::support::{Probes, Vote};
use crate::contigs::{Edit, Phase, Variant};
use crate::mapping::ContigIndex;
use crate::pileup::StoredAlignments;

/// A long read shows the wrong allele of a SNP about this often, and that of an indel this often.
const SNP_ERROR: f64 = 0.02;
const INDEL_ERROR: f64 = 0.15;
/// A variant is phased at these log odds, about 400 to 1: two reads that each cover a few earlier SNPs.
const LEAST_LN_ODDS: f64 = 6.0;
/// If under this share of the evidence agrees, the alleles do not follow the haplotypes, and stay unphased.
const LEAST_AGREEMENT: f64 = 0.8;

/// Gives a phase to each variant with two alleles that the reads link to another.
pub(super) fn phase(
    alignments: &StoredAlignments,
    index: &ContigIndex,
    variants: &mut [Vec<Variant>],
) -> io::Result<()> {
    let (mut changes, mut numbers) = (Vec::new(), Vec::new());
    for (contig, variants) in variants.iter().enumerate() {
        for (number, it) in variants.iter().enumerate() {
            let [own, other] = &it.alleles[..] else { continue };
            let edit = Edit { at: it.position, removed: own.codes.len(), added: other.codes.clone() };
            if let Some(change) = Change::new(contig, index.bases(contig), edit) {
                changes.push((change, 0));
                numbers.push((contig, number));
            }
        }
    }
    let (probes, mut set) = (Probes::new(index, &changes), PhaseSet::default());
    for window in 0..alignments.windows() {
        let mut votes = probes.vote(&alignments.window(window)?.0);
        votes.retain(|vote| vote.read.is_some() && !vote.from_right);
        votes.sort_by_key(|vote| vote.candidate);
        for votes in votes.chunk_by(|a, b| a.candidate == b.candidate) {
            let (contig, number) = numbers[votes[0].candidate];
            if set.first.is_some_and(|first| first.0 != contig) {
                set = PhaseSet::default();
            }
            let is_snp = changes[votes[0].candidate].0.is_substitution();
            if let Some((first, is_swapped)) = set.add((contig, number), votes, is_snp) {
                variants[contig][number].phase = Some(Phase { set: first, is_swapped });
                variants[contig][first].phase = Some(Phase { set: first, is_swapped: false });
            }
        }
    }
    Ok(())
}

#[derive(Default)]
struct PhaseSet {
    /// Its first variant's contig, and its number there.
    first: Option<(usize, usize)>,
    has_second: bool,
    /// For each read, the log odds that it is of the first haplotype.
    reads: AHashMap<Option<u32>, f64>,
}

impl PhaseSet {
    /// If the variant joins the set, returns the number of the set's first variant, and whether the first haplotype has
    /// the alternative allele. A SNP that the reads do not link to the set begins a new one.
    fn add(&mut self, variant: (usize, usize), votes: &[Vote], is_snp: bool) -> Option<(usize, bool)> {
        let error = if is_snp { SNP_ERROR } else { INDEL_ERROR };
        let mut evidence = [0.0; 2];
        for vote in votes {
            let Some(&ln_odds) = self.reads.get(&vote.read) else { continue };
            let agreement = (ln_odds / 2.0).tanh() * (1.0 - 2.0 * error);
            evidence[usize::from((ln_odds > 0.0) == vote.is_for)] += 2.0 * agreement.abs().atanh();
        }
        let (is_swapped, all) = (evidence[1] > evidence[0], evidence[0] + evidence[1]);
        let best = evidence[usize::from(is_swapped)];
        let is_linked = 2.0 * best - all >= LEAST_LN_ODDS && best >= LEAST_AGREEMENT * all;
        // Where two variants alone disagree, it may be the first that is false.
        let is_new_set = !is_linked && is_snp && (all < 2.0 * LEAST_LN_ODDS || !self.has_second);
        if is_new_set {
            *self = Self { first: Some(variant), ..Self::default() };
        }
        if is_snp && (is_linked || is_new_set) {
            let step = ((1.0 - error) / error).ln();
            for vote in votes {
                let is_of_first = vote.is_for == (is_linked && is_swapped);
                *self.reads.entry(vote.read).or_default() += if is_of_first { step } else { -step };
            }
        }
        self.has_second |= is_linked;
        self.first.filter(|_| is_linked).map(|first| (first.1, is_swapped))
    }
}
