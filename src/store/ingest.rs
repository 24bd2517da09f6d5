//! The one pass over the input: batches of text become blocks of packed reads.

use std::path::Path;

use super::block::Block;
use super::file::StoredFileWriter;
use super::quality::RawQualities;
use super::reads::{LibrarySummary, ReadSummary};
use crate::dna::Kernel;
use crate::input::{Copies, Fingerprint, Fragments, Library};
use crate::{Error, Result, Runtime};

struct Packer {
    kernel: Kernel,
    letters: Vec<u8>,
    others: Vec<u32>,
    block: Block,
}

struct PackedBatch {
    bytes: Vec<u8>,
    /// The reads' lengths, without the bases that the first repeats from the previous block.
    lengths: Vec<u32>,
    paired: bool,
    unfinished: bool,
    quality: RawQualities,
}

/// Reads all libraries, packs their reads in parallel, and writes the blocks in input order. Returns the summary of
/// read lengths, libraries and qualities. Warns if two libraries hold the same reads.
pub(super) fn ingest(
    libraries: &mut [Library],
    phred_offset: Option<u8>,
    writer: &mut StoredFileWriter,
    scratch: &Path,
    runtime: &Runtime,
) -> Result<ReadSummary> {
    let input_bytes = libraries.iter().flat_map(Library::files).map(|(_, bytes)| bytes).sum();
    runtime.observer.begin("reading", input_bytes);
    let new_packer =
        |_| Packer { kernel: Kernel::detect(), letters: vec![], others: vec![], block: Block::default() };
    let mut packers: Vec<_> = (0..runtime.workers()).map(new_packer).collect();
    let mut summary = ReadSummary::default();
    let (mut copies, may_repeat) = (Copies::default(), libraries.len() > 1);
    let pack = |packer: &mut Packer, fragments: &Fragments| {
        Ok((packer.pack(fragments)?, may_repeat.then(|| Fingerprint::of(fragments))))
    };
    for library in libraries {
        let mut fingerprint = Fingerprint::default();
        let (mut quality, mut pairs, mut open_length) = (RawQualities::default(), 0, 0);
        let first_block = summary.blocks.len();
        let duplex_parents = library.process(runtime, scratch, &mut packers, pack, |(batch, part)| {
            part.iter().for_each(|part| fingerprint.add(part));
            let Some((&last, others)) = batch.lengths.split_last() else { return Ok(()) };
            // Count the read lengths. A read that spans blocks adds up in `open_length` until its last part.
            let finished = if batch.unfinished { others } else { &batch.lengths };
            let (first, rest) = finished.split_at(finished.len().min(1));
            for run in
                std::iter::once(first).chain(rest.chunk_by(PartialEq::eq)).filter(|run| !run.is_empty())
            {
                let length = u64::from(run[0]) + std::mem::take(&mut open_length);
                *summary.lengths.entry(length).or_default() += run.len() as u64;
            }
            open_length += if batch.unfinished { u64::from(last) } else { 0 };
            pairs += if batch.paired { batch.lengths.len() as u64 / 2 } else { 0 };
            quality.add(&batch.quality);
            summary.blocks.push(summary.libraries.len() as u32);
            writer.push(&batch.bytes)
        })?;
        if summary.blocks.len() == first_block {
            let (cause, remedy) = match duplex_parents {
                0 => ("the file holds no reads", "check the step that made it"),
                _ => (
                    "the file holds only parents of duplex reads (dx:i:-1)",
                    "give the duplex reads in its place, or remove the tags",
                ),
            };
            return Err(Error::input(&library.name(), cause, remedy));
        }
        if duplex_parents > 0 {
            runtime.observer.warn(&format!(
                "{}: parents of duplex reads (dx:i:-1) are left out, {duplex_parents} in all, so that each \
                 molecule counts once",
                library.name()
            ));
        }
        copies.check(library, &fingerprint, runtime);
        let phred_offset = match phred_offset {
            _ if library.is_bam => 33,
            Some(offset) => offset,
            None => quality.offset(&library.name(), runtime),
        };
        summary.quality.add(&quality.sums, phred_offset);
        summary.libraries.push(LibrarySummary { pairs, phred_offset });
    }
    Ok(summary)
}

impl Packer {
    /// Packs a batch of reads into an encoded block, checks its letters and qualities, and sums the qualities.
    fn pack(&mut self, fragments: &Fragments) -> Result<PackedBatch> {
        let block = &mut self.block;
        (block.paired, block.unfinished) = (fragments.is_paired(), fragments.first.unfinished);
        self.letters.clear();
        self.letters.extend(fragments.first.resumes.iter().flatten());
        block.context = self.letters.len();
        let mut lengths = Vec::with_capacity(fragments.len());
        for read in fragments.reads() {
            self.letters.extend_from_slice(read.sequence());
            lengths.push(read.sequence().len() as u32);
        }
        block.lengths.clone_from(&lengths);
        block.lengths.iter_mut().take(1).for_each(|length| *length += block.context as u32);
        block.packed.clear();
        self.others.clear();
        self.kernel.pack_letters(&self.letters, &mut block.packed, &mut self.others);
        self.handle_other_letters(fragments)?;
        let (bytes, quality) = (self.block.encode(), RawQualities::of(fragments, self.kernel)?);
        Ok(PackedBatch {
            bytes,
            lengths,
            paired: self.block.paired,
            unfinished: self.block.unfinished,
            quality,
        })
    }

    /// Handles the letters other than A, C, G and T, which were packed as A: U becomes T, an ambiguity code is
    /// recorded as N, and anything else is an error.
    fn handle_other_letters(&mut self, fragments: &Fragments) -> Result<()> {
        let Block { lengths, unknown, packed, .. } = &mut self.block;
        unknown.clear();
        let (mut reads_begun, mut read_end) = (0, 0);
        for &at in &self.others {
            while read_end <= at {
                read_end += lengths[reads_begun];
                reads_begun += 1;
            }
            let letter = self.letters[at as usize];
            fragments.read(reads_begun - 1).check_letter(letter)?;
            match unknown.last_mut() {
                _ if letter.eq_ignore_ascii_case(&b'U') => packed[at as usize / 4] |= 3 << (2 * (at % 4)),
                Some(run) if run.end == at => run.end += 1,
                _ => unknown.push(at..at + 1),
            }
        }
        Ok(())
    }
}
