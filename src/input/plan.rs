//! Which files are given, and which of them are mates.

use std::path::{Path, PathBuf};

use ahash::{AHashMap, AHashSet, RandomState};

use super::batch::Batch;
use super::library::Library;
use super::names;
use super::source::Source;
use crate::{Error, Result, Runtime};

/// The records of each file that are looked at for mates.
const PEEKED_RECORDS: usize = 16;
/// Longer sequences with equal names are chromosomes or long reads, not mates.
const MAX_MATE_LENGTH: usize = 1000;
/// More pipes than this do not come from one writer.
const MAX_DRAINED_PIPES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Role {
    Detect,
    Unpaired,
    Interleaved,
    First,
    Second,
}

/// The files to count: FASTA, FASTQ or BAM, compressed or not. `-` is standard input.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    files: Vec<(Role, PathBuf)>,
    pub(crate) phred_offset: Option<u8>,
}

impl Reads {
    /// Adds a file. If its read names pair up, within it or with another file's, they are mates.
    #[must_use]
    pub fn file(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Detect, path.into())
    }

    /// Adds a file of single reads, whatever their names.
    #[must_use]
    pub fn unpaired(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Unpaired, path.into())
    }

    /// Adds a library whose mates alternate in one file.
    #[must_use]
    pub fn interleaved(self, path: impl Into<PathBuf>) -> Self {
        self.with(Role::Interleaved, path.into())
    }

    /// Adds a library whose mates are in two files.
    #[must_use]
    pub fn pair(self, first: impl Into<PathBuf>, second: impl Into<PathBuf>) -> Self {
        self.with(Role::First, first.into()).with(Role::Second, second.into())
    }

    fn with(mut self, role: Role, path: PathBuf) -> Self {
        self.files.push((role, path));
        self
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        self.files.iter().map(|(_, path)| path.as_path())
    }

    /// Looks into every file, so that a wrong one is found before any long work.
    pub(crate) fn libraries(&self, runtime: &Runtime) -> Result<Vec<Library>> {
        let mut sources = self.paths().map(Source::new).collect::<Result<Vec<_>>>()?;
        warn_of_repeats(&sources, runtime)?;
        let mut pipes: Vec<_> = sources.iter_mut().filter(|source| source.bytes.is_none()).collect();
        if (2..=MAX_DRAINED_PIPES).contains(&pipes.len()) {
            pipes.iter_mut().for_each(|pipe| pipe.drain_in_background());
        }
        let mut libraries: Vec<Library> = Vec::new();
        let mut finder = MateFinder::default();
        for (mut source, &(role, _)) in sources.into_iter().zip(&self.files) {
            let head = source.peek(PEEKED_RECORDS, &runtime.observer)?;
            let (partner, interleaved) = match (role, &head) {
                (Role::First | Role::Second, None) => {
                    let remedy = "give it as a plain argument";
                    return Err(Error::input(&source.name, "a BAM file holds both mates", remedy));
                }
                (Role::Second, _) => (libraries.len().checked_sub(1), false),
                (Role::Interleaved, Some(_)) => (None, true),
                (Role::Detect, Some(head)) if is_interleaved(head) => (None, true),
                (Role::Detect, Some(head)) => (finder.partner(head, libraries.len()), false),
                _ => (None, false),
            };
            match partner {
                Some(partner) => libraries[partner].second = Some(source),
                None => libraries.push(Library {
                    first: source,
                    second: None,
                    interleaved,
                    is_bam: head.is_none(),
                }),
            }
            if role == Role::Detect && (interleaved || partner.is_some()) {
                let names = libraries[partner.unwrap_or(libraries.len() - 1)].name();
                runtime
                    .observer
                    .note(&format!("{names}: the read names pair up, so the reads are taken as mates"));
            }
        }
        Ok(libraries)
    }
}

fn warn_of_repeats(sources: &[Source], runtime: &Runtime) -> Result<()> {
    let mut seen = AHashSet::new();
    for source in sources {
        if seen.insert(source.path.canonicalize().unwrap_or_else(|_| source.path.clone())) {
            continue;
        }
        if source.bytes.is_none() {
            return Err(Error::input(&source.name, "a pipe can be read only once", "give it once"));
        }
        runtime
            .observer
            .warn(&format!("{}: the same file is given twice, so its reads count twice", source.name));
    }
    Ok(())
}

fn is_interleaved(head: &Batch) -> bool {
    let names: Vec<_> = head.reads().map(|read| names::split(read.name())).collect();
    let are_marked_mates = |a: &(&[u8], Option<u8>), b: &(&[u8], Option<u8>)| a.0 == b.0 && a.1 != b.1;
    match &names[..] {
        _ if head.reads().any(|read| read.sequence().len() > MAX_MATE_LENGTH) => false,
        [a, b, ..] if are_marked_mates(a, b) => true,
        // Without marks, the names must be seen to change from pair to pair.
        [a, b, c, d, ..] => a == b && c == d && a != c,
        _ => false,
    }
}

/// Finds, for each file, an earlier one that begins with the same fragments.
#[derive(Default)]
struct MateFinder {
    hasher: RandomState,
    /// Libraries by the hash of a read's stem.
    by_stem: AHashMap<u64, Vec<usize>>,
    /// For each library still alone: which mate it says it holds, and a hash of its first sequences.
    alone: AHashMap<usize, (Option<u8>, u64)>,
}

impl MateFinder {
    /// The library that `head` completes. If there is none, it is remembered as `library`.
    fn partner(&mut self, head: &Batch, library: usize) -> Option<usize> {
        if head.reads().any(|read| read.sequence().len() > MAX_MATE_LENGTH) {
            return None;
        }
        let mate = names::split(head.reads().next()?.name()).1;
        let content = self.hasher.hash_one(head.reads().map(|read| read.sequence()).collect::<Vec<_>>());
        // Any shared name will do: mates that are out of step from the start must be reported too.
        let stems: AHashSet<u64> =
            head.reads().map(|read| self.hasher.hash_one(names::split(read.name()).0)).collect();
        let fits = |other: &usize| match self.alone.get(other) {
            Some(&(None, other_content)) => mate.is_none() && other_content != content,
            Some(&(other_mate, _)) => mate.is_some() && other_mate != mate,
            None => false,
        };
        let partner =
            stems.iter().filter_map(|stem| self.by_stem.get(stem)?.iter().copied().find(fits)).min();
        match partner {
            Some(partner) => _ = self.alone.remove(&partner),
            None => {
                self.alone.insert(library, (mate, content));
                stems.into_iter().for_each(|stem| self.by_stem.entry(stem).or_default().push(library));
            }
        }
        partner
    }
}
