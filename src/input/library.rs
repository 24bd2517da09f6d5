//! The files of one library, read in batches by all workers.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::batch::{Batch, Read, shown_name};
use super::container::Unpacking;
use super::names::in_step;
use super::source::{Reader, Source};
use crate::runtime::ordered;
use crate::{Error, Result, Runtime};

const REPAIR: &str = "pair the reads again (`seqkit pair`, `repair.sh`), or give them with --unpaired";

pub(crate) struct Library {
    /// At least one. They are read one after another.
    pub(super) parts: Vec<Part>,
    /// The folder that was given in place of its files.
    pub folder: Option<PathBuf>,
    pub(super) interleaved: bool,
    /// Or SAM or CRAM.
    pub is_bam: bool,
    /// The user was already warned that it repeats another file.
    pub is_known_copy: bool,
}

/// One file, or two files of mates.
pub(super) struct Part {
    pub first: Source,
    pub second: Option<Source>,
}

/// A batch of single reads or of pairs.
pub(crate) struct Fragments {
    pub first: Batch,
    second: Option<Batch>,
}

impl Fragments {
    pub fn is_paired(&self) -> bool {
        self.second.is_some() || self.first.interleaved
    }

    pub fn len(&self) -> usize {
        self.first.len() + self.second.as_ref().map_or(0, Batch::len)
    }

    /// Returns a read by its index in the batch. Mates have the indices 2i and 2i + 1.
    pub fn read(&self, index: usize) -> Read<'_> {
        match &self.second {
            Some(second) => [&self.first, second][index % 2].read(index / 2),
            None => self.first.read(index),
        }
    }

    pub fn reads(&self) -> impl Iterator<Item = Read<'_>> {
        (0..self.len()).map(|index| self.read(index))
    }

    /// For paired reads, fails at the first pair whose names do not match, or at a read that has no mate.
    fn check_mates(&self) -> Result<()> {
        if !self.is_paired() {
            return Ok(());
        }
        if self.first.unfinished || self.second.as_ref().is_some_and(|second| second.unfinished) {
            return Err(Error::input(
                &self.first.file,
                "a sequence is too long to be a mate",
                "use --unpaired",
            ));
        }
        let pairs = self.second.as_ref().map_or(self.len() / 2, |second| second.len().min(self.first.len()));
        for pair in 0..pairs {
            let (first, second) = (self.read(2 * pair), self.read(2 * pair + 1));
            if !in_step(first.name(), second.name()) {
                let (name, number, file) = (shown_name(second.name()), second.number(), second.file());
                let cause = format!("the mates are out of step: record {number} of {file} is {name}");
                return Err(first.error(cause, REPAIR));
            }
        }
        let (longer, shorter) = match &self.second {
            _ if self.len() == 2 * pairs => return Ok(()),
            None => return Err(self.read(2 * pairs).error("the file ends without this read's mate", REPAIR)),
            Some(second) if second.len() > pairs => (second, &self.first),
            Some(second) => (&self.first, second),
        };
        let cause =
            format!("the files are of unequal length: {} ends without this read's mate", shorter.file);
        Err(longer
            .read(pairs)
            .error(cause, &format!("if it was cut short, download it again; else {REPAIR}")))
    }
}

impl Library {
    fn sources(&self) -> impl Iterator<Item = &Source> {
        self.parts.iter().flat_map(Part::sources)
    }

    pub fn name(&self) -> String {
        match (&self.parts[..], self.sources().count()) {
            ([part], _) => part.sources().map(|source| &*source.name).collect::<Vec<_>>().join(" and "),
            (parts, 2) => format!("{} and {}", parts[0].first.name, parts[1].first.name),
            (parts, files) => format!("{} and {} more files", parts[0].first.name, files - 1),
        }
    }

    pub fn has_two_files_of_mates(&self) -> bool {
        self.parts[0].second.is_some()
    }

    /// Returns a library for each file, or each two files of mates.
    pub fn into_parts(self) -> impl Iterator<Item = Self> {
        let Self { parts, interleaved, is_bam, is_known_copy, .. } = self;
        parts.into_iter().map(move |part| Self {
            parts: vec![part],
            folder: None,
            interleaved,
            is_bam,
            is_known_copy,
        })
    }

    /// Returns each file's path, and its size unless it is a pipe.
    pub fn files(&self) -> impl Iterator<Item = (&Path, Option<u64>)> {
        self.sources().map(|source| (source.path.as_path(), source.bytes))
    }

    pub fn is_interleaved(&self) -> bool {
        self.interleaved
    }

    /// Runs `work` on every batch, one worker for each of `states`, and `consume` on the results in
    /// the order of the files. A temporary file may be made in `scratch`.
    ///
    /// The parents of Dorado's duplex reads are left out. Returns how many there were.
    pub fn process<S: Send, T: Send>(
        &mut self,
        runtime: &Runtime,
        scratch: &Path,
        states: &mut [S],
        work: impl Fn(&mut S, &Fragments) -> Result<T> + Sync,
        mut consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<u64> {
        let process =
            |part: &mut Part| part.process(self.interleaved, runtime, scratch, states, &work, &mut consume);
        self.parts.iter_mut().map(process).sum()
    }
}

impl Part {
    fn sources(&self) -> impl Iterator<Item = &Source> {
        std::iter::once(&self.first).chain(&self.second)
    }

    fn process<S: Send, T: Send>(
        &mut self,
        interleaved: bool,
        runtime: &Runtime,
        scratch: &Path,
        states: &mut [S],
        work: impl Fn(&mut S, &Fragments) -> Result<T> + Sync,
        consume: impl FnMut(T) -> Result<()> + Send,
    ) -> Result<u64> {
        let has_spare_thread = states.len() > self.sources().count();
        let unpacking = if has_spare_thread { Unpacking::Ahead } else { Unpacking::OnDemand };
        let mut first = Some(self.first.open(unpacking, runtime)?);
        let second =
            self.second.as_mut().map(|source| source.open(unpacking, runtime)).transpose()?.map(Mutex::new);
        let spare: Mutex<Vec<Fragments>> = Mutex::default();
        let duplex_parents = AtomicU64::new(0);
        // Take the second file's lock before releasing the first file. That keeps the mates' batches in step, and
        // lets one worker read the second file while the next reads the first.
        let produce = || {
            let reader = first.as_mut()?;
            let reused = spare.lock().unwrap_or_else(PoisonError::into_inner).pop();
            let mut fragments = reused.unwrap_or(Fragments { first: Batch::default(), second: None });
            let outcome = reader.fill(&mut fragments.first, None, scratch);
            fragments.first.interleaved |= interleaved;
            if outcome.is_err() || fragments.first.len() == 0 {
                first = None;
            }
            let mates = second.as_ref().map(|reader| reader.lock().unwrap_or_else(PoisonError::into_inner));
            Some((outcome.map(|()| fragments), mates))
        };
        let work =
            |state: &mut S,
             (fragments, mates): (Result<Fragments>, Option<std::sync::MutexGuard<Reader>>)| {
                let mut fragments = fragments?;
                if let Some(mut reader) = mates {
                    // At the end of the first file, ask for one more record, to detect a second file that is
                    // longer.
                    let records = Some(fragments.first.len().max(1));
                    reader.fill(fragments.second.get_or_insert_default(), records, scratch)?;
                }
                fragments.check_mates()?;
                if !fragments.is_paired() {
                    duplex_parents.fetch_add(fragments.first.leave_out_duplex_parents(), Relaxed);
                }
                let result = work(state, &fragments);
                spare.lock().unwrap_or_else(PoisonError::into_inner).push(fragments);
                result
            };
        ordered(states, produce, work, consume)?;
        Ok(duplex_parents.into_inner())
    }
}
