//! The wrong bases of a sequence against its true genome, and whether its qualities foretold them.

use fastrand::Rng;

use super::folder::Folder;
use super::formats::parse_fastq;
use super::nanopore::Nanopore;
use super::simulate::{Library, fasta, fastq, mutated, random};
use super::truth::Band;

/// After a difference, two sequences are in step again where so many bases agree.
const IN_STEP: usize = 12;
/// An error is foretold by the lowest quality within so many bases of it, or of its homopolymer.
const NEAR: usize = 10;

/// The positions in `letters` of its differences from `truth`. Those within `IN_STEP` bases of each other count once.
pub fn differences(truth: &str, letters: &str) -> Vec<usize> {
    let (mut truth, mut rest, mut found) = (truth.as_bytes(), letters.as_bytes(), Vec::new());
    loop {
        let same = truth.iter().zip(rest).take_while(|(a, b)| a == b).count();
        (truth, rest) = (&truth[same..], &rest[same..]);
        if truth.is_empty() && rest.is_empty() {
            return found;
        }
        found.push(letters.len() - rest.len());
        let mut skips = (1..=truth.len() + rest.len()).flat_map(|sum| (0..=sum).map(move |a| (a, sum - a)));
        let next =
            |bases: &[u8], skip: usize| bases.get(skip..).map(|it| it[..it.len().min(IN_STEP)].to_vec());
        let (a, b) =
            skips.find(|&(a, b)| next(truth, a).is_some_and(|it| Some(it) == next(rest, b))).unwrap();
        (truth, rest) = (&truth[a..], &rest[b..]);
    }
}

/// By quality: 0 to 9, 10 to 19, 20 to 29, 30 to 39, and 40 or more.
#[derive(Debug, Default)]
pub struct QualityBands(pub [Band; 5]);

impl QualityBands {
    pub fn add(&mut self, truth: &str, letters: &str, qualities: &[u8]) {
        let band = |quality: u8| usize::from(quality / 10).min(4);
        for &quality in qualities {
            self.0[band(quality)].gaps += 1;
            self.0[band(quality)].expected += 10f64.powf(-f64::from(quality) / 10.0);
        }
        for at in differences(truth, letters).into_iter().map(|at| at.min(letters.len() - 1)) {
            let before = letters.as_bytes()[..at].iter().rev();
            let run = before.clone().take_while(|&base| Some(base) == before.clone().next()).count();
            let near = &qualities[at.saturating_sub(run + NEAR)..qualities.len().min(at + NEAR + 1)];
            self.0[band(*near.iter().min().unwrap())].observed += 1;
        }
    }

    pub fn total(&self) -> Band {
        self.0.iter().fold(Band::default(), Band::plus)
    }

    /// Polishes a draft with one error in 500 bases, most of them in homopolymers, by reads of one kind.
    pub fn add_polished(&mut self, rng: &mut Rng, genome: &str, kind: &str, depth: f64) {
        let short =
            Library { depth, circular: true, substitutions: 0.004, systematic: true, ..Library::default() };
        let long = |pore: Nanopore, rng: &mut Rng| [pore.sequence(rng, &[(genome, depth)]), Vec::new()];
        let folder = Folder::with_reads(&match kind {
            "pairs" | "pairs and R10" => short.sequence(rng, &[genome]),
            "single reads" => Library { fragment: None, ..short }.sequence(rng, &[genome]),
            "HiFi" => Library { depth, circular: true, systematic: true, ..Library::hifi() }
                .sequence(rng, &[genome]),
            "R10" => long(Nanopore::default(), rng),
            _ => long(Nanopore::noisy(), rng),
        });
        if kind == "pairs and R10" {
            folder.write("r_long.fq", fastq(&long(Nanopore::default(), rng)[0]));
        }
        folder.write("draft.fa", fasta(&[draft(rng, genome)]).replace(">seq1", ">seq1 circular=true"));
        folder.run("kgraph polish draft.fa r_*.fq");
        let (record, qualities) = &parse_fastq(&folder.read("kgraph-out/polished.fq"))[0];
        self.add(genome, &record.letters, qualities);
    }
}

fn draft(rng: &mut Rng, genome: &str) -> String {
    let run = |run: &[u8]| {
        let run = std::str::from_utf8(run).unwrap();
        match (rng.f64() < 0.0005 * (run.len() as f64).powi(3), rng.u8(..4)) {
            (false, _) => run.into(),
            (true, 0) if run.len() == 1 => mutated(rng, run, 1.0),
            (true, 0) => format!("{run}{}", &run[1..2]),
            (true, 1) if run.len() == 1 => format!("{run}{}", random(rng, 1)),
            (true, _) => run[1..].into(),
        }
    };
    genome.as_bytes().chunk_by(PartialEq::eq).map(run).collect::<Vec<String>>().concat()
}
