//! Fits the weights of the misassembly caller, and holds its probabilities against the truth on genomes that the fit
//! has not seen. `docs/probabilities.md` has the command that made the committed weights.

mod cases;
mod fit;
#[path = "../../tests/support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use cases::{LabelledContig, Maker};
use clap::Parser;
use kgraph::calibration::{FEATURES, WEIGHTS};
use support::formats::parse_fasta;
use support::truth::Band;

const WEIGHTS_FILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/misassembly/model/weights.tsv");
/// The seeds of the test begin here, far beyond those of any fit.
const FIRST_TEST_SEED: u64 = 1_000_000;
/// Lower probabilities are one row of the table.
const LOWEST_DECADE: i32 = -5;

#[derive(Parser)]
struct Arguments {
    /// The number of samples to fit the weights to, which are then written to the source; 0 tests the present ones
    #[arg(long, default_value_t = 0)]
    fit: u64,
    /// The number of samples to test on
    #[arg(long, default_value_t = 100)]
    test: u64,
    /// Real genomes, as gzipped FASTA, to use beside simulated ones: their second halves to fit, their first to test
    #[arg(long, num_args = 1..)]
    genomes: Vec<PathBuf>,
    /// Also assemble half of the samples with MEGAHIT, which must be installed
    #[arg(long)]
    megahit: bool,
    /// Keep the samples and their labelled sites in this folder, and use those that are there
    #[arg(long)]
    keep: Option<PathBuf>,
    /// Cargo passes this
    #[arg(long, hide = true)]
    bench: bool,
}

fn main() {
    let (arguments, scratch) = (Arguments::parse(), tempfile::tempdir().unwrap());
    let folder = arguments.keep.as_deref().unwrap_or(scratch.path());
    let genomes: Vec<String> = arguments.genomes.iter().map(|path| read_genome(path)).collect();
    let (to_test, to_fit): (Vec<&str>, Vec<&str>) =
        genomes.iter().map(|it| it.split_at(it.len() / 2)).unzip();
    let mut weights = WEIGHTS.clone();
    if arguments.fit > 0 {
        weights = fit::fit(&labelled(0..arguments.fit, &to_fit, arguments.megahit, folder), weights);
        let rows: Vec<_> =
            FEATURES.iter().zip(&weights).map(|(it, weight)| format!("{}\t{weight:.2}\n", it.0)).collect();
        std::fs::write(WEIGHTS_FILE, rows.concat()).unwrap();
    }
    let seeds = FIRST_TEST_SEED..FIRST_TEST_SEED + arguments.test;
    let contigs = labelled(seeds, &to_test, arguments.megahit, folder);
    let tables = [
        ("check", &[Maker::Planted, Maker::Megahit][..]),
        ("check, MEGAHIT's contigs alone", &[Maker::Megahit]),
        ("assemble", &[Maker::Kgraph]),
    ];
    for (title, makers) in tables {
        print_table(title, contigs.iter().filter(|it| makers.contains(&it.maker)), &weights);
    }
}

/// The labelled contigs of the samples with these seeds.
fn labelled(seeds: Range<u64>, genomes: &[&str], with_megahit: bool, folder: &Path) -> Vec<LabelledContig> {
    let of_seed = |seed: u64| -> Vec<LabelledContig> {
        let folder = folder.join(seed.to_string());
        std::fs::create_dir_all(&folder).unwrap();
        let file = folder.join("sites.json");
        if !file.exists() {
            let contigs = cases::run(seed, genomes, with_megahit, &folder);
            std::fs::write(&file, serde_json::to_vec(&contigs).unwrap()).unwrap();
        }
        serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
    };
    seeds.flat_map(of_seed).collect()
}

/// All sequences of a file as one, without unknown bases.
fn read_genome(path: &Path) -> String {
    let mut text = String::new();
    flate2::read::MultiGzDecoder::new(std::fs::File::open(path).unwrap()).read_to_string(&mut text).unwrap();
    let mut letters: String = parse_fasta(&text).iter().map(|it| it.letters.to_uppercase()).collect();
    letters.retain(|letter| "ACGT".contains(letter));
    letters
}

/// Prints the expected and the observed misassemblies by decade of the stated probability.
fn print_table<'a>(title: &str, contigs: impl Iterator<Item = &'a LabelledContig>, weights: &[f64]) {
    let (mut bands, mut bases, mut uncovered, mut found) = (BTreeMap::<i32, Band>::new(), 0, 0, 0);
    for contig in contigs {
        let (outcomes, missed) = fit::outcomes(contig, weights);
        (bases, uncovered) = (bases + contig.length, uncovered + missed);
        for site in outcomes {
            let band = bands.entry((site.probability.log10().ceil() as i32).max(LOWEST_DECADE)).or_default();
            *band = band.plus(&Band { gaps: 1, expected: site.probability, observed: site.is_wrong.into() });
            found += usize::from(site.is_wrong && site.probability > 0.5);
        }
    }
    let faults = uncovered + bands.values().map(|band| band.observed).sum::<usize>();
    println!("\n{title}: {bases} bases, {faults} faults, {found} over 0.5, {uncovered} at no site\n");
    println!("| stated, at most | sites | expected | observed | agree |\n|---|---|---|---|---|");
    for (decade, band) in bands {
        println!(
            "| 1e{decade} | {} | {:.2} | {} | {} |",
            band.gaps,
            band.expected,
            band.observed,
            band.agrees()
        );
    }
}
