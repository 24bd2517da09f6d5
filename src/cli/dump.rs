//! `kgraph dump`

use super::Context;
use super::arguments::TableK;
use crate::Result;

/// Write every kept k-mer with its counts, as TSV
#[derive(clap::Args)]
#[command(after_help = "\
Columns: canonical k-mer, count, forward, reverse, then the counts of A, C, G and T before it, and after it.

Example:
  kgraph dump -k 31 | sort > kmers.tsv")]
pub(super) struct Arguments {
    #[command(flatten)]
    k: TableK,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let table = self.k.open(&context.open()?)?;
        context.stream(|out| table.dump(out))
    }
}
