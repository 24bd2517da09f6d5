//! Reads placed on a graph or on contigs.
//!
//! [`map_reads`] is the one pass over the reads. It hands a stage each [`Fragment`], mapped by a
//! [`GraphMapper`] to the nodes that its mates pass through, or by a [`ContigMapper`] to their places on
//! finished sequence. A test gives the same mappers a fragment in memory.

mod align;
mod contigs;
mod distance;
mod fragment;
mod index;
mod index_cache;
pub(crate) mod lengths;
mod measure;
mod pass;

mod ray;
mod signposts;
mod steps;
mod wavefront;

pub(crate) use align::{GraphAligner, GraphAlignment, Step};
pub(crate) use contigs::{AlignedRead, Alignment, ContigIndex, ContigMapper, Span};
pub(crate) use fragment::{EXPECTED_READS, Fragment, FragmentKind, Mapper};
pub(crate) use index::SeedIndex;
pub(crate) use index_cache::SeedIndexCache;
pub(crate) use lengths::FragmentLengths;
#[cfg(test)]
pub(crate) use lengths::Orientation;
pub(crate) use pass::{Blocks, map_reads};
pub(crate) use steps::{GraphMapper, ReadPath};
pub(crate) use wavefront::{Difference, WavefrontAligner};
