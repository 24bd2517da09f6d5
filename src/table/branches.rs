//! Samples the branches of the de Bruijn graph, from which `classify` tells errors, variants and repeats apart.

use super::check_k;
use super::counter::KeptKmer;
use super::junction::{Junctions, base_added};
use super::passes::{Job, sharding};
use crate::dna::{KmerShape, with_word_size};
use crate::model::branches::{Branch, BranchSample, ShardBranches};
use crate::{Result, Store};

/// At most this many values of k share a pass over the reads. More would raise the peak memory.
const KS_PER_PASS: usize = 6;

/// For each of `ks`, counts the k-mers of at least `share` of the shards, and returns their spectrum and their
/// branches. No table is stored.
pub(crate) fn sample_branches(store: &Store, ks: &[usize], share: f64) -> Result<Vec<BranchSample>> {
    let mut samples = Vec::new();
    // Only k-mers of the same word size can be counted together.
    for ks in ks.chunk_by(|a, b| a.div_ceil(32) == b.div_ceil(32)).flat_map(|ks| ks.chunks(KS_PER_PASS)) {
        samples.extend(with_word_size!(ks[0], sample_together(store, ks, share))?);
    }
    Ok(samples)
}

/// Does the work of [`sample_branches`] for values of k that all need N words.
fn sample_together<const N: usize, const P: usize>(
    store: &Store,
    ks: &[usize],
    share: f64,
) -> Result<Vec<BranchSample>> {
    let new_job = |&k: &usize| {
        check_k(store, k)?;
        let all = sharding(store, k).shards();
        // Keep k-mers from a count of 2: a successor matters only if it is seen on both strands.
        Ok(Job::new(store, k, 0..((share * f64::from(all)).ceil() as u32).clamp(1, all), 2))
    };
    let jobs = ks.iter().map(new_job).collect::<Result<Vec<_>>>()?;
    let sample = |(job, (spectrum, shards)): (&Job, _)| BranchSample {
        k: job.sharding.k,
        share: job.shards.len() as f64 / f64::from(job.sharding.shards()),
        spectrum,
        shards,
    };
    Ok(jobs.iter().zip(Job::run_together::<N, P, _, _>(&jobs, find_branches)?).map(sample).collect())
}

/// Lists the branches in one shard: each k-mer that has, on one side, two or more successors seen on both strands.
/// A branch records the k-mer's count, and the k-mer and edge counts of its two most frequent successors.
fn find_branches<const N: usize>(
    junctions: &mut Junctions<N>,
    shape: &KmerShape<N>,
    nodes: &[KeptKmer<N>],
) -> ShardBranches {
    junctions.group(shape, nodes);
    let (mut branches, mut successors) = (Vec::new(), Vec::new());
    for end in (0..2 * nodes.len() as u32).filter(|&end| junctions.neighbours(end).nth(1).is_some()) {
        let leaving = nodes[end as usize / 2].counts.flipped_if(end & 1 == 0);
        successors.clear();
        for entered in junctions.neighbours(end) {
            let counts = &nodes[entered as usize / 2].counts;
            if counts.forward > 0 && counts.reverse > 0 {
                successors
                    .push((counts.count(), leaving.after[base_added(nodes, entered, shape.k) as usize]));
            }
        }
        successors.sort_unstable();
        if let [.., b, a] = successors[..] {
            branches.push(Branch { count: leaving.count(), successors: [a.0, b.0], edges: [a.1, b.1] });
        }
    }
    // Sort for a reproducible result: the order of the k-mers depends on which worker took which block of reads.
    branches.sort_unstable_by_key(|branch| (branch.count, branch.successors, branch.edges));
    ShardBranches { kmers: nodes.len(), branches }
}
