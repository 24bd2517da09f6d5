//! `kgraph count`

use super::Context;
use super::arguments::{Counting, ReadFiles};
use crate::qc::grouped;
use crate::table::{Table, default_k};
use crate::{Result, Store};

/// Read the input once into the run folder, and count its k-mers
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  kgraph count reads_1.fq.gz reads_2.fq.gz\n  samtools fastq reads.cram | kgraph count -k 63 -d sample"
)]
pub(super) struct Arguments {
    #[command(flatten)]
    reads: ReadFiles,
    #[command(flatten)]
    counting: Counting,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        summarise(context, &self.reads.count(context, self.counting.options())?);
        Ok(())
    }
}

/// Reports the numbers of reads, pairs and bases in the store, and of distinct k-mers if they were counted.
pub(super) fn summarise(context: &Context, store: &Store) {
    let [reads, pairs, bases] = [store.reads(), store.pairs(), store.bases()].map(grouped);
    context.note(&format!("{reads} reads ({pairs} pairs), {bases} bases, in {}", context.dir.display()));
    if let Some(table) = Table::open_unverified(store, default_k(store)) {
        let [distinct, kept] = [table.spectrum().distinct_from(1), table.kept()].map(grouped);
        context.note(&format!(
            "{distinct} distinct {}-mers, {kept} with a count of {} or more",
            table.k(),
            store.settings().min_count
        ));
    }
}
