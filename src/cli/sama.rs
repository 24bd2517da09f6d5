//! `kgraph sama`

use std::path::PathBuf;

use super::Context;
use super::arguments::{Eps, ReadOptions, parse_odd_k};
use crate::contigs::formats::{write_bedgraph, write_contigs};
use crate::contigs::{Contig, n50};
use crate::qc::grouped;
use crate::sama::ladder as choose_k;
use crate::sama::run::{self as sama, Sama};
use crate::sample::Sample;
use crate::store::write_file;
use crate::{Graph, JoinModel, Result, Store};

/// Write contigs at one k, with the probability of a misassembly at every position
#[derive(clap::Args)]
#[command(after_help = "\
Contigs go to standard output; contigs.bedgraph and thresholds.tsv go to the run folder. If that holds the
results of assemble, the bedGraph is named sama.bedgraph.

Example:
  kgraph sama --eps 0.01 > contigs.fa")]
pub(super) struct Arguments {
    #[command(flatten)]
    eps: Eps,
    /// Odd, 11 to 255 [default: the k given to count, else the best for the data]
    #[arg(short, long, value_parser = parse_odd_k)]
    k: Option<usize>,
    #[arg(long, value_enum, default_value = "calibrated", help = "The model for the probabilities")]
    model: Model,
    #[arg(long, value_enum, default_value = "fasta", help = "The format")]
    format: Format,
    /// Write the bedGraph of probabilities here instead
    #[arg(long, value_name = "FILE")]
    probs: Option<PathBuf>,
    #[command(flatten)]
    read_options: ReadOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Model {
    /// The posterior probability that the join is wrong or ambiguous
    Calibrated,
    /// Sama's bound, as published
    Paper,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    /// Sequences alone
    Fasta,
    /// With the probabilities as Phred qualities
    Fastq,
}

impl Arguments {
    /// Builds contigs at one k and prints them. Also writes the bedGraph of probabilities and
    /// `thresholds.tsv`.
    pub fn run(self, context: &Context) -> Result<()> {
        let (store, eps) = (context.open()?, self.eps.eps);
        let reads: Vec<PathBuf> = store.input_names().into_iter().map(PathBuf::from).collect();
        self.probs.iter().try_for_each(|path| context.refuse_to_overwrite(path, &reads))?;
        let (view, sample) = self.read_options.learn(&store)?;
        let k = self.k.or(store.settings().k).map_or_else(|| best_k(context, &view, &sample), Ok)?;
        let graph = Graph::open_for(&view, k, sama::WORKSPACE)?;
        let model = match self.model {
            Model::Calibrated => JoinModel::Calibrated,
            Model::Paper => JoinModel::Paper,
        };
        let result = Sama::run(&graph, &sample.depth_model_at(&graph.table)?, model, eps)?.checked(&graph)?;
        let lock = store.lock_results()?;
        let bedgraph = context.name_beside_assembly("contigs.bedgraph", "sama.bedgraph");
        match &self.probs {
            Some(path) => write_file(path, |out| write_bedgraph(out, &result.contigs, eps))?,
            None => store.write_result(bedgraph, |out| write_bedgraph(out, &result.contigs, eps))?,
        }
        store.write_result("thresholds.tsv", |out| result.write_thresholds(out))?;
        drop(lock);
        context.print(|out| write_contigs(out, &result.contigs, eps, self.format == Format::Fastq))?;
        context.note(&format!(
            "{} at k = {k}; no join is wrong with a probability over {eps} (--eps)",
            describe("contigs", result.contigs.iter().map(Contig::len).collect())
        ));
        let bedgraph = self.probs.unwrap_or_else(|| context.dir.join(bedgraph));
        context.note(&format!("probabilities: {}", bedgraph.display()));
        Ok(())
    }
}

/// Returns the k with the best estimated N50, or the base k if there is nothing to compare, and says why.
fn best_k(context: &Context, store: &Store, sample: &Sample) -> Result<usize> {
    let curve = choose_k::contiguity(store, sample)?;
    let tried: Vec<_> =
        curve.iter().map(|point| format!("{} at k = {}", grouped(point.n50 as u64), point.k)).collect();
    let (k, reason) = match choose_k::best(&curve).filter(|_| curve.len() > 1) {
        Some(best) => (best.k, format!("it gives the longest contigs (N50 {})", tried.join(", "))),
        None => (sample.coverage().k(), "the depth is too low for a longer one".into()),
    };
    context.note(&format!("chose k = {k}: {reason}"));
    Ok(k)
}

/// Summarises sequence lengths, as in "12 contigs with 4,000 bases, N50 900, longest 1,200". `noun` is
/// plural.
pub(super) fn describe(noun: &str, lengths: Vec<usize>) -> String {
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let noun = if lengths.len() == 1 { noun.trim_end_matches('s') } else { noun };
    let [count, bases, longest, n50] = [lengths.len(), lengths.iter().sum(), longest, n50(lengths, None)]
        .map(|number| grouped(number as u64));
    format!("{count} {noun} with {bases} bases, N50 {n50}, longest {longest}")
}
