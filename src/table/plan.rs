//! How the memory for counting a range of shards is shared out. No count depends on it.

use super::buckets::PAGE_BYTES;
use crate::dna::Sharding;
use crate::runtime::MIB;
use crate::store::ReadSummary;
use crate::{Result, Runtime};

/// Past this, reading the pieces back from a file is quicker than another scan of all reads.
const MAX_PASSES: u64 = 12;
/// A few passes cost about what the system takes to hand out the memory that they save. So they are made under
/// any cap, once the pieces are more than this.
const AMPLE_BYTES: u64 = 512 * MIB;
const CHEAP_PASSES: u64 = 3;
/// Each leg goes over the repeated pieces again, so it must bring many new ones.
const LEG_BYTES: u64 = 32 * MIB;
/// With more legs, the pieces that never recur would still be most of the memory.
const MAX_LEGS: u64 = 10;
/// The two pieces at a read's ends seldom recur. Merging pays only if a read has so many pieces in all.
const LEAST_PIECES_PER_READ: u64 = 6;
const MIN_ARENA_BYTES: u64 = 4 * MIB;
/// Of a worker's spare memory, one part in so many is for its shard; and of the rest, for a crowded one.
const SHARD_PARTS: u64 = 8;
pub(super) const CROWDED_PARTS: u64 = 3;
/// What [`Runtime`] already allows each worker for its shard.
const USUAL_SHARD_BYTES: u64 = 8 * MIB;

#[derive(Clone, Copy, Debug)]
pub(super) struct Plan {
    /// Each reads all blocks, for some of the shards.
    pub passes: u32,
    /// Each reads some of a pass's blocks.
    pub legs: u32,
    /// For one set of buckets. With several legs a worker has two, and as much again for repeated pieces.
    pub arena_bytes: u64,
    /// For each worker's shard: half for counting, and half for what is kept.
    pub shard_bytes: u64,
    /// For one shard at a time that keeps more, as that of a large family of repeats does.
    pub crowded_bytes: u64,
}

impl Plan {
    pub fn new(
        summary: &ReadSummary,
        sharding: Sharding,
        shards: usize,
        piece_bytes: u64,
        runtime: &Runtime,
    ) -> Result<Self> {
        let (k, workers) = (sharding.k, runtime.workers() as u64);
        let (shards, all_shards) = (shards.max(1) as u64, u64::from(sharding.shards()));
        // At worst half of a shard's k-mers are distinct.
        let shard_bytes = summary.kmers(k) / all_shards / 2 * (piece_bytes / 2 + 64);
        // A minimizer of a window of w changes at 2 / (w + 1) of the positions.
        let pieces =
            summary.kmers(k) / (sharding.window() as u64 + 1) * 2 + summary.reads().min(summary.kmers(k));
        let per_shard = pieces * piece_bytes / all_shards / workers / 10 * 11 + PAGE_BYTES as u64;
        let least_arena = least_arena(shards.div_ceil(MAX_PASSES), per_shard);
        let least = shard_bytes.saturating_sub(USUAL_SHARD_BYTES) + least_arena;
        if workers * least > runtime.spare_memory() {
            // A larger cap admits more workers, so the figure is for all.
            runtime.require(&format!("counting {k}-mers"), rayon::current_num_threads() as u64 * least)?;
        }
        let spare = runtime.spare_memory() / workers;
        let shard_bytes = (spare / SHARD_PARTS).max(shard_bytes.saturating_sub(USUAL_SHARD_BYTES));
        let crowded_bytes = (spare - shard_bytes).saturating_sub(least_arena) / CROWDED_PARTS;
        // The rest is for the lists of pages, and for what the allocator keeps of earlier stages.
        let arena_bytes = (spare - shard_bytes - crowded_bytes) / 10 * 8;
        let thrifty = (workers * shards * per_shard).div_ceil(AMPLE_BYTES).min(CHEAP_PASSES);
        let passes = (shards * per_shard).div_ceil(arena_bytes).max(thrifty).clamp(1, MAX_PASSES.min(shards));
        let share = shards.div_ceil(passes) * per_shard;
        // Pieces may fail to merge. So those of a leg, the lone and the repeated each need room for all.
        let may_merge = pieces / LEAST_PIECES_PER_READ >= summary.reads_from(k) && 3 * share <= arena_bytes;
        let legs = if may_merge { (workers * share / LEG_BYTES).clamp(1, MAX_LEGS) } else { 1 };
        let arena_bytes = if legs > 1 { arena_bytes / 3 } else { arena_bytes };
        Ok(Self {
            passes: passes as u32,
            legs: legs as u32,
            // Twice a fair share, as the workers need not take equally many blocks.
            arena_bytes: arena_bytes.min(2 * share + MIN_ARENA_BYTES),
            shard_bytes: shard_bytes + USUAL_SHARD_BYTES,
            crowded_bytes: workers * crowded_bytes,
        })
    }
}

/// For a pass over so many shards, with so many bytes of each. Every spill leaves an offset of each shard in memory,
/// and those must stay under an eighth of the arena. And pages must mostly be full when they spill.
fn least_arena(shards: u64, per_shard: u64) -> u64 {
    const PAGES_PER_SHARD: u64 = 4;
    let for_offsets = shards * (8 * size_of::<u64>() as u64 * per_shard).isqrt();
    MIN_ARENA_BYTES.max(PAGES_PER_SHARD * PAGE_BYTES as u64 * shards).max(for_offsets)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_keeps_to_the_cap_and_has_legs_only_where_there_is_room() {
        let mut summary = ReadSummary::default();
        summary.lengths.insert(150, 10_000_000);
        let legs = [200, 400, 1000, 2000, 4000, 8000, 64_000].map(|cap| {
            let runtime = Runtime::default().with_memory(cap * MIB);
            let plan = Plan::new(&summary, Sharding::new(31, 14), 1 << 14, 16, &runtime).unwrap();
            let arenas = if plan.legs > 1 { 3 } else { 1 };
            let of_worker = arenas * plan.arena_bytes + plan.shard_bytes - USUAL_SHARD_BYTES;
            assert!(
                runtime.workers() as u64 * of_worker + plan.crowded_bytes <= runtime.spare_memory(),
                "{plan:?}"
            );
            plan.legs
        });
        assert!(legs.is_sorted() && legs[0] == 1 && legs[6] > 1, "{legs:?}");
    }
}
