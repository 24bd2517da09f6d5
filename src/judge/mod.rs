//! The probability of a misassembly along any sequence, from the reads placed on it.
//!
//! 1. `testimony` turns each placed molecule into `evidence`: spans, where it follows a contig, and exits,
//!    where it leaves. `record` keeps them on disk, and gives back the `pile` of each contig.
//! 2. `libraries` and `depth` learn from all piles what sound places look like.
//! 3. `suspects` lists the stretches in which a contig may be wrong, with `repeats`, `loops`, `holes` and `mosaics`.
//! 4. `witnesses` gathers the molecules of one suspect. `weigh` holds its `faults` against each other, by their
//!    `priors`, the `ratios` of single molecules, and the `counts` of them all.
//! 5. `places` gives each event one `verdict`. `trial` runs all this, and again with the priors that it has learned.
//!
//! `cut` applies the verdicts to `assemble`'s contigs. `check` reports them for anyone's, once `wrong_bases` are
//! mended, with `picture`'s evidence and `accuracy`'s k-mer figures. `docs/probabilities.md` explains the model.

mod accuracy;
mod accused;
mod check;
mod counts;
mod cut;
mod depth;
mod evidence;
mod faults;
mod fold_backs;
mod holes;
mod libraries;
mod loops;
mod model;
mod mosaics;
mod picture;
mod pile;
mod places;
mod priors;
mod ratios;
mod record;
mod repeats;
mod shared_repeat;
mod sieve;
mod stretch;
mod suspect;
mod suspects;
mod testimony;
#[cfg(test)]
mod tests;
mod trial;
mod verdict;
mod weigh;
mod witnesses;
mod wrong_bases;

pub(crate) use accuracy::Accuracy;
pub use check::{Check, CheckOptions, Place, check};
pub(crate) use check::{CheckedContig, learn, read_contigs};
pub(crate) use picture::Picture;
pub use verdict::Misassembly;

use crate::contigs::Contig;
use crate::sample::Sample;
use crate::{Result, Store};
use accused::Accused;
use trial::Trial;

/// For each contig, its parts in order between the places that are wrong with a probability of `eps`
/// or more. The parts carry the judge's probabilities, and a decision for each end that a cut made.
pub(crate) fn judge_and_cut(
    store: &Store,
    sample: &Sample,
    contigs: &[Contig],
    eps: f64,
) -> Result<Vec<Vec<Contig>>> {
    let accused: Vec<Accused> = contigs.iter().map(Accused::from).collect();
    let verdicts = Trial::hold(store, sample, &accused)?.verdicts;
    Ok(contigs.iter().zip(&verdicts).map(|(contig, verdicts)| cut::parts(contig, verdicts, eps)).collect())
}
