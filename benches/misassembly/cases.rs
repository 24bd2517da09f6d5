//! Simulates a sample, assembles it in several ways, and labels the sites of each assembly against the truth.

use std::ops::Range;
use std::path::Path;
use std::process::Command;

use fastrand::Rng;
use kgraph::calibration::{Site, sites_of_foreign, sites_of_own};
use kgraph::{AssembleOptions, CountOptions, Reads, Runtime, Store};
use serde::{Deserialize, Serialize};

use crate::support::formats::parse_fasta;
use crate::support::label::{Labeller, Replicon};
use crate::support::planted::{diverged, faulty_assembly, repetitive_genome};
use crate::support::sequencer::{Kit, log_uniform};
use crate::support::simulate::{mutated, random};

/// Loose enough that `assemble` keeps wrong joins in every decade.
const LOOSE_EPS: f64 = 0.3;
const SIMULATED_LENGTH: usize = 200_000;
const REAL_LENGTH: usize = 400_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Maker {
    Planted,
    Megahit,
    Kgraph,
}

#[derive(Serialize, Deserialize)]
pub struct LabelledContig {
    pub maker: Maker,
    pub length: usize,
    pub sites: Vec<Site>,
    pub faults: Vec<Range<usize>>,
}

/// Runs the case of a seed in `folder`, where whatever an earlier run has made is used again. Every other genome is
/// a part of one of the `real` ones, if there are any.
pub fn run(seed: u64, real: &[&str], with_megahit: bool, folder: &Path) -> Vec<LabelledContig> {
    let rng = &mut Rng::with_seed(seed);
    let haplotypes =
        haplotypes(rng, real.get((seed / 2) as usize % real.len().max(1)).filter(|_| seed.is_multiple_of(2)));
    let (kits, other_share) = (kits(rng), if rng.u8(..3) > 0 { 0.5 } else { 0.3 * rng.f64() });
    let shares = if haplotypes.len() > 1 { vec![1.0 - other_share, other_share] } else { vec![1.0] };
    let mut sample = Vec::new();
    for (replicons, share) in haplotypes.iter().zip(shares) {
        sample.extend(replicons.iter().map(|it| (it, if it.is_circular { 3.0 * share } else { share })));
    }
    let planting = &mut rng.fork();
    let store = Store::open(folder.join("run"), &Runtime::default())
        .unwrap_or_else(|_| sequence(rng, &kits, &sample, with_megahit && seed % 4 < 2, folder));

    let (labeller, mut labelled) = (Labeller::new(&haplotypes), Vec::new());
    let mut add = |maker, contigs: &[Replicon], sites: kgraph::Result<Vec<Vec<Site>>>| {
        // A sample that is too shallow to learn from has no sites.
        labelled.extend(contigs.iter().zip(sites.unwrap_or_default()).map(|(contig, sites)| {
            LabelledContig { maker, length: contig.letters.len(), sites, faults: labeller.faults(contig) }
        }));
    };
    let foreign = |contigs: &[Replicon]| {
        sites_of_foreign(
            &store,
            &contigs.iter().map(|it| (it.letters.as_bytes(), it.is_circular)).collect::<Vec<_>>(),
        )
    };
    // `check` corrects a draft's bases first, but a few stay wrong, and send reads to another copy of their repeat.
    for wrong_bases in [0.0, 3e-4] {
        let mut planted = faulty_assembly(planting, &haplotypes[0]);
        for contig in planted.iter_mut().filter(|it| !it.letters.contains('N')) {
            contig.letters = mutated(planting, &contig.letters, wrong_bases);
        }
        add(Maker::Planted, &planted, foreign(&planted));
    }

    if let Ok(fasta) = std::fs::read_to_string(folder.join("megahit.fa")) {
        let contigs =
            parse_fasta(&fasta).into_iter().map(|it| Replicon { letters: it.letters, is_circular: false });
        let contigs: Vec<Replicon> = contigs.collect();
        add(Maker::Megahit, &contigs, foreign(&contigs));
    }
    let mut options = AssembleOptions::default();
    options.eps = LOOSE_EPS;
    if let Ok(assembly) = kgraph::assemble(&store, &options) {
        let contigs = assembly
            .contigs()
            .iter()
            .map(|it| Replicon { letters: it.sequence(), is_circular: it.is_circular() });
        add(Maker::Kgraph, &contigs.collect::<Vec<_>>(), sites_of_own(&store, assembly.contigs()));
    }
    let description = format!("{} haplotypes, the second at {other_share:.2}\n{kits:#?}\n", haplotypes.len());
    std::fs::write(folder.join("case.txt"), description).unwrap();
    labelled
}

/// Two linear chromosomes and a plasmid. A quarter of the samples have a second haplotype or strain.
fn haplotypes(rng: &mut Rng, real: Option<&&str>) -> Vec<Vec<Replicon>> {
    let letters = match real {
        Some(real) => {
            let length = REAL_LENGTH.min(real.len());
            real[rng.usize(..=real.len() - length)..][..length].into()
        }
        None => repetitive_genome(rng, SIMULATED_LENGTH),
    };
    let (first, second) = letters.split_at(letters.len() / 3);
    let replicons = [(first.to_string(), false), (second.into(), false), (random(rng, 6000), true)];
    let mut haplotypes =
        vec![replicons.map(|(letters, is_circular)| Replicon { letters, is_circular }).to_vec()];
    if rng.u8(..4) == 0 {
        let rate = log_uniform(rng, 0.001, 0.01);
        let other =
            haplotypes[0].iter().map(|it| Replicon { letters: diverged(rng, &it.letters, rate), ..*it });
        haplotypes.push(other.collect());
    }
    haplotypes
}

/// Mostly pairs; else single reads, HiFi, nanopore or noisy reads, or pairs with long reads.
fn kits(rng: &mut Rng) -> Vec<Kit> {
    let depth = log_uniform(rng, 8.0, 50.0);
    let pairs = Kit {
        fragment: (log_uniform(rng, 250.0, 550.0), log_uniform(rng, 0.1, 0.55)),
        read_length: Some([100, 150, 150, 150, 250][rng.usize(..5)]),
        errors: log_uniform(rng, 0.002, 0.008),
        chimeras: log_uniform(rng, 3e-4, 1e-2),
        gc_bias: [0.0, 6.0, 20.0][rng.usize(..3)],
        drift: [0.0, 0.0, 0.15, 0.6][rng.usize(..4)],
        dephasing: [0.0, 0.6][rng.usize(..2)],
        ..Kit::pairs(depth)
    };
    let long = Kit::long_reads(depth.min(30.0), [0.002, 0.015, 0.08, 0.13][rng.usize(..4)]);
    match rng.u8(..20) {
        0..14 => vec![pairs],
        14 => vec![Kit { is_paired: false, ..pairs }],
        15..19 => vec![long],
        _ => vec![pairs, Kit { depth: long.depth / 2.0, ..long }],
    }
}

/// Writes and counts the reads, lets MEGAHIT assemble pairs if asked, and removes the reads again.
fn sequence(
    rng: &mut Rng,
    kits: &[Kit],
    sample: &[(&Replicon, f64)],
    with_megahit: bool,
    folder: &Path,
) -> Store {
    let (mut reads, files) = (Reads::default(), tempfile::tempdir_in(folder).unwrap());
    for (number, kit) in kits.iter().enumerate() {
        let [first, second] = [1, 2].map(|mate| files.path().join(format!("reads{number}_{mate}.fq")));
        for (path, text) in [&first, &second].into_iter().zip(kit.sequence(rng, sample)) {
            std::fs::write(path, text).unwrap();
        }
        if with_megahit && kit.is_paired {
            let mut megahit = Command::new("megahit");
            megahit.args(["-t", "1", "--k-list", "27,55,83", "-1"]).arg(&first).arg("-2").arg(&second);
            let run =
                megahit.arg("-o").arg(files.path().join("out")).output().expect("megahit is not installed");
            assert!(run.status.success(), "{}", String::from_utf8_lossy(&run.stderr));
            std::fs::copy(files.path().join("out/final.contigs.fa"), folder.join("megahit.fa")).unwrap();
        }
        reads = if kit.is_paired { reads.pair(first, second) } else { reads.unpaired(first) };
    }
    kgraph::count(folder.join("run"), &reads, &CountOptions::default(), &Runtime::default()).unwrap()
}
