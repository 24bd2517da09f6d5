//! How large a table's graph will be, and the memory that it takes.

use crate::table::Table;
use crate::{Error, Result};

/// A unitig's place, its totals, and the two and three quarter links that it has in a human's graph.
pub(super) const BYTES_PER_UNITIG: u64 = 88;

/// The memory that a task takes beside the graph itself.
#[derive(Clone, Copy, Default)]
pub(crate) struct Workspace {
    pub per_unitig: u64,
    pub per_base: u64,
}

/// Known before the graph is built.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub unitigs: u64,
    pub bases: u64,
    chains: u64,
}

impl Size {
    pub(super) fn of(table: &Table) -> Result<Self> {
        let (k, min_count) = (table.k(), table.metadata.min_count);
        let unitigs = table.metadata.shards.iter().map(|size| size.unitig_ends).sum::<u64>() / 2;
        match table.metadata.shards.iter().map(|size| size.chains).sum::<u64>() {
            0 => {
                let remedy = "there is too little depth: choose a smaller k, or count with --min-count 1";
                Err(Error::NoResult(format!("no {k}-mer occurs {min_count} times or more; {remedy}")))
            }
            0x8000_0000.. => Err(Error::NoResult(format!(
                "the graph at k = {k} is over the limit of 2^31 chains; raise --min-count"
            ))),
            chains => Ok(Self { unitigs, bases: table.kept() + unitigs * (k as u64 - 1), chains }),
        }
    }

    pub fn graph_bytes(self) -> u64 {
        self.bases + BYTES_PER_UNITIG * self.unitigs
    }

    /// The table's counts, once they are read along the unitigs, and the workspace.
    pub(super) fn with_counts(self, table: &Table, workspace: Workspace) -> u64 {
        table.file.bytes()
            + 8 * self.chains
            + workspace.per_base * self.bases
            + workspace.per_unitig * self.unitigs
    }

    /// Refuses a graph that cannot be built, or that leaves no room for so many bytes beside it.
    pub(super) fn require(self, table: &Table, task: u64) -> Result<()> {
        let word = 8 * (table.k() as u64).div_ceil(32).next_power_of_two();
        let graph = self.graph_bytes();
        // For each chain: its k-mers, two partners, and two ends with their k-mers and some room.
        let pairing = self.chains * (12 + (word + 4) * 9 / 4);
        // For each unitig: its edges, its totals, and its place in three lists.
        let spelling = self.bases + 24 * self.chains + 104 * self.unitigs;
        // For each node: its edges, and its first k-mer in a sorted list. For each link: an entry in another.
        let linking = graph + 8 * self.chains + self.unitigs * (2 * (32 + word + 8) + 24);
        let peak = pairing.max(spelling).max(linking).max(graph + task);
        table.runtime.require(&format!("the graph at k = {}", table.k()), peak)
    }
}
