//! The sequences that the genome may have at a site, and how well each fits each read.

use super::error_model::{ErrorModel, IMPROPER_ODDS};
use super::rates::Change;
use super::sites::Site;
use crate::contigs::{Edit, spliced};
use crate::dna::{UNKNOWN, tandem};
use crate::mapping::{LEAST_SPLITTING_INDEL, WavefrontAligner};
use crate::pileup::{Window, WindowRead};
use crate::sample::ReadKind;

/// So many of the reads' own sequences are tried, and so many single changes of the contig.
const READ_ALLELES: usize = 2;
const SINGLE_CHANGES: usize = 4;
/// A repeat from this length on is also tried a unit longer and shorter, whether or not a read has it so.
const SLIPPING_REPEAT: usize = 5;
/// A poor read's errors are likelier than its library's, but none is thereby likelier than this.
const MAX_RAISED_CHANCE: f64 = 0.02;
/// No read has more identical copies than this: the aligner keeps no more.
const MAX_COPIES: f64 = 24.0;

/// One read at a site.
pub(super) struct Observation {
    pub kind: ReadKind,
    pub reverse: bool,
    /// For each allele, the chance of the read's bases if it comes from that allele.
    pub chances: Vec<f64>,
    /// The odds that it comes from another copy of a repeat: from one that differs from the contig here as the read
    /// does, and from one that is the same as the contig here. Neither counts what the read has at this site.
    pub differing_copies: f64,
    pub identical_copies: f64,
}

/// The alleles of a site, of which the first is the contig's, and the reads that span it.
pub(super) fn observe(
    window: &Window,
    site: &Site,
    model: &ErrorModel,
    aligner: &mut WavefrontAligner,
) -> (Vec<Vec<u8>>, Vec<Observation>) {
    let own = &window.codes[site.bases.clone()];
    // The distinct sequences of the reads, each with its evidence; and for each read, the number of its own.
    let (mut sequences, mut numbers, mut spelled) = (vec![(own.to_vec(), 0.0)], Vec::new(), Vec::new());
    for read in &site.reads {
        let differences = window.differences_in(read, &site.bases);
        spelled.clear();
        window.spell(&site.bases, differences, &mut spelled);
        let number = sequences.iter().position(|known| known.0 == spelled).unwrap_or_else(|| {
            sequences.push((spelled.clone(), 0.0));
            sequences.len() - 1
        });
        sequences[number].1 += model.of(read.flags.kind).evidence_of(read, differences);
        numbers.push(number);
    }
    let alleles = alleles(site, &sequences);
    let changes: Vec<Vec<_>> = (sequences.iter())
        .map(|(sequence, _)| {
            alleles.iter().map(|allele| Change::between(aligner, allele, sequence)).collect()
        })
        .collect();
    // By sequence and by kind of read.
    let mut chances: Vec<[Vec<f64>; 4]> = vec![Default::default(); sequences.len()];
    let observe = |(read, number): (&&WindowRead, usize)| {
        let (kind, differences) = (read.flags.kind, window.differences_in(read, &site.bases));
        let (errors, chances) = (model.of(kind), &mut chances[number][kind as usize]);
        if chances.is_empty() {
            let all = alleles.iter().zip(&changes[number]);
            chances.extend(all.map(|(allele, changes)| errors.rates.of_reading(allele, changes)));
        }
        // The read's own error rate over its library's: the mean of a gamma prior of shape 1, given its other errors.
        let other_errors = (window.differences(read).len() - differences.len()) as f64;
        let scale = (1.0 + other_errors) / (1.0 + errors.errors_per_base * read.bases.len() as f64);
        let foreign = if read.flags.is_improper { IMPROPER_ODDS } else { 0.0 };
        let best = chances.iter().copied().fold(0.0, f64::max);
        let scaled = |&chance: &f64| match chance < MAX_RAISED_CHANCE {
            true => (scale * chance).min(MAX_RAISED_CHANCE),
            false => chance,
        };
        let [elsewhere, as_aligned] =
            [differences, &[]].map(|differences| errors.odds_of_elsewhere(read, differences));
        // If the odds for another copy hold even without the read's differences here, that copy has them too.
        let is_explained = !differences.is_empty() && (elsewhere > 0.1 || as_aligned > 2.0 * MAX_COPIES);
        Observation {
            kind,
            reverse: read.flags.reverse,
            chances: chances.iter().map(|chance| scaled(chance) + foreign * best).collect(),
            differing_copies: if is_explained { elsewhere } else { 0.0 },
            identical_copies: if is_explained { 0.0 } else { as_aligned },
        }
    };
    let observations = site.reads.iter().zip(numbers).map(observe).collect();
    (alleles, observations)
}

/// The contig's sequence; the reads' best-supported ones; the contig's with each change, and with all that most reads
/// have; and the first of these with its longest repeat a unit longer and shorter.
fn alleles(site: &Site, sequences: &[(Vec<u8>, f64)]) -> Vec<Vec<u8>> {
    let own = &sequences[0].0;
    let mut of_reads: Vec<_> = sequences[1..].iter().filter(|it| !it.0.contains(&UNKNOWN)).collect();
    of_reads.sort_by(|a, b| b.1.total_cmp(&a.1));
    let mut changes: Vec<(Edit, f64)> = site
        .changes
        .iter()
        .map(|(it, share)| (Edit { at: it.at - site.bases.start, ..it.clone() }, *share))
        .collect();
    changes.sort_by_key(|change| change.0.at);
    let mut of_most: Vec<Edit> = changes.iter().filter(|it| it.1 > 0.5).map(|it| it.0.clone()).collect();
    of_most.dedup_by(|next, last| next.at <= last.at + last.removed.saturating_sub(1));
    changes.sort_by(|a, b| b.1.total_cmp(&a.1));

    let mut all = vec![own.clone(), spliced(own, &of_most)];
    all.extend(of_reads.iter().take(READ_ALLELES).map(|it| it.0.clone()));
    // Each strand may misread another base of one motif. The reads' alignments often write the two as gaps.
    if let Some((other, _)) = of_reads.first().filter(|it| it.0.len() == own.len()) {
        let differing: Vec<usize> = (0..own.len()).filter(|&at| own[at] != other[at]).collect();
        let with_one = |&at: &usize| [&own[..at], &other[at..=at], &own[at + 1..]].concat();
        all.extend(differing.iter().filter(|_| differing.len() == 2).map(with_one));
    }
    let slipping = [own.clone()]
        .into_iter()
        .chain(of_reads.first().filter(|it| it.1 > sequences[0].1).map(|it| it.0.clone()));
    for allele in slipping {
        let repeat = tandem::around(
            &allele,
            0..allele.len(),
            (LEAST_SPLITTING_INDEL as usize - 1).min(allele.len() / 2),
            2,
        );
        if let Some(repeat) = repeat.filter(|it| it.repeated_bases() + 1 >= SLIPPING_REPEAT) {
            let (at, unit) = (repeat.bases.start, &allele[repeat.bases.start..][..repeat.period]);
            all.push(spliced(&allele, &[Edit { at, removed: 0, added: unit.into() }]));
            all.push(spliced(&allele, &[Edit { at, removed: unit.len(), added: Vec::new() }]));
        }
    }
    all.extend(changes.iter().take(SINGLE_CHANGES).map(|it| spliced(own, std::slice::from_ref(&it.0))));
    let mut distinct = Vec::new();
    for allele in all {
        if !distinct.contains(&allele) && allele.len().abs_diff(own.len()) < LEAST_SPLITTING_INDEL as usize {
            distinct.push(allele);
        }
    }
    distinct
}
