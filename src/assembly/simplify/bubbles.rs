//! Collapses the two haplotypes of a locus into one, and keeps the other allele for `variants.vcf`.
//!
//! A unitig is an allele if a like walk runs beside it, and the copy numbers leave room for only
//! one locus: it has half the depth, or it leaves or enters single-copy sequence.

use rayon::prelude::*;

use crate::assembly::allele::Allele;
use crate::dna::edits;
use crate::graph::{Node, Unitigs};
use crate::model::Evidence;
use crate::sample::cleaned::Cleaned;

const MAX_ROUNDS: usize = 8;
/// A copy of a repeat that is taken for an allele costs a few bases, never a misassembly.
const MAX_REPEAT_CHANCE: f64 = 0.1;
/// Two alleles differ in at most this share of their bases, and by at most so many in length.
const MAX_DIVERGENCE: f64 = 0.15;
const MAX_INDEL: usize = 60;
/// Two reads may be copies of one fragment, with one error.
const LEAST_DEPTH: f64 = 2.5;
const SEARCH_STEPS: usize = 200;
const MAX_WALKS: usize = 8;
/// The bases kept on each side of an allele, to find its place in the contigs by.
const FLANK: usize = 64;

struct Bubble {
    /// The node before the allele, the allele, and the node after it unless it is a dead end.
    walk: Vec<Node>,
    /// The same, with the other haplotype in the middle.
    beside: Vec<Node>,
    repeat_chance: f64,
}

pub(crate) fn collapse(graph: &mut Cleaned, evidence: &Evidence, eps: f64) -> Vec<Allele> {
    let mut alleles = Vec::new();
    for _ in 0..MAX_ROUNDS {
        let mut bubbles: Vec<Bubble> = (0..graph.unitigs.len())
            .into_par_iter()
            .filter_map(|unitig| find(graph, evidence, unitig))
            .collect();
        if bubbles.is_empty() {
            break;
        }
        let unitigs = &mut graph.unitigs;
        bubbles
            .sort_by(|a, b| unitigs.depth(a.walk[1].unitig()).total_cmp(&unitigs.depth(b.walk[1].unitig())));
        let (mut removed, mut needed) = (vec![false; unitigs.len()], vec![false; unitigs.len()]);
        for bubble in bubbles {
            let allele = bubble.walk[1].unitig();
            if !needed[allele] && bubble.beside.iter().all(|node| !removed[node.unitig()]) {
                removed[allele] = true;
                bubble.beside.iter().for_each(|node| needed[node.unitig()] = true);
                alleles.push(bubble.allele(unitigs, graph.copies.unitigs.get(allele).error()));
                bubble.move_counts(unitigs);
            }
        }
        let (unitigs, walks) = unitigs.retain(|unitig| !removed[unitig], |_| true);
        graph.replace(unitigs, &walks, evidence);
        graph.remove_errors(evidence, eps);
    }
    alleles
}

fn find(graph: &Cleaned, evidence: &Evidence, unitig: usize) -> Option<Bubble> {
    let (unitigs, single) = (&graph.unitigs, evidence.coverage.single_copy());
    let node = Node::new(unitig, false);
    let walk = match (unitigs.links(node.flip()), unitigs.links(node)) {
        ([before], [after]) => vec![before.to.flip(), node, after.to],
        ([before], []) => vec![before.to.flip(), node],
        ([], [after]) => vec![after.to.flip(), node.flip()],
        _ => return None,
    };
    let above = |node: &Node, copies| graph.copies.unitigs.get(node.unitig()).above(copies);
    let own = if single > 1 { above(&node, 1) } else { 1.0 };
    let repeat_chance = walk.iter().step_by(2).map(|flank| above(flank, single)).fold(own, f64::min);
    if repeat_chance > MAX_REPEAT_CHANCE || walk.iter().step_by(2).any(|flank| flank.unitig() == unitig) {
        return None;
    }
    let own_bases = unitigs.spell(&walk[1..2]);
    let differences = |beside: &Vec<Node>| {
        let mut bases = inner_bases(unitigs, beside, walk.len() == 3);
        if walk.len() == 2 {
            bases.truncate(own_bases.len());
        }
        edits(&bases, &own_bases).map(|edits| edits.len())
    };
    let walks =
        walks_beside(unitigs, &walk).into_iter().filter_map(|beside| Some((differences(&beside)?, beside)));
    let (differences, beside) = walks.min()?;
    // The first k − 1 bases are shared, and so are the last of a closed bubble.
    let compared = if walk.len() == 3 { own_bases.len() } else { unitigs.kmers(unitig) };
    (differences as f64 <= 1.0 + MAX_DIVERGENCE * compared as f64).then_some(Bubble {
        walk,
        beside,
        repeat_chance,
    })
}

/// The bases of a walk from the overlap with its first node on, up to the overlap with its last if it is closed.
fn inner_bases(unitigs: &Unitigs, walk: &[Node], is_closed: bool) -> Vec<u8> {
    let (first, mut bases) = (unitigs.length(walk[0]), Vec::new());
    unitigs.append_bases(walk[0], first + 1 - unitigs.k..first, &mut bases);
    for &node in &walk[1..walk.len() - usize::from(is_closed)] {
        unitigs.append_bases(node, unitigs.k - 1..unitigs.length(node), &mut bases);
    }
    bases
}

/// Other walks of about the same length between the same nodes; past a dead end, longer ones.
fn walks_beside(unitigs: &Unitigs, walk: &[Node]) -> Vec<Vec<Node>> {
    let (length, target) = (unitigs.kmers(walk[1].unitig()), walk.get(2));
    let (mut found, mut open) = (Vec::new(), std::collections::VecDeque::from([(vec![walk[0]], 0usize)]));
    for _ in 0..SEARCH_STEPS {
        let Some((path, kmers)) = open.pop_front().filter(|_| found.len() < MAX_WALKS) else { break };
        for link in
            unitigs.links(path[path.len() - 1]).iter().filter(|link| link.to.unitig() != walk[1].unitig())
        {
            let (longer, reach) = ([&path[..], &[link.to]].concat(), kmers + unitigs.kmers(link.to.unitig()));
            match target {
                Some(&target) if link.to == target && kmers.abs_diff(length) <= MAX_INDEL => {
                    found.push(longer)
                }
                Some(_) if reach > length + MAX_INDEL => {}
                None if reach > length => found.push(longer),
                _ => open.push_back((longer, reach)),
            }
        }
    }
    found
}

impl Bubble {
    fn allele(&self, unitigs: &Unitigs, error: f64) -> Allele {
        let (before, k, mut codes) = (unitigs.length(self.walk[0]), unitigs.k, Vec::new());
        unitigs.append_bases(self.walk[0], before.saturating_sub(k + FLANK)..before + 1 - k, &mut codes);
        codes.extend(unitigs.spell(&self.walk[1..2]));
        if let Some(&after) = self.walk.get(2) {
            unitigs.append_bases(after, k - 1..unitigs.length(after).min(k + FLANK), &mut codes);
        }
        let own = unitigs.depth(self.walk[1].unitig());
        let other =
            self.beside[1..].iter().map(|node| unitigs.depth(node.unitig())).fold(f64::INFINITY, f64::min);

        let error = if own < LEAST_DEPTH { 1.0 } else { error };
        Allele { codes, depths: [other, own], doubt: (error + self.repeat_chance).min(1.0) }
    }

    /// The walk that stays now stands for both haplotypes.
    fn move_counts(&self, unitigs: &mut Unitigs) {
        let (allele, mut left) = (self.walk[1].unitig(), unitigs.kmers(self.walk[1].unitig()));
        let depth = unitigs.depth(allele);
        let is_closed = self.walk.len() == 3;
        for node in &self.beside[1..self.beside.len() - usize::from(is_closed)] {
            let kmers = unitigs.kmers(node.unitig()).min(if is_closed { usize::MAX } else { left });
            left = left.saturating_sub(kmers);
            unitigs.totals[node.unitig()]
                .iter_mut()
                .for_each(|total| *total += (depth * kmers as f64 / 2.0) as u64);
        }
        for pair in self.beside.windows(2) {
            for (from, to) in [(pair[0], pair[1]), (pair[1].flip(), pair[0].flip())] {
                if let Some(link) = unitigs.link_index(from, to) {
                    unitigs.links.items[link].count += depth as u64;
                }
            }
        }
    }
}
