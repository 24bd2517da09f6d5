//! One input file, opened only while it is needed.

use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::bam::{self, BamReader, Reference};
use super::batch::Batch;
use super::container::{Stream, Unpacking, decompress, peek};
use super::encoding::{HEAD_BYTES, normalise};
use super::fastx::{FastxReader, Format};
use super::head::Head;
use super::read_ahead::ReadAhead;
use super::wrong_file::{empty, recognise, unreadable};
use crate::{Error, Observer, Result, Runtime};

pub(super) enum Reader {
    Fastx(FastxReader),
    Bam(Box<BamReader>),
}

impl Reader {
    /// Decompresses the stream, detects the format from its first bytes, and returns a reader for it.
    /// Returns `None` for an empty or blank file, and an error that says what the file is for other formats.
    fn new(source: &Source, stream: Stream, unpacking: Unpacking, runtime: &Runtime) -> Result<Option<Self>> {
        let Source { name, reference, .. } = source;
        let failed = |error| unreadable(name, &error);
        let (magic, stream) = decompress(stream, unpacking, runtime)
            .and_then(|stream| peek(stream, bam::MAGIC_BYTES))
            .map_err(failed)?;
        let alignments = |stream, format| {
            Ok(Some(Self::Bam(BamReader::new(name.clone(), stream, format, reference)?.into())))
        };
        if let Some(format) = bam::Format::of_binary(&magic) {
            return alignments(stream, format);
        }
        let (head, stream) = normalise(stream).map_err(failed)?;
        if head.is_empty() {
            return match peek(stream, HEAD_BYTES + 1).map_err(failed)?.0.len() > HEAD_BYTES {
                true => Err(Error::input(name, "the file begins with pages of blanks", "remove them")),
                false => Ok(None),
            };
        }
        if let Some(format) = bam::Format::of_text(&head) {
            return alignments(stream, format);
        }
        let format = match (recognise(name, &head), head.first()) {
            (Some(error), _) => return Err(error),
            (None, Some(b'@')) => Format::Fastq,
            (None, Some(b'>' | b';')) => Format::Fasta,
            _ => {
                let start = head[..head.len().min(20)].escape_ascii();
                let cause = format!("this is not FASTA, FASTQ, BAM, SAM or CRAM: it begins with '{start}'");
                return Err(Error::input(name, cause, "give sequences in one of those formats"));
            }
        };
        Ok(Some(Self::Fastx(FastxReader::new(name.clone(), stream, format))))
    }

    /// Reads the next batch, of `records` records if that is given. An empty batch means the end of the file. A BAM
    /// reader may make a temporary file in `scratch`.
    pub fn fill(&mut self, batch: &mut Batch, records: Option<usize>, scratch: &Path) -> Result<()> {
        match self {
            Self::Fastx(reader) => reader.fill(batch, records),
            Self::Bam(reader) => reader.fill(batch, scratch),
        }
    }
}

pub(super) struct Source {
    pub name: Arc<str>,
    pub path: PathBuf,
    /// `None` for a pipe.
    pub bytes: Option<u64>,
    pub reference: Reference,
    drained: Option<ReadAhead>,
    /// The reader of a pipe that has been peeked at. It is kept because a pipe cannot be opened again.
    opened: Option<Reader>,
}

impl Source {
    /// Checks that the path exists and is not a directory, and notes whether it is a file or a pipe. `-` is
    /// standard input.
    pub fn new(path: &Path) -> Result<Self> {
        let is_stdin = path == Path::new("-");
        let name: Arc<str> = if is_stdin { "standard input".into() } else { path.to_string_lossy().into() };
        let metadata =
            (!is_stdin).then(|| path.metadata()).transpose().map_err(|error| unreadable(&name, &error))?;
        if metadata.as_ref().is_some_and(|metadata| metadata.is_dir()) {
            return Err(unreadable(&name, &io::ErrorKind::IsADirectory.into()));
        }
        // Reopening /dev/stdin or /dev/fd/N need not start at the beginning.
        let is_regular = |metadata: &std::fs::Metadata| {
            metadata.is_file() && !path.starts_with("/dev/fd") && path != Path::new("/dev/stdin")
        };
        let bytes = metadata.filter(is_regular).map(|metadata| metadata.len());
        Ok(Self {
            name,
            path: path.into(),
            bytes,
            reference: Reference::default(),
            drained: None,
            opened: None,
        })
    }

    /// Starts reading this pipe on a background thread. One program may write both mates' pipes in turn. Reading a
    /// batch from the first would then block for ever, while the writer waits for room in the second.
    pub fn drain_in_background(&mut self) -> Result<()> {
        let path = self.path.clone();
        if path != Path::new("-") {
            self.drained =
                Some(ReadAhead::open(|| File::open(path)).map_err(|error| unreadable(&self.name, &error))?);
        }
        Ok(())
    }

    /// Opens the file's raw bytes, without decompressing them.
    pub fn stream(&mut self) -> Result<Stream> {
        Ok(match self.drained.take() {
            Some(pipe) => Box::new(pipe),
            None if self.path == Path::new("-") => Box::new(io::stdin()),
            None => Box::new(File::open(&self.path).map_err(|error| unreadable(&self.name, &error))?),
        })
    }

    /// Returns a summary of the first records, or `None` if there are none. They can still be read afterwards.
    pub fn peek(&mut self, runtime: &Runtime) -> Result<Option<Head>> {
        // A file will be read again from its start, so this look is not reported as progress. A pipe will not.
        let runtime = if self.bytes.is_none() { runtime.clone() } else { runtime.unobserved() };
        let mut reader = self.reader(Unpacking::OnDemand, &runtime)?;
        let head = match &mut reader {
            None => None,
            Some(Reader::Fastx(reader)) => Some(Head::of(&reader.peek(Head::READS)?, false)),
            Some(Reader::Bam(reader)) => {
                Some(reader.peek(Head::READS)?).filter(|reads| reads.len() > 0).map(|it| Head::of(&it, true))
            }
        };
        self.opened = reader.filter(|_| self.bytes.is_none());
        Ok(head)
    }

    /// Returns a reader of the records from the start. It reports the bytes read to the runtime's observer.
    pub fn open(&mut self, unpacking: Unpacking, runtime: &Runtime) -> Result<Reader> {
        match self.opened.take() {
            Some(reader) => Ok(reader),
            None => self.reader(unpacking, runtime)?.ok_or_else(|| empty(&self.name)),
        }
    }

    fn reader(&mut self, unpacking: Unpacking, runtime: &Runtime) -> Result<Option<Reader>> {
        let stream = Box::new(Observed(self.stream()?, runtime.observer.clone()));
        Reader::new(self, stream, unpacking, runtime)
    }
}

/// A stream that reports the bytes read as progress.
struct Observed(Stream, Arc<dyn Observer>);

impl Read for Observed {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        self.1.advance(length as u64);
        Ok(length)
    }
}
