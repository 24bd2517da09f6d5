//! The libraries of a store, one by one: their names, their read lengths, and a store with only some of them.

use std::sync::Arc;

use super::Store;
use super::block::Block;
use super::reads::{LibrarySummary, PackedReads, ReadSummary};
use crate::Result;

impl Store {
    /// The name of each library's first file as it was given, or of the folder that was given in its place.
    pub(crate) fn library_names(&self) -> Vec<&str> {
        let first_input = |library| self.manifest.inputs.iter().find(|input| input.library == library);
        (0..self.summary().libraries.len())
            .map(|library| first_input(library).map_or("", |it| it.folder.as_ref().unwrap_or(&it.name)))
            .collect()
    }

    /// For each library, a summary that holds the lengths of its reads alone.
    pub(crate) fn library_summaries(&self) -> Result<Vec<ReadSummary>> {
        let libraries = self.summary().libraries.len();
        if libraries == 1 {
            return Ok(vec![self.summary().clone()]);
        }
        self.checkpoint("library-lengths", || {
            let (mut summaries, mut open_length) = (vec![ReadSummary::default(); libraries], 0);
            let without_bases = |(): &mut (), block: &Block| {
                let Block { library, context, unfinished, .. } = *block;
                Ok(Block { library, context, unfinished, lengths: block.lengths.clone(), ..Block::default() })
            };
            self.packed.for_each_block(&self.runtime.unobserved(), &mut [()], without_bases, |block| {
                summaries[block.library].add_lengths(&block, &mut open_length);
                Ok(())
            })?;
            Ok(summaries)
        })
    }

    /// The same store without the reads of some libraries, which keep their numbers. `name` goes into the names
    /// of its tables and checkpoints. The reads that are left out come back with [`Store::with_all_libraries`].
    pub(crate) fn without_libraries(&self, name: &str, is_left_out: &[bool]) -> Result<Self> {
        let all = self.summary();
        let mut summary = ReadSummary { quality: all.quality.clone(), ..ReadSummary::default() };
        for ((own, library), &is_left_out) in
            self.library_summaries()?.iter().zip(&all.libraries).zip(is_left_out)
        {
            let pairs = if is_left_out { 0 } else { library.pairs };
            summary.libraries.push(LibrarySummary { pairs, ..library.clone() });
            for (&length, reads) in own.lengths.iter().filter(|_| !is_left_out) {
                *summary.lengths.entry(length).or_default() += reads;
            }
        }
        let kept = all
            .blocks
            .iter()
            .zip(&self.packed.sections)
            .filter(|(library, _)| !is_left_out[**library as usize]);
        let sections;
        (summary.blocks, sections) = kept.unzip();
        let (file, prefix) = (self.packed.file.clone(), format!("{}{name}.", self.packed.prefix));
        Ok(Self { packed: Arc::new(PackedReads { file, summary, sections, prefix }), ..self.holding(0) })
    }

    pub(crate) fn with_all_libraries(&self) -> Self {
        Self { packed: self.all_reads.clone(), ..self.holding(0) }
    }
}
