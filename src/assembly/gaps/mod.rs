//! The `gaps` stage: fills each gap of a scaffold by a local assembly of its reads.
//!
//! `reads` collects the reads of each gap. `fill` finds a path through them from one contig to the next, or else
//! an `overlap` of the two ends. `array` corrects the length of a tandem repeat in the fill, and `splice` joins
//! the contigs.

mod array;
mod fill;
mod overlap;
mod reads;
mod splice;

use rayon::prelude::*;

pub(super) use fill::Fill;
pub(super) use splice::splice;

use super::read_set::ReadSet;
use super::scaffold::Join;
use super::targets::Targets;
use crate::Result;

/// Gap filling is tried for links with an error probability up to this, because a successful fill may confirm
/// them.
pub(super) const MAX_LINK_ERROR_TO_TRY: f64 = 0.5;
/// One pass over the reads serves at least this many gaps, however low the memory cap. Their reads and graphs fit
/// in the workers' own allowance.
const LEAST_BATCH: usize = 16;

/// Returns the fill for each join, or `None` where none has an error probability under `eps`. Each pass over the
/// reads collects those of as many gaps as fit in memory.
pub(super) fn fill(contigs: &Targets, joins: &[Join], reads: ReadSet, eps: f64) -> Result<Vec<Option<Fill>>> {
    let (mut fills, room) = (Vec::new(), reads.runtime.spare_memory() as usize / (2 * reads::BYTES_PER_GAP));
    // All batches use the same filter, so that its false positives, and thus the result, do not depend on the
    // memory cap.
    let kmers = contigs
        .end_kmers(&joins.iter().flat_map(|join| [join.from, join.to.flip()]).collect::<Vec<_>>(), reads);
    for batch in joins.chunks(room.max(LEAST_BATCH)) {
        let gathered = reads::gather(contigs, &kmers, batch, reads)?;
        fills.par_extend(
            batch
                .par_iter()
                .zip(gathered)
                .map(|(join, reads)| fill::fill(contigs.sequences, join, &reads, eps)),
        );
    }
    Ok(fills)
}
