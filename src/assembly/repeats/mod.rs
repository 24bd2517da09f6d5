//! The `repeats` stage: extends contigs across repeats, where reads and pairs show which path each copy takes.
//!
//! `read_paths` has the fragments that align to several unitigs. From each *anchor*, a unitig that occurs at one
//! locus, `extend` follows the branches that those fragments support. `resolve` joins two anchors whose
//! extensions agree, and `spell` turns each chain of anchors into a contig, with the reasons for its joins and
//! ends.

mod active_read;
mod anchors;
mod extend;
mod extension;
mod lookahead;
mod read_paths;
mod resolve;
mod spell;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

use super::read_set::ReadSet;
use crate::Result;
use crate::contigs::Contig;
use crate::graph::Unitigs;
use crate::mapping::FragmentLengths;
use crate::model::DepthModel;
use crate::model::path_support::Uniqueness;
use crate::sample::CopyNumbers;
use anchors::Anchors;
use extend::Extender;
use read_paths::ReadPaths;

/// Aligns the reads to the graph, and returns the contigs that result from resolving its repeats. No join is made
/// whose estimated error probability is `eps` or more. Also returns how likely each unitig is to be a repeat.
pub(super) fn resolve(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    reads: ReadSet,
    depth_model: &DepthModel,
    eps: f64,
) -> Result<(Vec<Contig>, Vec<Uniqueness>)> {
    let read_paths = ReadPaths::of_reads(unitigs, reads)?;
    reads.runtime.observer.begin("resolving repeats", None);
    let anchors = Anchors::new(unitigs, copies, depth_model);
    Ok((contigs(&anchors, &read_paths, reads.lengths, eps), anchors.uniqueness))
}

/// Finds the paths through the graph that the aligned reads support, and spells each as a contig.
fn contigs(
    anchors: &Anchors,
    read_paths: &ReadPaths,
    lengths: &[Option<FragmentLengths>],
    eps: f64,
) -> Vec<Contig> {
    let paths = resolve::paths(&Extender::new(anchors, read_paths, lengths, eps));
    paths.par_iter().map(|path| spell::spell(anchors.unitigs, path)).collect()
}
