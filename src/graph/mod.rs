//! The compacted de Bruijn graph: building it, editing it, searching it, and writing it.

mod adjacency;
mod build;
mod edit;
mod links;
mod lists;
mod patch;
mod search;
mod size;
#[cfg(test)]
pub(crate) mod test_graph;
mod unitigs;
mod write;

use rayon::prelude::*;

pub(crate) use edit::walks;
pub(crate) use lists::Lists;
pub(crate) use patch::{AddedKmers, Patch};
pub(crate) use search::{Bounds, Visit};
pub(crate) use size::{Size, Workspace};
pub(crate) use unitigs::{Link, Node, Unitigs};
pub(crate) use write::{write_bcalm, write_gfa};

use crate::store::{Kind, MappedFile, StoredFile, StoredFileWriter};
use crate::table::{KmerCounts, PartialUnitig, Table};
use crate::{Error, Result, Store, dna};

/// The compacted graph of the k-mers that a table keeps.
///
/// Two k-mers are linked if they overlap by k − 1 bases, and a unitig is a maximal path without a branch. The order
/// and the strands of the unitigs depend only on the reads.
pub struct Graph {
    pub(crate) unitigs: Unitigs,
    /// For each unitig, its partial unitigs: twice the offset in the table's file, plus 1 if it is read in reverse.
    partials: Lists<u64>,
    pub(crate) table: Table,
    table_bytes: MappedFile,
}

/// One unitig of a [`Graph`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unitig {
    /// Its bases.
    pub sequence: String,
    /// The counts of its k-mers, added up.
    pub kmer_count: u64,
}

impl Graph {
    /// Opens the store's graph for an odd `k`. One that is missing or damaged is built, and kept.
    pub fn open(store: &Store, k: usize) -> Result<Self> {
        Self::open_for(store, k, Workspace::default())
    }

    /// Like [`open`](Self::open), but fails before building if the graph and the caller's `workspace` would exceed
    /// the memory cap.
    pub(crate) fn open_for(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = open_table(store, k)?;
        require(&table, workspace)?;
        let (unitigs, partials) = load_or_build(store, &table)?;
        Ok(Self { unitigs, partials, table_bytes: table.file.map()?, table })
    }

    /// Builds the graph for a `k` that is only being tried, without adding it or its table to the store.
    pub(crate) fn temporary(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = Table::temporary(store, k)?;
        require(&table, workspace)?;
        let (unitigs, partials) = build::build(&table)?;
        Ok(Self { unitigs, partials, table_bytes: table.file.map()?, table })
    }

    /// Fails if this graph and the caller's `workspace` together would exceed the memory cap.
    pub(crate) fn require(&self, workspace: Workspace) -> Result<()> {
        require(&self.table, workspace)
    }

    /// The table that it is built from.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// Every unitig, on one of its strands.
    pub fn unitigs(&self) -> impl ExactSizeIterator<Item = Unitig> + '_ {
        (0..self.unitigs.len()).map(|unitig| Unitig {
            sequence: dna::decode(self.unitigs.bases(unitig)),
            kmer_count: self.unitigs.total(unitig),
        })
    }

    /// Calls `visit` with the index and the counts of each k-mer of a unitig, in order and on the unitig's strand.
    /// The counts are decoded from the table's file, with `counts` as a buffer.
    pub(crate) fn visit_kmers(
        &self,
        unitig: usize,
        counts: &mut Vec<KmerCounts>,
        mut visit: impl FnMut(usize, &KmerCounts),
    ) -> Result<()> {
        let (mut index, kmers) = (0, self.unitigs.kmers(unitig));
        for &location in self.partials.get(unitig) {
            counts.clear();
            let partial = self
                .table_bytes
                .get(location as usize / 2..)
                .and_then(|mut bytes| PartialUnitig::take(&mut bytes, self.unitigs.k));
            partial
                .and_then(|partial| partial.append_counts(counts))
                .ok_or_else(|| self.table.malformed())?;
            // Skip the k-mer shared with the previous partial unitig, and a cycle's repeat of its first k-mer.
            for at in (usize::from(index > 0)..counts.len()).take(kmers - index) {
                match location & 1 {
                    0 => visit(index, &counts[at]),
                    _ => visit(index, &counts[counts.len() - 1 - at].flipped()),
                }
                index += 1;
            }
        }
        if index == kmers { Ok(()) } else { Err(self.table.malformed()) }
    }

    /// Runs `work` on each unitig in parallel, and returns the results in order. `S` is reusable scratch space.
    pub(crate) fn map_unitigs<S: Default, T: Send>(
        &self,
        work: impl Fn(&mut S, usize) -> Result<T> + Send + Sync,
    ) -> Result<Vec<T>> {
        (0..self.unitigs.len()).into_par_iter().map_init(S::default, work).collect()
    }
}

impl Unitigs {
    /// Loads or builds the graph of a table, without the counts of single k-mers. `task` gives the bytes that the
    /// caller will need beside a graph of that size; if both would exceed the memory cap, this fails before
    /// building.
    pub fn open(store: &Store, table: &Table, task: impl FnOnce(Size) -> u64) -> Result<Self> {
        Self::require(table, task)?;
        Ok(load_or_build(store, table)?.0)
    }

    /// Fails if the table's graph, and the bytes that `task` gives for a graph of that size, would exceed the
    /// memory cap.
    pub fn require(table: &Table, task: impl FnOnce(Size) -> u64) -> Result<()> {
        let size = Size::of(table)?;
        size.require(table, task(size))
    }

    /// Estimates the memory that the graph takes.
    pub fn bytes(&self) -> u64 {
        self.sequences.items.len() as u64 + size::BYTES_PER_UNITIG * self.len() as u64
    }
}

/// Opens the table for a graph. An even k is refused, because a k-mer could then be its own reverse complement.
pub(crate) fn open_table(store: &Store, k: usize) -> Result<Table> {
    if k.is_multiple_of(2) {
        return Err(Error::Parameter(format!("k is {k}, but a graph needs an odd k; choose {}", k | 1)));
    }
    Table::open(store, k)
}

fn require(table: &Table, workspace: Workspace) -> Result<()> {
    Unitigs::require(table, |size| size.with_counts(table, workspace))
}

/// Loads the table's graph from the store. If it is missing, damaged or of another table, builds and stores it.
/// Returns the unitigs, and where each one's partial unitigs are in the table's file.
fn load_or_build(store: &Store, table: &Table) -> Result<(Unitigs, Lists<u64>)> {
    let path = table.file.path.with_extension("graph");
    let load = || {
        let (file, table_checksum) = StoredFile::open::<u64>(&path, Kind::Graph)?;
        let is_valid = |(unitigs, partials): &(Unitigs, Lists<u64>)| {
            (table_checksum == table.file.checksum || cfg!(fuzzing))
                && unitigs.k == table.k()
                && unitigs.is_valid()
                && partials.is_valid()
                && partials.len() == unitigs.len()
        };
        Some(file.decode_section(0)?)
            .filter(is_valid)
            .ok_or_else(|| file.damaged("it is not the graph of this table"))
    };
    store.load_or_build(&path, load, || {
        let (built, mut writer) = (build::build(table)?, StoredFileWriter::create(&path, Kind::Graph)?);
        writer.push_encoded(&built)?;
        writer.finish(&table.file.checksum).map(|()| built)
    })
}
