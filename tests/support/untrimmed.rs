//! Pairs as they leave the sequencer, with the truth about each base, and a score for a trimmer's output.

use std::collections::HashMap;

use fastrand::Rng;

use super::simulate::{Read, mutated, reverse_complement};

pub const NEXTERA: [&str; 2] = [
    "CTGTCTCTTATACACATCTCCGAGCCCACGAGACTAAGGCGAATCTCGTATGCCGTCTTCTGCTTG",
    "CTGTCTCTTATACACATCTGACGCTGCCGACGAGCGATCTAGTGTAGATCTCGGTGGTCGCCGTATCATT",
];
const LENGTH: usize = 150;

#[derive(Clone)]
pub struct Untrimmed {
    pub depth: f64,
    /// The median of the fragments' lengths, and the standard deviation of their logarithms.
    pub insert: (f64, f64),
    pub adapters: [String; 2],
    /// The share of the reads whose signal dies. It does so after the adapter in any case.
    pub poly_g: f64,
    pub duplicates: f64,
    pub substitutions: f64,
}

impl Default for Untrimmed {
    fn default() -> Self {
        let adapters = NEXTERA.map(String::from);
        Self {
            depth: 40.0,
            insert: (260.0, 0.55),
            adapters,
            poly_g: 0.01,
            duplicates: 0.06,
            substitutions: 0.004,
        }
    }
}

#[derive(Default)]
pub struct Run {
    pub reads: [Vec<Read>; 2],
    /// For each read, where its bases of the genome end, and where its poly-G begins.
    pub ends: [Vec<[usize; 2]>; 2],
    /// For each pair, the number and the length of its fragment.
    pub molecules: Vec<(usize, usize)>,
}

/// A trimmer's score, among the reads that it kept: the shares of adapter, poly-G and genome bases that it cut.
#[derive(Debug)]
pub struct Score {
    pub adapters: f64,
    pub poly_g: f64,
    pub genome: f64,
    /// The share of the fragments of which no pair is left.
    pub lost_molecules: f64,
}

impl Untrimmed {
    pub fn sequence(&self, rng: &mut Rng, genome: &str) -> Run {
        let mut pool: Vec<(usize, String)> = Vec::new();
        for number in 0..(self.depth * genome.len() as f64) as usize / (2 * LENGTH) {
            let copy = pool.last().filter(|_| rng.f64() < self.duplicates).cloned();
            pool.push(copy.unwrap_or_else(|| (number, self.fragment(rng, genome))));
        }
        rng.shuffle(&mut pool);
        let mut run = Run::default();
        for (pair, (molecule, fragment)) in pool.into_iter().enumerate() {
            run.molecules.push((molecule, fragment.len()));
            for (mate, strand) in [fragment.clone(), reverse_complement(&fragment)].into_iter().enumerate() {
                let template = strand + &self.adapters[mate];
                let lit =
                    template.len().min(if rng.f64() < self.poly_g { rng.usize(30..LENGTH) } else { LENGTH });
                let truth = format!("{:G<LENGTH$}", &template[..lit]);
                let (name, letters) =
                    (format!("{pair}/{}", mate + 1), mutated(rng, &truth, self.substitutions));
                run.reads[mate].push(Read { name, letters, quality: "FFFF:".repeat(LENGTH / 5), truth });
                run.ends[mate].push([lit.min(fragment.len()), lit]);
            }
        }
        run
    }

    fn fragment(&self, rng: &mut Rng, genome: &str) -> String {
        let normal = (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
        let length = ((self.insert.0 * (self.insert.1 * normal).exp()) as usize).clamp(35, 2000);
        let fragment = &genome[rng.usize(..genome.len() - length)..][..length];
        if rng.bool() { fragment.into() } else { reverse_complement(fragment) }
    }
}

impl Run {
    fn distinct(&self, pairs: impl Iterator<Item = usize>) -> f64 {
        pairs.map(|pair| self.molecules[pair]).collect::<HashMap<_, _>>().len() as f64
    }

    pub fn duplicate_rate(&self) -> f64 {
        1.0 - self.distinct(0..self.molecules.len()) / self.molecules.len() as f64
    }

    /// `trimmed` is the FASTQ text of the first mates, and of the second if they were given.
    pub fn score(&self, trimmed: &[String]) -> Score {
        let (mut all, mut gone, mut left) = ([0; 3], [0; 3], Vec::new());
        for (text, ends) in trimmed.iter().zip(&self.ends) {
            for record in text.lines().collect::<Vec<_>>().chunks(4) {
                let pair: usize = record[0][1..].split('/').next().unwrap().parse().unwrap();
                let [insert, lit] = ends[pair];
                for (kind, bases) in [insert..lit, lit..LENGTH, 0..insert].into_iter().enumerate() {
                    all[kind] += bases.len();
                    gone[kind] += (bases.start.max(record[1].len())..bases.end).len();
                }
                left.push(pair);
            }
        }
        let [adapters, poly_g, genome] = [0, 1, 2].map(|kind| gone[kind] as f64 / all[kind].max(1) as f64);
        let lost_molecules = 1.0 - self.distinct(left.into_iter()) / self.distinct(0..self.molecules.len());
        Score { adapters, poly_g, genome, lost_molecules }
    }
}
