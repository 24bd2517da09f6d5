//! Copy numbers of unitigs and links, after Detox (Steyaert et al. 2020). Zero copies means an error.
//!
//! `likelihoods` uses each one's own reads. `flow` then makes neighbours agree, by belief propagation with a
//! `factor` at each side of a unitig. `distributions` stores the result.

mod distributions;
mod factor;
mod flow;
mod likelihoods;

pub(super) use distributions::CopyDistributions;

use super::depth::{Bias, LocalDepth};
use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;

/// Rounds of belief propagation: enough for the repeat tangles of a human genome to converge, and just enough
/// to cross a bubble.
const SETTLING_ROUNDS: usize = 48;
const ROUGH_ROUNDS: usize = 10;

/// Neighbours whose local depths differ by this factor belong to different replicons. Between them, flow is
/// violated with the probability `BETWEEN_REPLICONS`.
const UNLIKE_DEPTHS: f64 = 1.8;
const BETWEEN_REPLICONS: f64 = 0.3;

#[derive(Clone)]
pub(crate) struct CopyNumbers {
    pub unitigs: CopyDistributions,
    /// By link index. A link and its reverse complement have the same distribution.
    pub links: CopyDistributions,
    /// The expected depths from which the copy numbers were inferred.
    pub depth: LocalDepth,
}

impl CopyNumbers {
    /// The memory for the distributions of a unitig and its links, and for their messages.
    pub const BYTES_PER_UNITIG: u64 = 250;

    /// Infers copy numbers from coverage and the conservation of flow, in time linear in the size of the
    /// graph.
    pub fn infer(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, SETTLING_ROUNDS)
    }

    /// Learns the GC bias and infers copy numbers with few rounds. This finds errors and single-copy unitigs,
    /// but does not count the copies in a repeat tangle.
    pub fn roughly(unitigs: &Unitigs, depth_model: &DepthModel) -> Self {
        Self::roughly_with_bias(unitigs, depth_model, &Bias::learn(unitigs, depth_model))
    }

    /// Like [`roughly`](Self::roughly), with a GC bias that is already known.
    pub fn roughly_with_bias(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, ROUGH_ROUNDS)
    }

    /// Infers each copy number from the unitig's or link's own reads alone.
    pub fn without_flow(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, 0)
    }

    /// Estimates local depths, computes each unitig's and link's likelihood, and runs `rounds` of belief
    /// propagation.
    fn new(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias, rounds: usize) -> Self {
        let depth = LocalDepth::new(unitigs, depth_model, bias);
        let local = likelihoods::compute(unitigs, depth_model, &depth);
        let violations: Vec<f32> =
            unitigs.nodes().map(|node| violation(unitigs, depth_model, &depth, node) as f32).collect();
        let [of_unitigs, links] = flow::propagate(unitigs, local, &violations, rounds);
        Self { unitigs: of_unitigs, links, depth }
    }
}

/// Returns the probability that copy numbers do not add up at the end of `node`.
///
/// This is normally the chance that a copy is missing from the graph. It is much higher where two replicons
/// of different depth meet, because there the depths add up but the copy numbers do not.
fn violation(unitigs: &Unitigs, depth_model: &DepthModel, depth: &LocalDepth, node: Node) -> f64 {
    let level = depth.level(node.unitig());
    let is_unlike = |link: &Link| (depth.level(link.to.unitig()) / level).ln().abs() > UNLIKE_DEPTHS.ln();
    match unitigs.links(node).iter().any(is_unlike) {
        true => BETWEEN_REPLICONS,
        false => depth_model.missing_copy(depth.copy_depth(node.unitig()), depth.shape),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::test_graph::TestGraph;

    #[test]
    fn flow_corrects_what_depth_alone_gets_wrong() {
        let graph = TestGraph::new(
            "S a LN:i:3000; S b LN:i:3000; S c LN:i:3000; S d LN:i:3000; S e LN:i:3000
             S repeat LN:i:70 DP:f:39; L a + repeat +; L c + repeat +; L repeat + b +; L repeat + d +
             S thin LN:i:61 DP:f:9; S error LN:i:61 DP:f:2; L d + thin +; L thin + e +; L d + error +; L error + e +",
        );
        let (unitigs, depth_model) = (&graph.unitigs, &DepthModel::even(30.0, 1));
        let bias = &Bias::learn(unitigs, depth_model);
        let likeliest = |copies: CopyNumbers| {
            ["a", "repeat", "thin", "error"]
                .map(|name| copies.unitigs.get(graph.node(name).unitig()).likeliest())
        };
        assert_eq!(likeliest(CopyNumbers::infer(unitigs, depth_model, bias)), [1, 2, 1, 0]);
        assert_eq!(likeliest(CopyNumbers::without_flow(unitigs, depth_model, bias))[1], 1);
    }
}
