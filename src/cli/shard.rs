//! `kgraph shard` and `kgraph gather`: one table, counted by several jobs.

use super::Context;
use super::arguments::TableK;
use crate::assembly::assembly_k;
use crate::sample::Sample;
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
    /// Take the k that assemble will choose
    #[arg(long, conflicts_with = "k")]
    for_assembly: bool,
}

impl PartK {
    fn value(&self, store: &Store) -> Result<usize> {
        if self.for_assembly {
            Ok(assembly_k(store, &Sample::of(store, None)?))
        } else {
            Ok(self.k.value(store))
        }
    }
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        self.part.count(&store, self.k.value(&store)?)?;
        context.note(&format!("part {} of {} is counted", self.part.index + 1, self.part.of));
        Ok(())
    }
}

impl GatherArguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        let table = Table::gather(&store, self.k.value(&store)?, self.parts)?;
        context.note(&format!("the table for k = {} is whole", table.k()));
        Ok(())
    }
}

fn parse_part(text: &str) -> Result<Part, &'static str> {
    match text.split_once('/').map(|(number, of)| (number.parse::<u32>(), of.parse())) {
        Some((Ok(number @ 1..), Ok(of @ ..=65536))) if number <= of => Ok(Part { index: number - 1, of }),
        _ => Err("expected I/N with I from 1 to N, such as 3/8"),
    }
}
