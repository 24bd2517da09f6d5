//! Contigs, copy numbers and stated probabilities, held against the true genome.

use std::collections::{BTreeMap, HashMap};

use ahash::AHashMap;

use super::formats::{Record, rows};
use super::simulate::reverse_complement;

/// How often each word of one length occurs in a genome, on either strand.
pub struct Words {
    length: usize,
    counts: AHashMap<u64, u32>,
}

fn hashes(letters: &str, length: usize) -> impl Iterator<Item = u64> {
    const FACTOR: u64 = 0x2545_f491_4f6c_dd1d;
    let (bytes, leaving) = (letters.as_bytes(), FACTOR.wrapping_pow(length as u32));
    let roll = move |hash: &mut u64, at: usize| {
        let first = at.checked_sub(length).map_or(0, |first| u64::from(bytes[first]));
        *hash = hash
            .wrapping_mul(FACTOR)
            .wrapping_add(bytes[at].into())
            .wrapping_sub(first.wrapping_mul(leaving));
        Some(*hash)
    };
    (0..bytes.len()).scan(0, roll).skip(length - 1)
}

impl Words {
    pub fn new(genome: &[&str], length: usize) -> Self {
        let mut counts = AHashMap::new();
        for strand in genome.iter().flat_map(|forward| [forward.to_string(), reverse_complement(forward)]) {
            hashes(&strand, length).for_each(|hash| *counts.entry(hash).or_default() += 1);
        }
        Self { length, counts }
    }

    pub fn along(&self, letters: &str) -> Vec<u32> {
        hashes(letters, self.length).map(|hash| self.counts.get(&hash).copied().unwrap_or(0)).collect()
    }

    /// The places at which contigs leave the genome: runs of words that it lacks.
    pub fn departures(&self, contigs: &[Record]) -> usize {
        let runs = |contig: &Record| {
            self.along(&contig.letters)
                .chunk_by(|a, b| (*a == 0) == (*b == 0))
                .filter(|run| run[0] == 0)
                .count()
        };
        contigs.iter().map(runs).sum()
    }

    /// The share of a GFA file's unitigs whose `CN` is the median count of their k-mers.
    pub fn right_copy_numbers(&self, gfa: &str) -> f64 {
        let is_right = |fields: &Vec<&str>| {
            let mut counts = self.along(fields[2]);
            counts.sort_unstable();
            fields[6] == format!("CN:i:{}", counts[counts.len() / 2])
        };
        rows(gfa, "S").filter(is_right).count() as f64 / rows(gfa, "S").count() as f64
    }
}

pub fn ng50(contigs: &[Record], genome: usize) -> usize {
    let mut lengths: Vec<_> = contigs.iter().map(|contig| contig.letters.len()).collect();
    lengths.sort_unstable();
    let mut sum = 0;
    lengths
        .into_iter()
        .rev()
        .find(|length| {
            2 * {
                sum += length;
                sum
            } >= genome
        })
        .unwrap_or(0)
}

/// Some gaps between bases, the sum of their stated probabilities, and the events among them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Band {
    pub gaps: usize,
    pub expected: f64,
    pub observed: usize,
}

impl Band {
    pub fn plus(self, other: &Self) -> Self {
        Self {
            gaps: self.gaps + other.gaps,
            expected: self.expected + other.expected,
            observed: self.observed + other.observed,
        }
    }

    /// Within a factor of two and chance, in both directions.
    pub fn agrees(&self) -> bool {
        let (low, high) = (self.expected.min(self.observed as f64), self.expected.max(self.observed as f64));
        high <= 2.0 * (low + 2.0 * low.sqrt()) + 3.0
    }
}

/// The joins of the contigs of 100 bases or more.
#[derive(Debug, Default)]
pub struct Joins {
    /// (k+1)-mers that the genome lacks.
    pub absent: usize,
    /// By the power of ten that the stated probability is at most.
    pub bands: BTreeMap<i32, Band>,
}

impl Joins {
    /// An event is a gap at which the k-mer on one side also goes on differently in the genome, or a run of
    /// words that the genome lacks, placed at its likeliest gap.
    pub fn judge(
        [kmers, edges]: &[Words; 2],
        contigs: &[Record],
        stated: &HashMap<String, Vec<f64>>,
    ) -> Self {
        let mut joins = Self::default();
        for contig in contigs.iter().filter(|contig| contig.letters.len() >= 100) {
            let (copies, ways) = (kmers.along(&contig.letters), edges.along(&contig.letters));
            let (stated, mut is_ambiguous) = (&stated[contig.name()], vec![false; contig.letters.len()]);
            assert_eq!(stated.len(), is_ambiguous.len());
            for (at, way) in ways.iter().enumerate() {
                is_ambiguous[at + kmers.length - 1] |= (1..copies[at]).contains(way);
                is_ambiguous[at] |= (1..copies[at + 1]).contains(way);
            }
            for (&expected, is_ambiguous) in stated.iter().zip(is_ambiguous) {
                joins.add(expected, Band { gaps: 1, expected, observed: is_ambiguous.into() });
            }
            let mut start = 0;
            for run in ways.chunk_by(|a, b| (*a == 0) == (*b == 0)) {
                if run[0] == 0 {
                    let gaps = &stated[start..start + run.len() - 1 + kmers.length];
                    joins.add(
                        gaps.iter().copied().fold(0.0, f64::max),
                        Band { observed: 1, ..Band::default() },
                    );
                    joins.absent += run.len();
                }
                start += run.len();
            }
        }
        joins
    }

    fn add(&mut self, probability: f64, more: Band) {
        let band = self.bands.entry((probability.log10() - 1e-9).ceil() as i32).or_default();
        *band = band.plus(&more);
    }

    pub fn total(&self) -> Band {
        self.bands.values().fold(Band::default(), Band::plus)
    }

    pub fn is_calibrated(&self) -> bool {
        self.bands.values().all(Band::agrees) && self.total().agrees()
    }

    /// Whether the figures tell where the events lie: they are likelier under them than under the best constant,
    /// by more than chance gives.
    pub fn is_informative(&self) -> bool {
        let ln_likelihood =
            |band: &Band| band.observed as f64 * (band.expected / band.gaps as f64).ln() - band.expected;
        let total = self.total();
        let best_constant = Band { expected: total.observed as f64, ..total };
        self.bands.values().map(ln_likelihood).sum::<f64>() > ln_likelihood(&best_constant) + 5.0
    }

    /// The same joins, had every gap been stated at one probability.
    pub fn with_constant(&self, probability: f64) -> Self {
        let (mut joins, total) = (Self { absent: self.absent, ..Self::default() }, self.total());
        joins.add(probability, Band { expected: probability * total.gaps as f64, ..total });
        joins
    }
}
