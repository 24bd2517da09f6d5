//! The first stage of `assemble`: from the graph at one k to contigs that reach across repeats.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::allele::Allele;
use crate::assembly::repeats::extend::Extender;
use crate::assembly::repeats::resolve::{self, Path};
use crate::assembly::repeats::threads::Threads;
use crate::assembly::simplify::bubbles;
use crate::contigs::contig::{self, Contig};
use crate::contigs::risk::Risk;
use crate::graph::{Graph, Node, Unitigs, Workspace};
use crate::mapping::SeedIndex;
use crate::mapping::lengths::FragmentLengths;
use crate::model::Evidence;
use crate::sama::hidden_branch::HiddenBranches;
use crate::sama::joins::{HiddenOnly, Joins};
use crate::sample::CopyNumbers;
use crate::sample::cleaned::Cleaned;
use crate::{Result, Store};

/// Two sets of copy numbers; the cleaned graph twice, its index, the figures and the contigs.
pub(crate) const WORKSPACE: Workspace =
    Workspace { per_unitig: 2 * CopyNumbers::BYTES_PER_UNITIG, per_base: 14 };

#[derive(Serialize, Deserialize)]
pub(crate) struct Draft {
    pub contigs: Vec<Contig>,
    pub alleles: Vec<Allele>,
    /// Without errors and alleles.
    pub graph: Unitigs,
    pub copy_numbers: Vec<u64>,
}

impl Draft {
    pub fn new(store: &Store, raw: &Graph, evidence: &Evidence, eps: f64) -> Result<Self> {
        store.runtime.observer.begin("cleaning the graph", None);
        let copies = CopyNumbers::roughly(&raw.unitigs, evidence);
        let mut graph = Cleaned::new(&raw.unitigs, &copies, evidence, eps);
        let alleles = bubbles::collapse(&mut graph, evidence, eps);
        graph.copies =
            CopyNumbers::infer(&graph.unitigs, evidence, &crate::sample::Bias::learn(&raw.unitigs, evidence));
        let paths = thread(&store.holding(raw.bytes(WORKSPACE)), &graph, evidence, eps)?;
        let hidden = HiddenBranches::new(&raw.unitigs, &copies, evidence);
        let (kept, harm) = (graph.survivors(), evidence.flow_violation());
        let joins =
            Joins::judge(raw, &HiddenOnly { graph: raw, copies: &copies, hidden, kept: &kept, harm, eps })?;
        let mut contigs: Vec<Contig> =
            paths.par_iter().flat_map_iter(|path| spell(raw, &graph, &joins, path, eps)).collect();
        contigs.par_sort_by(contig::order);
        let copy_numbers =
            (0..graph.unitigs.len()).map(|unitig| graph.copies.unitigs.get(unitig).likeliest()).collect();
        Ok(Self { contigs, alleles, graph: graph.unitigs, copy_numbers })
    }
}

fn thread(store: &Store, graph: &Cleaned, evidence: &Evidence, eps: f64) -> Result<Vec<Path>> {
    let index = SeedIndex::new(&graph.unitigs);
    let lengths = FragmentLengths::estimate(store, &index)?;
    let threads = Threads::new(store, &index, &lengths)?;
    store.runtime.observer.begin("resolving repeats", None);
    let uniqueness = resolve::uniqueness(graph, evidence);
    let extender = Extender {
        unitigs: &graph.unitigs,
        uniqueness: &uniqueness,
        threads: &threads,
        lengths: &lengths,
        evidence,
        eps,
    };
    Ok(resolve::paths(graph, &extender))
}

/// The contigs along a path, with the figures of the first graph's joins and of the path's own.
fn spell(raw: &Graph, graph: &Cleaned, joins: &Joins, path: &Path, eps: f64) -> Vec<Contig> {
    let (mut walk, mut voted) = (Vec::new(), Vec::new());
    for (index, &node) in path.nodes.iter().enumerate() {
        walk.extend(graph.origin(node));
        voted.resize(walk.len() - 1, 0.0);
        voted.extend(path.risks.get(index));
    }
    // Where a way that was removed is real after all, the one that was kept is still right half of the time.
    let doubt = |node: Node| f64::from(graph.doubts[node.index()]) / 2.0;
    let link = |(index, voted): (usize, &f64)| {
        let (from, to) = (walk[index], walk[(index + 1) % walk.len()]);
        let [on, back] = joins.link(raw, from, to).unwrap_or([Risk::CUT; 2]);
        [on.max(Risk::under(voted.max(doubt(from)), eps)), back.max(Risk::under(doubt(to.flip()), eps))]
    };
    let links: Vec<_> = voted.iter().enumerate().map(link).collect();
    crate::sama::spell::spell(&raw.unitigs, joins, &walk, &links)
}
