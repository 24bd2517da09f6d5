//! Aligns reads of any length to contigs.
//!
//! `index` finds a read's `seeds` in the contigs. For a short read, `search` decides which hits to `extend` until no
//! better locus can be left. For a `long_read`, the hits are grouped by `chain`, and extended by wavefronts. Then
//! `mapper` chooses the primary alignments, with the mate's `pairing`, lets `join` close small gaps between them,
//! and adds the `secondary` ones.

mod alignment;
mod chain;
mod extend;
mod index;
mod join;
mod long_read;
mod mapper;
mod pairing;
mod search;
mod secondary;
mod seeds;
#[cfg(test)]
mod tests;

pub(crate) use alignment::{AlignedRead, Alignment, LOG10_ODDS_PER_SCORE, move_penalty, penalty_weight};
pub(crate) use index::ContigIndex;
pub(crate) use join::LEAST_SPLITTING_INDEL;
pub(crate) use mapper::ContigMapper;
