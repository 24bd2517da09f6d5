//! The part of a contig on which a long read can be placed with confidence.

use std::ops::Range;

use crate::contigs::{Contig, PathStep};
use crate::graph::Node;
use crate::model::path_support::Uniqueness;

/// A shorter unitig may be one copy's variant inside a repeat, which a noisy read cannot tell from the other copies.
pub(super) const LEAST_ANCHOR: usize = 500;

/// A contig without the repeats at its ends. A bridge replaces those.
pub(super) struct Anchor {
    bases: Range<usize>,
    contig_length: usize,
    /// The probability that its first unitig is a repeat, and that its last one is.
    repeated: [f64; 2],
}

impl Anchor {
    /// A contig with no long single-copy unitig is an anchor as a whole, and the reads must then show that it is no
    /// repeat. Circles and short contigs have none.
    pub fn of(contig: &Contig, uniqueness: &[Uniqueness]) -> Option<Self> {
        let repeated = |step: &PathStep| uniqueness[step.node.unitig()].repeated;
        let mut unique = contig.path.iter().filter(|it| it.bases.len() >= LEAST_ANCHOR && repeated(it) < 0.5);
        let (bases, repeated) = match (unique.clone().next(), unique.next_back()) {
            (Some(first), Some(last)) => (first.bases.start..last.bases.end, [first, last].map(repeated)),
            _ => (0..contig.len(), [contig.path.iter().map(repeated).fold(0.0, f64::max); 2]),
        };
        (!contig.circular && bases.len() >= LEAST_ANCHOR).then_some(Self {
            bases,
            contig_length: contig.len(),
            repeated,
        })
    }

    /// Its range on one strand of the contig.
    pub fn bases(&self, strand: Node) -> Range<usize> {
        match strand.is_reverse() {
            true => self.contig_length - self.bases.end..self.contig_length - self.bases.start,
            false => self.bases.clone(),
        }
    }

    /// The probability that the unitig at the end of this strand is a repeat.
    pub fn repeated(&self, strand: Node) -> f64 {
        self.repeated[usize::from(!strand.is_reverse())]
    }
}
