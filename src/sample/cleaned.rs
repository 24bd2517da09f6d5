//! Removes errors from the graph by their copy numbers. It works in rounds, because each round leaves longer
//! unitigs, whose copy numbers are more certain.

use rayon::prelude::*;

use super::copies::{CopyDistributions, CopyNumbers};
use super::depth::{Backbones, Bias};
use crate::graph::{Link, Node, Size, Unitigs};
use crate::model::DepthModel;

/// Errors are seldom nested more than three or four deep.
const MAX_ROUNDS: usize = 8;
/// No error gives this many k-mers more than a substitution does, in this many reads and this share of the reads
/// around it. Such a path is an insert that only some of the molecules have, for which no copy number is right.
const INSERT: (usize, f64, f64) = (100, 5.0, 0.025);
/// A deeper unitig has a copy of its own.
const MAX_INSERT_SHARE: f64 = 0.75;
/// Constructs are smaller than this. In a genome such a path is a subpopulation's, and is better removed.
const MAX_POOL_SIZE: f64 = 50_000.0;

/// How far cleaning goes.
#[derive(Clone, Copy)]
pub(crate) struct Thoroughness {
    /// A unitig or link is removed if its probability of being genomic is under this.
    pub least_real: f64,
    /// Cleaning stops once there is at most one error in this many unitigs.
    pub unitigs_per_error: usize,
}

pub(crate) struct Cleaned {
    pub unitigs: Unitigs,
    pub copies: CopyNumbers,
    /// The GC bias, learned from the raw graph, whose unitigs are short enough to differ in GC.
    pub bias: Bias,
}

impl Cleaned {
    /// Returns the memory that cleaning needs besides the raw graph: the copy numbers during inference, or
    /// half of that plus the next round's graph, whichever is more.
    pub fn bytes(raw: Size) -> u64 {
        let copies = CopyNumbers::BYTES_PER_UNITIG * raw.unitigs;
        copies.max(copies / 2 + raw.graph_bytes())
    }

    /// Repeatedly infers copy numbers and removes the unitigs and links that are probably errors, until few
    /// are left. The last round's errors stay in the graph.
    pub fn new(raw: Unitigs, depth_model: &DepthModel, thoroughness: Thoroughness) -> Self {
        let (bias, mut unitigs) = (Bias::learn(&raw, depth_model), raw);
        let mut rounds = 0..MAX_ROUNDS;
        loop {
            let copies = CopyNumbers::roughly_with_bias(&unitigs, depth_model, &bias);
            let cleaned = Self { unitigs, copies, bias };
            let [kept_unitigs, kept_links] = cleaned.kept(depth_model, [thoroughness.least_real; 2]);
            let errors = kept_unitigs.iter().chain(&kept_links).filter(|&&is_kept| !is_kept).count();
            if errors * thoroughness.unitigs_per_error <= kept_unitigs.len() || rounds.next().is_none() {
                return cleaned;
            }
            drop(cleaned.copies);
            unitigs = cleaned.unitigs.retain(|unitig| kept_unitigs[unitig], |link| kept_links[link]).0;
        }
    }

    /// Marks the unitigs, and the links, that are genomic with at least these two probabilities, or belong to an
    /// insert.
    pub(super) fn kept(&self, depth_model: &DepthModel, least_real: [f64; 2]) -> [Vec<bool>; 2] {
        let Self { unitigs, copies, .. } = self;
        let real = |count: usize, distributions: &CopyDistributions, least: f64| -> Vec<bool> {
            (0..count).into_par_iter().map(|at| distributions.get(at).real() >= least).collect()
        };
        let mut kept_unitigs = real(unitigs.len(), &copies.unitigs, least_real[0]);
        let mut kept_links = real(unitigs.links.items.len(), &copies.links, least_real[1]);
        for unitig in self.inserts(depth_model) {
            kept_unitigs[unitig] = true;
            for from in [false, true].map(|reverse| Node::new(unitig, reverse)) {
                let is_main = |(_, link): &(usize, &Link)| 2.0 * link.count as f64 >= unitigs.depth(unitig);
                for (index, link) in unitigs.indexed_links(from).filter(is_main) {
                    let mirror = unitigs.link_index(link.to.flip(), from.flip());
                    [index].into_iter().chain(mirror).for_each(|index| kept_links[index] = true);
                }
            }
        }
        [kept_unitigs, kept_links]
    }

    /// In a small sample, the unitigs of the long paths at a fraction of the depth around them.
    fn inserts(&self, depth_model: &DepthModel) -> Vec<usize> {
        let Self { unitigs, copies, .. } = self;
        let is_insert = |walk: &&[Node]| {
            let kmers: usize = walk.iter().map(|node| unitigs.kmers(node.unitig())).sum();
            let depth =
                walk.iter().map(|node| unitigs.total(node.unitig())).sum::<u64>() as f64 / kmers as f64;
            let around = copies.depth.copy_depth(walk[0].unitig());
            kmers >= unitigs.k + INSERT.0
                && (INSERT.1.max(INSERT.2 * around)..MAX_INSERT_SHARE * around).contains(&depth)
        };
        if !depth_model.coverage.genome_size().is_some_and(|size| size < MAX_POOL_SIZE) {
            return Vec::new();
        }
        Backbones::new(unitigs).walks.iter().filter(is_insert).flatten().map(|node| node.unitig()).collect()
    }
}
