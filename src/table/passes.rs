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
/// Jobs share a pass only if each reserves at most this much for its buckets, of which it fills about half.
const SMALL_JOB_BYTES: u64 = 160 << 20;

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
        let plan = self.plan.map_or_else(|| self.plan_for::<P>(runtime), Ok)?;
        let (blocks, workers) = (self.store.packed.blocks() as u64, 0..runtime.workers());
        // Distributing and counting each get half of the progress bar.
        let steps_per_shard = (u64::from(plan.passes) * blocks).div_ceil(self.shards.len().max(1) as u64);
        let steps = u64::from(plan.passes) * blocks + steps_per_shard * self.shards.len() as u64;
        runtime.observer.begin(&format!("counting {k}-mers"), Some(steps));
        // Each worker has one set of buckets for the current batch, and one for the singletons of earlier batches.
        let sets = workers.len() * if plan.batches > 1 { 2 } else { 1 };
        let buckets = (0..sets).map(|_| Buckets::<P>::new(self.store, plan.arena_bytes));
        let mut buckets = buckets.collect::<Result<Vec<_>>>()?;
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
                let blocks = split(&(0..blocks as u32), batch, plan.batches);
                scatter(self, blocks, vec![(self.sharding, shards.clone(), fresh)])?;
            }
            singletons.par_iter_mut().for_each(Buckets::sort_pages);
            self.count_shards(&buckets, repeated, &mut counters, &plan, &work, |result| {
                runtime.observer.advance(steps_per_shard);
                consume(result)
            })?;
        }
        Ok(spectrum(&counters))
    }

    /// Runs jobs at different k on the same reads, and returns each one's spectrum and the results of `work` on its
    /// shards. If they are small enough to hold all their super-k-mers at once, they share one pass over the reads.
    pub fn run_together<const N: usize, const P: usize, S: Default + Send, T: Send>(
        jobs: &[Self],
        work: impl Fn(&mut S, &KmerShape<N>, &[KeptKmer<N>]) -> T + Sync,
    ) -> Result<Vec<(Spectrum, Vec<T>)>> {
        let Some(first) = jobs.first() else { return Ok(Vec::new()) };
        let (runtime, count, blocks) = (first.runtime, jobs.len() as u64, first.store.packed.blocks() as u64);
        let share = runtime.holding(runtime.spare_memory() / count * (count - 1));
        let is_small = |plan: &Plan| {
            plan.passes * plan.batches == 1 && runtime.workers() as u64 * plan.arena_bytes <= SMALL_JOB_BYTES
        };
        let plans: Option<Vec<Plan>> =
            jobs.iter().map(|job| job.plan_for::<P>(&share).ok().filter(is_small)).collect();
        let Some(plans) = plans.filter(|_| count > 1) else {
            let run = |job: &Self| {
                let mut results = Vec::new();
                Ok((job.run::<N, P, _, _>(&work, push_to(&mut results))?, results))
            };
            return jobs.iter().map(run).collect();
        };
        let stage = format!("counting {}-mers to {}-mers", first.sharding.k, jobs[jobs.len() - 1].sharding.k);
        runtime.observer.begin(&stage, Some(blocks));
        let new_buckets = |(job, plan): (&Self, &Plan)| -> Result<Vec<_>> {
            let mut sets = (0..runtime.workers())
                .map(|_| Buckets::<P>::new(job.store, plan.arena_bytes))
                .collect::<Result<Vec<_>>>()?;
            sets.iter_mut().for_each(|buckets| buckets.reset(job.shards.len()));
            Ok(sets)
        };
        let mut buckets = jobs.iter().zip(&plans).map(new_buckets).collect::<Result<Vec<_>>>()?;
        let targets = jobs
            .iter()
            .zip(&mut buckets)
            .map(|(job, sets)| (job.sharding, job.shards.clone(), &mut sets[..]));
        scatter(first, 0..blocks as u32, targets.collect())?;
        let count_job = |((job, plan), buckets): ((&Self, &Plan), Vec<_>)| {
            let mut counters: Vec<_> =
                buckets.iter().map(|_| (ShardCounter::<N, P>::new(job.sharding.k), S::default())).collect();
            let (repeated, mut results) = (vec![Repeated::new(); job.shards.len()], Vec::new());
            job.count_shards(&buckets, repeated, &mut counters, plan, &work, push_to(&mut results))?;
            Ok((spectrum(&counters), results))
        };
        jobs.iter().zip(&plans).zip(buckets).map(count_job).collect()
    }

    /// Plans this job within the spare memory of `runtime`.
    fn plan_for<const P: usize>(&self, runtime: &Runtime) -> Result<Plan> {
        Plan::new(self.store.summary(), self.sharding, self.shards.len(), 8 * P as u64, runtime)
    }

    /// Counts the shards in `buckets` in parallel, with one worker for each of `counters`. Runs `work` on each
    /// shard's kept k-mers, and passes the results to `consume` in shard order. `repeated` has each shard's
    /// super-k-mers that were deduplicated earlier.
    fn count_shards<const N: usize, const P: usize, S: Default + Send, T: Send>(
        &self,
        buckets: &[Buckets<P>],
        repeated: Vec<Repeated<P>>,
        counters: &mut [(ShardCounter<N, P>, S)],
        plan: &Plan,
        work: impl Fn(&mut S, &KmerShape<N>, &[KeptKmer<N>]) -> T + Sync,
        consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let oversized_lock = Mutex::new(());
        let count_shard = |(counter, state): &mut (ShardCounter<N, P>, S), (shard, repeated)| {
            let guard = self.count_shard(buckets, shard, repeated, counter, plan, &oversized_lock)?;
            let result = work(state, &counter.shape, &counter.kept);
            if guard.is_some() {
                *state = S::default();
                counter.release();
            }
            Ok(result)
        };
        let mut shards = repeated.into_iter().enumerate();
        ordered(counters, || shards.next(), count_shard, consume)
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

/// Reads `blocks` of the job's store once, in parallel, and cuts the reads into super-k-mers for each of `targets`.
/// A target is a sharding, the shards that are wanted, and one set of buckets for each worker to put them in.
fn scatter<const P: usize>(
    job: &Job,
    blocks: Range<u32>,
    targets: Vec<(Sharding, Range<u32>, &mut [Buckets<P>])>,
) -> Result<()> {
    let mut workers: Vec<Vec<(Scatterer<P>, &mut Buckets<P>)>> = Vec::new();
    for (sharding, shards, sets) in targets {
        workers.resize_with(sets.len(), Vec::new);
        for (worker, buckets) in workers.iter_mut().zip(sets) {
            worker.push((Scatterer::new(job.kernel, sharding, shards.clone()), buckets));
        }
    }
    job.store.packed.for_each_of(
        blocks.map(|block| block as usize),
        job.runtime,
        &mut workers,
        |worker, block| {
            worker.iter_mut().try_for_each(|(scatterer, buckets)| {
                scatterer.scatter(block, buckets);
                buckets.check()
            })
        },
        Ok,
    )?;
    workers.par_iter_mut().flatten().for_each(|(_, buckets)| buckets.sort_pages());
    Ok(())
}

/// Returns the spectrum of all k-mers that these counters have counted.
fn spectrum<const N: usize, const P: usize, S>(counters: &[(ShardCounter<N, P>, S)]) -> Spectrum {
    Spectrum::from_rows(counters.iter().flat_map(|(counter, _)| counter.spectrum.rows()))
}

/// Returns a consumer that appends each result to `results`.
fn push_to<T: Send>(results: &mut Vec<T>) -> impl FnMut(T) -> Result<()> + Send {
    |result| {
        results.push(result);
        Ok(())
    }
}

/// Splits a range into `parts` nearly equal parts, and returns number `part`, counted from 0.
pub(super) fn split(shards: &Range<u32>, part: u32, parts: u32) -> Range<u32> {
    let edge = |part: u32| shards.start + (shards.len() as u64 * u64::from(part) / u64::from(parts)) as u32;
    edge(part)..edge(part + 1)
}
