//! What `check` and `polish` refuse, or warn of, when the reads and the contigs do not belong together.

use std::path::Path;

use super::accuracy::Accuracy;
use crate::input::Sequence;
use crate::sample::Sample;
use crate::{Error, Result, Store, dna};

/// Unrelated genomes share fewer of their k-mers than this.
const UNRELATED: f64 = 0.02;
/// Assemblers make far fewer errors than this QV, one in 500 bases; two strains differ by more.
const OTHER_STRAIN_QV: f64 = 27.0;
/// With fewer reads over a base, many correct sites have none.
pub(super) const LEAST_DEPTH: f64 = 5.0;

/// Compares the k-mers of the contigs and the reads. Refuses contigs of another organism, and returns a warning for
/// those of another strain.
pub(super) fn compare_kmers(
    store: &Store,
    sample: &Sample,
    path: &Path,
    sequences: &[Sequence],
) -> Result<(Accuracy, Vec<String>)> {
    let codes: Vec<Vec<u8>> = sequences.iter().map(|sequence| dna::encode(&sequence.letters)).collect();
    let accuracy = Accuracy::measure(store, sample, codes.iter().map(Vec::as_slice))?;
    let (file, k) = (path.to_string_lossy(), accuracy.k);
    if accuracy.qv.is_none() {
        let cause = format!("no sequence has {k} bases in a row that are A, C, G or T");
        return Err(Error::input(&file, cause, "give the assembly's FASTA file first, and then the reads"));
    }
    if accuracy.supported < UNRELATED {
        let percent = 100.0 * accuracy.supported;
        let cause =
            format!("the reads have only {percent:.1}% of its {k}-mers, so they are from another sample");
        return Err(Error::input(&file, cause, "give the reads that it was assembled from"));
    }
    if sample.has_only_noisy_reads() {
        // Noisy reads lack many k-mers of a perfect assembly, and share many wrong ones.
        return Ok((
            Accuracy { qv: None, completeness: None, all_kmers_in_reads: false, ..accuracy },
            Vec::new(),
        ));
    }
    let warning = (!accuracy.all_kmers_in_reads && accuracy.qv < Some(OTHER_STRAIN_QV)).then(|| {
        format!(
            "{:.0}% of the assembly's {k}-mers are in no read: the reads may be from another sample or strain, or \
             cover only part of it, and what seems an error may then be a true difference",
            100.0 * (1.0 - accuracy.supported),
        )
    });
    Ok((accuracy, warning.into_iter().collect()))
}

/// A warning if over a tenth of the bases lie in sequences with too low a depth. `consequence` says what follows.
pub(super) fn of_depth<'a>(
    depths: impl Iterator<Item = (&'a Sequence, f64)>,
    consequence: &str,
) -> Option<String> {
    let (mut thin, mut all) = (0, 0);
    for (sequence, depth) in depths {
        (thin, all) =
            (thin + usize::from(depth < LEAST_DEPTH) * sequence.letters.len(), all + sequence.letters.len());
    }
    (10 * thin > all).then(|| {
        let percent = 100.0 * thin as f64 / all as f64;
        format!("{percent:.0}% of the assembly lies in sequences with a read depth under {LEAST_DEPTH}, where {consequence}")
    })
}
