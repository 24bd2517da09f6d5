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

use crate::graph::Unitigs;
use crate::model::DepthModel;
use crate::sample::{Bias, LocalDepth};
use crate::variants::Allele;
use loci::Loci;

/// Each round removes at least one side of every bubble. Six haplotypes that differ by 3% need about a dozen
/// rounds.
const MAX_ROUNDS: usize = 24;
/// A shorter unitig without links is only a few reads, and is dropped.
const LEAST_ISOLATED_BASES: usize = 200;

/// Removes errors and alleles in rounds until none is left, and then drops short unlinked unitigs. Links into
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
        unitigs = collapse::collapse(unitigs, removals, &cuts, |unitigs, removal| {
            if depth_model.coverage.assumed_ploidy() > 1 {
                alleles.extend(collapse::allele(unitigs, removal));
            }
        });
    }
    let is_kept =
        |unitig: usize| !unitigs.is_isolated(unitig) || unitigs.bases(unitig).len() >= LEAST_ISOLATED_BASES;
    (unitigs.retain(is_kept, |_| true).0, alleles)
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
        unitigs = collapse::collapse(unitigs, removals, &[], |_, _| ());
    }
    unitigs
}
