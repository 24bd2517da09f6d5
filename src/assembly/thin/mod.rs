//! The `thin` stage: recovers regions whose coverage is too low for the graph's k.
//!
//! The reads that the graph lacks are assembled separately at a short k, where an overlap of two single reads is
//! enough. The resulting sequence is added to the graph as k-mers of the full length.

mod unaligned;

use rayon::prelude::*;

use super::local::LocalGraph;
use super::read_set::ReadSet;
use crate::Result;
use crate::contigs::{Contig, Decision, Reason};
use crate::graph::{AddedKmers, Node, Patch, Unitigs};
use crate::model::DepthModel;

/// The short k is the smallest of these at which the collected reads are expected to have fewer than
/// `CHANCE_OVERLAPS` k-mers in common by chance.
const SHORT_KS: [usize; 4] = [19, 21, 23, 25];
const CHANCE_OVERLAPS: f64 = 0.1;
/// With fewer dead ends, the stage is skipped, which saves a pass over the reads. Gap filling closes a few gaps
/// later, and linear replicons have ends anyway.
const LEAST_DEAD_ENDS: usize = 8;
/// The stage is also skipped if dead ends are further apart than this. Such gaps occur by chance even at uniform
/// depth, and are only a few bases long.
const BASES_PER_DEAD_END: usize = 50_000;
/// A dead end counts only on a unitig with more k-mers than this. A shorter one may be an error that a few reads
/// share.
const LEAST_GAP_KMERS: usize = 150;
/// The last k + `END_BASES` bases before each dead end join the local assembly, with a count that outweighs a
/// single read's error.
const END_BASES: usize = 50;
const END_COUNT: f32 = 2.0;
/// A recovered region is listed as a decision only if fewer reads than this cover it. With more, it only lacked
/// long k-mers.
const FEW_READS: f32 = 4.0;

/// The k-mers that the stage added to the graph.
#[derive(Default)]
pub(super) struct Recovered {
    added: AddedKmers,
    /// The count that one read at the short k gives to a long k-mer.
    count_per_read: f32,
}

/// If the graph has enough dead ends to suggest gaps in coverage, collects the reads that it lacks, assembles
/// them at a short k, and adds the result. Returns the graph and the added k-mers.
pub(super) fn recover(
    unitigs: Unitigs,
    reads: ReadSet,
    depth_model: &DepthModel,
) -> Result<(Unitigs, Recovered)> {
    let is_gap = |end: &Node| unitigs.kmers(end.unitig()) > LEAST_GAP_KMERS;
    let least = match reads.lengths.iter().any(Option::is_some) {
        true => LEAST_DEAD_ENDS.max(unitigs.sequences.items.len() / BASES_PER_DEAD_END),
        // Without pairs, gap filling cannot link the two sides, so act on any end beyond the two of one replicon.
        false => 3,
    };
    if reads.short_libraries().next().is_none() || unitigs.dead_ends().filter(is_gap).count() < least {
        return Ok((unitigs, Recovered::default()));
    }
    let unaligned = unaligned::gather(&unitigs, reads)?;
    reads.runtime.observer.begin("assembling low-coverage regions", None);
    Ok(patch(&unitigs, unaligned, depth_model))
}

/// Assembles the `unaligned` parts of reads, together with the graph's dead ends, at a short k, and adds the
/// resulting k-mers to the graph. Their counts are scaled down, because a read has fewer long k-mers than short
/// ones.
fn patch(unitigs: &Unitigs, mut unaligned: Vec<Patch>, depth_model: &DepthModel) -> (Unitigs, Recovered) {
    let (k, short_k, reads) = (unitigs.k, short_k(&unaligned).min(unitigs.k), unaligned.len());
    unaligned.extend(unitigs.dead_ends().map(|end| {
        let (length, mut codes) = (unitigs.length(end), Vec::new());
        unitigs.append_bases(end, length.saturating_sub(k + END_BASES)..length, &mut codes);
        Patch { codes, count: END_COUNT }
    }));
    let local = LocalGraph::cleaned(&unaligned, short_k);
    let depth_ratio = depth_model.read_kmers / (depth_model.read_kmers + (k - short_k) as f64);
    let count_per_read = depth_ratio as f32;
    let (graph, added) = unitigs.patched(&local.supported_sequences(&unaligned[..reads], k, count_per_read));
    (graph, Recovered { added, count_per_read })
}

/// Returns the smallest of `SHORT_KS` at which these sequences are unlikely to share a k-mer by chance, or else
/// the largest. The expected number of chance matches is bases² / 4^k.
fn short_k(unaligned: &[Patch]) -> usize {
    let bases = unaligned.iter().map(|patch| patch.codes.len()).sum::<usize>() as f64;
    let is_safe = |k: &usize| bases * bases < CHANCE_OVERLAPS * 4f64.powi(*k as i32);
    SHORT_KS.into_iter().find(is_safe).unwrap_or(SHORT_KS[SHORT_KS.len() - 1])
}

/// Adds a join decision to the contigs for each region that consists of recovered k-mers with few reads. Its
/// support is the lowest number of reads in the region.
pub(super) fn mark(contigs: &mut [Contig], Recovered { added, count_per_read }: &Recovered) {
    contigs.par_iter_mut().for_each(|contig| {
        contig.decisions.extend(added.stretches(&contig.codes, FEW_READS * count_per_read).into_iter().map(
            |(bases, least_count)| Decision {
                start: bases.start,
                end: bases.end,
                reason: Reason::ThinStretch,
                fragments: [((least_count / count_per_read).round() as u32).max(1), 0],
                error_probability: None,
                needed_read: None,
            },
        ));
        contig.decisions.sort_by_key(|decision| (decision.start, decision.end));
    });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};

    #[test]
    fn single_reads_that_overlap_by_less_than_k_close_a_gap_and_a_chimera_does_not_enter() {
        let genome = random_codes(&mut fastrand::Rng::with_seed(1), 2000);
        let piece = |start: usize, end: usize, count| Patch { codes: genome[start..end].into(), count };
        let graph = Unitigs { k: 63, ..Unitigs::default() }
            .patched(&[piece(0, 900, 20.0), piece(1100, 2000, 20.0)])
            .0;
        let chimera = Patch { codes: [&genome[300..380], &genome[1500..1580]].concat(), count: 1.0 };
        let (recovered, added) = patch(
            &graph,
            vec![piece(870, 1020, 1.0), piece(990, 1140, 1.0), chimera],
            &DepthModel::even(20.0, 1),
        );
        assert!(
            recovered.len() == 1
                && [&genome, &reverse_complement(&genome)]
                    .iter()
                    .any(|codes| recovered.bases(0) == &codes[..])
        );
        let mut contig = Contig { codes: genome, ..Contig::default() };
        mark(std::slice::from_mut(&mut contig), &added);
        let [decision] = contig.decisions[..] else { panic!("{:?}", contig.decisions) };
        assert!(decision.start < 900 && decision.end > 1100 && decision.fragments[0] <= 2, "{decision:?}");
    }
}
