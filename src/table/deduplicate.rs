//! Deduplicates super-k-mers during a pass, to save memory.
//!
//! At any useful depth most super-k-mers recur. So a pass takes the reads in batches, and between batches the
//! copies of each super-k-mer are replaced by one with a count.

use std::iter::repeat;

use super::buckets::Buckets;
use super::counter::{Repeated, ShardCounter};
use super::plan::Plan;
use crate::Result;
use crate::dna::{Kernel, Word};
use crate::runtime::ordered;

/// Enough work to outweigh the cost of a task.
const SHARDS_PER_MERGE: usize = 16;

/// Deduplicates the super-k-mers of the last batch of reads, and empties `fresh`, which holds them. Those seen more
/// than once go to `repeated` with their counts, and the others go to `singletons`.
///
/// Does nothing if there are far more super-k-mers than the memory plan allowed for.
pub(super) fn deduplicate<const N: usize, const P: usize, S: Send>(
    kernel: Kernel,
    fresh: &mut [Buckets<P>],
    singletons: &mut [Buckets<P>],
    repeated: &mut [Repeated<P>],
    counters: &mut [(ShardCounter<N, P>, S)],
    plan: &Plan,
) -> Result<()> {
    // An upper bound on the new `repeated`: an entry takes no more memory than the two copies that it replaces.
    let most = repeated
        .iter()
        .map(|superkmers| size_of_val(&superkmers[..]) as u64)
        .chain(fresh.iter().map(Buckets::bytes));
    if most.sum::<u64>() > fresh.len() as u64 * plan.arena_bytes {
        return Ok(());
    }
    let mut workers: Vec<_> = counters.iter_mut().map(|(counter, _)| counter).zip(singletons).collect();
    let mut tasks = (0..).step_by(SHARDS_PER_MERGE).zip(repeated.chunks_mut(SHARDS_PER_MERGE));
    let merge = |(counter, singletons): &mut (&mut ShardCounter<N, P>, &mut Buckets<P>),
                 (first, some): (_, &mut [Repeated<P>])| {
        for (shard, repeated) in (first..).zip(some) {
            let superkmers =
                repeated.len() + fresh.iter().map(|buckets| buckets.superkmers(shard)).sum::<usize>();
            if ShardCounter::<N, P>::most_bytes(superkmers) <= plan.shard_bytes / 2 {
                add_shard(kernel, fresh, shard, repeated, counter, |_| Ok(()))?;
                singletons.extend(repeat(shard as u32), counter.split_off_repeated(repeated));
                continue;
            }
            // This shard is too large to deduplicate within a worker's memory. Keep it as it is, for the end of the
            // pass.
            for buckets in &*fresh {
                buckets.read(shard, |superkmers| {
                    singletons.extend(repeat(shard as u32), superkmers.iter().copied().map(Word));
                    Ok(())
                })?;
            }
        }
        singletons.check()
    };
    ordered(&mut workers, || tasks.next(), merge, Ok)?;
    fresh.iter_mut().for_each(|buckets| buckets.reset(repeated.len()));
    Ok(())
}

/// Resets `counter`, and loads one shard's super-k-mers into it: first `repeated`, then those in `buckets`. Calls
/// `grown` after each slice, so that the caller can watch the memory.
pub(super) fn add_shard<const N: usize, const P: usize>(
    kernel: Kernel,
    buckets: &[Buckets<P>],
    shard: usize,
    repeated: &Repeated<P>,
    counter: &mut ShardCounter<N, P>,
    mut grown: impl FnMut(&ShardCounter<N, P>) -> Result<()>,
) -> Result<()> {
    let superkmers = buckets.iter().map(|buckets| buckets.superkmers(shard)).sum();
    kernel.run(
        #[inline(always)]
        || counter.begin(repeated, superkmers),
    );
    buckets.iter().try_for_each(|buckets| {
        buckets.read(shard, |superkmers| {
            kernel.run(
                #[inline(always)]
                || counter.add(superkmers),
            );
            grown(counter)
        })
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::runtime::MIB;
    use crate::table::tests::store_of;

    #[test]
    fn spilled_superkmers_are_deduplicated_unless_memory_is_short() {
        let dir = tempfile::tempdir().unwrap();
        let store = store_of(dir.path(), format!(">\n{}\n", "ACGT".repeat(20)));
        // Returns the numbers of fresh, singleton and repeated super-k-mers, and the total copies of the repeated.
        let outcome = |plan: Plan| {
            let [mut fresh, mut singletons] = [(); 2].map(|()| [Buckets::<2>::new(&store, 4096).unwrap()]);
            fresh.iter_mut().chain(&mut singletons).for_each(|buckets| buckets.reset(1));
            fresh[0].extend(repeat(0), (0..3000).chain(0..1000).map(|superkmer| Word([superkmer, 1])));
            fresh[0].sort_pages();
            let (mut repeated, mut counters) = ([Vec::new()], [(ShardCounter::<1, 2>::new(31), ())]);
            deduplicate(Kernel::detect(), &mut fresh, &mut singletons, &mut repeated, &mut counters, &plan)
                .unwrap();
            let [fresh, singletons] = [fresh, singletons].map(|[mut buckets]| {
                let mut superkmers = 0;
                buckets.sort_pages();
                let count = |some: &[[u64; 2]]| {
                    superkmers += some.len() as u64;
                    Ok(())
                };
                buckets.read(0, count).unwrap();
                superkmers
            });
            [
                fresh,
                singletons,
                repeated[0].len() as u64,
                repeated[0].iter().map(|superkmer| superkmer.1[0]).sum(),
            ]
        };
        let ample = Plan { passes: 1, batches: 2, arena_bytes: MIB, shard_bytes: MIB, oversized_bytes: 0 };
        assert_eq!(outcome(ample), [0, 2000, 1000, 2000]);
        assert_eq!(outcome(Plan { shard_bytes: 100_000, ..ample }), [0, 4000, 0, 0]);
        assert_eq!(outcome(Plan { arena_bytes: 50_000, ..ample }), [4000, 0, 0, 0]);
    }
}
