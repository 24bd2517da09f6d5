//! Divides the memory for counting a range of shards. No count depends on the plan.

use super::buckets::PAGE_BYTES;
use crate::dna::Sharding;
use crate::runtime::MIB;
use crate::store::ReadSummary;
use crate::{Result, Runtime};

/// Beyond this many passes, spilling super-k-mers to a file is faster than scanning all reads again.
const MAX_PASSES: u64 = 12;
/// If the super-k-mers take more than this, use up to `CHEAP_PASSES` passes under any cap. The extra passes cost
/// about as much time as the system would take to allocate the memory that they save.
const LARGE_PASS_BYTES: u64 = 512 * MIB;
const CHEAP_PASSES: u64 = 3;
/// The least super-k-mer bytes in a batch. Each deduplication goes over all repeated ones again, so it must be
/// worth it.
const BATCH_BYTES: u64 = 32 * MIB;
/// More batches would save little: the super-k-mers that never recur already take most of the memory.
const MAX_BATCHES: u64 = 10;
/// The two super-k-mers at a read's ends seldom recur, so deduplication pays only if a read has at least this many.
const MIN_SUPERKMERS_PER_READ: u64 = 6;
const MIN_ARENA_BYTES: u64 = 4 * MIB;
/// A worker's current shard gets one part in this many of the worker's spare memory.
const SHARD_PARTS: u64 = 8;
/// One part in this many of the remaining memory is kept for an oversized shard.
pub(super) const OVERSIZED_PARTS: u64 = 3;
/// What [`Runtime`] already allows each worker for its shard.
const USUAL_SHARD_BYTES: u64 = 8 * MIB;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// The number of passes over the reads. Each handles some of the shards.
    pub passes: u32,
    /// The number of batches of reads in a pass. Super-k-mers are deduplicated between batches.
    pub batches: u32,
    /// The size of one set of buckets. With several batches a worker has two sets, and as much again for repeated
    /// super-k-mers.
    pub arena_bytes: u64,
    /// The memory for each worker's current shard: half for counting, and half for the k-mers that are kept.
    pub shard_bytes: u64,
    /// Extra memory for one oversized shard at a time, such as that of a large repeat family.
    pub oversized_bytes: u64,
}

impl Plan {
    /// Plans the counting of `shards` shards under the memory cap. It estimates the super-k-mers' total size from
    /// the read lengths, and from that chooses the numbers of passes and batches and the buffer sizes. Fails if
    /// even the smallest buffers do not fit.
    pub fn new(
        summary: &ReadSummary,
        sharding: Sharding,
        shards: usize,
        superkmer_bytes: u64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (k, workers) = (sharding.k, runtime.workers() as u64);
        let (shards, all_shards) = (shards.max(1) as u64, u64::from(sharding.shards()));
        // At worst half of a shard's k-mers are distinct.
        let shard_bytes = summary.kmers(k) / all_shards / 2 * (superkmer_bytes / 2 + 64);
        // A minimizer of a window of w changes at 2 / (w + 1) of the positions.
        let superkmers =
            summary.kmers(k) / (sharding.window() as u64 + 1) * 2 + summary.reads().min(summary.kmers(k));
        let per_shard = superkmers * superkmer_bytes / all_shards / workers / 10 * 11 + PAGE_BYTES as u64;
        let least_arena = least_arena(shards.div_ceil(MAX_PASSES), per_shard);
        let least = shard_bytes.saturating_sub(USUAL_SHARD_BYTES) + least_arena;
        if workers * least > runtime.spare_memory() {
            // A larger cap allows more workers, so ask for enough memory for all threads.
            runtime.require(&format!("counting {k}-mers"), rayon::current_num_threads() as u64 * least)?;
        }
        let spare = runtime.spare_memory() / workers;
        let shard_bytes = (spare / SHARD_PARTS).max(shard_bytes.saturating_sub(USUAL_SHARD_BYTES));
        let oversized_bytes = (spare - shard_bytes).saturating_sub(least_arena) / OVERSIZED_PARTS;
        // The rest is for the lists of pages, and for what the allocator keeps of earlier stages.
        let arena_bytes = (spare - shard_bytes - oversized_bytes) / 10 * 8;
        let cheap_passes = (workers * shards * per_shard).div_ceil(LARGE_PASS_BYTES).min(CHEAP_PASSES);
        let passes =
            (shards * per_shard).div_ceil(arena_bytes).max(cheap_passes).clamp(1, MAX_PASSES.min(shards));
        let share = shards.div_ceil(passes) * per_shard;
        // In the worst case nothing is deduplicated, so the batch, the singletons and the repeated each need full
        // room.
        let may_merge =
            superkmers / MIN_SUPERKMERS_PER_READ >= summary.reads_from(k) && 3 * share <= arena_bytes;
        let batches = if may_merge { (workers * share / BATCH_BYTES).clamp(1, MAX_BATCHES) } else { 1 };
        let arena_bytes = if batches > 1 { arena_bytes / 3 } else { arena_bytes };
        Ok(Self {
            passes: passes as u32,
            batches: batches as u32,
            // Twice a fair share, as the workers need not take equally many blocks.
            arena_bytes: arena_bytes.min(2 * share + MIN_ARENA_BYTES),
            shard_bytes: shard_bytes + USUAL_SHARD_BYTES,
            oversized_bytes: workers * oversized_bytes,
        })
    }
}

/// Returns the smallest bucket memory for a pass over `shards` shards of `per_shard` bytes each.
///
/// Each spill leaves one file offset per shard in memory, and these must stay under an eighth of the buckets' size.
/// Each shard also needs a few pages, so that most pages are full when they are spilled.
fn least_arena(shards: u64, per_shard: u64) -> u64 {
    const PAGES_PER_SHARD: u64 = 4;
    let for_offsets = shards * (8 * size_of::<u64>() as u64 * per_shard).isqrt();
    MIN_ARENA_BYTES.max(PAGES_PER_SHARD * PAGE_BYTES as u64 * shards).max(for_offsets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_keeps_to_the_cap_and_deduplicates_only_if_memory_allows() {
        let mut summary = ReadSummary::default();
        summary.lengths.insert(150, 10_000_000);
        let batches = [200, 400, 1000, 2000, 4000, 8000, 64_000].map(|cap| {
            let runtime = Runtime::default().with_memory(cap * MIB);
            let plan = Plan::new(&summary, Sharding::new(31, 14), 1 << 14, 16, &runtime).unwrap();
            let arenas = if plan.batches > 1 { 3 } else { 1 };
            let of_worker = arenas * plan.arena_bytes + plan.shard_bytes - USUAL_SHARD_BYTES;
            assert!(
                runtime.workers() as u64 * of_worker + plan.oversized_bytes <= runtime.spare_memory(),
                "{plan:?}"
            );
            plan.batches
        });
        assert!(batches.is_sorted() && batches[0] == 1 && batches[6] > 1, "{batches:?}");
    }
}
