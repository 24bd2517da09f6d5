//! Counts reads, describes the genome, and lists each contig with its weakest join.
//!
//! `cargo run --release --example contigs -- fixtures/reads_1.fq.gz fixtures/reads_2.fq.gz`

use kgraph::{CountOptions, CoverageModel, Graph, JoinModel, Reads, Runtime};

fn main() -> kgraph::Result<()> {
    let reads = std::env::args_os().skip(1).fold(Reads::default(), Reads::file);
    let store = kgraph::count("kgraph-out", &reads, &CountOptions::default(), &Runtime::default())?;
    let graph = Graph::open(&store, 31)?;

    match CoverageModel::fit(graph.table().spectrum(), 31).genome_size() {
        Some(size) => println!("{} reads of a genome of about {size:.0} bases", store.reads()),
        None => println!("{} reads, too few to tell the genome's size", store.reads()),
    }
    for contig in kgraph::sama(&graph, JoinModel::Calibrated, 0.01)? {
        let weakest = contig.probabilities().fold(0.0, f64::max);
        println!("{} bases at {:.1}x, weakest join {weakest:e}", contig.sequence().len(), contig.depth());
    }
    Ok(())
}
