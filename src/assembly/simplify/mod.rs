//! The `simplify` stage: leaves one path through each locus. It removes the remaining errors, and the alleles of
//! other haplotypes and strains. Haplotypes' alleles are kept for variant calling.
//!
//! `side_branches` finds the unitigs that have an alternative path, `loci` decides whether each may be another
//! copy of a repeat, and `collapse` removes those that are not. Removing the weakest first, in rounds, resolves
//! nested bubbles with any number of sides.

mod collapse;
mod loci;
mod side_branches;
#[cfg(test)]
mod tests;

use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;
use crate::sample::{Bias, LocalDepth};
use crate::variants::Allele;
use loci::Loci;
use side_branches::LEAST_ISOLATED_BASES;

/// Each round removes at least one side of every bubble. Six haplotypes that differ by 3% need about a dozen
/// rounds.
const MAX_ROUNDS: usize = 24;
/// At great depth the same errors recur in several reads, which then assemble on their own. So a connected component
/// under this many k-mers and this share of the genome's depth is dropped.
const MAX_SCRAP: (usize, f64) = (500, 0.01);

/// Removes errors and alleles in rounds until none is left, and then drops short unlinked unitigs and scraps. Links into
/// minor insertions are cut only in a round that removes nothing else. Returns the graph and, for a diploid or
/// polyploid, the removed alleles.
pub(super) fn simplify(
    mut unitigs: Unitigs,
    depth_model: &DepthModel,
    bias: &Bias,
) -> (Unitigs, Vec<Allele>) {
    let mut alleles = Vec::new();
    for _ in 0..MAX_ROUNDS {
        let depth = LocalDepth::new(&unitigs, depth_model, bias);
        let loci = Loci { unitigs: &unitigs, depth_model, depth: &depth };
        let removals = loci.removals(side_branches::find(&unitigs));
        let cuts = if removals.is_empty() { loci.minor_allele_links() } else { Vec::new() };
        if removals.is_empty() && cuts.is_empty() {
            break;
        }
        // In a haploid of one strain an insert is no allele, but belongs to another construct of a pool.
        let keeps_inserts = !loci.has_haplotypes();
        unitigs = collapse::collapse(unitigs, removals, cuts, |unitigs, removal| {
            if depth_model.coverage.assumed_ploidy() > 1 {
                alleles.extend(collapse::allele(unitigs, removal));
            }
            keeps_inserts && removal.is_insert(unitigs)
        });
    }
    let is_scrap = scraps(&unitigs, MAX_SCRAP.1 * depth_model.coverage.depth());
    let is_kept = |unitig: usize| {
        !is_scrap[unitig]
            && (!unitigs.is_isolated(unitig) || unitigs.bases(unitig).len() >= LEAST_ISOLATED_BASES)
    };
    (unitigs.retain(is_kept, |_| true).0, alleles)
}

/// Marks the unitigs of the small connected components in which none reaches `max_depth`.
fn scraps(unitigs: &Unitigs, max_depth: f64) -> Vec<bool> {
    let is_thin = |unitig: usize| unitigs.depth(unitig) < max_depth;
    let (mut is_scrap, mut is_seen) = (vec![false; unitigs.len()], vec![false; unitigs.len()]);
    for first in (0..unitigs.len()).filter(|&unitig| is_thin(unitig)) {
        if std::mem::replace(&mut is_seen[first], true) {
            continue;
        }
        let (mut members, mut done, mut is_attached) = (vec![first], 0, false);
        while let Some(&unitig) = members.get(done) {
            let links = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
            for next in links.into_iter().flatten().map(|link| link.to.unitig()) {
                is_attached |= !is_thin(next);
                members
                    .extend((is_thin(next) && !std::mem::replace(&mut is_seen[next], true)).then_some(next));
            }
            done += 1;
        }
        if !is_attached && members.iter().map(|&unitig| unitigs.kmers(unitig)).sum::<usize>() < MAX_SCRAP.0 {
            members.iter().for_each(|&unitig| is_scrap[unitig] = true);
        }
    }
    is_scrap
}

/// Removes, in rounds, the tips and bubbles that come from a single read or a small fraction of the reads. This
/// needs no depth model, so it suits a local graph.
pub(super) fn remove_read_errors(mut unitigs: Unitigs) -> Unitigs {
    for _ in 0..MAX_ROUNDS {
        let mut removals = side_branches::find(&unitigs);
        removals.retain(|branch| branch.is_read_error(f64::INFINITY));
        if removals.is_empty() {
            break;
        }
        unitigs = collapse::collapse(unitigs, removals, Vec::new(), |_, _| false);
    }
    unitigs
}
