//! `kgraph scaffold` and `kgraph gapfill`

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::Context;
use super::arguments::Eps;
use super::sama::describe;
use crate::assembly::external;
use crate::contigs::agp::{component_id, write_agp, write_scaffolds};
use crate::contigs::formats::append_record;
use crate::input::{Sequence, read_sequences};
use crate::store::write_file;
use crate::{Error, Observer, Result};

/// Order and orient any assembler's contigs by the reads in the run folder
#[derive(clap::Args)]
#[command(after_help = "\
Scaffolds go to standard output, and scaffolds.agp to the run folder. If that holds the results of assemble, the AGP
is named other_scaffolds.agp.

Example:
  kgraph count reads_1.fq.gz reads_2.fq.gz
  kgraph scaffold contigs.fa > scaffolds.fa")]
pub(super) struct Arguments {
    /// FASTA, compressed or not; - is standard input
    contigs: PathBuf,
    #[command(flatten)]
    eps: Eps,
    /// Write the AGP here instead
    #[arg(long, value_name = "FILE")]
    agp: Option<PathBuf>,
}

/// Fill the runs of N in any assembler's scaffolds from the reads in the run folder
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kgraph gapfill scaffolds.fa > filled.fa")]
pub(super) struct GapfillArguments {
    /// FASTA, compressed or not; - is standard input
    scaffolds: PathBuf,
    #[command(flatten)]
    eps: Eps,
}

impl Arguments {
    /// Scaffolds the given contigs with the run folder's reads, writes the AGP file, and prints the
    /// scaffolds.
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        let name = context.name_beside_assembly("scaffolds.agp", "other_scaffolds.agp");
        let inputs: Vec<_> =
            store.input_names().into_iter().map(PathBuf::from).chain([self.contigs.clone()]).collect();
        match &self.agp {
            Some(path) => context.refuse_to_overwrite(path, &inputs),
            None => context.refuse_to_replace(inputs.iter(), [name]),
        }?;
        let contigs = read_sequences(&self.contigs, &context.runtime)?;
        self.check_names(context, &contigs)?;
        let scaffolds = external::scaffold(&store, &contigs, self.eps.eps)?;
        let component = |index: usize| (contigs[index].name.clone(), contigs[index].letters.clone());
        let agp = |out: &mut dyn std::io::Write| write_agp(out, &scaffolds, &component, store.pairs() > 0);
        match &self.agp {
            Some(path) => write_file(path, agp)?,
            None => store.lock_results().and_then(|_lock| store.write_result(name, agp))?,
        }
        context.print(|out| {
            write_scaffolds(out, &scaffolds, &component, |index| contigs[index].is_circular())
        })?;
        let lengths = scaffolds.iter().map(|scaffold| scaffold.len(|contig| contigs[contig].letters.len()));
        context.note(&describe("scaffolds", lengths.collect()));
        context
            .note(&format!("their parts: {}", self.agp.unwrap_or_else(|| context.dir.join(name)).display()));
        Ok(())
    }

    /// AGP cannot hold contig names that begin with '#', so they are escaped. Warns if any is, and fails if
    /// an escaped name equals another contig's name.
    fn check_names(&self, context: &Context, contigs: &[Sequence]) -> Result<()> {
        let names = || contigs.iter().map(|contig| contig.name.as_str());
        let escaped: BTreeSet<_> =
            names().filter(|name| component_id(name) != *name).map(component_id).collect();
        let file = self.contigs.to_string_lossy();
        if let Some(name) = names().find(|name| escaped.contains(*name)) {
            let cause = format!("two contigs would be named {name} in the AGP file");
            return Err(Error::input(&file, cause, "rename the one that begins with '#'"));
        }
        if let Some(name) = escaped.first() {
            let cause = "'#' begins a comment in an AGP file";
            context
                .console
                .warn(&format!("{file}: {cause}, so names that begin with it are written as {name}"));
        }
        Ok(())
    }
}

impl GapfillArguments {
    /// Fills gaps in the given scaffolds with the run folder's reads, and prints the result as FASTA.
    pub fn run(self, context: &Context) -> Result<()> {
        let store = context.open()?;
        let mut scaffolds = read_sequences(&self.scaffolds, &context.runtime)?;
        let [filled, gaps] = external::gapfill(&store, &mut scaffolds, self.eps.eps)?;
        context.print(|out| {
            scaffolds.iter().try_for_each(|scaffold| {
                let mut text = Vec::new();
                append_record(&mut text, scaffold.name.as_bytes(), &scaffold.letters, None);
                out.write_all(&text)
            })
        })?;
        context.note(&format!("{filled} of {gaps} gaps filled"));
        Ok(())
    }
}
