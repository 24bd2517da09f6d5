//! Counts a range of shards, in as many passes over the packed reads as the memory cap asks for.
//!
//! A whole table, a sample for `classify` and one job on a cluster are all such ranges.
//! A pass goes in `legs`.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::prelude::*;

use super::buckets::Buckets;
use super::legs;
use super::plan::{CROWDED_PARTS, Plan};
use super::scatter::Scatterer;
use super::tally::{Node, Repeated, Tally};
use crate::dna::{Kernel, KmerShape, Sharding};
use crate::model::Spectrum;
use crate::runtime::ordered;
use crate::{Result, Runtime, Store};

/// With this much of the reads, the tables of a shard fit a second-level cache.
const KMERS_PER_SHARD: u64 = 128 << 10;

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
    /// If not given, the one that the memory cap asks for.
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

    /// Runs `work` on the kept k-mers of each shard, and `consume` on the results in the order of
    /// the shards. Returns the spectrum of the range.
    pub fn run<const N: usize, const P: usize, S: Default + Send, T: Send>(
        &self,
        work: impl Fn(&mut S, &KmerShape<N>, &[Node<N>]) -> T + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<Spectrum> {
        let (runtime, k) = (self.runtime, self.sharding.k);
        let planned =
            || Plan::new(self.store.summary(), self.sharding, self.shards.len(), 8 * P as u64, runtime);
        let plan = self.plan.map_or_else(planned, Ok)?;
        let (blocks, workers) = (self.store.packed.blocks() as u64, 0..runtime.workers());
        // Both halves of a pass weigh the same in the progress shown.
        let steps_per_shard = (u64::from(plan.passes) * blocks).div_ceil(self.shards.len().max(1) as u64);
        let steps = u64::from(plan.passes) * blocks + steps_per_shard * self.shards.len() as u64;
        runtime.observer.begin(&format!("counting {k}-mers"), Some(steps));
        // Each worker's pieces of the current leg, and then those of earlier legs that were met once.
        let sets = workers.len() * if plan.legs > 1 { 2 } else { 1 };
        let buckets = (0..sets).map(|_| Buckets::<P>::new(self.store, plan.arena_bytes));
        let (mut buckets, crowded_turn) = (buckets.collect::<Result<Vec<_>>>()?, Mutex::new(()));
        let mut tallies: Vec<_> = workers.map(|_| (Tally::<N, P>::new(k), S::default())).collect();
        for pass in 0..plan.passes {
            let shards = split(&self.shards, pass, plan.passes);
            let mut repeated = vec![Repeated::new(); shards.len()];
            buckets.iter_mut().for_each(|buckets| buckets.reset(shards.len()));
            let (fresh, lone) = buckets.split_at_mut(tallies.len());
            for leg in 0..plan.legs {
                if leg > 0 {
                    legs::merge(self.kernel, fresh, lone, &mut repeated, &mut tallies, &plan)?;
                }
                self.scatter(shards.clone(), split(&(0..blocks as u32), leg, plan.legs), fresh)?;
            }
            lone.par_iter_mut().for_each(Buckets::seal);
            let count_shard = |(tally, state): &mut (Tally<N, P>, S), (shard, repeated)| {
                let turn = self.tally(&buckets, shard, repeated, tally, &plan, &crowded_turn)?;
                runtime.observer.advance(steps_per_shard);
                let result = work(state, &tally.shape, &tally.kept);
                if turn.is_some() {
                    *state = S::default();
                    tally.release();
                }
                Ok(result)
            };
            let mut shards = repeated.into_iter().enumerate();
            ordered(&mut tallies, || shards.next(), count_shard, &mut consume)?;
        }
        Ok(Spectrum::from_rows(tallies.iter().flat_map(|(tally, _)| tally.spectrum.rows())))
    }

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
        buckets.par_iter_mut().for_each(Buckets::seal);
        Ok(())
    }

    /// Returns the turn of a shard that may be crowded, which lasts while its memory is in use.
    fn tally<'t, const N: usize, const P: usize>(
        &self,
        buckets: &[Buckets<P>],
        shard: usize,
        repeated: Repeated<P>,
        tally: &mut Tally<N, P>,
        plan: &Plan,
        crowded_turn: &'t Mutex<()>,
    ) -> Result<Option<MutexGuard<'t, ()>>> {
        let (mut turn, usual) = (None, plan.shard_bytes / 2);
        let mut make_room = |bytes: u64| {
            if bytes > usual && turn.is_none() {
                turn = Some(crowded_turn.lock().unwrap_or_else(PoisonError::into_inner));
            }
        };
        let check = |tally: &Tally<N, P>| match tally.bytes() {
            bytes if bytes <= usual + plan.crowded_bytes => Ok(()),
            bytes => self.runtime.require("counting a crowded shard", CROWDED_PARTS * bytes),
        };
        legs::add_shard(self.kernel, buckets, shard, &repeated, tally, |tally| {
            make_room(tally.bytes());
            check(tally)
        })?;
        self.kernel.run(
            #[inline(always)]
            || tally.finish(self.min_count, usual, make_room),
        );
        check(tally).map(|()| turn)
    }
}

/// One of `parts` nearly equal parts of a range.
pub(super) fn split(shards: &Range<u32>, part: u32, parts: u32) -> Range<u32> {
    let edge = |part: u32| shards.start + (shards.len() as u64 * u64::from(part) / u64::from(parts)) as u32;
    edge(part)..edge(part + 1)
}
