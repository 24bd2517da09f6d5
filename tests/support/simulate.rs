//! Genomes and reads whose truth is known, the same for the same seed.

use fastrand::Rng;

const ADAPTER: &str = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCTCGTATGCCGTCTTCTGCTTG";

pub fn reverse_complement(letters: &str) -> String {
    letters
        .bytes()
        .rev()
        .map(|letter| b"ACGT".iter().position(|&base| base == letter).map_or('N', |at| b"TGCA"[at] as char))
        .collect()
}

pub fn random(rng: &mut Rng, length: usize) -> String {
    (0..length).map(|_| b"ACGT"[rng.usize(..4)] as char).collect()
}

fn other_base(rng: &mut Rng, base: u8) -> u8 {
    *b"ACGT".iter().filter(|&&other| other != base).nth(rng.usize(..3)).unwrap()
}

/// A copy with substitutions at this rate.
pub fn mutated(rng: &mut Rng, letters: &str, rate: f64) -> String {
    letters.bytes().map(|base| if rng.f64() < rate { other_base(rng, base) } else { base } as char).collect()
}

/// A copy with this many errors at even distances: in turn a substitution, an insertion and a deletion. The indels
/// have 1 to 4 bases.
pub fn with_errors(rng: &mut Rng, letters: &str, errors: usize) -> String {
    let mut copy = letters.to_string();
    for error in (0..errors).rev() {
        let (at, length) = ((error + 1) * letters.len() / (errors + 1), rng.usize(1..=4));
        match error % 3 {
            0 => copy.replace_range(at..=at, &mutated(rng, &letters[at..=at], 1.0)),
            1 => copy.insert_str(at, &random(rng, length)),
            _ => copy.replace_range(at..at + length, ""),
        }
    }
    copy
}

/// A genome whose GC content drifts. Every few kilobases it has a copy of one of the `repeats`,
/// which are given as length and divergence.
pub fn genome(rng: &mut Rng, length: usize, repeats: &[(usize, f64)]) -> String {
    let families: Vec<_> =
        repeats.iter().map(|&(length, divergence)| (random(rng, length), divergence)).collect();
    let mut genome = String::new();
    for family in (0..).map(|turn: usize| families.get(turn % families.len().max(1))) {
        let gc = 0.35 + 0.3 * rng.f64();
        genome.extend(
            (0..rng.usize(1500..4000))
                .map(|_| if rng.f64() < gc { ['C', 'G'] } else { ['A', 'T'] }[rng.usize(..2)]),
        );
        if genome.len() + 3000 > length {
            break;
        }
        if let Some((repeat, divergence)) = family {
            let copy = mutated(rng, repeat, *divergence);
            genome += &if rng.bool() { copy } else { reverse_complement(&copy) };
        }
    }
    genome += &random(rng, length.saturating_sub(genome.len()));
    genome[..length].into()
}

#[derive(Clone)]
pub struct Read {
    pub name: String,
    pub letters: String,
    pub quality: String,
    /// The letters without the errors.
    pub truth: String,
}

#[derive(Clone)]
pub struct Library {
    /// Of each sequence.
    pub depth: f64,
    pub length: usize,
    /// The mean and the standard deviation; `None` for single reads.
    pub fragment: Option<(f64, f64)>,
    pub outward: bool,
    pub circular: bool,
    pub substitutions: f64,
    pub indels: f64,
    /// Wrong lengths of homopolymers, and places that are often misread on one strand.
    pub systematic: bool,
    /// How steeply the depth falls off from 50% GC.
    pub gc_bias: f64,
    /// The share of the fragments that repeat the one before.
    pub duplicates: f64,
}

impl Default for Library {
    fn default() -> Self {
        Self {
            depth: 40.0,
            length: 150,
            fragment: Some((400.0, 40.0)),
            outward: false,
            circular: false,
            substitutions: 0.002,
            indels: 0.0,
            systematic: false,
            gc_bias: 0.0,
            duplicates: 0.0,
        }
    }
}

impl Library {
    pub fn hifi() -> Self {
        Self {
            depth: 30.0,
            length: 8000,
            fragment: None,
            substitutions: 2e-4,
            indels: 0.002,
            ..Self::default()
        }
    }

    /// First mates or single reads, and second mates.
    pub fn sequence(&self, rng: &mut Rng, sequences: &[&str]) -> [Vec<Read>; 2] {
        let (mut reads, mates) = ([Vec::new(), Vec::new()], 1 + usize::from(self.fragment.is_some()));
        for sequence in sequences {
            let template = sequence.repeat(1 + usize::from(self.circular));
            let mut fragment = String::new();
            for _ in 0..(self.depth * sequence.len() as f64) as usize / (self.length * mates) {
                if fragment.is_empty() || rng.f64() >= self.duplicates {
                    fragment = self.fragment(rng, &template, sequence.len());
                }
                for (mate, strand) in
                    [fragment.clone(), reverse_complement(&fragment)].into_iter().enumerate().take(mates)
                {
                    let name = format!(
                        "read{}{}",
                        reads[mate].len() + 1,
                        if mates == 2 { ["/1", "/2"][mate] } else { "" }
                    );
                    let truth: String =
                        strand.chars().chain(ADAPTER.chars().cycle()).take(self.length).collect();
                    reads[mate].push(self.read(
                        rng,
                        name,
                        if self.outward { reverse_complement(&truth) } else { truth },
                    ));
                }
            }
        }
        reads
    }

    fn fragment(&self, rng: &mut Rng, template: &str, length: usize) -> String {
        loop {
            let normal = (0..12).map(|_| rng.f64()).sum::<f64>() - 6.0;
            let size =
                self.fragment.map_or(self.length, |(mean, sd)| (mean + sd * normal).max(30.0) as usize);
            let start = rng.usize(..length);
            let Some(fragment) = template.get(start..start + size) else { continue };
            let gc = fragment.bytes().filter(|base| b"CG".contains(base)).count() as f64 / size as f64;
            if rng.f64() < (-self.gc_bias * (gc - 0.5).powi(2)).exp() {
                return if rng.bool() { fragment.into() } else { reverse_complement(fragment) };
            }
        }
    }

    fn read(&self, rng: &mut Rng, name: String, truth: String) -> Read {
        let (mut letters, mut quality, mut run, mut context) = (String::new(), String::new(), 0, 0u32);
        for (at, base) in truth.bytes().enumerate() {
            run = if at > 0 && truth.as_bytes()[at - 1] == base { run + 1 } else { 1 };
            // The last twelve bases as they are read, so that a motif strikes on one strand only.
            context = (context << 2 | u32::from(base >> 1 & 3)) & 0xff_ffff;
            let motif = context.wrapping_mul(0x9e37_79b1) >> 16;
            let is_prone = self.systematic && motif < 128;
            let slips = if self.systematic && run >= 5 { 0.02 * f64::from(run - 4) } else { 0.0 };
            let (letter, is_wrong) = match rng.f64() {
                chance if is_prone && chance < f64::from(motif) / 256.0 => {
                    (if base == b'G' { b'T' } else { b'G' }, true)
                }
                _ if rng.f64() < self.substitutions => (other_base(rng, base), true),
                _ => (base, false),
            };
            let copies = if rng.f64() < self.indels + slips { 2 * rng.usize(..2) } else { 1 };
            letters.extend(std::iter::repeat_n(letter as char, copies));
            quality.extend(std::iter::repeat_n(
                if rng.f64() < if is_wrong { 0.8 } else { 0.02 } { ',' } else { 'F' },
                copies,
            ));
        }
        Read { name, letters, quality, truth }
    }
}

pub fn fastq(reads: &[Read]) -> String {
    reads.iter().map(|read| format!("@{}\n{}\n+\n{}\n", read.name, read.letters, read.quality)).collect()
}

pub fn fasta<S: AsRef<str>>(sequences: &[S]) -> String {
    (1..).zip(sequences).map(|(number, letters)| format!(">seq{number}\n{}\n", letters.as_ref())).collect()
}

/// The genome and the reads in `fixtures/`.
pub fn fixture() -> (String, [Vec<Read>; 2]) {
    let mut rng = Rng::with_seed(1);
    let parts = [9000, 250, 7000, 4000].map(|length| random(&mut rng, length));
    let genome = [0, 1, 2, 1, 3].map(|part| parts[part].as_str()).concat();
    let reads = Library::default().sequence(&mut rng, &[&genome]);
    (genome, reads)
}
