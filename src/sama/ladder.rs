//! The k that gives the longest safe contigs, found by trying.

use serde::{Deserialize, Serialize};

use crate::contigs::contig::n50;
use crate::graph::Graph;
use crate::sama::run::{self as sama, JoinModel, Sama};
use crate::sample::{Sample, predicted_unit};
use crate::{Error, Result, Store};

/// Steps of about ten where short reads have their best k, and the longest k of each word size.
const LADDER: [usize; 14] = [21, 31, 41, 51, 63, 73, 83, 93, 105, 117, 127, 163, 207, 255];
const EPS: f64 = 0.01;
/// A k whose contigs are shorter than this share of the best lies past the peak.
const NEAR_PEAK: f64 = 0.95;
/// A longer k must gain this much to be worth its lower depth.
const WORTHWHILE: f64 = 1.01;

/// What `sama` gives at one k. Lengths are NG50s, or N50s where the genome's size is unknown.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Contiguity {
    pub k: usize,
    pub n50: usize,
    pub unitig_n50: usize,
}

/// The contiguity at each k of a ladder, until it has clearly fallen or the depth is gone.
///
/// With `from_smallest` the curve is measured from the base k on. Otherwise only the part around the longest k
/// that the depth bears is, since that is where the peak lies.
pub(crate) fn contiguity(store: &Store, sample: &Sample, from_smallest: bool) -> Result<Vec<Contiguity>> {
    let base = sample.coverage();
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
        let point = measure(store, sample, k)?;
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

fn measure(store: &Store, sample: &Sample, k: usize) -> Result<Contiguity> {
    let base = sample.coverage();
    let name = format!("contiguity.k{k}.{}", sample.key);
    store.checkpoint(&name, || {
        let graph = match Graph::trial(store, k, sama::WORKSPACE) {
            Err(Error::NoResult(_)) => return Ok(Contiguity { k, n50: 0, unitig_n50: 0 }),
            graph => graph?,
        };
        let contigs =
            Sama::run(&graph, &sample.evidence_at(&graph.table)?, JoinModel::Calibrated, EPS)?.contigs;
        let n50 = |lengths| n50(lengths, base.genome_size().filter(|_| base.is_reliable()));
        let unitig_n50 = n50(graph.unitigs.sequences.iter().map(<[u8]>::len).collect());
        Ok(Contiguity { k, n50: n50(contigs.iter().map(|contig| contig.len()).collect()), unitig_n50 })
    })
}
