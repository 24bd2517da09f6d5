//! `kgraph graph`

use super::Context;
use super::arguments::parse_odd_k;
use crate::Result;
use crate::graph::{Unitigs, open_table, write_bcalm, write_gfa};
use crate::qc::grouped;
use crate::sample::fit as depth_model;
use crate::sample::{Bias, CopyNumbers};
use crate::table::default_k;

/// Write the compacted de Bruijn graph of the kept k-mers
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph graph -k 63 > graph.gfa")]
pub(super) struct Arguments {
    /// Odd, 11 to 255 [default: the k of count]
    #[arg(short, long, value_parser = parse_odd_k)]
    k: Option<usize>,
    #[arg(long, value_enum, default_value = "gfa", help = "The format")]
    format: Format,
    /// Take each unitig's copy number from its own depth alone
    #[arg(long)]
    no_flow: bool,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// GFA 1, with the copy number in CN:i
    Gfa,
    /// FASTA with the headers and links of BCALM 2
    Bcalm,
}

impl Arguments {
    /// Prints the compacted graph as GFA with copy numbers, or in BCALM's format.
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        let (k, has_copies) = (self.k.unwrap_or_else(|| default_k(&store)), self.format == Format::Gfa);
        let per_unitig = if has_copies { CopyNumbers::BYTES_PER_UNITIG } else { 0 };
        let table = open_table(&store, k)?;
        // Build the graph and fit the model side by side, because each has single-threaded phases.
        let (graph, depth_model) = rayon::join(
            || Unitigs::open(&store, &table, |size| per_unitig * size.unitigs),
            || has_copies.then(|| depth_model::fit(&table, None)).transpose(),
        );
        let unitigs = &graph?;
        if let Some(depth_model) = depth_model? {
            depth_model::warn(&context.runtime, &depth_model.coverage, "the copy numbers");
            let copies = if self.no_flow { CopyNumbers::without_flow } else { CopyNumbers::infer }(
                unitigs,
                &depth_model,
                &Bias::learn(unitigs, &depth_model),
            );
            context
                .print(|out| write_gfa(out, unitigs, |unitig| copies.unitigs.get(unitig).likeliest(), &[]))?;
        } else {
            context.print(|out| write_bcalm(out, unitigs))?;
        }
        let [count, bases] =
            [unitigs.len(), unitigs.sequences.items.len()].map(|number| grouped(number as u64));
        context.note(&format!("{count} unitigs with {bases} bases at k = {}", unitigs.k));
        Ok(())
    }
}
