//! Assembles reads, and then checks the scaffolds as it would any assembler's.
//!
//! `cargo run --release --example assemble_and_check -- fixtures/reads_1.fq.gz fixtures/reads_2.fq.gz`

use kgraph::{AssembleOptions, CheckOptions, CountOptions, Reads, Runtime};

fn main() -> kgraph::Result<()> {
    let reads = std::env::args_os().skip(1).fold(Reads::default(), Reads::file);
    let store = kgraph::count("kgraph-out", &reads, &CountOptions::default(), &Runtime::default())?;

    let assembly = kgraph::assemble(&store, &AssembleOptions::default())?;
    assembly.write(&store, "sample")?;
    println!("{} contigs, from the graph at k = {}", assembly.contigs().len(), assembly.k());

    let check = kgraph::check(&store, "kgraph-out/scaffolds.fa", &CheckOptions::default())?;
    println!("{:.3} wrong joins expected", check.expected_wrong_joins());
    for (scaffold, place) in check.places(0.01) {
        println!("{scaffold}, bases {:?}: {} at {}", place.bases, place.kind.name(), place.probability);
    }
    Ok(())
}
