//! What kgraph and fastp remove of simulated raw reads, against the truth.
//!
//! `cargo bench --bench cleaning -- [GENOME.fa]`. Without a genome, 1 Mb is simulated. If fastp is not on the
//! PATH, it is left out.

#[path = "../tests/support/mod.rs"]
mod support;

use support::folder::Folder;
use support::simulate::{genome, random};
use support::untrimmed::{Run, Untrimmed};

fn main() {
    let rng = &mut fastrand::Rng::with_seed(1);
    let genome = match std::env::args().skip(1).find(|argument| !argument.starts_with("--")) {
        Some(path) => {
            std::fs::read_to_string(path).unwrap().lines().filter(|line| !line.starts_with('>')).collect()
        }
        None => genome(rng, 1_000_000, &[(300, 0.1)]),
    };
    let unknown = Untrimmed { adapters: [random(rng, 66), random(rng, 66)], ..Untrimmed::default() };
    println!(
        "| reads | adapter | tool | adapter bases cut | poly-G cut | genome's bases cut | molecules lost |"
    );
    println!("|---|---|---|---|---|---|---|");
    for (adapter, library) in [("Nextera", Untrimmed::default()), ("random", unknown)] {
        let run = library.sequence(rng, &genome);
        let folder = Folder::with_reads(&run.reads);
        // fastp is asked for the same work: poly-G too, and no filter by quality.
        let fastp = "fastp -w 2 --trim_poly_g --disable_quality_filtering -i r_1.fq -o out/r_1.fq";
        let rows = [
            (2, "kgraph filter --clean -d out/run -o out r_1.fq r_2.fq".into()),
            (2, format!("{fastp} -I r_2.fq -O out/r_2.fq --detect_adapter_for_pe")),
            (1, "kgraph filter --clean -d out/run -o out r_1.fq".into()),
            (1, fastp.into()),
        ];
        rows.iter().for_each(|(mates, script)| print_row(&folder, &run, *mates, adapter, script));
    }
}

fn print_row(folder: &Folder, run: &Run, mates: usize, adapter: &str, script: &str) {
    let tool = script.split(' ').next().unwrap();
    if !folder.output(&format!("command -v {tool}")).status.success() {
        return;
    }
    folder.run(&format!("rm -rf out; mkdir out; {script}"));
    let score =
        run.score(&(1..=mates).map(|mate| folder.read(&format!("out/r_{mate}.fq"))).collect::<Vec<_>>());
    let [adapters, poly_g, genome, lost] =
        [score.adapters, score.poly_g, score.genome, score.lost_molecules].map(|share| 100.0 * share);
    let reads = ["single", "pairs"][mates - 1];
    println!("| {reads} | {adapter} | {tool} | {adapters:.2}% | {poly_g:.2}% | {genome:.3}% | {lost:.3}% |");
}
