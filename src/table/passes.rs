//! Counts a range of shards, in as many passes over the packed reads as the memory cap asks for.
//!
//! A whole table, a sample for `classify` and one job on a cluster are all such ranges.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::buckets::{Buckets, PAGE_BYTES};
use super::scatter::Scatterer;
use super::tally::{Node, Tally};
use crate::dna::{Kernel, KmerShape, Sharding};
use crate::model::Spectrum;
use crate::runtime::{MIB, ordered};
use crate::{Result, Runtime, Store};

/// With this much of the reads, the tables of a shard fit a second-level cache.
const KMERS_PER_SHARD: u64 = 128 << 10;
/// Past this, reading the pieces back from a file is quicker than another scan of all reads.
const MAX_PASSES: u64 = 12;
/// A few passes cost about what the system takes to hand out the memory that they save. So they are made under
/// any cap, once the pieces are more than this.
const AMPLE_BYTES: u64 = 512 * MIB;
const CHEAP_PASSES: u64 = 3;
const MIN_ARENA_BYTES: u64 = 4 * MIB;
/// Of a worker's spare memory, one part in so many is for its shard; and of the rest, for a crowded one.
const SHARD_PARTS: u64 = 8;
const CROWDED_PARTS: u64 = 3;
/// What [`Runtime`] already allows each worker for its shard.
const USUAL_SHARD_BYTES: u64 = 8 * MIB;

/// The layout depends on the reads alone, never on the threads or the memory.
pub(super) fn sharding(store: &Store, k: usize) -> Sharding {
    let shards = (store.summary().kmers(k) / KMERS_PER_SHARD).max(1).next_power_of_two();
    Sharding::new(k, shards.ilog2().clamp(4, Sharding::MAX_BITS))
}

pub(super) struct Job<'a> {
    pub store: &'a Store,
    pub runtime: &'a Runtime,
    pub kernel: Kernel,
    pub sharding: Sharding,
    pub shards: Range<u32>,
    pub min_count: u64,
}

/// How the memory is shared out.
struct Plan {
    passes: u32,
    arena_bytes: u64,
    /// For each worker's shard: half for counting, and half for what is kept.
    shard_bytes: u64,
    /// For one shard at a time that keeps more, as that of a large family of repeats does.
    crowded_bytes: u64,
    crowded_turn: Mutex<()>,
}

impl<'a> Job<'a> {
    pub fn new(store: &'a Store, k: usize, shards: Range<u32>, min_count: u64) -> Self {
        Self {
            store,
            runtime: &store.runtime,
            kernel: Kernel::detect(),
            sharding: sharding(store, k),
            shards,
            min_count,
        }
    }

    /// Runs `work` on the kept k-mers of each shard, and `consume` on the results in the order of
    /// the shards. Returns the spectrum of the range.
    pub fn run<const N: usize, const P: usize, S: Default + Send, T: Send>(
        &self,
        work: impl Fn(&mut S, &KmerShape<N>, &[Node<N>]) -> T + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<Spectrum> {
        let (plan, runtime, k) = (self.plan(8 * P as u64)?, self.runtime, self.sharding.k);
        let (blocks, workers) = (self.store.packed.blocks() as u64, 0..runtime.workers());
        // Both halves of a pass weigh the same in the progress shown.
        let steps_per_shard = (u64::from(plan.passes) * blocks).div_ceil(self.shards.len().max(1) as u64);
        let steps = u64::from(plan.passes) * blocks + steps_per_shard * self.shards.len() as u64;
        runtime.observer.begin(&format!("counting {k}-mers"), Some(steps));
        let mut buckets = workers
            .clone()
            .map(|_| Buckets::<P>::new(self.store, plan.arena_bytes))
            .collect::<Result<Vec<_>>>()?;
        let mut tallies: Vec<_> = workers.map(|_| (Tally::<N, P>::new(k), S::default())).collect();
        for pass in 0..plan.passes {
            let shards = split(&self.shards, pass, plan.passes);
            self.scatter(shards.clone(), &mut buckets)?;
            let count_shard = |(tally, state): &mut (Tally<N, P>, S), shard| {
                let turn = self.tally(&buckets, shard, tally, &plan)?;
                runtime.observer.advance(steps_per_shard);
                let result = work(state, &tally.shape, &tally.kept);
                if turn.is_some() {
                    *state = S::default();
                    tally.release();
                }
                Ok(result)
            };
            let mut indices = 0..shards.len();
            ordered(&mut tallies, || indices.next(), count_shard, &mut consume)?;
        }
        Ok(Spectrum::from_rows(tallies.iter().flat_map(|(tally, _)| tally.spectrum.rows())))
    }

    fn scatter<const P: usize>(&self, shards: Range<u32>, buckets: &mut [Buckets<P>]) -> Result<()> {
        buckets.iter_mut().for_each(|buckets| buckets.reset(shards.len()));
        let new_worker = |buckets| (Scatterer::<P>::new(self.kernel, self.sharding, shards.clone()), buckets);
        let mut workers: Vec<(_, &mut Buckets<P>)> = buckets.iter_mut().map(new_worker).collect();
        self.store.packed.for_each_block(
            self.runtime,
            &mut workers,
            |(scatterer, buckets), block| {
                scatterer.scatter(block, buckets);
                buckets.check()
            },
            Ok,
        )?;
        buckets.par_iter_mut().for_each(Buckets::seal);
        Ok(())
    }

    /// Returns the turn of a shard that may be crowded, which lasts while its memory is in use.
    fn tally<'p, const N: usize, const P: usize>(
        &self,
        buckets: &[Buckets<P>],
        shard: usize,
        tally: &mut Tally<N, P>,
        plan: &'p Plan,
    ) -> Result<Option<MutexGuard<'p, ()>>> {
        tally.begin(buckets.iter().map(|buckets| buckets.pieces(shard)).sum());
        let (mut turn, usual) = (None, plan.shard_bytes / 2);
        let mut make_room = |bytes: u64| {
            if bytes > usual && turn.is_none() {
                turn = Some(plan.crowded_turn.lock().unwrap_or_else(PoisonError::into_inner));
            }
        };
        let check = |tally: &Tally<N, P>| match tally.bytes() {
            bytes if bytes <= usual + plan.crowded_bytes => Ok(()),
            bytes => self.runtime.require("counting a crowded shard", CROWDED_PARTS * bytes),
        };
        for buckets in buckets {
            buckets.read(shard, |pieces| {
                self.kernel.run(
                    #[inline(always)]
                    || tally.add(pieces, 1),
                );
                make_room(tally.bytes());
                check(tally)
            })?;
        }
        self.kernel.run(
            #[inline(always)]
            || tally.finish(self.min_count, usual, make_room),
        );
        check(tally).map(|()| turn)
    }

    fn plan(&self, piece_bytes: u64) -> Result<Plan> {
        let (summary, k, workers) = (self.store.summary(), self.sharding.k, self.runtime.workers() as u64);
        let (shards, all_shards) = (self.shards.len().max(1) as u64, u64::from(self.sharding.shards()));
        // At worst half of a shard's k-mers are distinct.
        let shard_bytes = summary.kmers(k) / all_shards / 2 * (piece_bytes / 2 + 64);
        // A minimizer of a window of w changes at 2 / (w + 1) of the positions.
        let pieces = summary.kmers(k) / (self.sharding.window() as u64 + 1) * 2
            + summary.reads().min(summary.kmers(k));
        let per_shard = pieces * piece_bytes / all_shards / workers / 10 * 11 + PAGE_BYTES as u64;
        let least_arena = least_arena(shards.div_ceil(MAX_PASSES), per_shard);
        let least = shard_bytes.saturating_sub(USUAL_SHARD_BYTES) + least_arena;
        if workers * least > self.runtime.spare_memory() {
            // A larger cap admits more workers, so the figure is for all.
            self.runtime
                .require(&format!("counting {k}-mers"), rayon::current_num_threads() as u64 * least)?;
        }
        let spare = self.runtime.spare_memory() / workers;
        let shard_bytes = (spare / SHARD_PARTS).max(shard_bytes.saturating_sub(USUAL_SHARD_BYTES));
        let crowded_bytes = (spare - shard_bytes).saturating_sub(least_arena) / CROWDED_PARTS;
        // The rest is for the lists of pages, and for what the allocator keeps of earlier stages.
        let arena_bytes = (spare - shard_bytes - crowded_bytes) / 10 * 8;
        let thrifty = (workers * shards * per_shard).div_ceil(AMPLE_BYTES).min(CHEAP_PASSES);
        let passes = (shards * per_shard).div_ceil(arena_bytes).max(thrifty).clamp(1, MAX_PASSES.min(shards));
        // Twice a fair share, as the workers need not take equally many blocks.
        let arena_bytes = arena_bytes.min(2 * shards.div_ceil(passes) * per_shard + MIN_ARENA_BYTES);
        Ok(Plan {
            passes: passes as u32,
            arena_bytes,
            shard_bytes: shard_bytes + USUAL_SHARD_BYTES,
            crowded_bytes: workers * crowded_bytes,
            crowded_turn: Mutex::new(()),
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

/// One of `parts` nearly equal parts of a range.
pub(super) fn split(shards: &Range<u32>, part: u32, parts: u32) -> Range<u32> {
    let edge = |part: u32| shards.start + (shards.len() as u64 * u64::from(part) / u64::from(parts)) as u32;
    edge(part)..edge(part + 1)
}
