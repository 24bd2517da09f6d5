//! The lengths, qualities and base content of the reads.

use serde::{Deserialize, Serialize};

use crate::Store;
use crate::dna::gc_count;
use crate::store::ReadSummary;

/// Statistics by position cover this many bases of a read.
pub(super) const POSITIONS: usize = 500;
const MAX_LENGTH_BINS: u64 = 300;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ReadFigures {
    pub count: Option<u64>,
    pub bases: Option<u64>,
    pub pairs: Option<u64>,
    pub min_length: Option<u64>,
    pub mean_length: Option<f64>,
    pub max_length: Option<u64>,
    /// Rows of (length, reads). Long reads are put in bins.
    pub length_histogram: Vec<(u64, u64)>,
    pub mean_quality: Option<f64>,
    /// Mean quality by position, of first mates and unpaired reads.
    pub quality_by_position: Vec<f64>,
    pub mate_quality_by_position: Vec<f64>,
    pub gc: Option<f64>,
    /// The shares of A, C, G, T and N.
    pub base_content_by_position: Vec<[f64; 5]>,
}

/// Counts of A, C, G, T and N by position in the read, and totals for the GC content.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct BaseCounts {
    by_position: Vec<[u64; 5]>,
    gc_bases: u64,
    /// Bases other than N.
    known: u64,
}

impl BaseCounts {
    /// Counts the bases of one read, given as codes 0 to 3 for A, C, G and T, and 4 for N.
    pub fn add(&mut self, read: &[u8]) {
        self.by_position.resize(self.by_position.len().max(read.len().min(POSITIONS)), [0; 5]);
        self.by_position.iter_mut().zip(read).for_each(|(counts, &code)| counts[code as usize] += 1);
        self.gc_bases += gc_count(read) as u64;
        self.known += read.iter().filter(|&&code| code < 4).count() as u64;
    }

    /// Adds another worker's counts to these.
    pub fn merge(&mut self, other: Self) {
        self.by_position.resize(self.by_position.len().max(other.by_position.len()), [0; 5]);
        let counts = self.by_position.as_flattened_mut().iter_mut();
        counts.zip(other.by_position.as_flattened()).for_each(|(ours, theirs)| *ours += theirs);
        (self.gc_bases, self.known) = (self.gc_bases + other.gc_bases, self.known + other.known);
    }
}

impl ReadFigures {
    /// The totals are those of all reads in `store`. The lengths and qualities are those of the `described`
    /// libraries, and `content` is a sample of these.
    pub(super) fn new(store: &Store, described: &Store, content: &BaseCounts) -> Self {
        let summary = described.summary();
        let ([quality_by_position, mate_quality_by_position], mean_quality) =
            qualities(store.summary(), summary);
        let shares = |counts: &[u64; 5]| counts.map(|count| count as f64 / counts.iter().sum::<u64>() as f64);
        Self {
            count: Some(store.reads()),
            bases: Some(store.bases()),
            pairs: Some(store.pairs()),
            min_length: summary.lengths.keys().next().copied(),
            mean_length: Some(described.bases() as f64 / described.reads() as f64),
            max_length: Some(summary.longest()),
            length_histogram: length_histogram(summary),
            mean_quality,
            quality_by_position,
            mate_quality_by_position,
            gc: (content.known > 0).then(|| content.gc_bases as f64 / content.known as f64),
            base_content_by_position: content.by_position.iter().map(shares).collect(),
        }
    }
}

/// The mean quality of the `described` reads at each position of each mate, and overall.
///
/// The store sums the qualities of `all` libraries together. The positions past the end of the short reads hold
/// long reads only, and give their mean quality, so their share of the earlier positions can be taken out.
fn qualities(all: &ReadSummary, described: &ReadSummary) -> ([Vec<f64>; 2], Option<f64>) {
    let (sums, length) = (&all.quality.by_position, described.longest() as usize);
    let Some(past_the_end) = sums[0].get(length..).filter(|past| !past.is_empty()) else {
        let means = sums.each_ref().map(|sums| sums.iter().filter_map(|sum| sum.mean()).collect());
        return (means, all.quality.overall.mean());
    };
    let long_quality = past_the_end.iter().map(|it| it.sum as f64).sum::<f64>()
        / past_the_end.iter().map(|it| it.scores as f64).sum::<f64>().max(1.0);
    let (mut means, mut total, mut scores) = ([Vec::new(), Vec::new()], 0.0, 0);
    for (mate, sums) in sums.iter().enumerate() {
        for (at, sum) in sums.iter().enumerate().take(length) {
            let long_reads =
                if mate == 0 { all.reads_from(at + 1) - described.reads_from(at + 1) } else { 0 };
            let Some(short_reads) = sum.scores.checked_sub(long_reads).filter(|&reads| reads > 0) else {
                break;
            };
            let short_sum = (sum.sum as f64 - long_quality * long_reads as f64).max(0.0);
            means[mate].push(short_sum / short_reads as f64);
            (total, scores) = (total + short_sum, scores + short_reads);
        }
    }
    (means, (scores > 0).then(|| total / scores as f64))
}

/// Rows of (length, reads), in at most `MAX_LENGTH_BINS` bins of one width.
pub(super) fn length_histogram(summary: &ReadSummary) -> Vec<(u64, u64)> {
    let (width, mut rows) = (summary.longest().div_ceil(MAX_LENGTH_BINS).max(1), Vec::new());
    for (length, &reads) in &summary.lengths {
        match (length / width * width, rows.last_mut()) {
            (bin, Some((last, sum))) if bin == *last => *sum += reads,
            (bin, _) => rows.push((bin, reads)),
        }
    }
    rows
}
