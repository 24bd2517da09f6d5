//! Copy numbers of unitigs and links, after Detox (Steyaert et al. 2020). Zero copies is an error.
//!
//! `depth_model` says what each one's own reads imply, and `flow` makes neighbours agree, by a `factor` at each side of
//! a unitig. `beliefs` holds the result.

mod beliefs;
mod factor;
mod flow;
mod likelihoods;

pub(crate) use beliefs::Belief;
use beliefs::Beliefs;

use super::depth::{Bias, LocalDepth};
use crate::graph::{Link, Node, Unitigs};
use crate::model::DepthModel;

/// Rounds of messages: enough for the tangles of a human genome to settle, and enough to cross a bubble.
const SETTLING_ROUNDS: usize = 48;
const ROUGH_ROUNDS: usize = 10;

/// Drift never parts two neighbours by this factor, and then flow may be broken at next to no price.
const UNLIKE_DEPTHS: f64 = 1.8;
const BETWEEN_MOLECULES: f64 = 0.3;

#[derive(Clone)]
pub(crate) struct CopyNumbers {
    pub unitigs: Beliefs,
    /// By the index of the link. A link and its mirror have the same.
    pub links: Beliefs,
    /// What they were judged against.
    pub depth: LocalDepth,
}

impl CopyNumbers {
    /// The beliefs of a unitig and its links, and their messages.
    pub const BYTES_PER_UNITIG: u64 = 250;

    /// From coverage and the conservation of flow, in time linear in the graph.
    pub fn infer(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, SETTLING_ROUNDS)
    }

    /// Good enough to tell errors and single copies, but not to count the copies in a tangle.
    pub fn roughly(unitigs: &Unitigs, depth_model: &DepthModel) -> Self {
        Self::roughly_under(unitigs, depth_model, &Bias::learn(unitigs, depth_model))
    }

    pub fn roughly_under(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, ROUGH_ROUNDS)
    }

    /// From each one's own reads alone.
    pub fn without_flow(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias) -> Self {
        Self::new(unitigs, depth_model, bias, 0)
    }

    fn new(unitigs: &Unitigs, depth_model: &DepthModel, bias: &Bias, rounds: usize) -> Self {
        let depth = LocalDepth::new(unitigs, depth_model, bias);
        let local = likelihoods::weigh(unitigs, depth_model, &depth);
        let violations: Vec<f32> =
            unitigs.nodes().map(|node| violation(unitigs, depth_model, &depth, node) as f32).collect();
        let [of_unitigs, links] = flow::propagate(unitigs, local, &violations, rounds);
        Self { unitigs: of_unitigs, links, depth }
    }
}

/// The price of copies that do not add up at the end of a node. Where two molecules of unlike depth
/// meet it is their depths that add up, and their copies say nothing of each other.
fn violation(unitigs: &Unitigs, depth_model: &DepthModel, depth: &LocalDepth, node: Node) -> f64 {
    let level = depth.level(node.unitig());
    let is_unlike = |link: &Link| (depth.level(link.to.unitig()) / level).ln().abs() > UNLIKE_DEPTHS.ln();
    match unitigs.links(node).iter().any(is_unlike) {
        true => BETWEEN_MOLECULES,
        false => depth_model.missing_copy(depth.unit(node.unitig()), depth.shape),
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
