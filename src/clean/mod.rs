//! The clean view of the reads: trimmed, and with each DNA fragment once. All commands but the plain k-mer counters use it.
//!
//! `learn` makes a `params` for each library from a sample: its `adapters`, whether it has `poly_g` tails or
//! `joined` mates, and which `overlap`s between mates can be believed. `long` reads have rules of their own.
//! `duplicates` finds the copies among all libraries, and `write` stores what is left as packed reads of their own.
//!
//! Mates that overlap become one read, the whole fragment, as a first mate whose second mate is empty. A read
//! that has lost its mate is a single read of the same library.

mod adapters;
mod counts;
mod duplicates;
mod joined;
mod learn;
mod long;
mod matching;
mod noisy;
mod overlap;
mod poly_g;
mod trim;
mod write;

use serde::{Deserialize, Serialize};

pub(crate) use counts::{LongReadCounts, SHORTEST_READ, TrimCounts};
pub(crate) use noisy::{LONGEST_SHORT_READ, error_rates, is_noisy};
pub(crate) use trim::{TrimParams, Trimmer};

use crate::store::Block;
use crate::{Error, Result, Store};
use duplicates::{Coincidences, Duplicates};

/// In the names of the stored files. It changes whenever the same reads would be cleaned otherwise.
const NAME: &str = "clean4";
/// Where less than this share of the bases would go, the reads serve as they are, and so do their tables.
const NEGLIGIBLE_SHARE: f64 = 0.005;

/// What samples of the reads say is to be done.
#[derive(Serialize, Deserialize)]
pub(crate) struct Plan {
    /// One for each library.
    pub trim_params: Vec<TrimParams>,
    expected: TrimCounts,
    /// How often pairs have the same ends, and how much of that is chance and not duplication.
    coincidences: Coincidences,
    /// The number of pairs, with those that splitting joined mates makes.
    pairs: u64,
}

/// What the reads hold that the view does not.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Removed {
    pub tally: TrimCounts,
    /// Shares of the pairs: those that begin and end as an earlier one does, and those taken for its copies.
    pub coinciding: Option<f64>,
    pub duplicates: f64,
}

/// The reads that the graphs are built from: cleaned if `trims`, and without the noisy long-read libraries, unless
/// there are no others.
pub(crate) fn view(store: &Store, trims: bool) -> Result<Store> {
    let mut view = store.holding(0);
    if trims {
        let plan = Plan::of(store)?;
        plan.joined_mates().for_each(|message| store.runtime.observer.warn(&message));
        if plan.is_worthwhile() {
            view = plan.carry_out(store)?.0;
        }
    }
    let noisy: Vec<bool> = error_rates(&view)?.into_iter().map(is_noisy).collect();
    if noisy.contains(&true) && noisy.contains(&false) {
        view.without_libraries("accurate", &noisy)
    } else {
        Ok(view)
    }
}

impl Plan {
    /// The stored plan for the reads as they were given, made first if there is none.
    pub fn of(store: &Store) -> Result<Self> {
        store.checkpoint(&format!("{NAME}.plan"), || {
            store.runtime.observer.begin("looking at the reads", None);
            let (mut trim_params, mut expected) = (Vec::new(), TrimCounts::default());
            for library in 0..store.summary().libraries.len() {
                let (params, tally) = learn::library(store, library)?;
                trim_params.push(params);
                expected.merge(&tally, 1.0);
            }
            let pairs = store.pairs().max(expected.pairs as u64);
            let coincidences = match pairs {
                0 => Coincidences::default(),
                _ => Coincidences::measure(store, &trim_params, pairs)?,
            };
            Ok(Self { trim_params, expected, coincidences, pairs })
        })
    }

    /// What to tell the user of each library whose reads are two mates.
    pub fn joined_mates(&self) -> impl Iterator<Item = String> {
        let seams =
            (1..).zip(&self.trim_params).filter_map(|(library, params)| Some((library, params.joined_at?)));
        seams.map(|(library, seam)| {
            format!(
                "Each read of library {library} is two mates, joined after base {seam}, as SRA dumps them. The clean \
                 reads have them split; `count`, `correct`, `filter` and --no-trim need the files of \
                 `fasterq-dump --split-files`."
            )
        })
    }

    /// The typical length of a read as the sequencer gave it.
    pub fn read_length(&self, store: &Store) -> u64 {
        let seam = self.trim_params.iter().find_map(|params| params.joined_at);
        seam.map_or_else(|| store.summary().typical_length(), u64::from)
    }

    /// For each read or pair of the store in its order, whether it is a copy of an earlier one.
    pub fn copies(&self, store: &Store) -> Result<impl Iterator<Item = bool> + use<>> {
        let copies = Duplicates::find(store, &self.trim_params, self.pairs, &self.coincidences)?.copies;
        let mut sizes = Vec::new();
        let size = |(): &mut (), block: &Block| Ok(block.lengths.len() >> u32::from(block.paired));
        store.packed.for_each_block(&store.runtime, &mut [()], size, |size| {
            sizes.push(size);
            Ok(())
        })?;
        let places =
            sizes.into_iter().enumerate().flat_map(|(block, size)| (0..size).map(move |at| (block, at)));
        Ok(places.map(move |(block, at)| copies.contains(block, at)))
    }

    /// The kit of the commonest adapter, or else its bases.
    pub fn adapter_name(&self) -> Option<String> {
        let mut adapters = self.trim_params.iter().flat_map(|params| params.adapters.iter().flatten());
        let of_long = || self.trim_params.iter().find_map(|params| params.long.as_ref()?.adapter_name());
        adapters.next().map(adapters::Adapter::name).or_else(|| of_long().map(String::from))
    }

    /// What `view` lacks of `store`. If it is the same store, a sample's figures for what cleaning would remove.
    pub fn removed(&self, store: &Store, view: &Store) -> Result<Removed> {
        if view.is_derived() {
            return Ok(self.carry_out(store)?.1);
        }
        let Coincidences { rate, duplicate_rate, .. } = self.coincidences;
        Ok(Removed { tally: self.expected, coinciding: rate, duplicates: duplicate_rate })
    }

    /// Adapters and dark tails are the same in many reads, so even a few would make contigs.
    fn is_worthwhile(&self) -> bool {
        let has_artefacts = |params: &TrimParams| {
            params.has_poly_g
                || params.joined_at.is_some()
                || params.adapters.iter().any(|all| !all.is_empty())
        };
        let TrimCounts { bases, pairs, overlap_bases, broken_pairs, long, .. } = self.expected;
        let changed = overlap_bases / bases.max(1.0)
            + broken_pairs / pairs.max(1.0)
            + self.coincidences.duplicate_rate
            + (long.adapter_reads + long.turned + long.junk) / long.reads.max(1.0);
        self.trim_params.iter().any(has_artefacts) || changed >= NEGLIGIBLE_SHARE
    }

    fn carry_out(&self, store: &Store) -> Result<(Store, Removed)> {
        let (view, removed) = store.derive(NAME, |writer| {
            let Duplicates { copies, coinciding } =
                Duplicates::find(store, &self.trim_params, self.pairs, &self.coincidences)?;
            let tally = write::write(store, &self.trim_params, &copies, writer)?;
            let [coinciding, duplicates] =
                [coinciding, copies.len()].map(|n| n as f64 / tally.pairs.max(1.0));
            Ok(Removed { tally, coinciding: self.coincidences.rate.map(|_| coinciding), duplicates })
        })?;
        if view.bases() == 0 {
            let problem = "the reads are nothing but adapters, poly-G or short repeats; the library has no inserts (--no-trim \
                           uses them as they are)";
            return Err(Error::NoResult(problem.into()));
        }
        Ok((view, removed))
    }
}
