//! Places reads on finished sequence.
//!
//! `index` finds a read's seeds in the contigs, `extend` aligns outward from one, `search` decides which
//! seeds to try until no better place can be left, and `mapper` chooses among the places, with the mate.

mod alignment;
mod extend;
mod index;
mod mapper;
mod search;
mod seeds;
#[cfg(test)]
mod tests;

pub(crate) use alignment::{AlignedRead, Alignment, Difference, Span};
pub(crate) use index::ContigIndex;
pub(crate) use mapper::ContigMapper;
