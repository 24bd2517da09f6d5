//! `kgraph shard` and `kgraph gather`: one table, counted by several jobs.

use super::Context;
use super::arguments::{ReadOptions, TableK};
use crate::assembly::assembly_k;
use crate::table::{Part, Table};
use crate::{Result, Store};

/// Count one part of a table, as one job of several
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  kgraph count --no-table reads.fq.gz\n  kgraph shard --part 1/2 & kgraph shard --part 2/2; wait\n  kgraph gather --parts 2"
)]
pub(super) struct Arguments {
    /// Which of how many equal ranges of shards, such as 3/8
    #[arg(long, value_name = "I/N", value_parser = parse_part)]
    part: Part,
    #[command(flatten)]
    k: PartK,
}

/// Join the parts that `shard` counted into a table
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph gather --parts 8 -k 31")]
pub(super) struct GatherArguments {
    /// The number of parts
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=65536))]
    parts: u32,
    #[command(flatten)]
    k: PartK,
}

#[derive(clap::Args)]
struct PartK {
    #[command(flatten)]
    k: TableK,
    /// Count the clean reads, which qc, classify, sama and assemble work on
    #[arg(long)]
    clean: bool,
    /// Count the clean reads at the k that assemble will choose
    #[arg(long, conflicts_with = "k")]
    for_assembly: bool,
    #[command(flatten)]
    read_options: ReadOptions,
}

impl PartK {
    /// Returns the reads to count (raw or cleaned) and the k to count them at, as the options say.
    fn open(&self, context: &Context) -> Result<(Store, usize)> {
        let store = context.open()?;
        if self.for_assembly {
            let (view, sample) = self.read_options.learn(&store)?;
            let k = assembly_k(&view, &sample);
            return Ok((view, k));
        }
        let store = if self.clean { self.read_options.view(&store)? } else { store };
        let k = self.k.value(&store);
        Ok((store, k))
    }
}

impl Arguments {
    /// Counts this job's range of the table's shards.
    pub fn run(self, context: &Context) -> Result<()> {
        let (store, k) = self.k.open(context)?;
        self.part.count(&store, k)?;
        context.note(&format!("part {} of {} is counted", self.part.index + 1, self.part.of));
        Ok(())
    }
}

impl GatherArguments {
    /// Joins the parts that the `shard` jobs counted into one table.
    pub fn run(self, context: &Context) -> Result<()> {
        let (store, k) = self.k.open(context)?;
        let table = Table::gather(&store, k, self.parts)?;
        context.note(&format!("the table for k = {} is complete", table.k()));
        Ok(())
    }
}

/// Parses `I/N`, with I from 1 to N, into a part whose index counts from 0.
fn parse_part(text: &str) -> Result<Part, &'static str> {
    match text.split_once('/').map(|(number, of)| (number.parse::<u32>(), of.parse())) {
        Some((Ok(number @ 1..), Ok(of @ ..=65536))) if number <= of => Ok(Part { index: number - 1, of }),
        _ => Err("expected I/N with I from 1 to N, such as 3/8"),
    }
}
