//! What `check` and `polish` start from: the contigs of a file, and the sample that the reads show.

use std::cell::OnceCell;
use std::path::{Path, PathBuf};

use super::kmer_positions::sampled_kmers;
use crate::input::{Sequence, read_sequences};
use crate::sample::Sample;
use crate::store::Spill;
use crate::{Error, Result, Runtime, Store, dna};

/// The results for one contig, besides those for each of its bases.
const BYTES_PER_CONTIG: usize = 512;
/// While the reads are aligned: the qualities and the index, for each base, and the keys under which a contig's
/// alignments are stored. The consensus then takes so much more for each base.
const ALIGNING_BYTES_PER_BASE: u64 = 4;
const KEYS_PER_CONTIG: usize = 6;
const CONSENSUS_BYTES_PER_BASE: u64 = 2;
/// Reads that hold this share of a genome's k-mers hold each 1.4 times, and an assembly under `MAX_DEPTH` times.
const MIN_SHARED_KMERS: f64 = 0.5;
const MAX_DEPTH: f64 = 1.15;

/// The reads to work on, and what is learned from them.
pub(crate) fn learn(store: &Store, no_trim: bool, ploidy: Option<u8>) -> Result<(Store, Sample)> {
    if let Some(ploidy) = ploidy.filter(|ploidy| !(1..=8).contains(ploidy)) {
        return Err(Error::Parameter(format!("the ploidy is {ploidy}, but must be from 1 to 8")));
    }
    let view = crate::clean::view(store, !no_trim)?;
    let sample = Sample::of(&view, ploidy)?;
    Ok((view, sample))
}

/// The sequences of a file, and the memory that they take with their codes.
///
/// What the later steps need is asked for here, so that a cap that is too low is refused early, and with a figure
/// that lasts to the end.
pub(crate) fn read_contigs(path: &Path, runtime: &Runtime) -> Result<(Vec<Sequence>, u64)> {
    let mut sequences = match read_sequences(path, runtime) {
        // The reader's estimate counts the codes and the workers too, and neither is there yet. So the file can be
        // measured under twice the cap.
        Err(refusal @ Error::Memory { cap, .. }) if path.is_file() => {
            read_sequences(path, &runtime.clone().with_memory(cap.saturating_mul(2))).map_err(|_| refusal)?
        }
        sequences => sequences?,
    };
    sequences.iter_mut().for_each(|sequence| sequence.letters.shrink_to_fit());
    let bytes = |it: &Sequence| {
        (2 * it.letters.len() + it.name.len() + it.description.len() + BYTES_PER_CONTIG) as u64
    };
    let bytes: u64 = sequences.iter().map(bytes).sum();
    let bases: u64 = sequences.iter().map(|sequence| sequence.letters.len() as u64).sum();
    let buffers = Spill::buffer_bytes(KEYS_PER_CONTIG * sequences.len());
    let later = ALIGNING_BYTES_PER_BASE * bases + buffers.max(CONSENSUS_BYTES_PER_BASE * bases);
    match runtime.require("aligning the reads to the sequences", bytes + later) {
        // If the cap has limited the threads, a higher one starts more, and they take up to half of it.
        Err(Error::Memory { task, needed, cap }) if runtime.workers() == runtime.max_workers() => {
            Err(Error::Memory { task, needed: needed.saturating_mul(2), cap })
        }
        fits => fits.map(|()| (sequences, bytes)),
    }
}

/// Refuses another assembly of the genome among the files of reads, as in `kgraph check *.fa reads.fq`. It would
/// vouch for the errors that the two share.
///
/// An assembly holds most of the contigs' k-mers, and about as often as they do. Reads that hold as many have many of
/// them twice, because they lie at random.
pub(crate) fn refuse_assemblies<'a>(
    reads: impl Iterator<Item = &'a PathBuf>,
    sequences: &[Sequence],
    runtime: &Runtime,
) -> Result<()> {
    let kmers = |sequences: &[Sequence]| {
        let of_sequence = |it: &Sequence| -> Vec<u64> {
            sampled_kmers(&dna::encode(&it.letters)).map(|kmer| kmer.1).collect()
        };
        let mut kmers: Vec<u64> = sequences.iter().flat_map(of_sequence).collect();
        kmers.sort_unstable();
        kmers
    };
    let (bases, own) = (sequences.iter().map(|it| it.letters.len() as u64).sum::<u64>(), OnceCell::new());
    let is_small = |path: &&PathBuf| path.metadata().is_ok_and(|it| it.is_file() && it.len() <= 3 * bases);
    for path in reads.filter(is_small) {
        // Whatever is wrong with a file of reads is reported when they are counted.
        let Ok(other) = read_sequences(path, runtime).map(|other| kmers(&other)) else { continue };
        let (own, mut shared, mut occurrences) = (own.get_or_init(|| kmers(sequences)), 0, 0);
        let count = |kmers: &[u64], kmer| {
            kmers.partition_point(|&it| it <= kmer) - kmers.partition_point(|&it| it < kmer)
        };
        for copies in own.chunk_by(PartialEq::eq) {
            let found = count(&other, copies[0]);
            (shared, occurrences) = (shared + found.min(copies.len()), occurrences + found);
        }
        if shared as f64 > MIN_SHARED_KMERS * own.len() as f64
            && occurrences as f64 <= MAX_DEPTH * shared as f64
        {
            let remedy = "check one assembly at a time, and name only reads after it";
            return Err(Error::input(&path.to_string_lossy(), "this is an assembly, not reads", remedy));
        }
    }
    Ok(())
}
