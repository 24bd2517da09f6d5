//! The stages of `assemble`, in order. Only this file knows the run folder: it hands each stage what it
//! needs, and stores what the costly ones give, so that a stopped run goes on.

use serde::{Deserialize, Serialize};

use super::allele::Allele;
use super::chain::{self, Chain};
use super::choose_k::assembly_k;
use super::read_set::ReadSet;
use super::result::Assembly;
use super::scaffold::LEAST_CONTIG;
use super::targets::Targets;
use super::{gaps, profile, repeats, scaffold, simplify, thin, variants};
use crate::contigs::{Contig, contig_targets};
use crate::graph::{Graph, Unitigs, Workspace};
use crate::judge::judge_and_cut;
use crate::model::Evidence;
use crate::sample::{Cleaned, CopyNumbers, Reference, Sample, fit};
use crate::{Error, Result, Store, Table};

/// Two sets of copy numbers; the graph twice, its index, and the contigs with their figures.
const WORKSPACE: Workspace = Workspace { per_unitig: 2 * CopyNumbers::BYTES_PER_UNITIG, per_base: 8 };
/// What later stages find in memory: the graph, and the contigs with their figures before and after.
const HELD_BYTES_PER_BASE: u64 = 7;
/// What is real with less than this probability is removed. `thin` brings back what was real after all.
const LEAST_REAL: f64 = 0.05;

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
        fit::warn(&store.runtime, sample.coverage(), "the probabilities");
        let k = k.unwrap_or_else(|| assembly_k(store, sample));
        let settings = format!("k{k}.{}.eps{eps:e}", sample.key);

        let resolved =
            store.checkpoint(&format!("resolved.{settings}"), || resolve(store, sample, k, eps))?;
        let Resolved { contigs, alleles, graph, copy_numbers } = resolved;
        let store = &store.holding(HELD_BYTES_PER_BASE * graph.sequences.items.len() as u64);
        let reference = sample.reference(store)?;
        let store = &store.holding(reference.bytes());
        let chains = store.checkpoint(&format!("judged.{settings}"), || {
            let chains = scaffold_and_fill(store, sample, &reference, contigs, eps)?;
            chain::cut(chains, |contigs| judge_and_cut(store, sample, contigs, eps))
        })?;
        let (contigs, scaffolds) = chain::number(chains);
        if contigs.is_empty() {
            return Err(Error::NoResult(format!(
                "no contig of {LEAST_CONTIG} bases at k = {k}: the reads do not overlap enough; `kgraph qc` says \
                 what they are like"
            )));
        }
        let profiles = profile::of_contigs(&contigs, &reference, sample);
        let variants = variants::find(store, sample, &contigs, &alleles)?;
        Ok(Self { k, eps, contigs, profiles, scaffolds, variants, graph, copy_numbers })
    }
}

/// The stages on the graph.
fn resolve(store: &Store, sample: &Sample, k: usize, eps: f64) -> Result<Resolved> {
    let evidence: &Evidence = &sample.evidence_at(&Table::open(store, k)?)?;
    let raw = Graph::open_for(store, k, WORKSPACE)?.unitigs;
    store.runtime.observer.begin("cleaning the graph", None);
    let Cleaned { unitigs, bias, .. } = Cleaned::new(raw, evidence, LEAST_REAL);
    let store = &store.holding(WORKSPACE.bytes(&unitigs));
    let reads = ReadSet::new(store, sample);

    let (unitigs, mended) = thin::mend(unitigs, reads, evidence)?;
    store.runtime.observer.begin("simplifying the graph", None);
    let (graph, alleles) = simplify::simplify(unitigs, evidence, &bias);
    let copies = CopyNumbers::infer(&graph, evidence, &bias);
    let mut contigs = repeats::resolve(&graph, &copies, reads, evidence, eps)?;
    thin::mark(&mut contigs, &mended);

    let copy_numbers = (0..graph.len()).map(|unitig| copies.unitigs.get(unitig).likeliest()).collect();
    Ok(Resolved { contigs, alleles, graph, copy_numbers })
}

/// The stages on the contigs, before the judge.
fn scaffold_and_fill(
    store: &Store,
    sample: &Sample,
    reference: &Reference,
    mut contigs: Vec<Contig>,
    eps: f64,
) -> Result<Vec<Chain>> {
    contigs.retain(|contig| contig.circular || contig.len() >= LEAST_CONTIG);
    let contigs = scaffold::drop_redundant(contigs, &store.runtime)?;
    let (reads, sequences) = (ReadSet::new(store, sample), contig_targets(store, &contigs)?);
    let targets = Targets::new(&sequences, &store.runtime)?;

    let bridges = scaffold::find_bridges(&targets, reference, reads)?;
    let layouts = scaffold::lay_out(
        &sequences,
        |contig| contigs[contig].circular,
        &bridges,
        &sample.evidence,
        gaps::WORTH_TRYING,
    );
    let joins: Vec<_> = layouts.iter().flat_map(|layout| &layout.joins).copied().collect();
    let mut fills = gaps::fill(&targets, &joins, reads, eps)?.into_iter();

    let splice = |layout: scaffold::Layout| {
        let fills = fills.by_ref().take(layout.joins.len()).collect();
        gaps::splice(&contigs, layout, fills, eps)
    };
    Ok(layouts.into_iter().flat_map(splice).collect())
}
