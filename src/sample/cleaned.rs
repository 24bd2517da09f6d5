//! Removes errors from the graph by their copy numbers. It works in rounds, because each round leaves longer
//! unitigs, whose copy numbers are more certain.

use rayon::prelude::*;

use super::copies::{CopyDistribution, CopyNumbers};
use super::depth::Bias;
use crate::graph::{Size, Unitigs};
use crate::model::DepthModel;

/// Errors are seldom nested more than three or four deep.
const MAX_ROUNDS: usize = 8;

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
            let likely = |distribution: CopyDistribution| distribution.real() >= thoroughness.least_real;
            let kept_unitigs: Vec<_> =
                (0..unitigs.len()).into_par_iter().map(|at| likely(copies.unitigs.get(at))).collect();
            let kept_links: Vec<_> = (0..unitigs.links.items.len())
                .into_par_iter()
                .map(|at| likely(copies.links.get(at)))
                .collect();
            let errors = kept_unitigs.iter().chain(&kept_links).filter(|&&is_kept| !is_kept).count();
            if errors * thoroughness.unitigs_per_error <= unitigs.len() || rounds.next().is_none() {
                return Self { unitigs, copies, bias };
            }
            drop(copies);
            unitigs = unitigs.retain(|unitig| kept_unitigs[unitig], |link| kept_links[link]).0;
        }
    }
}
