//! Removes what the copy numbers call errors, in rounds, since each round leaves longer unitigs
//! whose copy numbers are more certain.

use crate::graph::{Lists, Node, Unitigs};
use crate::model::Evidence;
use crate::sample::CopyNumbers;

const MAX_ROUNDS: usize = 8;
/// With one error in so many unitigs, another round is not worth its time: votes will settle them.
const FEW_ERRORS: usize = 1000;

/// A graph that remembers where it came from.
pub(crate) struct Cleaned {
    pub unitigs: Unitigs,
    pub copies: CopyNumbers,
    /// For each unitig, the walk that it is in the first graph.
    origins: Lists<Node>,
    /// For each node of the first graph, the probability that a way on that was removed is real.
    pub(crate) doubts: Vec<f32>,
}

impl Cleaned {
    /// `raw` without the unitigs and links that are real with a probability under `eps`.
    pub fn new(raw: &Unitigs, copies: &CopyNumbers, evidence: &Evidence, eps: f64) -> Self {
        let mut doubts = vec![0.0; 2 * raw.len()];
        let (unitigs, origins) =
            without_errors(raw, copies, eps, |node, doubt| doubts[node.index()] += doubt);
        let mut cleaned = Self { copies: CopyNumbers::roughly(&unitigs, evidence), unitigs, origins, doubts };
        cleaned.remove_errors(evidence, eps);
        cleaned
    }

    pub(crate) fn remove_errors(&mut self, evidence: &Evidence, eps: f64) {
        for _ in 1..MAX_ROUNDS {
            let (mut lost, mut doubts) = (0, self.doubts.clone());
            let (unitigs, walks) = without_errors(&self.unitigs, &self.copies, eps, |node, doubt| {
                self.origin(node).last().into_iter().for_each(|last| doubts[last.index()] += doubt);
                lost += 1;
            });
            if lost * FEW_ERRORS <= self.unitigs.len() {
                break;
            }
            self.doubts = doubts;
            self.replace(unitigs, &walks, evidence);
        }
    }

    /// Takes on what [`Unitigs::retain`] made of its graph.
    pub(crate) fn replace(&mut self, unitigs: Unitigs, walks: &Lists<Node>, evidence: &Evidence) {
        self.origins = walks.iter().map(|walk| walk.iter().flat_map(|&node| self.origin(node))).collect();
        self.copies = CopyNumbers::roughly(&unitigs, evidence);
        self.unitigs = unitigs;
    }

    /// The walk that a node is in the first graph.
    pub(crate) fn origin(&self, node: Node) -> impl Iterator<Item = Node> + '_ {
        let walk = self.origins.get(node.unitig());
        (0..walk.len())
            .map(move |at| if node.is_reverse() { walk[walk.len() - 1 - at].flip() } else { walk[at] })
    }

    /// For each unitig of the first graph, whether it is still here.
    pub(crate) fn survivors(&self) -> Vec<bool> {
        let mut kept = vec![false; self.doubts.len() / 2];
        self.origins.items.iter().for_each(|node| kept[node.unitig()] = true);
        kept
    }
}

/// `lose` is told of each node that loses a way on, and how likely that was real.
fn without_errors(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    eps: f64,
    mut lose: impl FnMut(Node, f32),
) -> (Unitigs, Lists<Node>) {
    let (unitig_real, link_real) =
        (|unitig| copies.unitigs.get(unitig).real(), |link| copies.links.get(link).real());
    for from in unitigs.nodes() {
        let ways = unitigs
            .indexed_links(from)
            .map(|(index, link)| link_real(index).min(unitig_real(link.to.unitig())));
        ways.filter(|&real| real < eps).for_each(|real| lose(from, real as f32));
    }
    unitigs.retain(|unitig| unitig_real(unitig) >= eps, |link| link_real(link) >= eps)
}
