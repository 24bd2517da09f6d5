//! The *level* at each unitig: the mean count of one copy in the sequence around it, measured along the
//! backbones.

use std::collections::BinaryHeap;

use rayon::prelude::*;

use super::backbones::{Backbones, is_branching};
use crate::graph::{Node, Unitigs};
use crate::model::DepthModel;

/// A level is set for each block of this many k-mers, from the block and two more on each side. That is wide
/// enough to reach past bacterial repeats, and narrow enough to follow the drift in depth from origin to
/// terminus.
const BLOCK_KMERS: usize = 2500;
const BLOCKS_AROUND: usize = 2;
/// A level within this range of the main genome's depth belongs to that genome. At twice the depth it is a
/// repeat.
const DRIFT: std::ops::Range<f64> = 0.6..1.6;
/// Within this range, a unitig is shared by two strains, and is no repeat.
const OF_BOTH_STRAINS: std::ops::Range<f64> = 0.8..1.25;
/// A local depth from this many k-mers gets the same weight as the genome's overall depth.
const TRUSTED_KMERS: f64 = 2000.0;
/// A shorter path that is attached to others belongs to them, as an allele or a variant of a repeat.
const OWN_LEVEL_KMERS: f64 = 1000.0;
/// If more than this fraction of a path is in branching unitigs, its depth is no level. It is a repeat
/// family, or fragments at the edge of a deeper replicon.
const MAX_BRANCHING_SHARE: f64 = 0.2;
/// A deep path that branches more often than once in this many k-mers is the consensus of a repeat family.
const LEAST_KMERS_PER_BRANCH: f64 = 1500.0;

/// A section of a backbone, with the wider section from which its level is measured.
pub(super) struct Block<'a> {
    pub own: &'a [Node],
    around: &'a [Node],
}

/// Cuts a path into blocks of about `BLOCK_KMERS` k-mers, each with a window that adds the blocks on either
/// side.
pub(super) fn blocks<'a>(unitigs: &Unitigs, walk: &'a [Node]) -> Vec<Block<'a>> {
    let (mut edges, mut kmers) = (vec![0], 0);
    for (end, node) in (1..).zip(walk) {
        kmers += unitigs.kmers(node.unitig());
        if kmers >= BLOCK_KMERS || end == walk.len() {
            edges.push(end);
            kmers = 0;
        }
    }
    let block = |at: usize| Block {
        own: &walk[edges[at]..edges[at + 1]],
        around: &walk
            [edges[at.saturating_sub(BLOCKS_AROUND)]..edges[(at + 1 + BLOCKS_AROUND).min(edges.len() - 1)]],
    };
    (0..edges.len() - 1).map(block).collect()
}

/// The depth measured around a block, and how much the path branches there.
pub(super) struct BlockDepth {
    pub depth: f64,
    /// The k-mers that the depth is the mean of.
    pub kmers: f64,
    branching_share: f64,
    kmers_per_branch: f64,
}

impl Block<'_> {
    /// Measures the single-copy depth around this block: the mean `depth` of the non-branching unitigs near
    /// the lower quartile, since repeats only add depth. Returns `None` if every unitig branches.
    pub fn measure(
        &self,
        unitigs: &Unitigs,
        copy_depth: f64,
        depth: impl Fn(usize) -> f64,
    ) -> Option<BlockDepth> {
        let weight = |unitig: usize| unitigs.kmers(unitig).min(BLOCKS_AROUND * BLOCK_KMERS) as f64;
        let around = self.around.iter().map(|node| node.unitig());
        let plain = around.clone().filter(|&unitig| !is_branching(unitigs, unitig, copy_depth));
        let mut rows: Vec<_> = plain.map(|unitig| (depth(unitig), weight(unitig))).collect();
        rows.sort_by(|a, b| a.0.total_cmp(&b.0));
        let plain_kmers: f64 = rows.iter().map(|row| row.1).sum();
        let mut left = plain_kmers / 4.0;
        let &(quartile, _) = rows.iter().find(|row| {
            left -= row.1;
            left <= 0.0
        })?;
        let near = rows.iter().filter(|row| (quartile / 2.0..=DRIFT.end * quartile).contains(&row.0));
        let (sum, kmers) = near.fold((0.0, 0.0), |(sum, kmers), row| (sum + row.0 * row.1, kmers + row.1));
        let branching_share = 1.0 - plain_kmers / around.map(weight).sum::<f64>();
        let kmers_per_branch = plain_kmers / (self.around.len() - rows.len()) as f64;
        Some(BlockDepth { depth: sum / kmers, kmers, branching_share, kmers_per_branch })
    }
}

/// Returns, for each unitig, the mean count of one copy in the sequence around it, after dividing out the GC
/// bias `factors`.
///
/// Levels are measured in blocks along the long backbones. Other unitigs take a neighbour's level, or else
/// the main genome's.
pub(super) fn find(
    unitigs: &Unitigs,
    backbones: &Backbones,
    depth_model: &DepthModel,
    factors: &[f32],
) -> Vec<f32> {
    // Skip short paths: an error, even with its duplicates, is no longer than a read.
    let least_kmers = (2.0 * depth_model.read_kmers).min(OWN_LEVEL_KMERS / 2.0);
    let mut long_backbones = vec![None; unitigs.len()];
    for (index, walk) in backbones.walks.iter().enumerate() {
        let is_long =
            walk.iter().map(|node| unitigs.kmers(node.unitig())).sum::<usize>() as f64 >= OWN_LEVEL_KMERS;
        walk.iter().for_each(|node| long_backbones[node.unitig()] = is_long.then_some(index));
    }
    let of_walk = |index: usize| {
        let walk = backbones.walks.get(index);
        let mut neighbours =
            walk.iter().flat_map(|&node| [node, node.flip()]).flat_map(|end| unitigs.links(end));
        let is_lone_circle = unitigs.strongest_successor(walk[walk.len() - 1]) == Some(walk[0])
            && neighbours.all(|link| long_backbones[link.to.unitig()].is_none_or(|other| other == index));
        // Such a circle shares no sequence with the genome, so its minor links are systematic errors of a
        // deep plasmid.
        let branch_depth = if is_lone_circle { f64::INFINITY } else { depth_model.coverage.copy_depth() };
        let kmers: usize = walk.iter().map(|node| unitigs.kmers(node.unitig())).sum();
        let ends = [walk[0].flip(), walk[walk.len() - 1]];
        let is_free = ends.iter().all(|&end| {
            unitigs.links(end).iter().all(|link| link.to == walk[0] || link.to == ends[1].flip())
        });
        let blocks = if kmers as f64 >= least_kmers { blocks(unitigs, walk) } else { Vec::new() };
        blocks.into_iter().filter_map(move |block| {
            let measured = block.measure(unitigs, branch_depth, |unitig| {
                unitigs.depth(unitig) / f64::from(factors[unitig])
            })?;
            Some((block.own, accepted_level(&measured, is_free, depth_model)?))
        })
    };
    let found: Vec<_> = (0..backbones.walks.len()).into_par_iter().flat_map_iter(of_walk).collect();
    let mut levels = vec![f32::NAN; unitigs.len()];
    for (nodes, copy_depth) in found {
        nodes.iter().for_each(|node| levels[node.unitig()] = copy_depth.max(f64::EPSILON) as f32);
    }
    if depth_model.coverage.minor_strain().is_some() {
        // Two strains break the backbones at their bubbles. Without these seeds, the level of one strain's insertion
        // would spread over the genome.
        let main = depth_model.coverage.copy_depth();
        for (unitig, level) in levels.iter_mut().enumerate() {
            if level.is_nan() && OF_BOTH_STRAINS.contains(&(unitigs.depth(unitig) / main)) {
                *level = main as f32;
            }
        }
    }
    spread(unitigs, &mut levels);
    levels
        .iter_mut()
        .filter(|level| level.is_nan())
        .for_each(|level| *level = depth_model.coverage.copy_depth() as f32);
    levels
}

/// Converts a block's measured depth to the mean count of one copy.
///
/// A depth near the main genome's is shrunk towards it. Any other depth is accepted only if the path looks
/// like a separate replicon: long or unattached (`is_free`), and with few branches. Otherwise returns `None`.
fn accepted_level(measured: &BlockDepth, is_free: bool, depth_model: &DepthModel) -> Option<f64> {
    let (main, ploidy) = (depth_model.coverage.copy_depth(), depth_model.coverage.assumed_ploidy() as f64);
    let copies = measured.depth / main;
    if (DRIFT.start..DRIFT.end * ploidy).contains(&copies) {
        // With several haplotypes, a path alternates between alleles and shared sequence, which hides any
        // drift.
        let trust = if ploidy > 1.0 { 0.0 } else { measured.kmers / (measured.kmers + TRUSTED_KMERS) };
        return Some(main * copies.powf(trust));
    }
    let is_replicon = (is_free || measured.kmers >= OWN_LEVEL_KMERS)
        && measured.branching_share < MAX_BRANCHING_SHARE
        && (copies < 1.0 || measured.kmers_per_branch > LEAST_KMERS_PER_BRANCH);
    is_replicon.then_some(measured.depth / ploidy)
}

/// Fills in each missing (NaN) level from a neighbouring unitig, following the best-covered links first.
fn spread(unitigs: &Unitigs, levels: &mut [f32]) {
    let offers = |unitig: usize| {
        let links = [false, true].map(|reverse| unitigs.links(Node::new(unitig, reverse)));
        links.into_iter().flatten().map(move |link| (link.count, link.to.unitig(), unitig))
    };
    let known = (0..unitigs.len()).filter(|&unitig| !levels[unitig].is_nan());
    let mut open: BinaryHeap<_> = known.flat_map(offers).filter(|offer| levels[offer.1].is_nan()).collect();
    while let Some((_, to, from)) = open.pop() {
        if levels[to].is_nan() {
            levels[to] = levels[from];
            open.extend(offers(to).filter(|offer| levels[offer.1].is_nan()));
        }
    }
}
