//! Libraries of every kind, with the artefacts that mislead a misassembly caller: chimeras, uneven depth, and reads
//! that fall out of phase after a homopolymer.

use fastrand::Rng;

use super::label::Replicon;
use super::simulate::{random, reverse_complement};

const ADAPTER: &str = "AGATCGGAAGAGCACACGTCTGAACTCCAGTCACATCTCGTATGCCGTCTTCTGCTTG";
/// The depth drifts between random levels that lie this far apart.
const DRIFT_STEP: usize = 600;

#[derive(Clone, Copy, Debug)]
pub struct Kit {
    pub depth: f64,
    /// The median length of a fragment, and the standard deviation of its logarithm.
    pub fragment: (f64, f64),
    /// `None` for long reads, which are whole fragments.
    pub read_length: Option<usize>,
    pub is_paired: bool,
    /// Of the median read. A long read's errors are mostly indels.
    pub errors: f64,
    pub chimeras: f64,
    /// How steeply the depth falls off from 50% GC, and the standard deviation of its logarithm otherwise.
    pub gc_bias: f64,
    pub drift: f64,
    /// The share of the short reads that go on at random after 14 bases of one kind.
    pub dephasing: f64,
}

pub fn log_uniform(rng: &mut Rng, low: f64, high: f64) -> f64 {
    low * (high / low).powf(rng.f64())
}

fn log_normal(rng: &mut Rng, sigma: f64) -> f64 {
    (sigma * (-2.0 * (1.0 - rng.f64()).ln()).sqrt() * (std::f64::consts::TAU * rng.f64()).cos()).exp()
}

impl Kit {
    pub fn pairs(depth: f64) -> Self {
        Self {
            depth,
            fragment: (400.0, 0.15),
            read_length: Some(150),
            is_paired: true,
            errors: 0.002,
            chimeras: 0.001,
            gc_bias: 0.0,
            drift: 0.0,
            dephasing: 0.0,
        }
    }

    pub fn long_reads(depth: f64, errors: f64) -> Self {
        Self {
            fragment: (5000.0, 0.7),
            read_length: None,
            is_paired: false,
            errors,
            chimeras: 0.01,
            ..Self::pairs(depth)
        }
    }

    /// The FASTQ text of the first mates or single reads, and of the second mates. Each replicon is given with its
    /// share of the depth.
    pub fn sequence(&self, rng: &mut Rng, sample: &[(&Replicon, f64)]) -> [String; 2] {
        let mates = 1 + usize::from(self.is_paired);
        let mut fragments = Vec::new();
        for &(replicon, share) in sample {
            let levels: Vec<f64> =
                (0..replicon.letters.len() / DRIFT_STEP + 2).map(|_| log_normal(rng, self.drift)).collect();
            let mut bases = self.depth * share * replicon.letters.len() as f64;
            while bases > 0.0 {
                let fragment = self.fragment(rng, replicon, &levels);
                bases -= self.read_length.map_or(fragment.len(), |length| mates * length) as f64;
                fragments.push(fragment);
            }
        }
        rng.shuffle(&mut fragments);
        let mut files = [String::new(), String::new()];
        for (number, fragment) in fragments.iter().enumerate() {
            let mut fragment = fragment.clone();
            if rng.f64() < self.chimeras {
                let other = &fragments[rng.usize(..fragments.len())];
                fragment = fragment[..rng.usize(..fragment.len())].to_string() + &other[other.len() / 2..];
            }
            let mut strands = [reverse_complement(&fragment), fragment];
            strands.rotate_left(rng.usize(..2));
            for (file, strand) in files.iter_mut().zip(strands).take(mates) {
                let read = self.read(rng, strand);
                *file += &format!("@{number}\n{read}\n+\n{}\n", "F".repeat(read.len()));
            }
        }
        files
    }

    fn fragment(&self, rng: &mut Rng, replicon: &Replicon, levels: &[f64]) -> String {
        let (letters, size) = (&replicon.letters, replicon.letters.len());
        loop {
            let length = ((self.fragment.0 * log_normal(rng, self.fragment.1)) as usize).clamp(40, size);
            let start = rng.usize(..size);
            let wrapped = (start + length).saturating_sub(size);
            let fragment = match replicon.is_circular {
                true => [&letters[start..start + length - wrapped], &letters[..wrapped]].concat(),
                false if wrapped == 0 => letters[start..start + length].into(),
                false => continue,
            };
            let gc =
                fragment.bytes().filter(|&base| base == b'C' || base == b'G').count() as f64 / length as f64;
            let (step, along) = (start / DRIFT_STEP, (start % DRIFT_STEP) as f64 / DRIFT_STEP as f64);
            let level = (levels[step] * (1.0 - along) + levels[step + 1] * along) / (2.0 * self.drift).exp();
            if rng.f64() < level * (-self.gc_bias * (gc - 0.5).powi(2)).exp() {
                return fragment;
            }
        }
    }

    fn read(&self, rng: &mut Rng, mut template: String) -> String {
        if let Some(length) = self.read_length {
            template = (template + ADAPTER + &"G".repeat(length))[..length].into();
            if rng.f64() < self.dephasing
                && let Some(run) =
                    template.as_bytes().windows(14).rposition(|it| it.iter().all(|&base| base == it[0]))
            {
                template = template[..run + 14].to_string() + &random(rng, length - run - 14);
            }
        }
        let rate = (self.errors * log_normal(rng, 0.3)).min(0.22);
        let (mut read, mut done) = (String::new(), 0);
        loop {
            let at = template.len().min(done + (-(1.0 - rng.f64()).ln() / rate) as usize);
            read += &template[done..at];
            if at == template.len() {
                return read;
            }
            // A substitution, an insertion or a deletion.
            let (removed, added) =
                [(1, 1), (0, 1), (1, 0)][if self.read_length.is_some() { 0 } else { rng.usize(..3) }];
            read += &random(rng, added);
            done = at + removed;
        }
    }
}
