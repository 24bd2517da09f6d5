//! A walk from an anchor, with the evidence for each of its steps and the reason why it stops.

use crate::contigs::Reason;
use crate::graph::Node;

/// The choice of one way on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Choice {
    /// The probability that it is the wrong way.
    pub error_probability: f64,
    /// The fragments for it and for other ways. A lone way that needed no vote has none.
    pub votes: Option<[u32; 2]>,
}

/// Why a walk goes no further, and the best choice that it could have made.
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
    /// For each node but the first.
    pub choices: Vec<Choice>,
    /// `None` if its last node is the next anchor.
    pub stop: Option<Stop>,
}

impl Extension {
    pub fn target(&self) -> Option<Node> {
        self.nodes.last().copied().filter(|_| self.stop.is_none())
    }

    pub fn error_probability(&self) -> f64 {
        self.choices.iter().map(|choice| choice.error_probability).sum()
    }

    pub fn mirrored(&self) -> Self {
        let nodes = self.nodes.iter().rev().map(|node| node.flip()).collect();
        Self { nodes, choices: self.choices.iter().rev().copied().collect(), stop: self.stop }
    }
}
