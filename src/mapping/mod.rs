//! Aligns reads to a graph or to contigs.
//!
//! [`map_reads`] makes a pass over the reads, and hands a stage each aligned [`Fragment`]. A [`GraphMapper`]
//! gives the nodes that its reads pass through, and a [`ContigMapper`] their alignments to contigs. Tests call
//! the same mappers on fragments in memory.

mod align;
mod contigs;
mod distance;
mod fragment;
mod index;
mod index_cache;
pub(crate) mod lengths;
mod measure;
mod pass;

mod base_view;
mod node_table;
mod steps;
mod wavefront;

pub(crate) use align::{GraphAligner, GraphAlignment, Step};
pub(crate) use contigs::{
    AlignedRead, Alignment, ContigIndex, ContigMapper, LEAST_SPLITTING_INDEL, LOG10_ODDS_PER_SCORE,
    move_penalty, penalty_weight,
};
pub(crate) use fragment::{Fragment, FragmentKind, Mapper, PREFETCHED_READS};
pub(crate) use index::{GraphSeed, SeedIndex};
pub(crate) use index_cache::SeedIndexCache;
pub(crate) use lengths::FragmentLengths;
#[cfg(test)]
pub(crate) use lengths::Orientation;
pub(crate) use pass::{Blocks, map_reads};
pub(crate) use steps::{GraphMapper, ReadPath};
pub(crate) use wavefront::{Difference, WavefrontAligner};
