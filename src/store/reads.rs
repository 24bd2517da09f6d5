//! The packed reads: one section a block, with a summary in the trailer.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::block::Block;
use super::file::{Kind, StoredFile};
use super::manifest::format_id;
use super::quality::Quality;
use super::stored_path;
use crate::runtime::ordered;
use crate::{Result, Runtime};

pub(super) const READS_NAME: &str = "reads";

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct LibrarySummary {
    pub pairs: u64,
    pub phred_offset: u8,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReadSummary {
    /// How many reads have each length.
    pub lengths: BTreeMap<u64, u64>,
    pub libraries: Vec<LibrarySummary>,
    pub quality: Quality,
    /// The library of each block.
    pub(super) blocks: Vec<u32>,
}

impl ReadSummary {
    /// Adds the lengths of a block's reads. `open_length` carries the bases so far of a read that goes on in the
    /// next block.
    pub(super) fn add_lengths(&mut self, block: &Block, open_length: &mut u64) {
        let Some((&first, others)) = block.lengths.split_first() else { return };
        let first = *open_length + u64::from(first).saturating_sub(block.context as u64);
        let mut lengths: Vec<u64> = [first].into_iter().chain(others.iter().map(|&n| n.into())).collect();
        *open_length = lengths.pop_if(|_| block.unfinished).unwrap_or(0);
        lengths.sort_unstable();
        for run in lengths.chunk_by(PartialEq::eq) {
            *self.lengths.entry(run[0]).or_default() += run.len() as u64;
        }
    }

    pub fn reads(&self) -> u64 {
        self.lengths.values().fold(0, |sum, &reads| reads.saturating_add(sum))
    }

    /// The number of reads with at least so many bases. The empty mates of the clean view have none.
    pub fn reads_from(&self, length: usize) -> u64 {
        self.lengths.range(length as u64..).fold(0, |sum, (_, &reads)| reads.saturating_add(sum))
    }

    pub fn bases(&self) -> u64 {
        self.kmers(1)
    }

    /// The k-mer positions in all reads, N or not.
    pub fn kmers(&self, k: usize) -> u64 {
        let long_enough = self.lengths.range(k as u64..);
        long_enough.fold(0, |sum, (length, reads)| {
            (length - (k as u64 - 1)).saturating_mul(*reads).saturating_add(sum)
        })
    }

    pub fn longest(&self) -> u64 {
        self.lengths.keys().next_back().copied().unwrap_or(0)
    }

    /// The read N50: half of the bases lie in reads at least this long.
    pub fn typical_length(&self) -> u64 {
        let mut left = self.bases() / 2;
        let mut lengths = self.lengths.iter().rev().skip_while(|&(length, reads)| {
            left = left.saturating_sub(length.saturating_mul(*reads));
            left > 0
        });
        lengths.next().map_or(0, |(&length, _)| length)
    }
}

pub(crate) struct PackedReads {
    pub(super) file: Arc<StoredFile>,
    pub summary: ReadSummary,
    /// The section of the file that holds each block.
    pub(super) sections: Vec<usize>,
    /// What the names of the files derived from them begin with. Empty for the reads as they were given.
    pub(super) prefix: String,
}

impl PackedReads {
    pub(super) fn open(dir: &Path, id: &str) -> Result<Self> {
        let (file, summary) =
            StoredFile::open::<ReadSummary>(&stored_path(dir, id, READS_NAME), Kind::Reads)?;
        match format_id(file.checksum) == id || cfg!(fuzzing) {
            true => Self::new(file, summary, String::new()),
            false => Err(file.damaged("it is not the file that the manifest names")),
        }
    }

    pub(super) fn new(file: StoredFile, summary: ReadSummary, prefix: String) -> Result<Self> {
        let is_consistent = summary.blocks.len() == file.sections()
            && summary.blocks.iter().all(|&library| (library as usize) < summary.libraries.len())
            && summary.bases() <= 4 * file.bytes();
        match is_consistent {
            true => Ok(Self { sections: (0..file.sections()).collect(), file: file.into(), summary, prefix }),
            false => Err(file.damaged("its summary does not fit its blocks")),
        }
    }

    pub fn blocks(&self) -> usize {
        self.summary.blocks.len()
    }

    /// About `count` blocks of a library, from all along its files.
    pub fn sample(&self, library: usize, count: usize) -> impl Iterator<Item = usize> + use<> {
        let edge = |library: usize| self.summary.blocks.partition_point(|&of| (of as usize) < library);
        let blocks = edge(library)..edge(library + 1);
        blocks.clone().step_by(blocks.len().div_ceil(count).max(1))
    }

    pub fn verify(&self) -> Result<()> {
        self.file.verify()
    }

    /// Runs `work` on every block, with one worker for each of `states`, and `consume` on the
    /// results in order. Progress advances by one a block.
    pub fn for_each_block<S: Send, T: Send>(
        &self,
        runtime: &Runtime,
        states: &mut [S],
        work: impl Fn(&mut S, &Block) -> Result<T> + Sync,
        consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        self.for_each_of(0..self.blocks(), runtime, states, work, consume)
    }

    /// As [`for_each_block`](Self::for_each_block), on the given blocks alone.
    pub fn for_each_of<S: Send, T: Send>(
        &self,
        mut blocks: impl Iterator<Item = usize> + Send,
        runtime: &Runtime,
        states: &mut [S],
        work: impl Fn(&mut S, &Block) -> Result<T> + Sync,
        consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<()> {
        let mut workers: Vec<_> =
            states.iter_mut().map(|state| (state, Block::default(), Vec::new())).collect();
        let work = |(state, block, bytes): &mut (&mut S, Block, Vec<u8>), index| {
            self.file.read_section(self.sections[index], bytes)?;
            block.decode(bytes).ok_or_else(|| self.file.damaged("a block is malformed"))?;
            (block.index, block.library) = (index, self.summary.blocks[index] as usize);
            runtime.observer.advance(1);
            work(state, block)
        };
        ordered(&mut workers, || blocks.next(), work, consume)
    }
}
