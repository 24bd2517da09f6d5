//! `kgraph merge`

use std::path::PathBuf;

use super::Context;
use super::arguments::Counting;
use crate::{CountOptions, Result, table};

/// Make one store from several, as if their reads had been counted together
#[derive(clap::Args)]
#[command(
    after_help = "Without -k or --min-count, the first folder's values are used.\n\nExample:\n  kgraph merge lane1 lane2 -d all"
)]
pub(super) struct Arguments {
    /// Run folders
    #[arg(value_name = "DIR", required = true)]
    parts: Vec<PathBuf>,
    #[command(flatten)]
    counting: Counting,
    /// Replace the reads in the run folder, if they are different ones
    #[arg(long)]
    force: bool,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let options = CountOptions { force: self.force, ..self.counting.options() };
        super::count::summarise(
            context,
            &table::merge(&context.dir, &self.parts, &options, &context.runtime)?,
        );
        Ok(())
    }
}
