//! Runs the stages of `assemble` in order, and hands each one its inputs. The results of the slow stages are
//! stored as checkpoints in the run folder, so that an interrupted run can resume.

use serde::{Deserialize, Serialize};

use super::choose_k::assembly_k;
use super::draft::{self, DraftScaffold};
use super::finish::finish;
use super::read_set::ReadSet;
use super::result::Assembly;
use super::scaffold::MIN_CONTIG_LENGTH;
use super::targets::Targets;
use super::{bridges, contig_stats, gaps, needed_reads, repeats, scaffold, simplify, termini, thin};
use crate::contigs::contig::bases;
use crate::contigs::{Contig, Reason, contig_targets};
use crate::graph::{Unitigs, open_table};
use crate::sample::{BaseGraph, Cleaned, CopyNumbers, Sample, Thoroughness};
use crate::variants::Allele;
use crate::{Error, Result, Store};

/// The graph may be cleaned strictly, because the `thin` stage restores real sequence that was removed.
const CLEANING: Thoroughness = Thoroughness { least_real: 0.05, unitigs_per_error: 1000 };

/// The result of the stages that work on the graph.
#[derive(Serialize, Deserialize)]
struct Resolved {
    contigs: Vec<Contig>,
    alleles: Vec<Allele>,
    /// The simplified graph, without errors and alleles.
    graph: Unitigs,
    copy_numbers: Vec<u64>,
}

impl Assembly {
    /// Assembles the reads in `store`, from which `sample` must have been learned. It resolves the graph into
    /// contigs, scaffolds them and fills gaps, corrects bases, calls variants, and cuts misassemblies. No join is kept whose
    /// error probability is `eps` or more.
    pub fn run(store: &Store, sample: &Sample, k: Option<usize>, eps: f64) -> Result<Self> {
        sample.warn(&store.runtime, "the probabilities");
        BaseGraph::require_room(store, sample.coverage().k())?;
        let k = k.unwrap_or_else(|| assembly_k(store, sample));
        let settings = format!("k{k}.{}.eps{eps:e}", sample.key);

        // The checkpoint is loaded again wherever a part of it is needed, so that little is in memory at once.
        let resolved = || store.checkpoint(&format!("repeats.{settings}"), || resolve(store, sample, k, eps));
        let drafts = store.checkpoint(&format!("contigs.{settings}"), || {
            let (contigs, alleles) = resolved().map(|it| (it.contigs, it.alleles))?;
            let store = &store.holding(bases(&contigs));
            let drafts = scaffold_and_fill(store, sample, contigs, eps)?;
            draft::cut(drafts, |contigs| finish(store, sample, contigs, &alleles, eps))
        })?;
        let (contigs, scaffolds) = draft::number(drafts);
        if contigs.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig of {MIN_CONTIG_LENGTH} bases at k = {k}: the reads do not overlap enough; `kgraph qc` says \
                 what they are like"
            )));
        }
        let store = &store.holding(2 * bases(&contigs));
        let stats = contig_stats::of_contigs(store, sample, &contigs)?;
        let (graph, copy_numbers) = resolved().map(|it| (it.graph, it.copy_numbers))?;
        Ok(Self { k, eps, contigs, stats, scaffolds, graph, copy_numbers })
    }
}

/// Runs the stages on the graph at `k`: removes errors, recovers low-coverage regions, collapses bubbles,
/// resolves repeats into contigs, and bridges those with long reads.
fn resolve(store: &Store, sample: &Sample, k: usize, eps: f64) -> Result<Resolved> {
    let table = open_table(store, k)?;
    let raw = Unitigs::open(store, &table, Cleaned::bytes)?;
    let depth_model = &sample.depth_model_at(&table)?;
    store.runtime.observer.begin("cleaning the graph", None);
    let Cleaned { unitigs, bias, copies } = Cleaned::new(raw, depth_model, CLEANING);
    drop(copies);
    let store = &store.holding(unitigs.bytes() + CopyNumbers::BYTES_PER_UNITIG * unitigs.len() as u64);
    let reads = ReadSet::new(store, sample);

    let (unitigs, recovered) = thin::recover(unitigs, reads, depth_model)?;
    store.runtime.observer.begin("simplifying the graph", None);
    let (graph, alleles) = simplify::simplify(unitigs, depth_model, &bias);
    let copies = CopyNumbers::infer(&graph, depth_model, &bias);
    let (mut contigs, uniqueness) = repeats::resolve(&graph, &copies, reads, depth_model, eps)?;
    thin::mark(&mut contigs, &recovered);
    let all_reads = store.with_all_libraries();
    let mut contigs = bridges::bridge(contigs, &graph, &uniqueness, ReadSet::new(&all_reads, sample), eps)?;
    contigs.iter_mut().for_each(termini::trim_hairpins);
    needed_reads::state(&mut contigs, &graph, &uniqueness);

    let copy_numbers = (0..graph.len()).map(|unitig| copies.unitigs.get(unitig).likeliest()).collect();
    Ok(Resolved { contigs, alleles, graph, copy_numbers })
}

/// Drops short and redundant contigs, links the others into scaffolds, and fills the gaps that it can.
fn scaffold_and_fill(
    store: &Store,
    sample: &Sample,
    mut contigs: Vec<Contig>,
    eps: f64,
) -> Result<Vec<DraftScaffold>> {
    contigs.retain(|contig| contig.circular || contig.len() >= MIN_CONTIG_LENGTH);
    let base_graph = sample.base_graph(store)?;
    let alignments =
        base_graph.index(store)?.align_all(&contigs.iter().map(|it| &it.codes[..]).collect::<Vec<_>>());
    let kept = scaffold::non_redundant(&contigs, &base_graph.unitigs, &alignments);
    let contigs: Vec<_> = kept.iter().map(|&index| std::mem::take(&mut contigs[index])).collect();
    let sequences = contig_targets(store, &contigs)?;
    let store = &store.holding(sequences.bytes());
    let single_copy = scaffold::SingleCopyRegions::new(
        &sequences,
        &base_graph,
        kept.iter().map(|&index| &alignments[index]),
    );
    drop((base_graph, alignments));
    let targets = Targets::new(&sequences, &store.runtime)?;
    let store = &store.holding(targets.bytes());
    let reads = ReadSet::new(store, sample);

    let links = scaffold::find_links(&targets, &single_copy, reads)?;
    let layouts = scaffold::lay_out(
        &sequences,
        |contig| contigs[contig].circular,
        &links,
        &sample.depth_model,
        gaps::MAX_LINK_ERROR_TO_TRY,
    );
    let joins: Vec<_> = layouts.iter().flat_map(|layout| &layout.joins).copied().collect();
    let mut fills = gaps::fill(&targets, &joins, reads, eps)?.into_iter();
    drop(targets);

    let splice = |layout: scaffold::Layout| {
        let fills = fills.by_ref().take(layout.joins.len()).collect();
        gaps::splice(&contigs, layout, fills, Reason::GapFilled, eps)
    };
    Ok(layouts.into_iter().flat_map(splice).collect())
}
