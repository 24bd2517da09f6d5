//! `kgraph info`

use serde::Serialize;

use super::Context;
use crate::Result;
use crate::qc::grouped;
use crate::runtime::format_size;
use crate::store::FORMAT_VERSION;
use crate::table::{Table, default_k};

/// Show what the store holds, and check it against its checksums
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph info --json")]
pub(super) struct Arguments {
    /// Write JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Info<'a> {
    format_version: u32,
    reads: u64,
    bases: u64,
    pairs: u64,
    libraries: usize,
    longest_read: u64,
    k: usize,
    min_count: u64,
    inputs: Vec<&'a str>,
    tables: Vec<TableInfo>,
    store_bytes: u64,
}

#[derive(Serialize)]
struct TableInfo {
    k: usize,
    distinct_kmers: u64,
    kept_kmers: u64,
}

impl Arguments {
    /// Verifies the packed reads' checksums, then prints the store's inputs, read counts and tables as text
    /// or JSON.
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        store.packed.verify()?;
        let describe = |k| {
            let table = Table::open(&store, k)?;
            Ok(TableInfo { k, distinct_kmers: table.spectrum().distinct_from(1), kept_kmers: table.kept() })
        };
        let info = Info {
            format_version: FORMAT_VERSION,
            reads: store.reads(),
            bases: store.bases(),
            pairs: store.pairs(),
            libraries: store.summary().libraries.len(),
            longest_read: store.summary().longest(),
            k: default_k(&store),
            min_count: store.settings().min_count,
            inputs: store.input_names(),
            tables: Table::stored(&store).into_iter().map(describe).collect::<Result<_>>()?,
            store_bytes: store.bytes(),
        };
        if self.json {
            return context.print_json(&info);
        }
        context.print(|out| {
            writeln!(out, "store      format {}, {}", info.format_version, format_size(info.store_bytes))?;
            info.inputs.iter().try_for_each(|input| writeln!(out, "input      {input}"))?;
            writeln!(
                out,
                "reads      {}, the longest of {} bases",
                grouped(info.reads),
                grouped(info.longest_read)
            )?;
            writeln!(out, "pairs      {}\nbases      {}", grouped(info.pairs), grouped(info.bases))?;
            info.tables.iter().try_for_each(|table| {
                let [distinct, kept] = [table.distinct_kmers, table.kept_kmers].map(grouped);
                writeln!(
                    out,
                    "k = {:<6} {distinct} distinct, {kept} with a count of {} or more",
                    table.k, info.min_count
                )
            })
        })
    }
}
