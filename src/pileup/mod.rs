//! The reads aligned to contigs: stored once, and read by contig.

mod contig;
mod extract;
mod fold_backs;
mod interval;
mod signal;
mod stored;

pub(crate) use contig::{CLIP_SLACK, Pileup};
pub(crate) use extract::{MOST_PENALTY_OF_EXIT, Testimony, is_close, join_across_small_faults};
pub(crate) use interval::{Direction, Interval, merged};
pub(crate) use signal::{AlignedFragment, Continuation, MIN_SV_LENGTH, Signal, SignalKind};
pub(crate) use stored::{Pileups, StoredAlignments};
