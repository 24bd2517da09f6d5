//! The graph at the base k without its errors, with all haplotypes. Reads are held against it to find
//! their errors, and contigs to find their single-copy parts, their depths and their components.

use serde::{Deserialize, Serialize};

use super::cleaned::{Cleaned, Thoroughness};
use super::components::{self, Component};
use crate::graph::{Node, Size, Unitigs, open_table};
use crate::mapping::SeedIndex;
use crate::model::Evidence;
use crate::{Result, Store, Table};

/// What `qc`, `assemble` and `check` take after this, beside the graph, for each of its bases. It is asked for
/// here, so that a cap that is too low is refused early, with a figure that lasts to the end.
const LATER_BYTES_PER_BASE: u64 = 4;
/// Of a small genome they sample all, which takes so many bytes more for each base, up to so many.
const SAMPLE_BYTES: (u64, u64) = (8, 32 << 20);
/// Errors go in rounds only where they are all but sure, and in the end wherever they are likelier than not.
const IN_ROUNDS: Thoroughness = Thoroughness { least_real: 0.01, unitigs_per_error: 50 };
const LEAST_REAL: f64 = 0.5;

pub(crate) struct Reference {
    pub unitigs: Unitigs,
    /// By unitig.
    pub standings: Vec<Standing>,
    /// The main genome first.
    pub components: Vec<Component>,
    pub evidence: Evidence,
}

/// What the copy numbers say of a unitig.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Standing {
    /// The probability that it is an error or lies at more than one locus.
    pub doubt: f32,
    /// Its depth, with that of the other haplotypes if it is an allele.
    pub depth: f32,
    /// Its index among the components.
    pub component: u32,
}

impl Reference {
    pub fn new(store: &Store, evidence: &Evidence) -> Result<Self> {
        let (k, min_count, ploidy) =
            (evidence.coverage.k(), store.settings().min_count, evidence.coverage.single_copy());
        let (unitigs, standings, components) =
            store.checkpoint(&format!("reference.k{k}.min{min_count}.ploidy{ploidy}"), || {
                let raw = Unitigs::open(store, &open_table(store, k)?, room)?;
                store.runtime.observer.begin("cleaning the graph", None);
                Ok(describe(&Cleaned::new(raw, evidence, IN_ROUNDS), evidence))
            })?;
        let reference = Self { unitigs, standings, components, evidence: evidence.clone() };
        store.runtime.require("aligning to the graph", reference.bytes()).map(|()| reference)
    }

    /// Refuses a cap as [`new`](Self::new) does where it has the work to do.
    pub fn require_room(store: &Store, k: usize) -> Result<()> {
        Table::glance(store, k).map_or(Ok(()), |table| Unitigs::require(&table, room))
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

fn describe(graph: &Cleaned, evidence: &Evidence) -> (Unitigs, Vec<Standing>, Vec<Component>) {
    let (copies, ploidy) =
        (|node: &Node| graph.copies.unitigs.get(node.unitig()), evidence.coverage.single_copy());
    let (components, members) = components::find(&graph.unitigs, &graph.copies, evidence);
    let (unitigs, walks) = graph.unitigs.retain(
        |unitig| graph.copies.unitigs.get(unitig).real() > LEAST_REAL,
        |link| graph.copies.links.get(link).real() >= IN_ROUNDS.least_real,
    );
    let standing = |(unitig, walk): (usize, &[Node])| {
        let longest = walk.iter().max_by_key(|node| graph.unitigs.kmers(node.unitig())).unwrap_or(&walk[0]);
        Standing {
            doubt: walk
                .iter()
                .map(|node| copies(node).error() + copies(node).above(ploidy))
                .fold(1.0, f64::min) as f32,
            depth: (unitigs.depth(unitig) * ploidy as f64
                / copies(longest).likeliest().clamp(1, ploidy) as f64) as f32,
            component: members[longest.unitig()],
        }
    };
    let standings = walks.iter().enumerate().map(standing).collect();
    (unitigs, standings, components)
}
