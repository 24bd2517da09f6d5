//! The compacted de Bruijn graph: building it, editing it, searching it, and writing it.

mod edit;
mod glue;
mod links;
mod lists;
mod patch;
mod search;
#[cfg(test)]
pub(crate) mod sketch;
mod unitigs;
mod write;

use rayon::prelude::*;

pub(crate) use lists::Lists;
pub(crate) use patch::{AddedKmers, Patch};
pub(crate) use search::{Bounds, Place};
pub(crate) use unitigs::{Link, Node, Unitigs};
pub(crate) use write::{write_bcalm, write_gfa};

use crate::store::{Kind, Mapping, StoredFile, StoredFileWriter, codec};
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
    mapping: Mapping,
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

/// The memory that a task takes beside the graph itself.
#[derive(Clone, Copy, Default)]
pub(crate) struct Workspace {
    pub per_unitig: u64,
    pub per_base: u64,
}

impl Workspace {
    pub fn bytes(self, unitigs: &Unitigs) -> u64 {
        self.per_unitig * unitigs.len() as u64 + self.per_base * unitigs.sequences.items.len() as u64
    }
}

impl Graph {
    /// Opens the store's graph for an odd `k`. One that is missing or damaged is built, and kept.
    pub fn open(store: &Store, k: usize) -> Result<Self> {
        Self::open_for(store, k, Workspace::default())
    }

    /// Refuses at once if the memory cap cannot hold the graph and the workspace.
    pub(crate) fn open_for(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = open_table(store, k, workspace)?;
        let (path, mapping) = (table.file.path.with_extension("graph"), table.file.map()?);
        let load = || {
            let (file, table_checksum) = StoredFile::open::<u64>(&path, Kind::Graph)?;
            let mut bytes = Vec::new();
            file.read_section(0, &mut bytes)?;
            let is_sound = |(unitigs, chains): &(Unitigs, Lists<u64>)| {
                (table_checksum == table.file.checksum || cfg!(fuzzing))
                    && unitigs.k == k
                    && unitigs.is_sound()
                    && chains.is_sound()
                    && chains.len() == unitigs.len()
            };
            codec::decode(&bytes)
                .filter(is_sound)
                .ok_or_else(|| file.damaged("it is not the graph of this table"))
        };
        let (unitigs, chains) = store.load_or_build(&path, load, || {
            let built = glue::build(&table, &mapping)?;
            let mut writer = StoredFileWriter::create(&path, Kind::Graph)?;
            writer.push(&codec::encode(&built).map_err(Error::io(&path, "encode the graph"))?)?;
            writer.finish(&table.file.checksum)?;
            Ok(built)
        })?;
        Ok(Self { unitigs, chains, table, mapping })
    }

    /// The graph for a `k` that is only being tried. The store is left as it was.
    pub(crate) fn trial(store: &Store, k: usize, workspace: Workspace) -> Result<Self> {
        let table = Table::trial(store, k)?;
        check_size(&table, workspace)?;
        let mapping = table.file.map()?;
        let (unitigs, chains) = glue::build(&table, &mapping)?;
        Ok(Self { unitigs, chains, table, mapping })
    }

    pub(crate) fn require(&self, workspace: Workspace) -> Result<()> {
        check_size(&self.table, workspace)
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
                .mapping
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

fn open_table(store: &Store, k: usize, workspace: Workspace) -> Result<Table> {
    if k.is_multiple_of(2) {
        return Err(Error::Parameter(format!("k is {k}, but a graph needs an odd k; choose {}", k | 1)));
    }
    let table = Table::open(store, k)?;
    check_size(&table, workspace).map(|()| table)
}

fn check_size(table: &Table, workspace: Workspace) -> Result<()> {
    let (k, min_count) = (table.k(), table.metadata.min_count);
    match table.metadata.shards.iter().map(|size| size.chains).sum::<u64>() {
        0 => {
            let remedy = "there is too little depth: choose a smaller k, or count with --min-count 1";
            Err(Error::NoResult(format!("no {k}-mer occurs {min_count} times or more; {remedy}")))
        }
        0x8000_0000.. => Err(Error::NoResult(format!(
            "the graph at k = {k} is over the limit of 2^31 chains; raise --min-count"
        ))),
        _ => table.runtime.require(&format!("the graph at k = {k}"), peak_bytes(table, workspace)),
    }
}

fn peak_bytes(table: &Table, workspace: Workspace) -> u64 {
    let k = table.k() as u64;
    let chains: u64 = table.metadata.shards.iter().map(|size| size.chains).sum();
    let unitigs = table.metadata.shards.iter().map(|size| size.unitig_ends).sum::<u64>() / 2;
    let bases = table.kept() + unitigs * (k - 1);
    let graph = bases + 8 * chains + 112 * unitigs;
    let gluing = chains * (24 + 3 * k.div_ceil(32).next_power_of_two() * 4) + unitigs * (96 + k);
    let task = workspace.per_base * bases + workspace.per_unitig * unitigs;
    // Saving or loading holds the graph twice.
    table.file.bytes() + graph + gluing.max(graph).max(task)
}
