//! A path from an anchor, with the support for each of its steps and the reason why it stops.

use crate::contigs::Reason;
use crate::graph::Node;

/// The evidence for one step of a path.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Choice {
    /// The probability that the step takes the wrong branch.
    pub error_probability: f64,
    /// The fragments for this branch and for the others. `None` for a single successor, which needed no support.
    pub support: Option<[u32; 2]>,
}

/// Why a path goes no further, and the best branch that was rejected there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stop {
    pub reason: Reason,
    pub declined: Option<Choice>,
}

impl From<Reason> for Stop {
    fn from(reason: Reason) -> Self {
        Self { reason, declined: None }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Extension {
    pub nodes: Vec<Node>,
    /// One for each node after the first.
    pub choices: Vec<Choice>,
    /// `None` if the last node is another anchor.
    pub stop: Option<Stop>,
}

impl Extension {
    /// Returns the anchor that the path reached, or `None` if it stopped before one.
    pub fn target(&self) -> Option<Node> {
        self.nodes.last().copied().filter(|_| self.stop.is_none())
    }

    /// Returns an upper bound on the probability that any step is wrong: the sum over the steps.
    pub fn error_probability(&self) -> f64 {
        self.choices.iter().map(|choice| choice.error_probability).sum()
    }

    /// Returns the same path on the reverse strand.
    pub fn mirrored(&self) -> Self {
        let nodes = self.nodes.iter().rev().map(|node| node.flip()).collect();
        Self { nodes, choices: self.choices.iter().rev().copied().collect(), stop: self.stop }
    }
}
