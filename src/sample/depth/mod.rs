//! The depth to expect at each place of a graph: that of its molecule or organism, with slow drift
//! along it, times the bias of its GC content.
//!
//! `backbones` strings the unitigs into long paths, `levels` reads the depth off those, and `bias`
//! learns what the `gc` around a unitig adds and what is then left unexplained.

mod backbones;
mod bias;
mod gc;
mod levels;

use backbones::Backbones;
pub(crate) use bias::Bias;

use crate::graph::Unitigs;
use crate::model::DepthModel;
use crate::model::distributions::{ln_add, ln_gamma};

/// The prior and the shape for a stretch whose depth is not that of its surroundings: a thin place, or a
/// molecule too short to have a level of its own.
const OTHER_DEPTH: (f64, f64) = (0.002, 3.0);

#[derive(Clone, Default)]
pub(crate) struct LocalDepth {
    /// By unitig, the mean count of one copy in its surroundings, whatever their GC.
    levels: Vec<f32>,
    /// By unitig, the factor that its own GC content brings.
    factors: Vec<f32>,
    /// A count with mean m has the variance m + m² / shape around what is expected of it.
    pub shape: f64,
    /// For that shape and for the other: ln(prior × shape^shape / Γ(shape)).
    ln_scales: [f64; 2],
}

impl LocalDepth {
    pub fn new(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        let backbones = Backbones::new(unitigs);
        let factors = bias.factors(unitigs, &backbones.strongest);
        let levels = levels::find(unitigs, &backbones, depth_model, &factors);
        let ln_scales = [(1.0, bias.shape), OTHER_DEPTH]
            .map(|(prior, shape)| f64::ln(prior) + shape * shape.ln() - ln_gamma(shape));
        Self { levels, factors, shape: bias.shape, ln_scales }
    }

    /// The mean count that one copy of a unitig would have.
    pub fn unit(&self, unitig: usize) -> f64 {
        f64::from(self.levels[unitig] * self.factors[unitig])
    }

    /// As [`unit`](Self::unit), but without the bias: the same all along one molecule, up to drift.
    pub fn level(&self, unitig: usize) -> f64 {
        self.levels[unitig].into()
    }

    /// ln of how well the mean of so many independent counts fits what is expected, beside a perfect fit.
    pub fn ln_fit(&self, depth: f64, observations: f64, expected: f64) -> f64 {
        let [usual, other] = self.ln_fits(depth, observations)(expected);
        ln_add(usual, other)
    }

    /// The two terms of [`ln_fit`](Self::ln_fit), for any number of expectations at a small share of the cost: as
    /// a stretch at the depth of its surroundings, and as one that is not.
    pub fn ln_fits(&self, depth: f64, observations: f64) -> impl Fn(f64) -> [f64; 2] + use<> {
        // A negative binomial over a Poisson whose mean is the count. Their factorials cancel.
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
    fn the_consensus_of_a_family_of_repeats_is_no_molecule() {
        let mut gfa = String::from(
            "S flank LN:i:400; S genome LN:i:9000; L flank + genome +; L genome + r0 +; S r0 LN:i:62 DP:f:300",
        );
        for at in (1..40).step_by(4) {
            let [before, a, b, c, fork] = [at - 1, at, at + 1, at + 2, at + 3];
            gfa += &format!(
                "; S r{a} LN:i:150 DP:f:270; S r{b} LN:i:150 DP:f:300; S r{c} LN:i:150 DP:f:300; S r{fork} LN:i:62 DP:f:300"
            );
            gfa += &format!(
                "; S v{a} LN:i:62; L r{before} + v{a} +; L r{before} + r{a} +; L r{a} + r{b} +; L r{b} + r{c} +; L r{c} + r{fork} +"
            );
        }
        let (graph, depth_model) = (TestGraph::new(&gfa), DepthModel::even(30.0, 1));
        let depth = LocalDepth::new(&graph.unitigs, &depth_model, &Bias::learn(&graph.unitigs, &depth_model));
        assert!((depth.unit(graph.node("v37").unitig()) / 30.0 - 1.0).abs() < 0.1);
    }

    #[test]
    fn a_repeat_has_the_depth_of_its_flanks_and_another_molecule_its_own() {
        let graph = TestGraph::new(
            "S a LN:i:9000 DP:f:30; S b LN:i:8000 DP:f:30; S c LN:i:9000 DP:f:30; S d LN:i:7000 DP:f:30
             S repeat LN:i:5000 DP:f:60; L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +
             S plasmid LN:i:4000 DP:f:900; S on LN:i:200 DP:f:900; S error LN:i:62 DP:f:25
             L plasmid + on +; L on + plasmid +; L plasmid + error +
             S other LN:i:3000 DP:f:6",
        );
        let depth_model = DepthModel::even(30.0, 1);
        let depth = LocalDepth::new(&graph.unitigs, &depth_model, &Bias::learn(&graph.unitigs, &depth_model));
        for (name, unit) in [("a", 30.0), ("repeat", 30.0), ("on", 900.0), ("error", 900.0), ("other", 6.0)] {
            let found = depth.unit(graph.node(name).unitig());
            assert!((found / unit - 1.0).abs() < 0.05, "{name}: {found}");
        }
    }
}
