//! Copy numbers of unitigs and links, after Detox (Steyaert et al. 2020). Zero copies is an error.
//!
//! `evidence` says what each one's own reads imply, and `flow` makes neighbours agree.

mod evidence;
mod flow;

use crate::graph::{Lists, Unitigs};
use crate::model::Evidence;

const SETTLING_ROUNDS: usize = 48;
const ROUGH_ROUNDS: usize = 10;

/// For each of many variables, a weight for each of a range of copy numbers.
#[derive(Clone, Default)]
pub(crate) struct Beliefs {
    lowest: Vec<u64>,
    weights: Lists<f32>,
}

/// The probabilities of one variable's copy numbers.
#[derive(Clone, Copy)]
pub(crate) struct Belief<'a> {
    lowest: u64,
    weights: &'a [f32],
}

impl Beliefs {
    #[inline]
    pub fn get(&self, variable: usize) -> Belief<'_> {
        Belief { lowest: self.lowest[variable], weights: self.weights.get(variable) }
    }

    fn append(&mut self, other: Self) {
        self.lowest.extend(other.lowest);
        self.weights.append(other.weights);
    }
}

impl Belief<'_> {
    pub fn iter(self) -> impl Iterator<Item = (u64, f64)> {
        (self.lowest..).zip(self.weights.iter().map(|&weight| f64::from(weight)))
    }

    pub fn likeliest(self) -> u64 {
        self.iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(copies, _)| copies)
    }

    /// P(copies > `copies`), summed directly so that small values keep their digits.
    pub fn above(self, copies: u64) -> f64 {
        self.iter().filter(|row| row.0 > copies).map(|row| row.1).sum()
    }

    /// The probability that the genome holds it.
    pub fn real(self) -> f64 {
        self.above(0)
    }

    /// The probability that it is an error.
    pub fn error(self) -> f64 {
        if self.lowest == 0 { self.weights[0].into() } else { 0.0 }
    }
}

#[derive(Clone)]
pub(crate) struct CopyNumbers {
    pub unitigs: Beliefs,
    /// By the index of the link. A link and its mirror have the same.
    pub links: Beliefs,
}

impl CopyNumbers {
    /// The beliefs of a unitig and its links, and two rounds of their messages.
    pub const BYTES_PER_UNITIG: u64 = 400;

    /// From coverage and the conservation of flow, in time linear in the graph.
    pub fn infer(unitigs: &Unitigs, evidence: &Evidence) -> Self {
        Self::with_flow(unitigs, evidence, SETTLING_ROUNDS)
    }

    /// Good enough to tell errors and single copies, but not to count the copies in a tangle.
    pub fn roughly(unitigs: &Unitigs, evidence: &Evidence) -> Self {
        Self::with_flow(unitigs, evidence, ROUGH_ROUNDS)
    }

    fn with_flow(unitigs: &Unitigs, evidence: &Evidence, rounds: usize) -> Self {
        flow::propagate(
            unitigs,
            &unitigs.mirrors(),
            evidence.weigh(unitigs),
            evidence.flow_violation(),
            rounds,
        )
    }

    /// From each one's own reads alone.
    pub fn without_flow(unitigs: &Unitigs, evidence: &Evidence) -> Self {
        evidence.weigh(unitigs)
    }
}
