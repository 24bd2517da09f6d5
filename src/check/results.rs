//! What a check finds in one contig.

use std::ops::Range;

use super::rounds::Corrections;
use super::warnings::LEAST_DEPTH;
use crate::contigs::{Risk, Risks};
use crate::input::Sequence;
use crate::misassembly::{Call, CoveragePlot, Misassembly};

pub(crate) struct CheckedContig {
    pub input: Sequence,
    pub corrections: Corrections,
    /// The mean number of reads over a base.
    pub depth: f64,
    /// The number of its bases in long stretches that no read covers.
    pub unread_bases: i32,
    /// The numbers of its positions with too few reads to show a wrong join, and with too few unambiguous ones.
    pub untested_bases: [i32; 2],
    pub places: Vec<Place>,
    /// The probabilities of the places, shared out among the bases after which they may be wrong.
    pub risks: Risks,
}

/// A place at which a contig may be wrong.
#[derive(Debug)]
#[non_exhaustive]
pub struct Place {
    /// The bases, counted from 0, among which the wrong join would lie. In a repeat, that is all of it.
    pub bases: Range<usize>,
    /// The likeliest way in which it is wrong.
    pub kind: Misassembly,
    /// That it is wrong, rounded up to two digits.
    pub probability: f64,
    /// Fragments (pairs or single reads) that span it as the contig has it.
    pub molecules_for: u32,
    /// Fragments that contradict it.
    pub molecules_against: u32,
    /// It is likeliest to be wrong between this base and the next.
    pub(crate) base_before: usize,
    /// The bases that belong to neither side if it is wrong.
    pub(crate) cut: Range<usize>,
    pub(crate) plot: Option<CoveragePlot>,
}

impl CheckedContig {
    pub fn expected_wrong_joins(&self) -> f64 {
        self.risks.sum()
    }

    pub fn is_too_thin(&self) -> bool {
        self.depth < LEAST_DEPTH
    }
}

impl Place {
    pub(super) fn new(call: &Call, plot: Option<CoveragePlot>) -> Self {
        let (base_before, bases) = ((call.position as usize).saturating_sub(1), call.region.range());
        Self {
            bases: bases.start.min(base_before)..bases.end.max(base_before + 1),
            kind: call.kind,
            probability: Risk::new(call.probability).probability(),
            molecules_for: call.fragments[0],
            molecules_against: call.fragments[1],
            base_before,
            cut: call.cut.range(),
            plot,
        }
    }

    pub(crate) fn is_likely_wrong(&self) -> bool {
        self.probability > 0.5
    }
}
