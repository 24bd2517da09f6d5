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

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::MIB;
    use crate::table::tests::store_of;

    #[test]
    fn spilled_pieces_merge_unless_their_shard_is_crowded_or_they_are_too_many() {
        let dir = tempfile::tempdir().unwrap();
        let store = store_of(dir.path(), format!(">\n{}\n", "ACGT".repeat(20)));
        // The pieces that are then fresh, lone and repeated, and the copies of the repeated.
        let outcome = |plan: Plan| {
            let [mut fresh, mut lone] = [(); 2].map(|()| [Buckets::<2>::new(&store, 4096).unwrap()]);
            fresh.iter_mut().chain(&mut lone).for_each(|buckets| buckets.reset(1));
            fresh[0].extend(repeat(0), (0..3000).chain(0..1000).map(|piece| Word([piece, 1])));
            fresh[0].seal();
            let (mut repeated, mut tallies) = ([Vec::new()], [(Tally::<1, 2>::new(31), ())]);
            merge(Kernel::detect(), &mut fresh, &mut lone, &mut repeated, &mut tallies, &plan).unwrap();
            let [fresh, lone] = [fresh, lone].map(|[mut buckets]| {
                let mut pieces = 0;
                buckets.seal();
                let count = |some: &[[u64; 2]]| {
                    pieces += some.len() as u64;
                    Ok(())
                };
                buckets.read(0, count).unwrap();
                pieces
            });
            [fresh, lone, repeated[0].len() as u64, repeated[0].iter().map(|piece| piece.1[0]).sum()]
        };
        let ample = Plan { passes: 1, legs: 2, arena_bytes: MIB, shard_bytes: MIB, crowded_bytes: 0 };
        assert_eq!(outcome(ample), [0, 2000, 1000, 2000]);
        assert_eq!(outcome(Plan { shard_bytes: 100_000, ..ample }), [0, 4000, 0, 0]);
        assert_eq!(outcome(Plan { arena_bytes: 50_000, ..ample }), [4000, 0, 0, 0]);
    }
}
