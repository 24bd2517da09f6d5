//! The graph at the base k without its errors, with all haplotypes. Reads are aligned to it to find
//! their errors, and contigs to find their single-copy parts, their depths and their components.

use serde::{Deserialize, Serialize};

use super::cleaned::{Cleaned, Thoroughness};
use super::components::{self, Component, Contents};
use crate::graph::{Node, Size, Unitigs, open_table};
use crate::mapping::{SeedIndex, SeedIndexCache};
use crate::model::DepthModel;
use crate::{Result, Store, Table};

/// What `qc`, `assemble` and `check` take after this, beside the graph, for each of its bases. It is asked for
/// here, so that a cap that is too low is refused early, with a figure that lasts to the end.
const LATER_BYTES_PER_BASE: u64 = 4;
/// Of a small genome they sample all, which takes so many bytes more for each base, up to so many.
const SAMPLE_BYTES: (u64, u64) = (8, 32 << 20);
/// Errors go in rounds only where they are all but sure, and in the end wherever they are likelier than not.
const IN_ROUNDS: Thoroughness = Thoroughness { least_real: 0.01, unitigs_per_error: 50 };
const LEAST_REAL: f64 = 0.5;

pub(crate) struct BaseGraph {
    pub unitigs: Unitigs,
    /// By unitig.
    pub standings: Vec<Standing>,
    pub contents: Contents,
    pub depth_model: DepthModel,
    index_cache: SeedIndexCache,
}

/// What the copy numbers say of a unitig.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// The probability that it is an error or lies at more than one locus.
    pub error_probability: f32,
    /// Its depth, with that of the other haplotypes if it is an allele.
    pub depth: f32,
    /// Its index among the components.
    pub component: u32,
}

impl BaseGraph {
    pub fn new(store: &Store, depth_model: &DepthModel, index_cache: SeedIndexCache) -> Result<Self> {
        let (k, min_count, ploidy) =
            (depth_model.coverage.k(), store.settings().min_count, depth_model.coverage.assumed_ploidy());
        let (unitigs, standings, contents) =
            store.checkpoint(&format!("reference.k{k}.min{min_count}.ploidy{ploidy}"), || {
                let raw = Self::raw(store, k)?;
                store.runtime.observer.begin("cleaning the graph", None);
                Ok(describe(&Cleaned::new(raw, depth_model, IN_ROUNDS), depth_model))
            })?;
        let base_graph = Self { unitigs, standings, contents, depth_model: depth_model.clone(), index_cache };
        store.runtime.require("aligning to the graph", base_graph.bytes()).map(|()| base_graph)
    }

    /// The graph with its errors.
    pub(super) fn raw(store: &Store, k: usize) -> Result<Unitigs> {
        Unitigs::open(store, &open_table(store, k)?, room)
    }

    /// The component that a unitig belongs to.
    pub fn component(&self, unitig: usize) -> &Component {
        &self.contents.components[self.standings[unitig].component as usize]
    }

    /// Returns the graph's seed index. It is built once for all stages that use the same sample.
    pub fn index(&self, store: &Store) -> Result<SeedIndex<'_>> {
        self.index_cache.index(store, &self.unitigs)
    }

    /// Refuses a cap as [`new`](Self::new) does where it has the work to do.
    pub fn require_room(store: &Store, k: usize) -> Result<()> {
        Table::open_unverified(store, k).map_or(Ok(()), |table| Unitigs::require(&table, room))
    }

    /// With its index.
    pub fn bytes(&self) -> u64 {
        self.unitigs.bytes() + SeedIndex::bytes(&self.unitigs) + size_of_val(&self.standings[..]) as u64
    }
}

fn room(raw: Size) -> u64 {
    Cleaned::bytes(raw)
        .max(LATER_BYTES_PER_BASE * raw.bases + (SAMPLE_BYTES.0 * raw.bases).min(SAMPLE_BYTES.1))
}

fn describe(graph: &Cleaned, depth_model: &DepthModel) -> (Unitigs, Vec<Standing>, Contents) {
    let (copies, ploidy) =
        (|node: &Node| graph.copies.unitigs.get(node.unitig()), depth_model.coverage.assumed_ploidy());
    let (contents, members) = components::find(&graph.unitigs, &graph.copies, depth_model);
    let [kept_unitigs, kept_links] = graph.kept(depth_model, [LEAST_REAL, IN_ROUNDS.least_real]);
    let (unitigs, walks) = graph.unitigs.retain(|unitig| kept_unitigs[unitig], |link| kept_links[link]);
    let standing = |(unitig, walk): (usize, &[Node])| {
        let longest = walk.iter().max_by_key(|node| graph.unitigs.kmers(node.unitig())).unwrap_or(&walk[0]);
        Standing {
            error_probability: walk
                .iter()
                .map(|node| copies(node).error() + copies(node).above(ploidy))
                .fold(1.0, f64::min) as f32,
            depth: (unitigs.depth(unitig) * ploidy as f64
                / copies(longest).likeliest().clamp(1, ploidy) as f64) as f32,
            component: members[longest.unitig()],
        }
    };
    let standings = walks.iter().enumerate().map(standing).collect();
    (unitigs, standings, contents)
}
