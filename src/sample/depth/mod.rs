//! The expected depth at each unitig: that of its replicon or organism, with slow drift along it, times its
//! GC bias.
//!
//! `backbones` chains the unitigs into long paths, and `levels` measures the depth along them. `bias` learns
//! the effect of the `gc` content around a unitig, and how much variation is left.

mod backbones;
mod bias;
mod gc;
mod levels;

pub(super) use backbones::Backbones;
pub(crate) use backbones::is_one_stranded;
pub(crate) use bias::Bias;

use crate::graph::Unitigs;
use crate::model::DepthModel;
use crate::model::distributions::{ln_add, ln_gamma};

/// The prior and the shape for a unitig whose depth differs from its surroundings': a dip in coverage, or a
/// replicon too short to have its own level.
const OTHER_DEPTH: (f64, f64) = (0.002, 3.0);

#[derive(Clone, Default)]
pub(crate) struct LocalDepth {
    /// By unitig, the mean count of one copy in its surroundings, without GC bias.
    levels: Vec<f32>,
    /// By unitig, the factor by which its GC content changes the depth.
    factors: Vec<f32>,
    /// A count with the expected value m has the variance m + m² / shape.
    pub shape: f64,
    /// ln(prior × shape^shape / Γ(shape)), for `shape` and for `OTHER_DEPTH`.
    ln_scales: [f64; 2],
}

impl LocalDepth {
    /// Estimates each unitig's GC bias factor, and the depth of single-copy sequence around it.
    pub fn new(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        let backbones = Backbones::new(unitigs);
        let factors = bias.factors(unitigs, &backbones.strongest);
        let levels = levels::find(unitigs, &backbones, depth_model, &factors);
        let ln_scales = [(1.0, bias.shape), OTHER_DEPTH]
            .map(|(prior, shape)| f64::ln(prior) + shape * shape.ln() - ln_gamma(shape));
        Self { levels, factors, shape: bias.shape, ln_scales }
    }

    /// Returns the mean count that this unitig would have with one copy, GC bias included.
    pub fn copy_depth(&self, unitig: usize) -> f64 {
        f64::from(self.levels[unitig] * self.factors[unitig])
    }

    /// Returns the mean count of one copy around this unitig, without GC bias. It changes only slowly along a
    /// replicon.
    pub fn level(&self, unitig: usize) -> f64 {
        self.levels[unitig].into()
    }

    /// Returns the log-likelihood of the mean count `depth`, over `observations` independent counts, given
    /// the `expected` depth. It is relative to a perfect fit.
    pub fn ln_fit(&self, depth: f64, observations: f64, expected: f64) -> f64 {
        let [usual, other] = self.ln_fits(depth, observations)(expected);
        ln_add(usual, other)
    }

    /// Returns a function from an expected depth to the two log terms that [`ln_fit`](Self::ln_fit) adds up:
    /// one for a unitig that follows the depth around it, and a wider one for a unitig that does not.
    ///
    /// The work that depends only on the observed `depth` is done once, so that many expectations are cheap
    /// to try.
    pub fn ln_fits(&self, depth: f64, observations: f64) -> impl Fn(f64) -> [f64; 2] + use<> {
        // Each term is a negative binomial divided by a Poisson whose mean is the count. Their factorials
        // cancel.
        let (reads, shapes) = (depth * observations, [self.shape, OTHER_DEPTH.1]);
        let perfect = reads * reads.max(1e-9).ln() - reads;
        let constants = [0, 1].map(|it| self.ln_scales[it] + ln_gamma(reads + shapes[it]) - perfect);
        move |expected| {
            let mean = expected.max(1e-9) * observations;
            let shared = reads * mean.ln();
            [0, 1].map(|it| constants[it] + shared - (reads + shapes[it]) * (mean + shapes[it]).ln())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    #[test]
    fn the_consensus_of_a_repeat_family_is_no_replicon() {
        let mut gfa = String::from(
            "S flank LN:i:400; S genome LN:i:9000; L flank + genome +; L genome + r0 +; S r0 LN:i:62 DP:f:300",
        );
        for at in (1..40).step_by(4) {
            let [before, a, b, c, branch] = [at - 1, at, at + 1, at + 2, at + 3];
            gfa += &format!(
                "; S r{a} LN:i:150 DP:f:270; S r{b} LN:i:150 DP:f:300; S r{c} LN:i:150 DP:f:300; S r{branch} LN:i:62 DP:f:300"
            );
            gfa += &format!(
                "; S v{a} LN:i:62; L r{before} + v{a} +; L r{before} + r{a} +; L r{a} + r{b} +; L r{b} + r{c} +; L r{c} + r{branch} +"
            );
        }
        let (graph, depth_model) = (TestGraph::new(&gfa), DepthModel::even(30.0, 1));
        let depth = LocalDepth::new(&graph.unitigs, &depth_model, &Bias::learn(&graph.unitigs, &depth_model));
        assert!((depth.copy_depth(graph.node("v37").unitig()) / 30.0 - 1.0).abs() < 0.1);
    }

    #[test]
    fn a_repeat_has_the_depth_of_its_flanks_and_another_replicon_its_own() {
        let graph = TestGraph::new(
            "S a LN:i:9000 DP:f:30; S b LN:i:8000 DP:f:30; S c LN:i:9000 DP:f:30; S d LN:i:7000 DP:f:30
             S repeat LN:i:5000 DP:f:60; L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +
             S plasmid LN:i:4000 DP:f:900; S on LN:i:200 DP:f:900; S error LN:i:62 DP:f:25
             L plasmid + on +; L on + plasmid +; L plasmid + error +
             S other LN:i:3000 DP:f:6",
        );
        let depth_model = DepthModel::even(30.0, 1);
        let depth = LocalDepth::new(&graph.unitigs, &depth_model, &Bias::learn(&graph.unitigs, &depth_model));
        for (name, copy_depth) in
            [("a", 30.0), ("repeat", 30.0), ("on", 900.0), ("error", 900.0), ("other", 6.0)]
        {
            let found = depth.copy_depth(graph.node(name).unitig());
            assert!((found / copy_depth - 1.0).abs() < 0.05, "{name}: {found}");
        }
    }
}
