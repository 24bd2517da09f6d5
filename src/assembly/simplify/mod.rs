//! The stage that leaves one way through each locus: it removes what is left of the errors, and the other
//! haplotypes and strains, whose alleles it keeps for `variants`.
//!
//! `detours` finds the unitigs that have another way beside them, `loci` says whether that way may be another
//! copy of a repeat, and `collapse` removes those for which it is not. Taking the weakest first, in rounds,
//! undoes nested bubbles of any number of sides.

mod collapse;
mod detours;
mod loci;
#[cfg(test)]
mod tests;

use crate::graph::Unitigs;
use crate::model::DepthModel;
use crate::sample::{Bias, LocalDepth};
use crate::variants::Allele;
use loci::Loci;

/// Each round removes at least one side of every bubble, and six haplotypes at 3% need about a dozen.
const MAX_ROUNDS: usize = 24;
/// A lone piece that is shorter is a few stray reads.
const LEAST_ISLAND_BASES: usize = 200;

pub(super) fn simplify(
    mut unitigs: Unitigs,
    depth_model: &DepthModel,
    bias: &Bias,
) -> (Unitigs, Vec<Allele>) {
    let mut alleles = Vec::new();
    for _ in 0..MAX_ROUNDS {
        let depth = LocalDepth::new(&unitigs, depth_model, bias);
        let loci = Loci { unitigs: &unitigs, depth_model, depth: &depth };
        let removals = loci.removals(detours::find(&unitigs));
        let cuts = if removals.is_empty() { loci.minor_forks() } else { Vec::new() };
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
        |unitig: usize| !unitigs.is_isolated(unitig) || unitigs.bases(unitig).len() >= LEAST_ISLAND_BASES;
    (unitigs.retain(is_kept, |_| true).0, alleles)
}

/// For a graph with no model of its depth: only what a single read holds, or a small share of them, goes.
pub(super) fn remove_read_errors(mut unitigs: Unitigs) -> Unitigs {
    for _ in 0..MAX_ROUNDS {
        let mut removals = detours::find(&unitigs);
        removals.retain(|detour| detour.is_stray(f64::INFINITY));
        if removals.is_empty() {
            break;
        }
        unitigs = collapse::collapse(unitigs, removals, &[], |_, _| ());
    }
    unitigs
}
