//! Corrects substitutions, by aligning each read to the graph from which error k-mers have been removed.
//!
//! The coverage model decides which k-mers are errors, so both alleles of a heterozygous site stay.

use std::ops::AddAssign;

use crate::correction::rewrite::{Editable, Rewriter};
use crate::mapping::{GraphAligner, SeedIndex};
use crate::sample::fit as depth_model;
use crate::sample::{BaseGraph, Sample};
use crate::{Result, Store, dna};

/// The probability, at any depth, that a read is right where it differs from the graph, because it comes from a
/// repeat copy that the alignment missed.
const MISALIGNED_PROBABILITY: f64 = 1e-7;
/// The lowest error rate that is assumed for a base, whatever its quality.
const MIN_ERROR_RATE: f64 = 1e-4;

#[derive(Clone, Copy, Default)]
pub(crate) struct Corrections {
    pub reads: u64,
    pub changed_reads: u64,
    pub changed_bases: u64,
    /// Reads with a stretch that the graph does not hold.
    pub unexplained: u64,
}

impl AddAssign for Corrections {
    fn add_assign(&mut self, other: Self) {
        self.reads += other.reads;
        self.changed_reads += other.changed_reads;
        self.changed_bases += other.changed_bases;
        self.unexplained += other.unexplained;
    }
}

pub(crate) struct Corrector<'a> {
    aligner: GraphAligner<'a>,
    k: usize,
    /// For reads without qualities.
    error_rate: f64,
    /// The chance that a base is a true variant which the graph lacks.
    unseen: f64,
}

impl<'a> Corrector<'a> {
    pub fn new(base_graph: &BaseGraph, index: &'a SeedIndex<'a>) -> Self {
        let coverage = &base_graph.depth_model.coverage;
        let unseen = coverage.heterozygosity().unwrap_or(0.0) * base_graph.depth_model.flow_violation()
            + MISALIGNED_PROBABILITY;
        Self {
            aligner: GraphAligner::new(index),
            k: index.unitigs.k,
            error_rate: coverage.error_rate(),
            unseen,
        }
    }

    /// Aligns the read to the graph, and returns its corrected base codes and counts of what was done.
    ///
    /// A cluster of mismatches is corrected if sequencing errors explain it better than a variant that the graph
    /// lacks. If a cluster stays, or 2 k bases or more in a row are unaligned, the read is counted as unexplained.
    pub fn correct(&mut self, read: &Editable) -> (Vec<u8>, Corrections) {
        let mut codes = dna::encode(&read.letters);
        let alignment = self.aligner.align(&codes);
        let chance = |at: usize| match (read.letters[at] | 0x20, read.phred(at)) {
            (b'n', _) => 1.0,
            (_, Some(phred)) => 10f64.powf(-f64::from(phred) / 10.0).max(MIN_ERROR_RATE) / 3.0,
            (_, None) => self.error_rate.max(MIN_ERROR_RATE) / 3.0,
        };
        let (mut changed_bases, mut is_explained) = (0, true);
        // Decide nearby mismatches together. Either all are errors, or they come from an indel, an adapter or
        // another locus.
        for cluster in alignment.mismatches.chunk_by(|a, b| b.0 - a.0 < self.k / 4) {
            if cluster.iter().map(|&(at, _)| chance(at)).product::<f64>() > self.unseen {
                cluster.iter().for_each(|&(at, base)| codes[at] = base);
                changed_bases += cluster.len() as u64;
            } else {
                is_explained = false;
            }
        }
        // An indel leaves only a few unaligned bases between two aligned stretches. A longer gap is unexplained.
        let mut reached = 0;
        for stretch in alignment.stretches.iter().chain([&(codes.len()..codes.len())]) {
            is_explained &= stretch.start - reached < 2 * self.k && !alignment.stretches.is_empty();
            reached = stretch.end;
        }
        let (changed_reads, unexplained) = (u64::from(changed_bases > 0), u64::from(!is_explained));
        (codes, Corrections { reads: 1, changed_reads, changed_bases, unexplained })
    }
}

/// Writes all reads with their substitution errors corrected, and returns the totals. Letters keep their case.
pub(crate) fn correct(store: &Store, files: Rewriter) -> Result<Corrections> {
    let base_graph = Sample::of(store, None)?.base_graph(store)?;
    depth_model::warn(&store.runtime, &base_graph.depth_model.coverage, "the corrections");
    let index = base_graph.index(store)?;
    let mut correctors: Vec<_> =
        (0..store.runtime.workers()).map(|_| Corrector::new(&base_graph, &index)).collect();
    let edit = |corrector: &mut Corrector, reads: &mut [Editable]| {
        let mut all = Corrections::default();
        for read in reads {
            let (codes, corrections) = corrector.correct(read);
            let changed =
                read.letters.iter_mut().zip(codes).filter(|(letter, code)| dna::code(**letter) != *code);
            changed.for_each(|(letter, code)| *letter = dna::letter(code) | *letter & 0x20);
            all += corrections;
        }
        all
    };
    let mut total = Corrections::default();
    files.run(store, &mut correctors, edit, |corrections| {
        total += corrections;
        Ok(true)
    })?;
    Ok(total)
}
