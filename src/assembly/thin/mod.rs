//! The stage that gives the graph a shorter k where the depth does not bear its own.
//!
//! The reads that the graph does not explain are assembled apart, at a short k and down to single reads that
//! overlap. What that spells, along unitigs and along reads, goes into the graph as k-mers of the full length.

mod leftovers;

use rayon::prelude::*;

use super::local::LocalGraph;
use super::read_set::ReadSet;
use crate::Result;
use crate::contigs::{Contig, Decision, Reason};
use crate::graph::{AddedKmers, Node, Patch, Unitigs};
use crate::model::DepthModel;

/// The short k is the least of these at which the leftovers have about one chance overlap in ten samples.
const SHORT_KS: [usize; 4] = [19, 21, 23, 25];
const CHANCE_OVERLAPS: f64 = 0.1;
/// A few gaps are left to `gaps`, and save a pass over the reads. Linear molecules have ends too.
const LEAST_DEAD_ENDS: usize = 8;
/// So are gaps as far apart as this, which come by chance at any even depth, and are a few bases long.
const BASES_PER_DEAD_END: usize = 50_000;
/// A shorter dead end may be an error that a few reads share.
const LEAST_GAP_KMERS: usize = 150;
/// A dead end joins the leftovers with this many bases beyond a k-mer, and outweighs a single read's error.
const END_BASES: usize = 50;
const END_COUNT: f32 = 2.0;
/// A stretch that more reads than this hold on average was only short of long k-mers, and needs no note.
const FEW_READS: f32 = 4.0;

/// What the stage added.
#[derive(Default)]
pub(super) struct Mended {
    added: AddedKmers,
    /// What a read at the short k adds to the count of a long k-mer.
    count_per_read: f32,
}

pub(super) fn mend(unitigs: Unitigs, reads: ReadSet, depth_model: &DepthModel) -> Result<(Unitigs, Mended)> {
    let is_gap = |end: &Node| unitigs.kmers(end.unitig()) > LEAST_GAP_KMERS;
    let least = match reads.lengths.iter().any(Option::is_some) {
        true => LEAST_DEAD_ENDS.max(unitigs.sequences.items.len() / BASES_PER_DEAD_END),
        // Without pairs, `gaps` cannot link the two sides, so any end beyond those of one molecule counts.
        false => 3,
    };
    if unitigs.dead_ends().filter(is_gap).count() < least {
        return Ok((unitigs, Mended::default()));
    }
    let leftovers = leftovers::gather(&unitigs, reads)?;
    reads.runtime.observer.begin("mending thin stretches", None);
    Ok(patch(&unitigs, leftovers, depth_model))
}

fn patch(unitigs: &Unitigs, mut leftovers: Vec<Patch>, depth_model: &DepthModel) -> (Unitigs, Mended) {
    let (k, short_k, reads) = (unitigs.k, short_k(&leftovers).min(unitigs.k), leftovers.len());
    leftovers.extend(unitigs.dead_ends().map(|end| {
        let (length, mut codes) = (unitigs.length(end), Vec::new());
        unitigs.append_bases(end, length.saturating_sub(k + END_BASES)..length, &mut codes);
        Patch { codes, count: END_COUNT }
    }));
    let local = LocalGraph::cleaned(&leftovers, short_k);
    let depth_ratio = depth_model.read_kmers / (depth_model.read_kmers + (k - short_k) as f64);
    let count_per_read = depth_ratio as f32;
    let (graph, added) = unitigs.patched(&local.supported_sequences(&leftovers[..reads], k, count_per_read));
    (graph, Mended { added, count_per_read })
}

fn short_k(leftovers: &[Patch]) -> usize {
    let bases = leftovers.iter().map(|patch| patch.codes.len()).sum::<usize>() as f64;
    let is_safe = |k: &usize| bases * bases < CHANCE_OVERLAPS * 4f64.powi(*k as i32);
    SHORT_KS.into_iter().find(is_safe).unwrap_or(SHORT_KS[SHORT_KS.len() - 1])
}

/// Gives the contigs a decision for each stretch of this stage's k-mers that rests on few reads.
pub(super) fn mark(contigs: &mut [Contig], Mended { added, count_per_read }: &Mended) {
    contigs.par_iter_mut().for_each(|contig| {
        contig.decisions.extend(added.stretches(&contig.codes, FEW_READS * count_per_read).into_iter().map(
            |(bases, least_count)| Decision {
                start: bases.start,
                end: bases.end,
                reason: Reason::ThinStretch,
                fragments: [((least_count / count_per_read).round() as u32).max(1), 0],
                error_probability: None,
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
        let (mended, added) = patch(
            &graph,
            vec![piece(870, 1020, 1.0), piece(990, 1140, 1.0), chimera],
            &DepthModel::even(20.0, 1),
        );
        assert!(
            mended.len() == 1
                && [&genome, &reverse_complement(&genome)].iter().any(|codes| mended.bases(0) == &codes[..])
        );
        let mut contig = Contig { codes: genome, ..Contig::default() };
        mark(std::slice::from_mut(&mut contig), &added);
        let [decision] = contig.decisions[..] else { panic!("{:?}", contig.decisions) };
        assert!(decision.start < 900 && decision.end > 1100 && decision.fragments[0] <= 2, "{decision:?}");
    }
}
