//! A sequence with its probabilities, and the decisions that made it.

use serde::{Deserialize, Serialize};

use super::decision::Decision;
use crate::contigs::risk::Risk;
use crate::dna;

/// Assembled sequence, with the probability at each position that it is wrong there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Contig {
    pub(crate) codes: Vec<u8>,
    /// Between each base and the next.
    pub(crate) risks: Vec<Risk>,
    pub(crate) depth: f64,
    pub(crate) circular: bool,
    /// In the order of their places. `sama` makes none.
    #[serde(default)]
    pub(crate) decisions: Vec<Decision>,
}

impl Contig {
    /// Its bases. The overlap of a circle is there once.
    pub fn sequence(&self) -> String {
        dna::decode(&self.codes)
    }

    /// For each base, the probability that the assembly is wrong between it and the next, rounded
    /// up to two digits and at least 1e-9.
    pub fn probabilities(&self) -> impl ExactSizeIterator<Item = f64> + '_ {
        self.risks.iter().map(|risk| risk.probability())
    }

    /// The mean count of its k-mers.
    pub fn depth(&self) -> f64 {
        self.depth
    }

    /// Whether its last base is followed by its first.
    pub fn is_circular(&self) -> bool {
        self.circular
    }

    /// The sum of its probabilities above the floor.
    pub(crate) fn expected_wrong_joins(&self) -> f64 {
        self.risks.iter().filter(|&&risk| risk > Risk::FLOOR).fold(0.0, |sum, risk| sum + risk.probability())
    }

    pub(crate) fn len(&self) -> usize {
        self.codes.len()
    }

    pub(crate) fn flip(&mut self) {
        self.codes = dna::reverse_complement(&self.codes);
        self.risks.reverse();
        // The last figure is that of the gap after the last base, on either strand.
        self.risks.rotate_left(1);
        let length = self.len();
        for decision in &mut self.decisions {
            (decision.start, decision.end) = (length - decision.end, length - decision.start);
        }
        self.decisions.sort_by_key(|decision| (decision.start, decision.end));
    }

    /// A linear contig of some of its bases, with the joins that reach into them, and the ends that it shares.
    pub(crate) fn part(&self, bases: std::ops::Range<usize>) -> Self {
        let is_inside = |decision: &&Decision| match decision.reason.is_join() {
            true => decision.end > bases.start && decision.start < bases.end,
            false => (bases.start..=bases.end).contains(&decision.start),
        };
        let moved = |at: usize| at.clamp(bases.start, bases.end) - bases.start;
        let decisions = self.decisions.iter().filter(is_inside);
        Self {
            codes: self.codes[bases.clone()].into(),
            risks: self.risks[bases.clone()].into(),
            depth: self.depth,
            circular: false,
            decisions: decisions
                .map(|&it| Decision { start: moved(it.start), end: moved(it.end), ..it })
                .collect(),
        }
    }

    /// Makes a contig whose last `overlap` bases repeat its first into a circle.
    pub(crate) fn close(&mut self, overlap: usize) {
        let length = self.len() - overlap;
        for at in length..self.len() {
            self.risks[at % length] = self.risks[at % length].max(self.risks[at]);
        }
        self.codes.truncate(length);
        self.risks.truncate(length);
        self.circular = true;
    }
}

/// Longest first; the sequence breaks ties.
pub(crate) fn order(a: &Contig, b: &Contig) -> std::cmp::Ordering {
    b.len().cmp(&a.len()).then_with(|| a.codes.cmp(&b.codes))
}

/// Half of `genome` bases lie in sequences this long or longer; 0 if they do not reach that.
pub(crate) fn n50(mut lengths: Vec<usize>, genome: Option<f64>) -> usize {
    lengths.sort_unstable();
    let mut left = genome.unwrap_or_else(|| lengths.iter().sum::<usize>() as f64) / 2.0;
    let reaches_half = |length: &usize| {
        left -= *length as f64;
        left <= 0.0
    };
    lengths.into_iter().rev().find(reaches_half).unwrap_or(0)
}
