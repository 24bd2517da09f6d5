//! Removes what the copy numbers call errors, in rounds, since each round leaves longer unitigs
//! whose copy numbers are more certain.

use rayon::prelude::*;

use super::copies::{Belief, CopyNumbers};
use super::depth::Bias;
use crate::graph::{Size, Unitigs};
use crate::model::DepthModel;

/// Errors on errors seldom lie deeper than three or four.
const MAX_ROUNDS: usize = 8;

/// How far cleaning goes.
#[derive(Clone, Copy)]
pub(crate) struct Thoroughness {
    /// What is real with less than this probability goes.
    pub least_real: f64,
    /// With one error in so many unitigs, another round is not worth its time.
    pub unitigs_per_error: usize,
}

pub(crate) struct Cleaned {
    pub unitigs: Unitigs,
    pub copies: CopyNumbers,
    /// Learned before the errors went, while the unitigs were short.
    pub bias: Bias,
}

impl Cleaned {
    /// Beside the raw graph: its copy numbers while they settle, or else half as much and the next graph.
    pub fn bytes(raw: Size) -> u64 {
        let copies = CopyNumbers::BYTES_PER_UNITIG * raw.unitigs;
        copies.max(copies / 2 + raw.graph_bytes())
    }

    /// `raw` without the unitigs and links that are errors.
    pub fn new(raw: Unitigs, depth_model: &DepthModel, thoroughness: Thoroughness) -> Self {
        let (bias, mut unitigs) = (Bias::learn(&raw, depth_model), raw);
        let mut rounds = 0..MAX_ROUNDS;
        loop {
            let copies = CopyNumbers::roughly_under(&unitigs, depth_model, &bias);
            let likely = |belief: Belief| belief.real() >= thoroughness.least_real;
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
