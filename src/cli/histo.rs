//! `kgraph histo`

use super::Context;
use super::arguments::TableK;
use crate::Result;

/// GenomeScope takes a row's line number as its count, so up to this count rows with no k-mers are written
/// too.
const DENSE_ROWS: u64 = 10_000;

/// Write the k-mer spectrum: a count, and how many k-mers have it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph histo -k 21 > reads.hist")]
pub(super) struct Arguments {
    #[command(flatten)]
    k: TableK,
}

impl Arguments {
    /// Prints the k-mer spectrum as lines of count and number of distinct k-mers.
    pub fn run(self, context: &Context) -> Result<()> {
        let table = self.k.open(&context.open()?)?;
        context.print(|out| {
            let mut next = 1;
            for &(count, distinct) in table.spectrum().rows() {
                (next..count.min(DENSE_ROWS + 1)).try_for_each(|empty| writeln!(out, "{empty} 0"))?;
                writeln!(out, "{count} {distinct}")?;
                next = count.saturating_add(1);
            }
            Ok(())
        })
    }
}
