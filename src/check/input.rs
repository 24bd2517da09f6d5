//! What `check` and `polish` start from: the contigs of a file, and the sample that the reads show.

use std::path::Path;

use crate::input::{Sequence, read_sequences};
use crate::sample::Sample;
use crate::{Error, Result, Runtime, Store};

/// The results for one contig, besides those for each of its bases.
const BYTES_PER_CONTIG: usize = 512;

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
pub(crate) fn read_contigs(path: &Path, runtime: &Runtime) -> Result<(Vec<Sequence>, u64)> {
    let mut sequences = read_sequences(path, runtime)?;
    sequences.iter_mut().for_each(|sequence| sequence.letters.shrink_to_fit());
    let bytes = |it: &Sequence| {
        (2 * it.letters.len() + it.name.len() + it.description.len() + BYTES_PER_CONTIG) as u64
    };
    let bytes = sequences.iter().map(bytes).sum();
    Ok((sequences, bytes))
}
