//! The stage that fills the gaps of scaffolds from the reads that belong in each.
//!
//! `reads` gathers those, `fill` walks through them from one contig to the next, or else asks `overlap`,
//! `array` sizes a tandem repeat in the fill, and `splice` puts the contigs together.

mod array;
mod fill;
mod overlap;
mod reads;
mod splice;

use rayon::prelude::*;

pub(super) use splice::splice;

use super::read_set::ReadSet;
use super::scaffold::Join;
use super::targets::Targets;
use crate::Result;
use fill::Fill;

/// A link with this much doubt may yet be borne out by the filling of its gap.
pub(super) const WORTH_TRYING: f64 = 0.5;
/// However little memory there is, a pass over the reads serves so many gaps. They come out of what is set
/// aside for the workers, as the walks do.
const LEAST_BATCH: usize = 16;

/// For each join, what closes it with a doubt under `eps`.
pub(super) fn fill(contigs: &Targets, joins: &[Join], reads: ReadSet, eps: f64) -> Result<Vec<Option<Fill>>> {
    let (mut fills, room) = (Vec::new(), reads.runtime.spare_memory() as usize / (2 * reads::BYTES_PER_GAP));
    // One filter serves all batches, so that what slips through it does not depend on the memory.
    let words = contigs
        .words_near(&joins.iter().flat_map(|join| [join.from, join.to.flip()]).collect::<Vec<_>>(), reads);
    for batch in joins.chunks(room.max(LEAST_BATCH)) {
        let gathered = reads::gather(contigs, &words, batch, reads)?;
        fills.par_extend(
            batch
                .par_iter()
                .zip(gathered)
                .map(|(join, reads)| fill::fill(contigs.sequences, join, &reads, eps)),
        );
    }
    Ok(fills)
}
