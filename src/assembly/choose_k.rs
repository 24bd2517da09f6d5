//! The k that gives the longest safe contigs, found by trying.

use serde::{Deserialize, Serialize};

use super::contig::n50;
use super::evidence;
use super::sama::{self, JoinModel, Sama};
use crate::graph::Graph;
use crate::model::distributions::{ln_negative_binomial, ln_sum};
use crate::model::{CoverageModel, Doubt};
use crate::table::{Table, default_k};
use crate::{Error, Result, Store};

/// Steps of about ten where short reads have their best k, and the longest k of each word size.
const LADDER: [usize; 14] = [21, 31, 41, 51, 63, 73, 83, 93, 105, 117, 127, 163, 207, 255];
const EPS: f64 = 0.01;
/// A k whose contigs are shorter than this share of the best lies past the peak.
const NEAR_PEAK: f64 = 0.95;
/// A longer k must gain this much to be worth its lower depth.
const WORTHWHILE: f64 = 1.01;

/// How often a single-copy k-mer, and one haplotype's, may be too rare to keep at the k of `assemble`.
const MISSING_LOCUS: f64 = 1e-5;
const MISSING_ALLELE: f64 = 1e-3;
/// A k that is longer by less does not repay another count.
const WORTH_A_TABLE: usize = 10;
const THIN_DEPTH: f64 = 8.0;
const MAX_ASSEMBLY_K: usize = 127;

/// What `sama` gives at one k. Lengths are NG50s, or N50s where the genome's size is unknown.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Contiguity {
    pub k: usize,
    pub n50: usize,
    pub unitig_n50: usize,
}

/// The coverage model at the k that serves to describe the genome: 31, or less for very short reads.
pub(crate) fn base_model(store: &Store) -> Result<CoverageModel> {
    Ok(evidence::fit(&Table::open(store, base_k(store))?)?.coverage)
}

pub(crate) fn base_k(store: &Store) -> usize {
    Some(default_k(store))
        .filter(|k| (21..=31).contains(k) && k % 2 == 1)
        .unwrap_or_else(|| crate::table::usual_k(store))
}

/// The mean count of one copy at another k: fewer k-mers fit in a read, and more hold an error.
fn predicted_unit(store: &Store, base: &CoverageModel, k: usize) -> f64 {
    let positions = store.summary().kmers(k) as f64 / store.summary().kmers(base.k()).max(1) as f64;
    base.unit() * positions * (1.0 - base.error_rate()).powf(k as f64 - base.k() as f64)
}

/// The k for `assemble`: the longest at which the depth leaves next to no gaps. Longer context
/// comes from the reads and the pairs, which a gap in the graph would stop. Where the depth is very
/// uneven, its gaps cannot be foreseen, and k stays short.
pub(crate) fn assembly_k(store: &Store) -> Result<usize> {
    let base = &base_model(store)?;
    let missing = |k: usize, copies: u64| {
        let mean = copies as f64 * predicted_unit(store, base, k);
        let counts = 0..store.settings().min_count.clamp(2, 100);
        ln_sum(counts.map(|count| ln_negative_binomial(count as f64, mean, base.shape()))).exp()
    };
    let is_deep =
        |&k: &usize| missing(k, base.single_copy()) < MISSING_LOCUS && missing(k, 1) < MISSING_ALLELE;
    // A shorter k joins more by chance, and is worth that only where the depth is very low.
    let is_thin = base.has_estimate() && base.depth() < THIN_DEPTH;
    let least = if is_thin { base.k().min(LADDER[0]) } else { base.k() };
    let is_even = base.has_estimate() && !base.doubts.contains(&Doubt::UnevenDepth);
    let most = (store.summary().typical_length() as usize * 7 / 10).min(MAX_ASSEMBLY_K);
    Ok((least + WORTH_A_TABLE..=most)
        .step_by(2)
        .take_while(|k| is_even && is_deep(k))
        .last()
        .unwrap_or(least))
}

/// The contiguity at each k of a ladder, until it has clearly fallen or the depth is gone.
///
/// With `from_smallest` the curve is measured from the base k on. Otherwise only the part around the longest k
/// that the depth bears is, since that is where the peak lies.
pub(crate) fn contiguity(
    store: &Store,
    base: &CoverageModel,
    from_smallest: bool,
) -> Result<Vec<Contiguity>> {
    let has_depth = |k: usize, least: f64| {
        base.has_estimate() && predicted_unit(store, base, k) * base.single_copy() as f64 >= least
    };
    let fits = |k: usize| k as u64 <= store.summary().typical_length() && has_depth(k, 4.0);
    let mut ladder: Vec<usize> = LADDER.into_iter().filter(|&k| fits(k)).chain([base.k()]).collect();
    ladder.sort_unstable();
    ladder.dedup();
    let start = ladder.iter().rposition(|&k| has_depth(k, 16.0)).unwrap_or(0);
    let (mut curve, mut longest) = (Vec::new(), 0);
    let mut is_near_peak = |k: usize| -> Result<bool> {
        let point = measure(store, base, k)?;
        curve.push(point);
        longest = longest.max(point.n50);
        Ok(point.n50 as f64 >= NEAR_PEAK * longest as f64)
    };
    let (mut longer, mut shorter) = (ladder[start..].iter(), ladder[..start].iter().rev());
    while longer.next().map_or(Ok(false), |&k| is_near_peak(k))? {}
    while shorter.next().map_or(Ok(false), |&k| is_near_peak(k))? {}
    // Far from the peak, fewer points show the curve well enough.
    let flank = shorter.filter(|&&k| k >= base.k()).rev().step_by(2);
    flank.filter(|_| from_smallest).try_for_each(|&k| is_near_peak(k).map(drop))?;
    curve.sort_by_key(|point| point.k);
    Ok(curve)
}

pub(crate) fn best(curve: &[Contiguity]) -> Option<Contiguity> {
    let longest = curve.iter().map(|point| point.n50).max().filter(|&n50| n50 > 0)?;
    curve.iter().copied().find(|point| point.n50 as f64 * WORTHWHILE >= longest as f64)
}

fn measure(store: &Store, base: &CoverageModel, k: usize) -> Result<Contiguity> {
    let name = format!("contiguity.k{k}.from{}.min{}", base.k(), store.settings().min_count);
    store.checkpoint(&name, || {
        let graph = match Graph::trial(store, k, sama::WORKSPACE) {
            Err(Error::NoResult(_)) => return Ok(Contiguity { k, n50: 0, unitig_n50: 0 }),
            graph => graph?,
        };
        let contigs = Sama::run(&graph, JoinModel::Calibrated, EPS)?.contigs;
        let n50 = |lengths| n50(lengths, base.genome_size().filter(|_| base.is_reliable()));
        let unitig_n50 = n50(graph.unitigs.sequences.iter().map(<[u8]>::len).collect());
        Ok(Contiguity { k, n50: n50(contigs.iter().map(|contig| contig.len()).collect()), unitig_n50 })
    })
}
