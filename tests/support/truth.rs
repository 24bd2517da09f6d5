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

/// The joins of the contigs of 100 bases or more.
#[derive(Debug, Default)]
pub struct Joins {
    /// (k+1)-mers that the genome lacks.
    pub absent: usize,
    /// By the power of ten that the stated probability is at most: their sum, and the ambiguous joins.
    pub bands: BTreeMap<i32, (f64, usize)>,
}

impl Joins {
    /// A join is ambiguous if the k-mer on one side of it also goes on differently in the genome.
    pub fn judge(
        [kmers, edges]: &[Words; 2],
        contigs: &[Record],
        stated: &HashMap<String, Vec<f64>>,
    ) -> Self {
        let mut joins = Self::default();
        for contig in contigs.iter().filter(|contig| contig.letters.len() >= 100) {
            let (copies, mut is_ambiguous) =
                (kmers.along(&contig.letters), vec![false; contig.letters.len()]);
            for (at, edge) in edges.along(&contig.letters).into_iter().enumerate() {
                joins.absent += usize::from(edge == 0);
                is_ambiguous[at + kmers.length - 1] |= (1..copies[at]).contains(&edge);
                is_ambiguous[at] |= (1..copies[at + 1]).contains(&edge);
            }
            assert_eq!(stated[contig.name()].len(), is_ambiguous.len());
            for (probability, is_ambiguous) in stated[contig.name()].iter().zip(is_ambiguous) {
                let band = joins.bands.entry((probability.log10() - 1e-9).ceil() as i32).or_default();
                *band = (band.0 + probability, band.1 + usize::from(is_ambiguous));
            }
        }
        joins
    }

    pub fn ambiguous(&self) -> usize {
        self.bands.values().map(|band| band.1).sum()
    }

    pub fn expected(&self) -> f64 {
        self.bands.values().map(|band| band.0).sum()
    }

    /// Neither too low in any band, nor padded in all.
    pub fn is_calibrated(&self) -> bool {
        self.bands.values().all(|&(expected, observed)| observed as f64 <= 3.0 * expected + 3.0)
            && self.expected() <= 5.0 * (self.ambiguous() + self.absent) as f64 + 10.0
    }
}
