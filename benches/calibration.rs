//! The probabilities that `sama` states against observed errors, and copy numbers against true ones.
//!
//! `cargo bench --bench calibration -- [SET…]`, where each SET is a folder with `ref.fa` and
//! `reads*.fq`. A simulated set with systematic errors and GC bias is always added.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::BTreeMap;

use support::folder::Folder;
use support::formats::{parse_bedgraph, parse_fasta};
use support::simulate::{Library, fasta, genome};
use support::truth::{Band, Joins, Words, ng50};

/// Loose enough that wrong joins occur in every decade.
const LOOSE_EPS: f64 = 0.3;

/// Prints tables of expected against observed wrong joins, by read set and by decade, and of correct copy
/// numbers.
fn main() {
    let given = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let mut sets: Vec<_> = given.map(|path| std::path::absolute(path).unwrap()).collect();
    let simulated = biased_set();
    sets.push(simulated.path("biased"));
    let (mut bands, mut copy_numbers) = (BTreeMap::<i32, Band>::new(), String::new());
    println!("| set | k | ε | NG50 | expected | observed | calibrated |\n|---|---|---|---|---|---|---|");
    for set in sets {
        let (name, folder) = (set.file_name().unwrap().display(), Folder::new());
        let reference = parse_fasta(&std::fs::read_to_string(set.join("ref.fa")).unwrap());
        let truth: Vec<&str> = reference.iter().map(|record| record.letters.as_str()).collect();
        folder.run(&format!("kgraph count '{}'/reads*.fq", set.display()));
        for k in [31, 63] {
            let words = [k, k + 1].map(|length| Words::new(&truth, length));
            for eps in [LOOSE_EPS, 0.01] {
                let contigs = parse_fasta(&folder.run(&format!("kgraph sama -k {k} --eps {eps}")));
                let stated = parse_bedgraph(&folder.read("kgraph-out/contigs.bedgraph"));
                let (joins, ng50) =
                    (Joins::judge(&words, &contigs, &stated), ng50(&contigs, truth.concat().len()));
                let (Band { expected, observed, .. }, is_calibrated) = (joins.total(), joins.is_calibrated());
                println!("| {name} | {k} | {eps} | {ng50} | {expected:.2} | {observed} | {is_calibrated} |");
                for (decade, band) in joins.bands.iter().filter(|_| eps == LOOSE_EPS) {
                    let sum = bands.entry(*decade.max(&-6)).or_default();
                    *sum = sum.plus(band);
                }
            }
        }
        let kmers = Words::new(&truth, 31);
        let [with, without] = ["", "--no-flow"]
            .map(|flag| 100.0 * kmers.right_copy_numbers(&folder.run(&format!("kgraph graph {flag}"))));
        copy_numbers += &format!("| {name} | {with:.1}% | {without:.1}% |\n");
    }
    println!("\n| stated, at most | expected | observed | agree |\n|---|---|---|---|");
    for (decade, band) in bands {
        println!("| 1e{decade} | {:.2} | {} | {} |", band.expected, band.observed, band.agrees());
    }
    print!("\n| set | right copy numbers | without flow |\n|---|---|---|\n{copy_numbers}");
}

/// Simulates a 1 Mb genome with repeats, and reads with systematic errors and GC bias, in the subfolder
/// `biased`.
fn biased_set() -> Folder {
    let (mut rng, folder) = (fastrand::Rng::with_seed(1), Folder::new());
    let genome = genome(&mut rng, 1_000_000, &[(300, 0.05), (120, 0.01), (40, 0.0), (1200, 0.02)]);
    let library = Library { systematic: true, gc_bias: 25.0, ..Library::default() };
    folder.run("mkdir biased");
    folder.write_reads("biased/reads", &library.sequence(&mut rng, &[&genome]));
    folder.write("biased/ref.fa", fasta(&[genome]));
    folder
}
