//! Stated probabilities against observed errors, and copy numbers against true ones.
//!
//! `cargo bench --bench calibration -- [SET…]`, where each SET is a folder with `ref.fa` and
//! `reads*.fq`. A simulated set with systematic errors and GC bias is always added.

#[path = "../tests/support/mod.rs"]
mod support;

use std::collections::BTreeMap;

use support::folder::Folder;
use support::formats::{parse_bedgraph, parse_fasta};
use support::simulate::{Library, fasta, genome};
use support::truth::{Joins, Words, ng50};

/// A contig is right at a place if the genome holds this much of it around that place.
const CONTEXT: usize = 1000;

fn main() {
    let given = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let mut sets: Vec<_> = given.map(|path| std::path::absolute(path).unwrap()).collect();
    let simulated = biased_set();
    sets.push(simulated.path("biased"));
    let (mut bands, mut others) = (BTreeMap::<i32, (f64, usize)>::new(), String::new());
    println!(
        "| set | k | ε | NG50 | stated sum | ambiguous | absent | calibrated |\n|---|---|---|---|---|---|---|---|"
    );
    for set in sets {
        let (name, folder) = (set.file_name().unwrap().display(), Folder::new());
        let reference = parse_fasta(&std::fs::read_to_string(set.join("ref.fa")).unwrap());
        let truth: Vec<&str> = reference.iter().map(|record| record.letters.as_str()).collect();
        let stated = || parse_bedgraph(&folder.read("kgraph-out/contigs.bedgraph"));
        folder.run(&format!("kgraph count '{}'/reads*.fq", set.display()));
        for k in [31, 63] {
            let words = [k, k + 1].map(|length| Words::new(&truth, length));
            for eps in [0.1, 0.01, 1e-4] {
                let contigs = parse_fasta(&folder.run(&format!("kgraph sama -k {k} --eps {eps}")));
                let joins = Joins::judge(&words, &contigs, &stated());
                let (ng50, sum) = (ng50(&contigs, truth.concat().len()), joins.expected());
                let (ambiguous, absent, verdict) = (joins.ambiguous(), joins.absent, joins.is_calibrated());
                println!("| {name} | {k} | {eps} | {ng50} | {sum:.2} | {ambiguous} | {absent} | {verdict} |");
                for (band, (expected, observed)) in joins.bands.into_iter().filter(|_| eps == 0.1) {
                    let sums = bands.entry(band.max(-6)).or_default();
                    *sums = (sums.0 + expected, sums.1 + observed);
                }
            }
        }
        let kmers = Words::new(&truth, 31);
        let [with, without] = ["", "--no-flow"]
            .map(|flag| 100.0 * kmers.right_copy_numbers(&folder.run(&format!("kgraph graph {flag}"))));
        folder.run("kgraph assemble --no-report --eps 0.3");
        let wrong =
            Words::new(&truth, CONTEXT).departures(&parse_fasta(&folder.read("kgraph-out/contigs.fa")));
        let sum: f64 = stated().values().flatten().sum();
        others += &format!("| {name} | {with:.1}% | {without:.1}% | {sum:.1} | {wrong} |\n");
    }
    println!("\n| stated, at most | stated sum | ambiguous |\n|---|---|---|");
    bands
        .iter()
        .for_each(|(band, (expected, observed))| println!("| 1e{band} | {expected:.2} | {observed} |"));
    println!(
        "\n| set | right copy numbers | without flow | `assemble` at ε = 0.3: stated sum | wrong places |"
    );
    print!("|---|---|---|---|---|\n{others}");
}

fn biased_set() -> Folder {
    let (mut rng, folder) = (fastrand::Rng::with_seed(1), Folder::new());
    let genome = genome(&mut rng, 1_000_000, &[(300, 0.05), (120, 0.01), (40, 0.0), (1200, 0.02)]);
    let library = Library { systematic: true, gc_bias: 25.0, ..Library::default() };
    folder.run("mkdir biased");
    folder.write_reads("biased/reads", &library.sequence(&mut rng, &[&genome]));
    folder.write("biased/ref.fa", fasta(&[genome]));
    folder
}
