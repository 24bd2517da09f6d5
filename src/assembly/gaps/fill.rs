//! Closes one gap by a path through the de Bruijn graph of its reads, trying shorter and shorter k.
//!
//! Each path is weighed by its read support and by how well its length fits the estimated gap. The best is used
//! if the paths of clearly different lengths have a total probability under ε.

use std::collections::BTreeMap;

use super::array::{Array, STRUCTURAL_ERROR};
use super::overlap;
use crate::assembly::local::LocalGraph;
use crate::assembly::scaffold::{Gap, Join};
use crate::graph::{Lists, Patch, Unitigs};

/// From the longest k that the local assembler allows, down to the shortest at which a gap's few reads do not
/// overlap by chance.
const KS: [usize; 5] = [63, 47, 31, 21, 15];
/// The bases trimmed from each contig end in successive tries. A contig often ends because its last bases are
/// wrong, as reads are after a long homopolymer.
const TRIMS: [usize; 3] = [0, 50, 200];
/// The probability that the graph lacks the true path, but has another of a plausible length.
const MISSING_PATH: f64 = 1e-3;
/// The probability that two contigs which are linked only by chimeric pairs have a path of a plausible length
/// between them.
const CHANCE_PATH: f64 = 0.01;
/// The fraction of gap estimates that are off by more than their standard error allows, because of alleles or
/// misaligned fragments.
const WIDE_TAIL: f64 = 0.03;
/// The longest gap and the longest overlap that are tried. HiFi reads span no longer gap.
const MAX_GAP: f64 = 30_000.0;
const MAX_OVERLAP: usize = 1000;

/// The sequence that replaces a gap.
#[derive(Clone, Debug)]
pub(in crate::assembly) struct Fill {
    /// The bases to remove from the end of the left contig and from the start of the right one.
    pub trims: [usize; 2],
    pub codes: Vec<u8>,
    /// The probability that the filled join is wrong.
    pub error_probability: f64,
}

impl Fill {
    /// The same fill on the other strand.
    pub fn flipped(&self) -> Self {
        Self {
            trims: [self.trims[1], self.trims[0]],
            codes: crate::dna::reverse_complement(&self.codes),
            ..*self
        }
    }
}

/// Tries to close the gap of `join` from `reads`, which must be on the join's strand. Returns `None` if no fill
/// has an error probability under `eps`.
///
/// It looks for a path through the local graph at each k, longest first, and with more and more of the contig
/// ends trimmed. If that fails and pairs support the join, it looks for a short overlap of the two ends. Last, it
/// corrects the length of a tandem array in the fill.
pub(super) fn fill(contigs: &Unitigs, join: &Join, reads: &Lists<u8>, eps: f64) -> Option<Fill> {
    let (mut left, mut right) = (Vec::new(), Vec::new());
    let [left_length, right_length] = [join.from, join.to].map(|node| contigs.length(node));
    contigs.append_bases(join.from, left_length.saturating_sub(MAX_OVERLAP)..left_length, &mut left);
    contigs.append_bases(join.to, 0..right_length.min(MAX_OVERLAP), &mut right);
    // A fill may trim at most half of a contig. The other half is left for the gap at its other end.
    let leaves_room = |fill: &Fill| 2 * fill.trims[0] <= left_length && 2 * fill.trims[1] <= right_length;
    // Finding a path is independent evidence against chimeric pairs, but not against a chimeric read.
    let spurious = if join.has_pairs { CHANCE_PATH * join.spurious } else { join.spurious };
    let closed = |(length, codes, error_probability): (i64, Vec<u8>, f64), trim: usize| {
        let overlap = (-length).max(0) as usize;
        let trims = [trim + overlap / 2, trim + overlap.div_ceil(2)];
        Some(Fill { trims, codes, error_probability: join.repeated + spurious + error_probability })
            .filter(|fill| fill.error_probability < eps && leaves_room(fill))
    };
    let patches: Vec<_> = reads.iter().map(|read| Patch { codes: read.into(), count: 1.0 }).collect();
    let by_reads = KS.into_iter().filter(|_| join.gap.length < MAX_GAP).find_map(|k| {
        let graph = LocalGraph::stranded(&patches, k);
        TRIMS.into_iter().find_map(|trim| {
            let gap = Gap { length: join.gap.length + 2.0 * trim as f64, ..join.gap };
            closed(best_path(&graph, &left[..left.len().checked_sub(trim)?], right.get(trim..)?, gap)?, trim)
        })
    });
    let fill = by_reads.or_else(|| {
        let (bases, error_probability) =
            overlap::inexact(&left, &right, join.gap).filter(|_| join.has_pairs)?;
        closed((-(bases as i64), Vec::new(), error_probability), 0)
    })?;
    with_array_resized(fill, [&left, &right], join, reads).filter(leaves_room)
}

/// If the fill touches a tandem array, returns the fill with the array at the length that the reads or pairs
/// support. Any other fill is returned unchanged. Returns `None` if the reads show that the array is much longer,
/// but not how long.
fn with_array_resized(fill: Fill, [left, right]: [&[u8]; 2], join: &Join, reads: &Lists<u8>) -> Option<Fill> {
    let (kept_left, kept_right) =
        (&left[..left.len().checked_sub(fill.trims[0])?], right.get(fill.trims[1]..)?);
    let codes = [kept_left, &fill.codes, kept_right].concat();
    let filled = kept_left.len()..codes.len() - kept_right.len();
    let Some(array) = Array::at(&codes, filled.clone()) else { return Some(fill) };
    let length = codes.len() as f64 - (left.len() + right.len()) as f64;
    let units = array.resized(
        &codes,
        reads,
        join.gap_of_pairs.map(|gap| Gap { length: gap.length - length, ..gap }),
    )?;
    if units.len() == array.bases.len() {
        return Some(fill);
    }
    let (start, end) = (filled.start.min(array.bases.start), filled.end.max(array.bases.end));
    Some(Fill {
        trims: [fill.trims[0] + filled.start - start, fill.trims[1] + end - filled.end],
        codes: [&codes[start..array.bases.start], &units, &codes[array.bases.end..end]].concat(),
        error_probability: fill.error_probability,
    })
}

/// Searches `graph` for paths from the last k-mer of `left` to the first k-mer of `right`, and weighs each length
/// by its paths' probability and by how well it fits the estimate `gap`.
///
/// Returns the likeliest gap length, the bases in the gap, and the probability that the length is off by a
/// structural error. A negative length is an overlap of the two contigs, and has no bases.
fn best_path(graph: &LocalGraph, left: &[u8], right: &[u8], gap: Gap) -> Option<(i64, Vec<u8>, f64)> {
    let (k, tolerance) = (graph.k(), 4.0 * gap.error + STRUCTURAL_ERROR as f64);
    let (last_kmer, first_kmer) = (&left[left.len().checked_sub(k)?..], right.get(..k)?);
    // A path ends with the first k-mer of `right`, so it is k bases longer than the gap.
    let longest = ((gap.length + tolerance).min(MAX_GAP) as i64 + k as i64).max(0) as usize;
    let search = graph
        .find(last_kmer)
        .zip(graph.find(first_kmer))
        .map(|(start, target)| (graph.search(start, longest), target));
    // No path shows an overlap of k bases or more, so those are found by comparing the contigs.
    let overlaps = overlap::exact(left, right).take_while(|&bases| bases >= k);
    let mut weights: BTreeMap<i64, f64> = overlaps.map(|bases| (-(bases as i64), 1.0)).collect();
    let lengths = search.iter().flat_map(|(paths, target)| paths.lengths_to(*target));
    weights.extend(lengths.map(|(length, probability)| (length as i64 - k as i64, probability)));
    weights.retain(|&length, _| (length as f64 - gap.length).abs() <= tolerance);

    let total: f64 = weights.values().sum();
    let fit = |length: i64| {
        let density = |error: f64| Gap { error, ..gap }.density(length as f64);
        (1.0 - WIDE_TAIL) * density(gap.error) + WIDE_TAIL * density(tolerance / 3.0)
    };
    weights.iter_mut().for_each(|(&length, weight)| *weight *= fit(length) / total);
    let (&length, _) = weights.iter().max_by(|a, b| a.1.total_cmp(b.1))?;
    let near: f64 =
        weights.range(length + 1 - STRUCTURAL_ERROR..length + STRUCTURAL_ERROR).map(|row| row.1).sum();
    // The true path may be missing from the graph, and have any length within the tolerance.
    let missing = MISSING_PATH * (tolerance - STRUCTURAL_ERROR as f64) / tolerance / tolerance;
    let error_probability = 1.0 - near / (weights.values().sum::<f64>() + missing);
    let mut codes = Vec::new();
    if let Some((paths, target)) = search.filter(|_| length > 0) {
        codes = paths.spell(target, length as usize + k)?;
        codes.truncate(length as usize);
    }
    Some((length, codes, error_probability))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{random_codes, reverse_complement};
    use crate::graph::Node;

    /// Fills the gap between the contigs `genome[..end]` and `genome[start..]` from reads of 100 bases that start
    /// every `step` bases, and returns the joined sequence.
    fn filled(genome: &[u8], [end, start]: [usize; 2], step: usize, error: f64) -> Option<Vec<u8>> {
        let contigs = Unitigs::unlinked(
            31,
            [&genome[..end], &genome[start..]].map(<[u8]>::to_vec).into_iter().collect(),
        );
        let join = Join::stated(
            Node::new(0, false),
            Node::new(1, false),
            Gap { length: start as f64 - end as f64, error },
        );
        let fill = fill(
            &contigs,
            &Join { has_pairs: true, ..join },
            &genome.windows(100).step_by(step).map(<[u8]>::to_vec).collect(),
            0.01,
        )?;
        Some([&genome[..end - fill.trims[0]], &fill.codes, &genome[start + fill.trims[1]..]].concat())
    }

    #[test]
    fn gaps_and_overlaps_close_down_to_reads_that_barely_overlap() {
        let genome = random_codes(&mut fastrand::Rng::with_seed(1), 2000);
        for (ends, step) in [([800, 1100], 5), ([800, 1100], 82), ([1000, 920], 5), ([1000, 988], 1900)] {
            assert_eq!(filled(&genome, ends, step, 10.0).as_ref(), Some(&genome));
        }
        assert_eq!(filled(&genome, [800, 1100], 95, 10.0), None);
    }

    #[test]
    fn the_sequence_between_inverted_repeats_keeps_its_orientation() {
        for seed in 0..10 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let [left, stem, inner, right] = [850, 70, 100, 800].map(|length| random_codes(rng, length));
            let genome = [left, stem.clone(), inner, reverse_complement(&stem), right].concat();
            assert_eq!(filled(&genome, [800, 1150], 5, 10.0).as_ref(), Some(&genome));
        }
    }

    #[test]
    fn a_tandem_repeat_is_filled_only_if_the_gap_estimate_gives_its_copy_number() {
        let rng = &mut fastrand::Rng::with_seed(2);
        let genome =
            [random_codes(rng, 800), random_codes(rng, 80).repeat(4), random_codes(rng, 800)].concat();
        assert_eq!(filled(&genome, [790, 1130], 5, 5.0).as_ref(), Some(&genome));
        assert_eq!(filled(&genome, [790, 1130], 5, 60.0), None);
    }
}
