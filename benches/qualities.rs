//! The stated against the observed errors of polished genomes, by quality and for each kind of read.
//!
//! `cargo bench --bench qualities -- [GENOME.fa …]`. The first 200 kb of each file is used. Without one, it is simulated.

#[path = "../tests/support/mod.rs"]
mod support;

use support::formats::parse_fasta;
use support::simulate::genome;
use support::truth::Band;
use support::wrong_bases::QualityBands;

const BASES: usize = 200_000;

fn main() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let read = |path: String| {
        let letters = parse_fasta(&std::fs::read_to_string(path).unwrap()).swap_remove(0).letters;
        letters.to_uppercase().chars().filter(|base| "ACGT".contains(*base)).take(BASES).collect()
    };
    let mut genomes: Vec<String> =
        std::env::args().skip(1).filter(|it| !it.starts_with("--")).map(read).collect();
    if genomes.is_empty() {
        genomes.push(genome(rng, BASES, &[(1200, 0.005)]));
    }
    println!("| reads | Q0–9 | Q10–19 | Q20–29 | Q30–39 | Q40 or more |\n|---|---|---|---|---|---|");
    let mut all = [Band::default(); 5];
    for kind in ["pairs", "single reads", "HiFi", "R10", "R9", "pairs and R10"] {
        let mut bands = QualityBands::default();
        for (genome, depth) in genomes.iter().flat_map(|it| [5.0, 10.0, 20.0, 50.0].map(|depth| (it, depth)))
        {
            bands.add_polished(rng, genome, kind, depth);
        }
        print_row(kind, &bands.0);
        all = std::array::from_fn(|band| all[band].plus(&bands.0[band]));
    }
    print_row("all", &all);
}

fn print_row(name: &str, bands: &[Band; 5]) {
    let cells = bands.map(|band| format!("{:.1}; {}", band.expected, band.observed));
    println!("| {name} | {} |", cells.join(" | "));
}
