//! Which unitigs of the assembly graph a contig's bases come from.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::graph::{Node, Unitigs};

/// A range of a contig that equals all or part of a graph node.
///
/// The steps of linked nodes overlap by k − 1 bases. Bases that come from elsewhere, such as a filled gap or a
/// correction, lie in no step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PathStep {
    pub node: Node,
    /// The range in the contig.
    pub bases: Range<usize>,
    /// How many bases at the node's start, and at its end, are not part of the range.
    pub clipped: [usize; 2],
}

impl PathStep {
    /// Returns the steps of a contig that spells the linked `nodes` in full.
    pub fn of_walk(unitigs: &Unitigs, nodes: &[Node]) -> Vec<Self> {
        let mut start = 0;
        let step = |&node: &Node| {
            let bases = start..start + unitigs.length(node);
            start += unitigs.kmers(node.unitig());
            Self { node, bases, clipped: [0; 2] }
        };
        nodes.iter().map(step).collect()
    }

    /// Returns the part of this step inside the contig range `kept`, for a new contig in which that range
    /// begins at `new_start`. Returns `None` if no base of the step is inside.
    pub(super) fn moved(&self, kept: &Range<usize>, new_start: usize) -> Option<Self> {
        let (start, end) = (self.bases.start.max(kept.start), self.bases.end.min(kept.end));
        (start < end).then(|| Self {
            node: self.node,
            bases: new_start + start - kept.start..new_start + end - kept.start,
            clipped: [self.clipped[0] + start - self.bases.start, self.clipped[1] + self.bases.end - end],
        })
    }

    /// Returns the same step on the reverse complement of a contig of `length` bases.
    pub(super) fn flipped(&self, length: usize) -> Self {
        Self {
            node: self.node.flip(),
            bases: length - self.bases.end..length - self.bases.start,
            clipped: [self.clipped[1], self.clipped[0]],
        }
    }
}
