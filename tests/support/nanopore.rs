//! Nanopore reads as they leave the basecaller: of many lengths, with adapters, chimeras and junk, and with errors that
//! many reads share.

use fastrand::Rng;

use super::simulate::{Read, random, reverse_complement};

const ADAPTER: &str = "TTTTTTTTCCTGTACTTCGTTCAGTTACGTATTGCT";

#[derive(Clone)]
pub struct Nanopore {
    /// The median of a log-normal.
    pub length: f64,
    /// Of the median read, outside homopolymers.
    pub errors: f64,
    /// The share of the GATC sites of each strand at which many reads have a G for the A.
    pub methylated: f64,
    /// The share of the reads that are chimeras, and likewise that turn round, and that are junk.
    pub artefacts: f64,
    pub circular: bool,
}

impl Default for Nanopore {
    /// R10.4.1.
    fn default() -> Self {
        Self { length: 5000.0, errors: 0.01, methylated: 0.01, artefacts: 0.01, circular: true }
    }
}

fn normal(rng: &mut Rng) -> f64 {
    (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0
}

impl Nanopore {
    /// R9.4.
    pub fn noisy() -> Self {
        Self { errors: 0.08, ..Self::default() }
    }

    /// Reads of sequences at their depths, in random order.
    pub fn sequence(&self, rng: &mut Rng, sample: &[(&str, f64)]) -> Vec<Read> {
        let mut reads = Vec::new();
        for &(sequence, depth) in sample {
            let strands = [sequence.into(), reverse_complement(sequence)].map(|it: String| it.repeat(2));
            let mut left = depth * sequence.len() as f64;
            while left > 0.0 {
                let template = self.template(rng, &strands);
                let mut letters = self.call(rng, template);
                match (rng.f64() / self.artefacts) as usize {
                    0 => letters += &self.call(&mut rng.fork(), self.template(rng, &strands)),
                    1 => letters += &self.call(rng, &reverse_complement(template))[ADAPTER.len()..],
                    2 => letters = self.call(&mut rng.fork(), &random(rng, 3).repeat(700)),
                    _ => {}
                }
                left -= template.len() as f64;
                let quality = if self.errors < 0.03 { "5" } else { "+" }.repeat(letters.len());
                reads.push(Read {
                    name: format!("read{}", reads.len()),
                    letters,
                    quality,
                    truth: template.into(),
                });
            }
        }
        rng.shuffle(&mut reads);
        reads
    }

    /// Each strand is given twice in a row. A circle is cut once, and a linear molecule anywhere.
    fn template<'a>(&self, rng: &mut Rng, strands: &'a [String; 2]) -> &'a str {
        let (strand, size) = (&strands[rng.usize(..2)], strands[0].len() / 2);
        let length = ((self.length * (0.8 * normal(rng)).exp()) as usize).clamp(200, size);
        if self.circular {
            return &strand[rng.usize(..size)..][..length];
        }
        let end = rng.usize(200..size + length - 199);
        &strand[end.saturating_sub(length)..end.min(size)]
    }

    /// The rates of homopolymer errors are those of real R10.4.1 reads: half misread 11 A or T, or 8 C or G.
    fn call(&self, rng: &mut Rng, template: &str) -> String {
        let (rate, mut called) = (self.errors * (0.35 * normal(rng)).exp(), Vec::new());
        let mut at = 0;
        for run in template.as_bytes().chunk_by(PartialEq::eq) {
            let (slope, half_wrong) = if b"CG".contains(&run[0]) { (0.9, 8.1) } else { (0.55, 10.8) };
            let slips = 1.0 / (1.0 + (slope * (half_wrong - run.len() as f64)).exp());
            let mut length = run.len();
            if run.len() > 3 && rng.f64() < slips.min(0.8) {
                length = [length - 1, length - 1, length - 1, length - 2, length + 1][rng.usize(..5)];
            }
            // Whether a site is methylated, and how many reads misread it, follows from the bases around it.
            let around = template.get(at.max(6) - 6..at + 9).filter(|it| &it[5..9] == "GATC" && at >= 6);
            let is_misread = around.is_some_and(|it| {
                let site = &mut Rng::with_seed(it.bytes().fold(0, |seed, base| seed * 5 + u64::from(base)));
                site.f64() < self.methylated && rng.f64() < 0.3 + 0.6 * site.f64()
            });
            called.extend(std::iter::repeat_n(if is_misread { b'G' } else { run[0] }, length));
            at += run.len();
        }
        let mut letters = String::new();
        for base in ADAPTER.bytes().chain(called) {
            let other = b"ACGT"[rng.usize(..4)] as char;
            match (rng.f64() / rate * 3.0) as usize {
                0 => letters.push(other),
                1 => letters.extend([base as char, other]),
                2 => {}
                _ => letters.push(base as char),
            }
        }
        letters
    }
}

/// The chromosome, the plasmid and the reads of `fixtures/nanopore.fq.gz`.
pub fn fixture() -> ([String; 2], Vec<Read>) {
    let rng = &mut Rng::with_seed(1);
    let [a, repeat, b, plasmid] = [11_000, 2000, 9000, 3000].map(|length| random(rng, length));
    let chromosome = [a, repeat.clone(), b, repeat].concat();
    let reads = Nanopore::default().sequence(rng, &[(&chromosome, 30.0), (&plasmid, 60.0)]);
    ([chromosome, plasmid], reads)
}
