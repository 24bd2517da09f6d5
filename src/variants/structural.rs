//! The inversions, deletions and tandem duplications that some of the sample's cells or haplotypes have, from the
//! reads that they split.

use std::io;

use super::genotype::LEAST_READS;
use crate::contigs::{Rearrangement, Variant, VariantAllele};
use crate::model::distributions::{ln_beta_binomial, logistic};
use crate::pileup::{Junction, MARGIN, StoredAlignments};
use crate::sample::ReadKind;

/// Junctions this close in place and in length are one. A long read's alignment ends only roughly at its junction.
const TOLERANCE: usize = 50;
/// A read has the contig's form if it aligns this far on each side of a junction.
const FLANK: usize = 30;
/// The share of a site's reads that chimeras and misalignments split alike is drawn from Beta(1, this).
const ARTEFACT_TAIL: f64 = 300.0;
/// The prior odds that a junction of a few reads is in the sample.
const PRIOR_ODDS: f64 = 0.01;

/// The rearrangements of one contig that are likelier real than artefacts, and are not among its `known` indels.
pub(super) fn find(
    alignments: &StoredAlignments,
    contig: usize,
    known: &[Variant],
    ploidy: u8,
) -> io::Result<Vec<Variant>> {
    let mut junctions = Vec::new();
    alignments.junctions(contig, |junction| junctions.push(junction))?;
    junctions.sort_unstable();
    let mut found = Vec::new();
    for near in junctions.chunk_by_mut(|a, b| a.kind == b.kind && b.start - a.start <= TOLERANCE) {
        near.sort_unstable_by_key(|it| (it.length, *it));
        for alike in near.chunk_by_mut(|a, b| b.length - a.length <= TOLERANCE) {
            let left = alike.iter().filter(|it| it.is_left).count() as f64;
            let reads = match alike[0].kind {
                // Reads that fold back give only one of an inversion's two junctions.
                Rearrangement::Inversion => left.min(alike.len() as f64 - left),
                _ => alike.len() as f64,
            };
            let typical = typical(alike);
            if reads >= LEAST_READS && !is_known(known, &typical) {
                let reads =
                    if typical.kind == Rearrangement::Inversion { alike.len() as f64 / 2.0 } else { reads };
                found.extend(call(alignments, contig, typical, reads, ploidy)?);
            }
        }
    }
    Ok(found)
}

fn typical(alike: &[Junction]) -> Junction {
    let median = |of: fn(&Junction) -> usize| {
        let mut all: Vec<usize> = alike.iter().map(of).collect();
        *all.select_nth_unstable(alike.len() / 2).1
    };
    let (start, length, homology) = (median(|it| it.start), median(|it| it.length), median(|it| it.homology));
    Junction { start, length, homology, ..alike[0] }
}

/// Whether the variant caller has it as an indel with its bases. `known` is in order.
fn is_known(known: &[Variant], junction: &Junction) -> bool {
    let reach = TOLERANCE + junction.homology;
    let near = known[known.partition_point(|it| it.position + reach < junction.start)..].iter();
    near.take_while(|it| it.position <= junction.start + junction.length + reach).any(|it| {
        let mut sizes =
            it.alleles[1..].iter().map(|other| other.codes.len().abs_diff(it.alleles[0].codes.len()));
        sizes.any(|size| size > junction.length / 2)
    })
}

fn call(
    alignments: &StoredAlignments,
    contig: usize,
    junction: Junction,
    reads: f64,
    ploidy: u8,
) -> io::Result<Option<Variant>> {
    let (window, kept_share) = alignments.window(alignments.window_at(contig, junction.start))?;
    let at = junction.start - window.extent.start() + window.extent.own.start;
    let reach = (FLANK + junction.homology).min(MARGIN);
    let spanning = window.reads.iter().filter(|read| {
        // Noisy reads give no junctions, so they cannot count against one.
        read.flags.kind != ReadKind::NoisyLong
            && !read.flags.is_secondary
            && read.bases.start + reach <= at
            && at + reach <= read.bases.end
    });
    let mut unchanged = spanning.count() as f64 / kept_share;
    if junction.kind == Rearrangement::Duplication || junction.homology >= reach {
        // The rearranged form begins as the contig does, and so its reads span this place too.
        unchanged = (unchanged - reads).max(0.0);
    }
    let all = unchanged + reads;
    let error_probability = logistic(
        ln_beta_binomial(reads, all, 1.0, ARTEFACT_TAIL)
            - ln_beta_binomial(reads, all, 1.0, 1.0)
            - PRIOR_ODDS.ln(),
    );
    // A form that nearly all reads have is a misassembly, which has its own caller.
    let is_called = error_probability < 0.5 && unchanged >= LEAST_READS;
    // A haploid's genotype is the contig's form.
    let dosage = ((reads / all * f64::from(ploidy)).round() as u8).max(1).min(ploidy - 1);
    let position = junction.start.saturating_sub(1);
    let allele = |codes, dosage, reads| VariantAllele { codes, dosage, reads };
    Ok(is_called.then(|| Variant {
        position,
        alleles: vec![
            allele(vec![alignments.contigs()[contig].codes[position]], ploidy - dosage, unchanged),
            allele(Vec::new(), dosage, reads),
        ],
        error_probability,
        rearrangement: Some((junction.kind, junction.length)),
        phase: None,
    }))
}
