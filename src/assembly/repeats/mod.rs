//! The stage that carries contigs across repeats, where reads and pairs say which way each copy goes.
//!
//! `threads` holds the fragments that touch several unitigs. From each *anchor*, a unitig that lies at one locus,
//! `extend` walks on while those fragments elect one way. `resolve` joins two anchors whose walks agree, and
//! `spell` writes the chains of anchors out, each with the reasons for its joins and its ends.

mod anchors;
mod extend;
mod extension;
mod follower;
mod lookahead;
mod resolve;
mod spell;
#[cfg(test)]
mod tests;
mod threads;

use rayon::prelude::*;

use super::read_set::ReadSet;
use crate::Result;
use crate::contigs::Contig;
use crate::graph::Unitigs;
use crate::mapping::FragmentLengths;
use crate::model::DepthModel;
use crate::sample::CopyNumbers;
use anchors::Anchors;
use extend::Extender;
use threads::Threads;

/// No join is made whose chance of being wrong, as this stage reckons it, reaches `eps`.
pub(super) fn resolve(
    unitigs: &Unitigs,
    copies: &CopyNumbers,
    reads: ReadSet,
    depth_model: &DepthModel,
    eps: f64,
) -> Result<Vec<Contig>> {
    let threads = Threads::of_reads(unitigs, reads)?;
    reads.runtime.observer.begin("resolving repeats", None);
    Ok(contigs(&Anchors::new(unitigs, copies, depth_model), &threads, reads.lengths, eps))
}

fn contigs(
    anchors: &Anchors,
    threads: &Threads,
    lengths: &[Option<FragmentLengths>],
    eps: f64,
) -> Vec<Contig> {
    let paths = resolve::paths(&Extender::new(anchors, threads, lengths, eps));
    paths.par_iter().map(|path| spell::spell(anchors.unitigs, path)).collect()
}
