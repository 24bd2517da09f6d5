//! `polish`: anyone's contigs with their wrong bases corrected, and a quality for each base.

use std::path::Path;

use super::contigs::CheckOptions;
use super::input::{learn, read_contigs};
use super::rounds::{Corrections, correct};
use super::warnings::{compare_kmers, of_depth};
use crate::input::Sequence;
use crate::sample::Sample;
use crate::{Result, Store, dna};

/// Corrects the substitutions, and the indels under 50 bases, in the contigs of a FASTA file by the reads of a run
/// folder.
///
/// ```
/// use kgraph::{CheckOptions, CountOptions, Reads, Runtime};
///
/// # let dir = tempfile::tempdir()?;
/// let reads = Reads::default().pair("fixtures/reads_1.fq.gz", "fixtures/reads_2.fq.gz");
/// let store = kgraph::count(&dir, &reads, &CountOptions::default(), &Runtime::default())?;
///
/// let polished = kgraph::polish(&store, "fixtures/genome.fa", &CheckOptions::default())?;
/// assert_eq!(polished[0].changes(), 0);
/// assert!(polished[0].expected_wrong_bases() < 0.1);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn polish(
    store: &Store,
    contigs: impl AsRef<Path>,
    options: &CheckOptions,
) -> Result<Vec<PolishedContig>> {
    let (sequences, bytes) = read_contigs(contigs.as_ref(), &store.runtime)?;
    let (view, sample) = learn(&store.holding(bytes), options.no_trim, options.ploidy)?;
    PolishedContig::of_sequences(&view, &sample, contigs.as_ref(), sequences)
}

/// One sequence of the input, corrected.
pub struct PolishedContig {
    pub(crate) input: Sequence,
    pub(crate) corrections: Corrections,
}

impl PolishedContig {
    pub(crate) fn of_sequences(
        store: &Store,
        sample: &Sample,
        path: &Path,
        sequences: Vec<Sequence>,
    ) -> Result<Vec<Self>> {
        let (_, mut warnings) = compare_kmers(store, sample, path, &sequences)?;
        let (corrections, depths) = correct(store, sample, &sequences, 0, |_, (alignments, ..)| {
            Ok((0..sequences.len()).map(|contig| alignments.depth(contig)).collect::<Vec<_>>())
        })?;
        warnings.extend(of_depth(sequences.iter().zip(depths), "a wrong base may stay"));
        warnings.iter().for_each(|warning| store.runtime.observer.warn(warning));
        Ok(sequences
            .into_iter()
            .zip(corrections)
            .map(|(input, corrections)| Self { input, corrections })
            .collect())
    }

    /// Its header up to the first blank.
    pub fn name(&self) -> &str {
        &self.input.name
    }

    /// The corrected bases. Those that were right keep their letters, also in lower case.
    pub fn sequence(&self) -> String {
        let (letters, mut corrected, mut start) = (&self.input.letters, Vec::new(), 0);
        for edit in &self.corrections.edits {
            corrected.extend_from_slice(&letters[start..edit.at]);
            corrected.extend(edit.added.iter().map(|&code| dna::letter(code)));
            start = edit.at + edit.removed;
        }
        corrected.extend_from_slice(&letters[start..]);
        String::from_utf8_lossy(&corrected).into_owned()
    }

    /// For each base of the corrected sequence, the Phred value of the probability that it is wrong, from 0 to 93.
    pub fn qualities(&self) -> &[u8] {
        &self.corrections.qualities
    }

    /// The number of corrections that were made.
    pub fn changes(&self) -> usize {
        self.corrections.edits.len()
    }

    /// The expected number of errors that are left.
    pub fn expected_wrong_bases(&self) -> f64 {
        self.corrections.expected_errors
    }
}
