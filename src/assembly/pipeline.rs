//! The stages of `assemble`, in order. Only this file knows the run folder: it hands each stage what it
//! needs, and stores what the costly ones give, so that a stopped run goes on.

use serde::{Deserialize, Serialize};

use super::chain::{self, Chain};
use super::choose_k::assembly_k;
use super::read_set::ReadSet;
use super::result::Assembly;
use super::scaffold::LEAST_CONTIG;
use super::targets::Targets;
use super::{gaps, profile, repeats, scaffold, simplify, thin};
use crate::contigs::contig::bases;
use crate::contigs::{Contig, contig_targets};
use crate::graph::{Unitigs, open_table};
use crate::misassembly::call_and_cut;
use crate::sample::{BaseGraph, Cleaned, CopyNumbers, Sample, Thoroughness};
use crate::variants;
use crate::variants::Allele;
use crate::{Error, Result, Store};

/// `thin` brings back what was real after all.
const CLEANING: Thoroughness = Thoroughness { least_real: 0.05, unitigs_per_error: 1000 };

/// What the graph gives.
#[derive(Serialize, Deserialize)]
struct Resolved {
    contigs: Vec<Contig>,
    alleles: Vec<Allele>,
    /// Without errors and alleles.
    graph: Unitigs,
    copy_numbers: Vec<u64>,
}

impl Assembly {
    /// `store` holds the reads that `sample` was learned from. No join is used that is wrong with a
    /// probability of `eps` or more.
    pub fn run(store: &Store, sample: &Sample, k: Option<usize>, eps: f64) -> Result<Self> {
        sample.warn(&store.runtime, "the probabilities");
        BaseGraph::require_room(store, sample.coverage().k())?;
        let k = k.unwrap_or_else(|| assembly_k(store, sample));
        let settings = format!("k{k}.{}.eps{eps:e}", sample.key);

        // Each stage loads what it needs of the earlier ones' outcomes, so that little is in memory at once.
        let resolved = || store.checkpoint(&format!("repeats.{settings}"), || resolve(store, sample, k, eps));
        let chains = store.checkpoint(&format!("contigs.{settings}"), || {
            let contigs = resolved()?.contigs;
            let store = &store.holding(bases(&contigs));
            let chains = scaffold_and_fill(store, sample, contigs, eps)?;
            chain::cut(chains, |contigs| call_and_cut(store, sample, contigs, eps))
        })?;
        let (contigs, scaffolds) = chain::number(chains);
        if contigs.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig of {LEAST_CONTIG} bases at k = {k}: the reads do not overlap enough; `kgraph qc` says \
                 what they are like"
            )));
        }
        let store = &store.holding(bases(&contigs));
        let profiles = profile::of_contigs(store, sample, &contigs)?;
        let (alleles, graph, copy_numbers) = resolved().map(|it| (it.alleles, it.graph, it.copy_numbers))?;
        let variants = variants::find(&store.holding(graph.bytes()), sample, &contigs, &alleles)?;
        Ok(Self { k, eps, contigs, profiles, scaffolds, variants, graph, copy_numbers })
    }
}

/// The stages on the graph.
fn resolve(store: &Store, sample: &Sample, k: usize, eps: f64) -> Result<Resolved> {
    let table = open_table(store, k)?;
    let raw = Unitigs::open(store, &table, Cleaned::bytes)?;
    let depth_model = &sample.depth_model_at(&table)?;
    store.runtime.observer.begin("cleaning the graph", None);
    let Cleaned { unitigs, bias, copies } = Cleaned::new(raw, depth_model, CLEANING);
    drop(copies);
    let store = &store.holding(unitigs.bytes() + CopyNumbers::BYTES_PER_UNITIG * unitigs.len() as u64);
    let reads = ReadSet::new(store, sample);

    let (unitigs, mended) = thin::mend(unitigs, reads, depth_model)?;
    store.runtime.observer.begin("simplifying the graph", None);
    let (graph, alleles) = simplify::simplify(unitigs, depth_model, &bias);
    let copies = CopyNumbers::infer(&graph, depth_model, &bias);
    let mut contigs = repeats::resolve(&graph, &copies, reads, depth_model, eps)?;
    thin::mark(&mut contigs, &mended);

    let copy_numbers = (0..graph.len()).map(|unitig| copies.unitigs.get(unitig).likeliest()).collect();
    Ok(Resolved { contigs, alleles, graph, copy_numbers })
}

/// The stages on the contigs, before the judge.
fn scaffold_and_fill(
    store: &Store,
    sample: &Sample,
    mut contigs: Vec<Contig>,
    eps: f64,
) -> Result<Vec<Chain>> {
    contigs.retain(|contig| contig.circular || contig.len() >= LEAST_CONTIG);
    let base_graph = sample.base_graph(store)?;
    let alignments =
        base_graph.index(store)?.align_all(&contigs.iter().map(|it| &it.codes[..]).collect::<Vec<_>>());
    let kept = scaffold::non_redundant(&contigs, &base_graph.unitigs, &alignments);
    let contigs: Vec<_> = kept.iter().map(|&index| std::mem::take(&mut contigs[index])).collect();
    let sequences = contig_targets(store, &contigs)?;
    let store = &store.holding(sequences.bytes());
    let anchoring =
        scaffold::Anchoring::new(&sequences, &base_graph, kept.iter().map(|&index| &alignments[index]));
    drop((base_graph, alignments));
    let targets = Targets::new(&sequences, &store.runtime)?;
    let store = &store.holding(targets.bytes());
    let reads = ReadSet::new(store, sample);

    let bridges = scaffold::find_bridges(&targets, &anchoring, reads)?;
    let layouts = scaffold::lay_out(
        &sequences,
        |contig| contigs[contig].circular,
        &bridges,
        &sample.depth_model,
        gaps::WORTH_TRYING,
    );
    let joins: Vec<_> = layouts.iter().flat_map(|layout| &layout.joins).copied().collect();
    let mut fills = gaps::fill(&targets, &joins, reads, eps)?.into_iter();
    drop(targets);

    let splice = |layout: scaffold::Layout| {
        let fills = fills.by_ref().take(layout.joins.len()).collect();
        gaps::splice(&contigs, layout, fills, eps)
    };
    Ok(layouts.into_iter().flat_map(splice).collect())
}
