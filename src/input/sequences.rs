//! A whole file of contigs or scaffolds, in memory.

use std::path::Path;

use super::batch::Batch;
use super::container::Unpacking;
use super::encoding::decode_text;
use super::names;
use super::source::Source;
use crate::{Error, Result, Runtime};

/// Illumina's longest reads have 301 bases.
const MAX_SHORT_READ: usize = 301;
/// If a file begins with this many short FASTQ records, it holds reads and not an assembly.
const MIN_SHORT_READS: usize = 1000;

pub(crate) struct Sequence {
    /// The header up to its first blank.
    pub name: String,
    /// The rest of the header, with that blank.
    pub description: Vec<u8>,
    pub letters: Vec<u8>,
}

impl Sequence {
    /// Whether its header claims a circle, as Flye's, Unicycler's and NCBI's do.
    pub fn is_circular(&self) -> bool {
        let description = String::from_utf8_lossy(&self.description).to_lowercase();
        ["circular=true", "circular=yes", "[topology=circular]"]
            .iter()
            .any(|claim| description.contains(claim))
    }
}

/// Reads a whole assembly into memory. Names must be distinct, because an AGP file refers to them. Refuses a file
/// of short reads, and one that exceeds the memory cap.
pub(crate) fn read_sequences(path: &Path, runtime: &Runtime) -> Result<Vec<Sequence>> {
    let mut source = Source::new(path)?;
    let (mut reader, mut batch) =
        (source.open(Unpacking::OnDemand, &runtime.unobserved())?, Batch::default());
    let (mut sequences, mut names, mut bytes) = (Vec::<Sequence>::new(), ahash::AHashSet::new(), 0);
    loop {
        reader.fill(&mut batch, None, &std::env::temp_dir())?;
        if batch.len() == 0 {
            break;
        }
        if sequences.is_empty() && are_short_reads(&batch) {
            let remedy = "give the assembly here, and the reads after it or to `kgraph count`";
            return Err(Error::input(&source.name, "these are short reads, not an assembly", remedy));
        }
        for (index, read) in batch.reads().enumerate() {
            read.sequence().iter().try_for_each(|&letter| read.check_letter(letter))?;
            read.check_quality()?;
            if index > 0 || batch.resumes.is_none() {
                let header = read.name().trim_ascii_start();
                let (name, description) = header.split_at(names::id(header).len());
                let name = decode_text(name);
                if name.is_empty() || !names.insert(name.clone()) {
                    return Err(
                        read.error("the name is empty or used twice", "give each sequence a name of its own")
                    );
                }
                sequences.push(Sequence { name, description: description.into(), letters: Vec::new() });
            }
            sequences.last_mut().into_iter().for_each(|last| last.letters.extend_from_slice(read.sequence()));
            bytes += 2 * (read.sequence().len() + read.name().len()) as u64 + 128;
        }
        runtime.require("holding the sequences", bytes)?;
    }
    if sequences.iter().all(|sequence| sequence.letters.is_empty()) {
        return Err(Error::input(&source.name, "the file holds no bases", "check the step that made it"));
    }
    Ok(sequences)
}

fn are_short_reads(batch: &Batch) -> bool {
    batch.len() >= MIN_SHORT_READS
        && batch.reads().all(|read| read.quality().is_some() && read.sequence().len() <= MAX_SHORT_READ)
}
