//! How large a table's graph will be, and the memory that it takes.

use crate::table::Table;
use crate::{Error, Result};

/// The memory of a unitig without its bases: its offset, its totals and 2.75 links, the mean in a human graph.
pub(super) const BYTES_PER_UNITIG: u64 = 88;

/// The memory that a task needs beside the graph itself, in bytes per unitig and per base of the graph.
#[derive(Clone, Copy, Default)]
pub(crate) struct Workspace {
    pub per_unitig: u64,
    pub per_base: u64,
}

/// The size of a table's graph, known before it is built.
#[derive(Clone, Copy)]
pub(crate) struct Size {
    pub unitigs: u64,
    pub bases: u64,
    partials: u64,
}

impl Size {
    /// Computes the size from the table's metadata. Fails if the graph would be empty, or too large for 32-bit
    /// indices.
    pub(super) fn of(table: &Table) -> Result<Self> {
        let (k, min_count) = (table.k(), table.metadata.min_count);
        let unitigs = table.metadata.shards.iter().map(|size| size.unitig_ends).sum::<u64>() / 2;
        match table.metadata.shards.iter().map(|size| size.partials).sum::<u64>() {
            0 => {
                let remedy = "there is too little depth: choose a smaller k, or count with --min-count 1";
                Err(Error::NoResult(format!("no {k}-mer occurs {min_count} times or more; {remedy}")))
            }
            0x8000_0000.. => Err(Error::NoResult(format!(
                "the graph at k = {k} is over the limit of 2^31 partial unitigs; raise --min-count"
            ))),
            partials => Ok(Self { unitigs, bases: table.kept() + unitigs * (k as u64 - 1), partials }),
        }
    }

    pub fn graph_bytes(self) -> u64 {
        self.bases + BYTES_PER_UNITIG * self.unitigs
    }

    /// Returns the memory needed beside the graph to read single k-mers' counts (the mapped table and the offsets
    /// into it), plus the workspace.
    pub(super) fn with_counts(self, table: &Table, workspace: Workspace) -> u64 {
        table.file.bytes()
            + 8 * self.partials
            + workspace.per_base * self.bases
            + workspace.per_unitig * self.unitigs
    }

    /// Fails if the peak memory would exceed the cap: in any of the three steps of building the graph, or
    /// afterwards with `task` bytes beside it.
    pub(super) fn require(self, table: &Table, task: u64) -> Result<()> {
        let word = 8 * (table.k() as u64).div_ceil(32).next_power_of_two();
        let graph = self.graph_bytes();
        // For each partial unitig: its length, its two adjacent ends, and two open ends with their k-mers and some
        // slack.
        let pairing = self.partials * (12 + (word + 4) * 9 / 4);
        // For each unitig: its edges, its totals, and its offsets in three lists.
        let spelling = self.bases + 24 * self.partials + 104 * self.unitigs;
        // For each node: its edges, and its first k-mer in a sorted list. For each link: an entry in another.
        let linking = graph + 8 * self.partials + self.unitigs * (2 * (32 + word + 8) + 24);
        let peak = pairing.max(spelling).max(linking).max(graph + task);
        table.runtime.require(&format!("the graph at k = {}", table.k()), peak)
    }
}
