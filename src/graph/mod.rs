//! The compacted de Bruijn graph: building it, editing it, searching it, and writing it.

mod edit;
mod glue;
mod links;
mod lists;
mod partners;
mod patch;
mod search;
mod size;
#[cfg(test)]
pub(crate) mod sketch;
mod unitigs;
mod write;

use rayon::prelude::*;

pub(crate) use lists::Lists;
pub(crate) use patch::{AddedKmers, Patch};
pub(crate) use search::{Bounds, Visit};
pub(crate) use size::{Size, Workspace};
pub(crate) use unitigs::{Link, Node, Unitigs};
pub(crate) use write::{write_bcalm, write_gfa};

use crate::store::{Kind, MappedFile, StoredFile, StoredFileWriter};
use crate::table::{Chain, KmerCounts, Table};
use crate::{Error, Result, Store, dna};

/// The compacted graph of the k-mers that a table keeps.
///
/// Two k-mers are linked if they overlap by k − 1 bases, and a unitig is a longest path without a
/// branch. Their order and strands depend on the reads alone.
pub struct Graph {
    pub(crate) unitigs: Unitigs,
    /// For each unitig its chains: twice the offset in the table's file, plus 1 if read backwards.
    chains: Lists<u64>,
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

    /// Refuses at once if the memory cap cannot hold the graph and the workspace.
    pub(crate) fn open_for(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = open_table(store, k)?;
        require(&table, workspace)?;
        let (unitigs, chains) = load_or_build(store, &table)?;
        Ok(Self { unitigs, chains, table_bytes: table.file.map()?, table })
    }

    /// The graph for a `k` that is only being tried. The store is left as it was.
    pub(crate) fn trial(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = Table::trial(store, k)?;
        require(&table, workspace)?;
        let (unitigs, chains) = glue::build(&table)?;
        Ok(Self { unitigs, chains, table_bytes: table.file.map()?, table })
    }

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

    /// Visits the counts of a unitig's k-mers in order, as seen along it. `counts` is a buffer.
    pub(crate) fn visit_kmers(
        &self,
        unitig: usize,
        counts: &mut Vec<KmerCounts>,
        mut visit: impl FnMut(usize, &KmerCounts),
    ) -> Result<()> {
        let (mut index, kmers) = (0, self.unitigs.kmers(unitig));
        for &place in self.chains.get(unitig) {
            counts.clear();
            let chain = self
                .table_bytes
                .get(place as usize / 2..)
                .and_then(|mut bytes| Chain::take(&mut bytes, self.unitigs.k));
            chain.and_then(|chain| chain.append_counts(counts)).ok_or_else(|| self.table.malformed())?;
            // A chain begins with the last k-mer of the one before, and a cycle ends with its first.
            for at in (usize::from(index > 0)..counts.len()).take(kmers - index) {
                match place & 1 {
                    0 => visit(index, &counts[at]),
                    _ => visit(index, &counts[counts.len() - 1 - at].flipped()),
                }
                index += 1;
            }
        }
        if index == kmers { Ok(()) } else { Err(self.table.malformed()) }
    }

    /// `work`'s result for each unitig, computed in parallel.
    pub(crate) fn map_unitigs<S: Default, T: Send>(
        &self,
        work: impl Fn(&mut S, usize) -> Result<T> + Send + Sync,
    ) -> Result<Vec<T>> {
        (0..self.unitigs.len()).into_par_iter().map_init(S::default, work).collect()
    }
}

impl Unitigs {
    /// The graph of a store's table, without the counts of single k-mers. Refuses at once if the memory cap
    /// cannot hold it, and beside it the bytes that `task` gives.
    pub fn open(store: &Store, table: &Table, task: impl FnOnce(Size) -> u64) -> Result<Self> {
        Self::require(table, task)?;
        Ok(load_or_build(store, table)?.0)
    }

    /// The refusal alone.
    pub fn require(table: &Table, task: impl FnOnce(Size) -> u64) -> Result<()> {
        let size = Size::of(table)?;
        size.require(table, task(size))
    }

    pub fn bytes(&self) -> u64 {
        self.sequences.items.len() as u64 + size::BYTES_PER_UNITIG * self.len() as u64
    }
}

/// A table that a graph can be built from.
pub(crate) fn open_table(store: &Store, k: usize) -> Result<Table> {
    if k.is_multiple_of(2) {
        return Err(Error::Parameter(format!("k is {k}, but a graph needs an odd k; choose {}", k | 1)));
    }
    Table::open(store, k)
}

fn require(table: &Table, workspace: Workspace) -> Result<()> {
    Unitigs::require(table, |size| size.with_counts(table, workspace))
}

fn load_or_build(store: &Store, table: &Table) -> Result<(Unitigs, Lists<u64>)> {
    let path = table.file.path.with_extension("graph");
    let load = || {
        let (file, table_checksum) = StoredFile::open::<u64>(&path, Kind::Graph)?;
        let is_sound = |(unitigs, chains): &(Unitigs, Lists<u64>)| {
            (table_checksum == table.file.checksum || cfg!(fuzzing))
                && unitigs.k == table.k()
                && unitigs.is_sound()
                && chains.is_sound()
                && chains.len() == unitigs.len()
        };
        Some(file.decode_section(0)?)
            .filter(is_sound)
            .ok_or_else(|| file.damaged("it is not the graph of this table"))
    };
    store.load_or_build(&path, load, || {
        let (built, mut writer) = (glue::build(table)?, StoredFileWriter::create(&path, Kind::Graph)?);
        writer.push_encoded(&built)?;
        writer.finish(&table.file.checksum).map(|()| built)
    })
}
