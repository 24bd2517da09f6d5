//! Counts a range of shards, in as many passes over the packed reads as the memory cap requires.
//!
//! A whole table, a sample for `classify` and one job on a cluster are all such ranges.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::buckets::Buckets;
use super::counter::{KeptKmer, Repeated, ShardCounter};
use super::deduplicate;
use super::plan::{OVERSIZED_PARTS, Plan};
use super::scatter::Scatterer;
use crate::dna::{Kernel, KmerShape, Sharding};
use crate::model::Spectrum;
use crate::runtime::ordered;
use crate::{Result, Runtime, Store};

/// With this many k-mer occurrences in a shard, its hash tables fit the second-level cache.
const KMERS_PER_SHARD: u64 = 128 << 10;

/// Chooses the number of shards from the number of k-mers in the reads. It never depends on threads or memory, so a
/// table's bytes do not either.
pub(super) fn sharding(store: &Store, k: usize) -> Sharding {
    let shards = (store.summary().kmers(k) / KMERS_PER_SHARD).max(1).next_power_of_two();
    Sharding::new(k, shards.ilog2().clamp(4, Sharding::MAX_BITS))
}

/// The counting of one range of shards, at one k.
pub(super) struct Job<'a> {
    pub store: &'a Store,
    pub runtime: &'a Runtime,
    pub kernel: Kernel,
    pub sharding: Sharding,
    pub shards: Range<u32>,
    pub min_count: u64,
    /// A fixed memory plan, for tests. If `None`, the plan is made from the memory cap.
    pub plan: Option<Plan>,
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
            plan: None,
        }
    }

    /// Counts the k-mers of each shard, runs `work` on those that reach `min_count`, and passes the results to
    /// `consume` in shard order. Returns the spectrum of all these shards.
    ///
    /// Each pass over the reads handles some of the shards: it first distributes their super-k-mers to buckets, and
    /// then counts shard by shard.
    pub fn run<const N: usize, const P: usize, S: Default + Send, T: Send>(
        &self,
        work: impl Fn(&mut S, &KmerShape<N>, &[KeptKmer<N>]) -> T + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<Spectrum> {
        let (runtime, k) = (self.runtime, self.sharding.k);
        let planned =
            || Plan::new(self.store.summary(), self.sharding, self.shards.len(), 8 * P as u64, runtime);
        let plan = self.plan.map_or_else(planned, Ok)?;
        let (blocks, workers) = (self.store.packed.blocks() as u64, 0..runtime.workers());
        // Distributing and counting each get half of the progress bar.
        let steps_per_shard = (u64::from(plan.passes) * blocks).div_ceil(self.shards.len().max(1) as u64);
        let steps = u64::from(plan.passes) * blocks + steps_per_shard * self.shards.len() as u64;
        runtime.observer.begin(&format!("counting {k}-mers"), Some(steps));
        // Each worker has one set of buckets for the current batch, and one for the singletons of earlier batches.
        let sets = workers.len() * if plan.batches > 1 { 2 } else { 1 };
        let buckets = (0..sets).map(|_| Buckets::<P>::new(self.store, plan.arena_bytes));
        let (mut buckets, oversized_lock) = (buckets.collect::<Result<Vec<_>>>()?, Mutex::new(()));
        let mut counters: Vec<_> = workers.map(|_| (ShardCounter::<N, P>::new(k), S::default())).collect();
        for pass in 0..plan.passes {
            let shards = split(&self.shards, pass, plan.passes);
            let mut repeated = vec![Repeated::new(); shards.len()];
            buckets.iter_mut().for_each(|buckets| buckets.reset(shards.len()));
            let (fresh, singletons) = buckets.split_at_mut(counters.len());
            for batch in 0..plan.batches {
                if batch > 0 {
                    deduplicate::deduplicate(
                        self.kernel,
                        fresh,
                        singletons,
                        &mut repeated,
                        &mut counters,
                        &plan,
                    )?;
                }
                self.scatter(shards.clone(), split(&(0..blocks as u32), batch, plan.batches), fresh)?;
            }
            singletons.par_iter_mut().for_each(Buckets::sort_pages);
            let count_shard = |(counter, state): &mut (ShardCounter<N, P>, S), (shard, repeated)| {
                let guard = self.count_shard(&buckets, shard, repeated, counter, &plan, &oversized_lock)?;
                runtime.observer.advance(steps_per_shard);
                let result = work(state, &counter.shape, &counter.kept);
                if guard.is_some() {
                    *state = S::default();
                    counter.release();
                }
                Ok(result)
            };
            let mut shards = repeated.into_iter().enumerate();
            ordered(&mut counters, || shards.next(), count_shard, &mut consume)?;
        }
        Ok(Spectrum::from_rows(counters.iter().flat_map(|(counter, _)| counter.spectrum.rows())))
    }

    /// Cuts the reads of `blocks` into super-k-mers in parallel, and puts those of `shards` in the buckets, of
    /// which each worker has one set.
    fn scatter<const P: usize>(
        &self,
        shards: Range<u32>,
        blocks: Range<u32>,
        buckets: &mut [Buckets<P>],
    ) -> Result<()> {
        let new_worker = |buckets| (Scatterer::<P>::new(self.kernel, self.sharding, shards.clone()), buckets);
        let mut workers: Vec<(_, &mut Buckets<P>)> = buckets.iter_mut().map(new_worker).collect();
        self.store.packed.for_each_of(
            blocks.map(|block| block as usize),
            self.runtime,
            &mut workers,
            |(scatterer, buckets), block| {
                scatterer.scatter(block, buckets);
                buckets.check()
            },
            Ok,
        )?;
        buckets.par_iter_mut().for_each(Buckets::sort_pages);
        Ok(())
    }

    /// Counts the k-mers of one shard, and leaves them in `counter`.
    ///
    /// Only one worker at a time may use more than its share of memory. So if the shard proves oversized, this
    /// takes `oversized_lock` and returns the guard, which the caller must hold until it has freed that memory.
    fn count_shard<'t, const N: usize, const P: usize>(
        &self,
        buckets: &[Buckets<P>],
        shard: usize,
        repeated: Repeated<P>,
        counter: &mut ShardCounter<N, P>,
        plan: &Plan,
        oversized_lock: &'t Mutex<()>,
    ) -> Result<Option<MutexGuard<'t, ()>>> {
        let (mut guard, usual) = (None, plan.shard_bytes / 2);
        let mut make_room = |bytes: u64| {
            if bytes > usual && guard.is_none() {
                guard = Some(oversized_lock.lock().unwrap_or_else(PoisonError::into_inner));
            }
        };
        let check = |counter: &ShardCounter<N, P>| match counter.bytes() {
            bytes if bytes <= usual + plan.oversized_bytes => Ok(()),
            bytes => self.runtime.require("counting an unusually large shard", OVERSIZED_PARTS * bytes),
        };
        deduplicate::add_shard(self.kernel, buckets, shard, &repeated, counter, |counter| {
            make_room(counter.bytes());
            check(counter)
        })?;
        self.kernel.run(
            #[inline(always)]
            || counter.finish(self.min_count, usual, make_room),
        );
        check(counter).map(|()| guard)
    }
}

/// Splits a range into `parts` nearly equal parts, and returns number `part`, counted from 0.
pub(super) fn split(shards: &Range<u32>, part: u32, parts: u32) -> Range<u32> {
    let edge = |part: u32| shards.start + (shards.len() as u64 * u64::from(part) / u64::from(parts)) as u32;
    edge(part)..edge(part + 1)
}
