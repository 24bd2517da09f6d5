//! Estimates the contig N50 at a series of k values, to find the k that gives the longest safe contigs.
//!
//! No longer k is counted. The reads are aligned once to the graph at the base k (`runs`), and those of one
//! locus are merged into shared paths (`read_paths`). The graph at each longer k is derived from those
//! (`segments`), and its contig lengths from its counts (`contig_lengths`).

mod contig_lengths;
mod edges;
mod index;
mod read_paths;
mod runs;
mod segments;
mod spill;

use serde::{Deserialize, Serialize};

use crate::contigs::contig::n50;
use crate::graph::Graph;
use crate::model::distributions::{ln_negative_binomial_kernel, normalise_logs};
use crate::model::{CoverageModel, bound};
use crate::runtime::ordered;
use crate::sama::run::{self as sama, JoinModel, Sama};
use crate::sample::{Sample, predicted_copy_depth};
use crate::{Error, Result, Store};
use contig_lengths::{Ends, Rules};
use index::SegmentIndex;
use read_paths::ReadPaths;
use runs::Runs;
use segments::{SegmentBuilder, Segments};

/// Steps of about ten where short reads have their best k, and the longest k of each word size.
const LADDER: [usize; 14] = [21, 31, 41, 51, 63, 73, 83, 93, 105, 117, 127, 163, 207, 255];
const EPS: f64 = 0.01;
/// Below this k-mer depth, no k gives contigs.
const LEAST_DEPTH: f64 = 4.0;
/// If the base k's N50 is under this fraction of the best, a shorter k is not tried.
const NEAR_PEAK: f64 = 0.95;
/// A longer k must improve the N50 by this factor to be worth its lower depth.
const WORTHWHILE: f64 = 1.01;
/// Thresholds are computed up to this multiple of the genome's depth. Higher counts are repeats, which end a
/// contig anyway.
const THRESHOLD_DEPTHS: f64 = 2.0;
const MAX_THRESHOLD_COUNT: u64 = 500;
/// The memory per segment at one k: its start, an edge on each side, and its entry in a half-full hash table.
const BYTES_PER_SEGMENT: u64 = 48;
const BYTES_PER_ERROR: u64 = 8;

/// What `sama` gives at one k. Lengths are NG50s, or N50s where the genome's size is unknown.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Contiguity {
    pub k: usize,
    pub n50: usize,
    pub unitig_n50: usize,
    /// The N50 if every uncertain join is cut, and if every one is kept.
    #[serde(default)]
    pub n50_range: [usize; 2],
}

/// Estimates the N50 of `sama`'s contigs at each k that the read length and depth allow, in order of k. The
/// result is cached in the run folder, and is empty if the coverage model has no estimate.
pub(crate) fn contiguity(store: &Store, sample: &Sample) -> Result<Vec<Contiguity>> {
    let base = sample.coverage();
    if !base.has_estimate() {
        return Ok(Vec::new());
    }
    store.checkpoint(&format!("ladder.{}", sample.key), || {
        let fits = |&k: &usize| {
            k as u64 <= store.summary().typical_length()
                && predicted_copy_depth(store, base, k) * base.assumed_ploidy() as f64 >= LEAST_DEPTH
        };
        let longer = LADDER.into_iter().filter(|&k| k > base.k()).filter(fits);
        let mut curve = estimate(store, sample, &[base.k()].into_iter().chain(longer).collect::<Vec<_>>())?;
        // A k below the base k cannot be derived and must be counted, so try it only if it might be the best.
        let longest = curve.iter().map(|point| point.n50).max().unwrap_or(0);
        let is_near_peak = curve.first().is_none_or(|point| point.n50 as f64 >= NEAR_PEAK * longest as f64);
        if is_near_peak && LADDER[0] < base.k() && fits(&LADDER[0]) {
            curve.insert(0, measure(store, sample, LADDER[0])?);
        }
        Ok(curve)
    })
}

/// Returns the point with the smallest k whose N50 is within 1% of the best, or `None` if every N50 is 0.
pub(crate) fn best(curve: &[Contiguity]) -> Option<Contiguity> {
    let longest = curve.iter().map(|point| point.n50).max().filter(|&n50| n50 > 0)?;
    curve.iter().copied().find(|point| point.n50 as f64 * WORTHWHILE >= longest as f64)
}

/// Returns the genome size if it is reliable enough to compute an NG50 from.
fn known_size(base: &CoverageModel) -> Option<f64> {
    base.genome_size().filter(|_| base.is_reliable())
}

/// Estimates the N50 at each of `ks` from the reads' paths through the graph at the base k, without counting
/// longer k-mers. No k may be below the base k. As many run in parallel as the memory cap allows.
fn estimate(store: &Store, sample: &Sample, ks: &[usize]) -> Result<Vec<Contiguity>> {
    let base_graph = match sample.base_graph(store) {
        Err(Error::NoResult(_)) => return Ok(Vec::new()),
        base_graph => base_graph?,
    };
    let (base, unitigs) = (sample.coverage(), &base_graph.unitigs);
    let runs = Runs::of(store, &base_graph, base.copy_depth())?;
    let kmers: Vec<u32> = (0..unitigs.len()).map(|unitig| unitigs.kmers(unitig) as u32).collect();
    let steps: u64 =
        (0..unitigs.len()).map(|unitig| u64::from(runs::copies(unitigs, unitig, base.copy_depth()))).sum();
    drop(base_graph);
    let paths = ReadPaths::of(store, runs, &kmers)?;
    // Along the genome, a new segment starts each time the sliding window gains a node or drops one.
    let segments = kmers.len() as u64 + 2 * steps.min(paths.size.nodes);
    let positions =
        kmers.iter().map(|&kmers| u64::from(kmers)).sum::<u64>().max(known_size(base).unwrap_or(0.0) as u64);
    let bytes = positions + BYTES_PER_SEGMENT * segments + BYTES_PER_ERROR * paths.size.errors;
    let runtime = store.runtime.holding(size_of_val(&kmers[..]) as u64);
    runtime.require("estimating the contiguity", bytes)?;
    let workers = runtime.workers().min((runtime.spare_memory() / bytes.max(1)) as usize).max(1);
    // If memory is plentiful, reuse one k's buffers for the next. Otherwise free them early.
    let is_ample = 2 * workers as u64 * bytes <= runtime.spare_memory();
    runtime.observer.begin("estimating the contiguity", Some(ks.len() as u64));
    let at = |(index, segments, ends): &mut (SegmentIndex, Segments, Ends), k: usize| {
        let copy_depth = predicted_copy_depth(store, base, k);
        let min_count = store.settings().min_count.try_into().unwrap_or(u32::MAX);
        let rules = Rules { k, min_count, copy_depth, thresholds: thresholds(base, copy_depth) };
        let mut builder = SegmentBuilder::new(&kmers, k + 1 - base.k(), index, segments);
        paths.for_each(|path| builder.add(&path))?;
        if !is_ample {
            *index = SegmentIndex::default();
        }
        let [unitig_n50, strict, likely, lax] =
            contig_lengths::n50s(segments, ends, &rules, known_size(base));
        if !is_ample {
            (*segments, *ends) = Default::default();
        }
        runtime.observer.advance(1);
        Ok(Contiguity { k, n50: likely, unitig_n50, n50_range: [strict.min(likely), lax.max(likely)] })
    };
    let (mut ks, mut curve) = (ks.iter().copied(), Vec::new());
    ordered(
        &mut (0..workers).map(|_| Default::default()).collect::<Vec<_>>(),
        || ks.next(),
        at,
        |point| {
            curve.push(point);
            Ok(())
        },
    )?;
    Ok(curve)
}

/// Returns, indexed by k-mer count, the reads that an extension needs under Sama's published bound. Uses the
/// copy-number prior of `base`, at a mean count of `copy_depth` per copy.
fn thresholds(base: &CoverageModel, copy_depth: f64) -> Vec<u32> {
    let threshold = |count: u64| {
        let copies = 1..=2 * (count as f64 / copy_depth).min(MAX_THRESHOLD_COUNT as f64) as u64 + 4;
        let ln_joint = |n: u64| {
            base.ln_weight(n) + ln_negative_binomial_kernel(count as f64, n as f64 * copy_depth, base.shape())
        };
        let mut chances: Vec<f64> = copies.clone().map(ln_joint).collect();
        normalise_logs(&mut chances);
        let (copies, extensions): (Vec<_>, Vec<_>) =
            (copies.zip(chances).collect(), (count / 2 + 1..=count).collect());
        (count / 2 + 1) as u32
            + extensions.partition_point(|&reads| bound(&copies, count, reads) >= EPS) as u32
    };
    let last = (THRESHOLD_DEPTHS * copy_depth * base.assumed_ploidy() as f64) as u64;
    (0..=last.min(MAX_THRESHOLD_COUNT)).map(threshold).collect()
}

/// Measures the N50 at `k` exactly, by counting the k-mers and building the contigs.
fn measure(store: &Store, sample: &Sample, k: usize) -> Result<Contiguity> {
    let graph = match Graph::temporary(store, k, sama::WORKSPACE) {
        Err(Error::NoResult(_)) => return Ok(Contiguity { k, n50: 0, unitig_n50: 0, n50_range: [0; 2] }),
        graph => graph?,
    };
    let contigs =
        Sama::run(&graph, &sample.depth_model_at(&graph.table)?, JoinModel::Calibrated, EPS)?.contigs;
    let size = known_size(sample.coverage());
    let unitig_n50 = n50(graph.unitigs.sequences.iter().map(<[u8]>::len).collect(), size);
    let n50 = n50(contigs.iter().map(|contig| contig.len()).collect(), size);
    Ok(Contiguity { k, n50, unitig_n50, n50_range: [n50; 2] })
}
