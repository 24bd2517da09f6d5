//! Aligns reads to the graph: an exact seed, extended both ways through substitutions and links.
//! An insertion or a deletion ends a stretch, and the next seed begins another.

use std::ops::Range;

use rayon::prelude::*;

use super::index::SeedIndex;
use super::ray::{self, Backward, Complement, Forward};
use crate::dna::{self, UNKNOWN};
use crate::graph::{Node, Unitigs};

/// Against 1 for a match, as on contigs.
const MISMATCH_PENALTY: i32 = 5;
/// An extension stops this far below its best score: at the fourth mismatch in a short span.
const MAX_DROP: i32 = 16;
/// The bases compared when no link has the read's next base.
const LOOKAHEAD: usize = 12;

/// A node that a read passes through.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Step {
    pub node: Node,
    /// Where in the read the node's first base lies, or would lie.
    pub start: i32,
}

impl Step {
    /// Whether `next` begins just where a link from this node would have it.
    pub fn abuts(self, next: Self, unitigs: &Unitigs) -> bool {
        next.start - self.start == unitigs.kmers(self.node.unitig()) as i32
    }

    /// As seen along the other strand of a read of this length.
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
    /// Each position at which the read differs, with the graph's base.
    pub mismatches: Vec<(usize, u8)>,
    /// The aligned parts of the read.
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

/// Follows the read from position `at` in `step`, and returns how far it aligns.
fn extend(
    index: &SeedIndex,
    read: &[u8],
    mut step: Step,
    mut at: usize,
    found: &mut GraphAlignment,
) -> usize {
    let unitigs = index.unitigs;
    let mut best = (at, found.steps.len(), found.mismatches.len());
    // The score, less the best so far.
    let mut drop = 0;
    let mut end = step.start + unitigs.length(step.node) as i32;
    while at < read.len() {
        let mut matches = 0;
        if at as i32 == end {
            let exact = index.signposts.of(step.node).successor(read[at]);
            let Some(node) = exact.or_else(|| choose_link(unitigs, step.node, &read[at..])) else { break };
            let signpost = index.signposts.of(node);
            (step, end) = (Step { node, start: end + 1 - unitigs.k as i32 }, end + signpost.kmers as i32);
            found.steps.push(step);
            if signpost.is_passed_by(&read[at..]) {
                matches = signpost.kmers as usize;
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

fn common_prefix(unitigs: &Unitigs, node: Node, from: usize, read: &[u8]) -> usize {
    let bases = unitigs.bases(node.unitig());
    match node.is_reverse() {
        true => ray::common_prefix(Complement(Backward(&bases[..bases.len() - from])), Forward(read)),
        false => ray::common_prefix(Forward(&bases[from..]), Forward(read)),
    }
}

/// Where no link has the read's next base: the one that clearly fits best after it.
fn choose_link(unitigs: &Unitigs, from: Node, read: &[u8]) -> Option<Node> {
    let mut ways = unitigs.links(from).iter().map(|link| link.to);
    let fit = |to: Node| common_prefix(unitigs, to, unitigs.k, &read[1..read.len().min(LOOKAHEAD)]);
    let best = ways.clone().max_by_key(|&to| fit(to))?;
    ways.all(|to| to == best || fit(to) + 3 <= fit(best)).then_some(best)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Patch;

    #[test]
    fn reads_spell_their_walks_through_a_large_tangle() {
        let mut rng = fastrand::Rng::with_seed(1);
        let family = dna::random_codes(&mut rng, 300);
        let copy = |_| {
            let codes = family.iter().map(|&code| if rng.u8(..8) == 0 { rng.u8(..4) } else { code });
            Patch { codes: codes.collect(), count: 1.0 }
        };
        let copies: Vec<Patch> = (0..4000).map(copy).collect();
        let unitigs = Unitigs { k: 21, ..Unitigs::default() }.patched(&copies).0;
        let index = SeedIndex::new(&unitigs);
        assert!(index.signposts.is_worth_scouting());
        let mut aligner = GraphAligner::new(&index);
        for copy in &copies[..200] {
            let read = if rng.bool() { dna::reverse_complement(&copy.codes) } else { copy.codes.clone() };
            index.expect(&[&read, &read[rng.usize(..300)..], &[], &[UNKNOWN; 40]]);
            let GraphAlignment { steps, mismatches, .. } = aligner.align(&read);
            let walk = unitigs.spell(&steps.iter().map(|step| step.node).collect::<Vec<_>>());
            assert!(mismatches.is_empty() && steps.len() > 3);
            assert_eq!(walk[-steps[0].start as usize..][..read.len()], read);
        }
    }
}
