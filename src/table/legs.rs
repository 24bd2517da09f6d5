//! At any useful depth most pieces recur. So a pass reads the blocks in *legs*, and after each but the last it
//! keeps a repeated piece only once, with its count.

use std::iter::repeat;

use super::buckets::Buckets;
use super::plan::Plan;
use super::tally::{Repeated, Tally};
use crate::Result;
use crate::dna::{Kernel, Word};
use crate::runtime::ordered;

/// Enough to repay a task.
const SHARDS_PER_MERGE: usize = 16;

/// Empties `fresh` into `lone` and `repeated`, unless these shards have far more pieces than was planned for.
pub(super) fn merge<const N: usize, const P: usize, S: Send>(
    kernel: Kernel,
    fresh: &mut [Buckets<P>],
    lone: &mut [Buckets<P>],
    repeated: &mut [Repeated<P>],
    tallies: &mut [(Tally<N, P>, S)],
    plan: &Plan,
) -> Result<()> {
    // A repeated piece takes no more room than the two that it stands for.
    let most =
        repeated.iter().map(|pieces| size_of_val(&pieces[..]) as u64).chain(fresh.iter().map(Buckets::bytes));
    if most.sum::<u64>() > fresh.len() as u64 * plan.arena_bytes {
        return Ok(());
    }
    let mut workers: Vec<_> = tallies.iter_mut().map(|(tally, _)| tally).zip(lone).collect();
    let mut tasks = (0..).step_by(SHARDS_PER_MERGE).zip(repeated.chunks_mut(SHARDS_PER_MERGE));
    let merge = |(tally, lone): &mut (&mut Tally<N, P>, &mut Buckets<P>),
                 (first, some): (_, &mut [Repeated<P>])| {
        for (shard, repeated) in (first..).zip(some) {
            let pieces = repeated.len() + fresh.iter().map(|buckets| buckets.pieces(shard)).sum::<usize>();
            if Tally::<N, P>::most_bytes(pieces) <= plan.shard_bytes / 2 {
                add_shard(kernel, fresh, shard, repeated, tally, |_| Ok(()))?;
                lone.extend(repeat(shard as u32), tally.sort_out(repeated));
                continue;
            }
            // A crowded shard waits for its turn at the end of the pass.
            for buckets in &*fresh {
                buckets.read(shard, |pieces| {
                    lone.extend(repeat(shard as u32), pieces.iter().copied().map(Word));
                    Ok(())
                })?;
            }
        }
        lone.check()
    };
    ordered(&mut workers, || tasks.next(), merge, Ok)?;
    fresh.iter_mut().for_each(|buckets| buckets.reset(repeated.len()));
    Ok(())
}

/// Begins a shard with all its pieces so far. `grown` is called as they come.
pub(super) fn add_shard<const N: usize, const P: usize>(
    kernel: Kernel,
    buckets: &[Buckets<P>],
    shard: usize,
    repeated: &Repeated<P>,
    tally: &mut Tally<N, P>,
    mut grown: impl FnMut(&Tally<N, P>) -> Result<()>,
) -> Result<()> {
    let pieces = buckets.iter().map(|buckets| buckets.pieces(shard)).sum();
    kernel.run(
        #[inline(always)]
        || tally.begin(repeated, pieces),
    );
    buckets.iter().try_for_each(|buckets| {
        buckets.read(shard, |pieces| {
            kernel.run(
                #[inline(always)]
                || tally.add(pieces),
            );
            grown(tally)
        })
    })
}
