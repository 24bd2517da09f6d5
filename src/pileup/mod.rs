//! The reads aligned to contigs: aligned and stored once, and read by every stage that follows.
//!
//! `stored` makes the one pass over the reads, in which `block` writes their records. The misassembly caller reads
//! them as the pileup of a whole `contig`, with the fragments and signals that `extract` finds. The consensus and the
//! variant caller read them base by base, a `window` at a time.

mod block;
mod contig;
mod extract;
mod fold_backs;
mod interval;
mod junction;
mod poor_stretches;
mod realign;
mod signal;
mod split_indel;
mod stored;
mod window;

pub(crate) use contig::{CLIP_SLACK, Pileup};
pub(crate) use extract::Tolerance;
pub(crate) use interval::{Direction, Interval, merged};
pub(crate) use junction::Junction;
pub(crate) use realign::realigned;
pub(crate) use signal::{AlignedFragment, Continuation, MIN_SV_LENGTH, Signal, SignalKind};
pub(crate) use split_indel::split_indel;
pub(crate) use stored::{Pileups, StoredAlignments};
pub(crate) use window::{MARGIN, Window, WindowDifference, WindowRead};
