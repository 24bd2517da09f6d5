//! Aligns reads to the graph without gaps: an exact seed is extended in both directions, through mismatches and
//! across links. An indel ends the extension, and the next seed starts another.

use std::ops::Range;

use rayon::prelude::*;

use super::base_view::{self, Backward, Complement, Forward};
use super::index::SeedIndex;
use crate::dna::{self, UNKNOWN};
use crate::graph::{Node, Unitigs};

/// A match scores 1, as on contigs.
const MISMATCH_PENALTY: i32 = 5;
/// An extension stops this far below its best score (X-drop), which is at the fourth mismatch in a short
/// distance.
const MAX_DROP: i32 = 16;
/// If no link has the read's next base, the links are compared over this many bases.
const LOOKAHEAD: usize = 12;

/// A node that a read passes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Step {
    pub node: Node,
    /// The position of the node's first base in the read. It is negative if the node begins before the read.
    pub start: i32,
}

impl Step {
    /// Returns true if `next` begins exactly where it would if it were linked to this node, overlapping it by k −
    /// 1 bases.
    pub fn abuts(self, next: Self, unitigs: &Unitigs) -> bool {
        next.start - self.start == unitigs.kmers(self.node.unitig()) as i32
    }

    /// Returns the same step for the reverse complement of the read.
    pub fn flipped(self, unitigs: &Unitigs, read_length: usize) -> Self {
        Self {
            node: self.node.flip(),
            start: read_length as i32 - self.start - unitigs.length(self.node) as i32,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct GraphAlignment {
    pub steps: Vec<Step>,
    /// Each position at which the read differs from the graph, with the graph's base.
    pub mismatches: Vec<(usize, u8)>,
    /// The aligned ranges of the read. Each has no indel.
    pub stretches: Vec<Range<usize>>,
}

#[derive(Clone)]
pub(crate) struct GraphAligner<'a> {
    pub(super) index: &'a SeedIndex<'a>,
    alignment: GraphAlignment,
    other_strand: Vec<u8>,
}

impl SeedIndex<'_> {
    /// Aligns sequences to the indexed graph in parallel, and returns their alignments in order.
    pub fn align_all(&self, sequences: &[&[u8]]) -> Vec<GraphAlignment> {
        sequences
            .par_iter()
            .map_init(|| GraphAligner::new(self), |aligner, codes| aligner.align(codes).clone())
            .collect()
    }
}

impl<'a> GraphAligner<'a> {
    pub fn new(index: &'a SeedIndex<'a>) -> Self {
        Self { index, alignment: GraphAlignment::default(), other_strand: Vec::new() }
    }

    /// Aligns a read from left to right. It finds the next unique seed, extends it backwards to the end of the
    /// previous aligned range at most, and extends it forwards. That repeats until no seed is left.
    pub fn align(&mut self, read: &[u8]) -> &GraphAlignment {
        let (unitigs, found) = (self.index.unitigs, &mut self.alignment);
        found.steps.clear();
        found.mismatches.clear();
        found.stretches.clear();
        let mut done = 0;
        while let Some(seed) = self.index.first_seed(read, done) {
            let step = Step { node: seed.node, start: seed.in_read as i32 - seed.in_node as i32 };
            let (seed_end, steps, mismatches) =
                (seed.in_read + unitigs.k, found.steps.len(), found.mismatches.len());
            // Extend backwards by extending the reverse complement forwards, and then flip the results.
            self.other_strand.clear();
            self.other_strand.extend(read[done..seed_end].iter().rev().map(|&code| (code ^ 3).min(UNKNOWN)));
            let back =
                extend(self.index, &self.other_strand, step.flipped(unitigs, seed_end), unitigs.k, found);
            found.steps[steps..].reverse();
            found.steps[steps..].iter_mut().for_each(|step| *step = step.flipped(unitigs, seed_end));
            found.mismatches[mismatches..].reverse();
            found.mismatches[mismatches..]
                .iter_mut()
                .for_each(|(at, base)| (*at, *base) = (seed_end - 1 - *at, dna::complement(*base)));
            found.steps.push(step);
            done = extend(self.index, read, step, seed_end, found);
            found.stretches.push(seed_end - back..done);
        }
        found
    }
}

/// Extends an alignment without gaps from position `at` of the read, which lies in the node of `step`. At a
/// node's end it follows the link that matches the read. New steps and mismatches are appended to `found`.
///
/// Returns the position in the read where the alignment ends: at the read's end, where no link fits, or at the
/// best score if the score has dropped more than `MAX_DROP` below it.
fn extend(
    index: &SeedIndex,
    read: &[u8],
    mut step: Step,
    mut at: usize,
    found: &mut GraphAlignment,
) -> usize {
    let unitigs = index.unitigs;
    let mut best = (at, found.steps.len(), found.mismatches.len());
    // How far the score is below the best so far.
    let mut drop = 0;
    let mut end = step.start + unitigs.length(step.node) as i32;
    while at < read.len() {
        let mut matches = 0;
        if at as i32 == end {
            let exact = index.node_table.of(step.node).successor(read[at]);
            let Some(node) = exact.or_else(|| choose_link(unitigs, step.node, &read[at..])) else { break };
            let entry = index.node_table.of(node);
            (step, end) = (Step { node, start: end + 1 - unitigs.k as i32 }, end + entry.kmers as i32);
            found.steps.push(step);
            if entry.matches_whole(&read[at..]) {
                matches = entry.kmers as usize;
            }
        }
        if matches == 0 {
            matches = common_prefix(unitigs, step.node, (at as i32 - step.start) as usize, &read[at..]);
        }
        if matches == 0 {
            found.mismatches.push((at, unitigs.base(step.node, (at as i32 - step.start) as usize)));
            drop += if read[at] == UNKNOWN { 1 } else { MISMATCH_PENALTY };
        }
        (at, drop) = (at + matches.max(1), (drop - matches as i32).max(0));
        if drop == 0 {
            best = (at, found.steps.len(), found.mismatches.len());
        } else if drop > MAX_DROP {
            found.steps.truncate(best.1);
            found.mismatches.truncate(best.2);
            return best.0;
        }
    }
    at
}

/// Returns how many bases at the start of `read` match the node's sequence from position `from` on.
fn common_prefix(unitigs: &Unitigs, node: Node, from: usize, read: &[u8]) -> usize {
    let bases = unitigs.bases(node.unitig());
    match node.is_reverse() {
        true => base_view::common_prefix(Complement(Backward(&bases[..bases.len() - from])), Forward(read)),
        false => base_view::common_prefix(Forward(&bases[from..]), Forward(read)),
    }
}

/// Chooses a successor of `from` when the read's first base matches none, probably through an error. Returns the
/// one that matches the following bases longest, if it leads every other by at least three bases.
fn choose_link(unitigs: &Unitigs, from: Node, read: &[u8]) -> Option<Node> {
    let mut successors = unitigs.links(from).iter().map(|link| link.to);
    let fit = |to: Node| common_prefix(unitigs, to, unitigs.k, &read[1..read.len().min(LOOKAHEAD)]);
    let best = successors.clone().max_by_key(|&to| fit(to))?;
    successors.all(|to| to == best || fit(to) + 3 <= fit(best)).then_some(best)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Patch;

    #[test]
    fn reads_align_exactly_through_a_large_repeat_family() {
        let mut rng = fastrand::Rng::with_seed(1);
        let family = dna::random_codes(&mut rng, 300);
        let copy = |_| {
            let codes = family.iter().map(|&code| if rng.u8(..8) == 0 { rng.u8(..4) } else { code });
            Patch { codes: codes.collect(), count: 1.0 }
        };
        let copies: Vec<Patch> = (0..4000).map(copy).collect();
        let unitigs = Unitigs { k: 21, ..Unitigs::default() }.patched(&copies).0;
        let index = SeedIndex::new(&unitigs);
        assert!(index.node_table.exceeds_cache());
        let mut aligner = GraphAligner::new(&index);
        for copy in &copies[..200] {
            let read = if rng.bool() { dna::reverse_complement(&copy.codes) } else { copy.codes.clone() };
            index.prefetch_reads(&[&read, &read[rng.usize(..300)..], &[], &[UNKNOWN; 40]]);
            let GraphAlignment { steps, mismatches, .. } = aligner.align(&read);
            let walk = unitigs.spell(&steps.iter().map(|step| step.node).collect::<Vec<_>>());
            assert!(mismatches.is_empty() && steps.len() > 3);
            assert_eq!(walk[-steps[0].start as usize..][..read.len()], read);
        }
    }
}
