//! K-mer counts, genome and read QC, and contigs with a probability of misassembly at every position,
//! from short, HiFi or nanopore reads and no reference.
//!
//! ```
//! use kgraph::{CountOptions, CoverageModel, Graph, JoinModel, Reads, Runtime};
//!
//! # let dir = tempfile::tempdir()?;
//! let reads = Reads::default().pair("fixtures/reads_1.fq.gz", "fixtures/reads_2.fq.gz");
//! let store = kgraph::count(&dir, &reads, &CountOptions::default(), &Runtime::default())?;
//!
//! let graph = Graph::open(&store, 31)?;
//! let model = CoverageModel::fit(graph.table().spectrum(), 31);
//! assert_eq!(model.ploidy(), Some(1));
//!
//! let contigs = kgraph::sama(&graph, JoinModel::Calibrated, 0.01)?;
//! assert!(contigs[0].sequence().len() > 5_000);
//! assert!(contigs[0].probabilities().all(|p| p <= 0.01));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`assemble`] makes longer contigs, which pass through repeats, with a quality for each base. [`check`] finds where
//! anyone's contigs are wrong, and [`polish`] corrects their bases.
//!
//! The items here keep working in every later release. The library neither prints nor exits: it
//! returns an [`Error`], and reports progress to the [`Observer`] of its [`Runtime`].

mod assemble;
mod assembly;
mod batch;
mod check;
mod clean;
#[doc(hidden)]
pub mod cli;
mod consensus;
mod contigs;
mod correction;
mod dna;
#[cfg(any(fuzzing, test))]
#[doc(hidden)]
pub mod fuzzing;
mod graph;
mod input;
mod mapping;
mod misassembly;
mod model;
mod pileup;
mod qc;
mod report;
mod run_folder;
mod runtime;
mod sama;
mod sample;
mod store;
mod table;
mod variants;

pub use assemble::{AssembleOptions, Assembly, Scaffold, assemble};
#[doc(hidden)]
pub use check::calibration;
pub use check::{Check, CheckOptions, Place, PolishedContig, Status, check, polish};
pub use contigs::{Contig, Variant};
pub use graph::{Graph, Unitig};
pub use input::Reads;
pub use misassembly::Misassembly;
pub use model::{CoverageModel, Spectrum};
pub use runtime::{Error, Observer, Result, Runtime};
pub use sama::{JoinModel, sama};
pub use store::Store;
pub use table::{CountOptions, KmerCounts, Table, count};

#[cfg(test)]
impl Store {
    /// A store of one short read, for tests that need only a folder and a runtime.
    fn for_tests() -> (Self, tempfile::TempDir) {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("read.fa");
        std::fs::write(&path, format!(">read\n{}\n", "GATTACA".repeat(10))).unwrap();
        let options = CountOptions { skip_table: true, ..CountOptions::default() };
        (
            count(folder.path().join("run"), &Reads::default().unpaired(path), &options, &Runtime::default())
                .unwrap(),
            folder,
        )
    }
}
