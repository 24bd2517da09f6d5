//! The one layout of all binary files in the store. Integers are little-endian.
//!
//! ```text
//! header    "KGRAPH", two letters for the kind, format version (u32), checksum of these (u32)
//! sections  one after another
//! trailer   bincode: each section's length and checksum, then the kind's own metadata
//! footer    the trailer's length (u64), the trailer's checksum (u64)
//! ```
//!
//! Checksums are XXH3-64; the header keeps the low half.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::{Deref, Range};
use std::os::fd::IntoRawFd;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicI32, Ordering};

use memmap2::Mmap;
use serde::Serialize;
use serde::de::DeserializeOwned;
use xxhash_rust::xxh3::xxh3_64;

use super::atomic::AtomicFile;
use super::checksummed::Checksummed;
use super::codec;
use crate::{Error, Result};

/// The version of every file in the store. `docs/store.md` says what changing it takes.
pub(crate) const FORMAT_VERSION: u32 = 1;
const HEADER_BYTES: u64 = 16;
const FOOTER_BYTES: u64 = 16;
const STREAM_BUFFER: usize = 1 << 18;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Reads,
    Table,
    Graph,
    Checkpoint,
}

/// Returns the 16-byte header of a stored file: the magic number, the kind, the version and their checksum.
fn header(kind: Kind) -> Vec<u8> {
    let letters = match kind {
        Kind::Reads => b"RD",
        Kind::Table => b"TB",
        Kind::Graph => b"GR",
        Kind::Checkpoint => b"CP",
    };
    let mut header = [b"KGRAPH", &letters[..], &FORMAT_VERSION.to_le_bytes()].concat();
    header.extend((xxh3_64(&header) as u32).to_le_bytes());
    header
}

/// Whether the bytes have this checksum. Always true when fuzzing, or no mutated input would reach the decoders.
pub(super) fn checksum_holds(bytes: &[u8], checksum: u64) -> bool {
    cfg!(fuzzing) || xxh3_64(bytes) == checksum
}

pub(crate) struct StoredFileWriter {
    file: AtomicFile,
    sections: Vec<(u64, u64)>,
}

impl StoredFileWriter {
    pub fn create(path: &Path, kind: Kind) -> Result<Self> {
        let mut file = AtomicFile::create(path)?;
        file.append(&header(kind))?;
        Ok(Self { file, sections: Vec::new() })
    }

    pub fn push(&mut self, section: &[u8]) -> Result<()> {
        self.sections.push((section.len() as u64, xxh3_64(section)));
        self.file.append(section)
    }

    /// Serialises a value straight into a new section, without holding its bytes in memory.
    pub fn push_encoded(&mut self, value: &impl Serialize) -> Result<()> {
        let mut out = BufWriter::with_capacity(STREAM_BUFFER, Checksummed::new(&mut self.file));
        let written = codec::encode_into(value, &mut out).and_then(|()| out.flush());
        let section = out.get_ref().sum();
        drop(out);
        self.sections.push(section);
        written.map_err(Error::io(&self.file.target, "write"))
    }

    /// Writes the trailer and the footer. Returns the file, not yet renamed, and the trailer's checksum, which
    /// identifies the whole content because the trailer has each section's checksum.
    pub(super) fn seal(mut self, metadata: &impl Serialize) -> Result<(AtomicFile, u64)> {
        let trailer =
            codec::encode(&(&self.sections, metadata)).map_err(Error::io(&self.file.target, "encode"))?;
        let checksum = xxh3_64(&trailer);
        self.file.append(&trailer)?;
        self.file.append([(trailer.len() as u64).to_le_bytes(), checksum.to_le_bytes()].as_flattened())?;
        Ok((self.file, checksum))
    }

    /// Completes a derived file, and renames it into place. It is not synced: after a power failure its checksums
    /// would fail, and it would be built again.
    pub fn finish(self, metadata: &impl Serialize) -> Result<()> {
        self.seal(metadata)?.0.rename().map(drop)
    }
}

pub(crate) struct StoredFile {
    file: File,
    pub path: PathBuf,
    sections: Vec<(Range<u64>, u64)>,
    /// The trailer's checksum, which identifies the whole content.
    pub checksum: u64,
}

impl StoredFile {
    /// Opens a stored file of this kind, checks its header and trailer, and returns it with its metadata. The
    /// sections are checked only when they are read.
    pub fn open<M: DeserializeOwned>(path: &Path, kind: Kind) -> Result<(Self, M)> {
        let file = match File::open(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                return Err(Error::damaged(path, "it is missing"));
            }
            file => file.map_err(Error::io(path, "open the file"))?,
        };
        let size = file.metadata().map_err(Error::io(path, "read"))?.len();
        let mut stored = Self { file, path: path.into(), sections: Vec::new(), checksum: 0 };
        if size < HEADER_BYTES + FOOTER_BYTES {
            return Err(stored.damaged("it is cut short"));
        }
        let mut bytes = Vec::new();
        stored.read(0..HEADER_BYTES, &mut bytes)?;
        stored.check_header(&bytes, kind)?;
        let footer = size - FOOTER_BYTES;
        stored.read(footer..size, &mut bytes)?;
        let [length, checksum] = bytemuck::pod_read_unaligned::<[u64; 2]>(&bytes).map(u64::from_le);
        // Limit the length, so that a damaged footer cannot make this load a whole large file.
        let plausible = |&start: &u64| start >= HEADER_BYTES && length < 1 << 28;
        let start =
            footer.checked_sub(length).filter(plausible).ok_or_else(|| stored.damaged("it is cut short"))?;
        stored.read(start..footer, &mut bytes)?;
        let trailer = checksum_holds(&bytes, checksum).then(|| codec::decode::<(Vec<(u64, u64)>, M)>(&bytes));
        let (sections, metadata) =
            trailer.flatten().ok_or_else(|| stored.damaged("its index fails the checksum"))?;
        let mut end = HEADER_BYTES;
        for (length, checksum) in sections {
            stored.sections.push((end..end.saturating_add(length), checksum));
            end = end.saturating_add(length);
        }
        stored.checksum = checksum;
        if end == start { Ok((stored, metadata)) } else { Err(stored.damaged("its length is wrong")) }
    }

    /// Checks the magic number, the kind and the version. A valid header of a later version gives its own error.
    fn check_header(&self, bytes: &[u8], kind: Kind) -> Result<()> {
        let [_, _, found, checksum] = bytemuck::pod_read_unaligned::<[u32; 4]>(bytes).map(u32::from_le);
        if found > FORMAT_VERSION && checksum == xxh3_64(&bytes[..12]) as u32 {
            return Err(Error::NewerFormat { path: self.path.clone(), found, supported: FORMAT_VERSION });
        }
        if bytes == header(kind) { Ok(()) } else { Err(self.damaged("its header is wrong")) }
    }

    pub fn damaged(&self, cause: &str) -> Error {
        Error::damaged(&self.path, cause)
    }

    fn read(&self, range: Range<u64>, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.resize((range.end - range.start) as usize, 0);
        self.file.read_exact_at(bytes, range.start).map_err(Error::io(&self.path, "read"))
    }

    pub fn sections(&self) -> usize {
        self.sections.len()
    }

    /// Where a section lies in the file.
    pub fn span(&self, section: usize) -> Range<usize> {
        let span = &self.sections[section].0;
        span.start as usize..span.end as usize
    }

    /// The bytes in all sections.
    pub fn bytes(&self) -> u64 {
        self.sections.last().map_or(0, |(span, _)| span.end - HEADER_BYTES)
    }

    /// Reads a section into `bytes`, and verifies its checksum.
    pub fn read_section(&self, section: usize, bytes: &mut Vec<u8>) -> Result<()> {
        let (span, checksum) =
            self.sections.get(section).ok_or_else(|| self.damaged("a section is missing"))?;
        self.read(span.clone(), bytes)?;
        match checksum_holds(bytes, *checksum) {
            true => Ok(()),
            false => Err(self.damaged(&format!("section {section} fails its checksum"))),
        }
    }

    /// Decodes a section that [`StoredFileWriter::push_encoded`] wrote, as a stream, and verifies its checksum.
    pub fn decode_section<T: DeserializeOwned>(&self, section: usize) -> Result<T> {
        let (span, checksum) =
            self.sections.get(section).ok_or_else(|| self.damaged("a section is missing"))?;
        (&self.file).seek(SeekFrom::Start(span.start)).map_err(Error::io(&self.path, "read"))?;
        let length = span.end - span.start;
        let mut input = BufReader::with_capacity(STREAM_BUFFER, Checksummed::new((&self.file).take(length)));
        let value = codec::decode_from(&mut input);
        if let Some(error) = input.get_mut().failure.take() {
            return Err(Error::io(&self.path, "read")(error));
        }
        let is_whole =
            input.buffer().is_empty() && (cfg!(fuzzing) || input.get_ref().sum() == (length, *checksum));
        value
            .filter(|_| is_whole)
            .ok_or_else(|| self.damaged(&format!("section {section} fails its checksum")))
    }

    pub fn verify(&self) -> Result<()> {
        let mut bytes = Vec::new();
        (0..self.sections()).try_for_each(|section| self.read_section(section, &mut bytes))
    }

    /// Memory-maps the whole file. No checksum is checked, so call [`verify`](Self::verify) first.
    #[allow(unsafe_code)]
    pub fn map(&self) -> Result<MappedFile> {
        // SAFETY: kgraph never changes a stored file. It only puts a new one under its name, which
        // leaves this one as it is for as long as it is mapped.
        unsafe { Mmap::map(&self.file) }.map(MappedFile).map_err(Error::io(&self.path, "map the file"))
    }
}

/// A memory-mapped stored file.
pub(crate) struct MappedFile(Mmap);

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl MappedFile {
    /// Makes glibc use `mmap` for allocations over about a thousandth of the memory cap, so that freeing them
    /// returns the memory to the system. It otherwise keeps freed blocks of up to 32 MB, which were a third of the
    /// peak on a 26 Mb genome. This affects the whole process, so only the binary calls it, before any work begins.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    pub fn use_for_large_allocations(cap: u64) {
        let large = (cap / 1024).clamp(128 << 10, 32 << 20) as libc::c_int;
        // SAFETY: these only set two of the allocator's thresholds, to values within their ranges.
        unsafe {
            libc::mallopt(libc::M_MMAP_THRESHOLD, large);
            libc::mallopt(libc::M_TRIM_THRESHOLD, 2 * large);
        }
    }

    /// Arranges for `end` to be called on SIGBUS, which is raised when a mapped file is read after another program
    /// has truncated it or its file server has gone. No error can be returned from there, so the faulting thread
    /// pauses for ever and a helper thread calls `end`.
    #[allow(unsafe_code)]
    pub fn on_sigbus(end: fn() -> !) -> io::Result<()> {
        static ALARM: AtomicI32 = AtomicI32::new(-1);

        extern "C" fn raise_alarm(_signal: libc::c_int) {
            // SAFETY: both calls may be made in a signal handler, and the pipe is never closed.
            unsafe {
                libc::write(ALARM.load(Ordering::Acquire), [0u8].as_ptr().cast(), 1);
                loop {
                    libc::pause();
                }
            }
        }

        let (mut alarm, writer) = io::pipe()?;
        std::thread::Builder::new().spawn(move || {
            if io::Read::read_exact(&mut alarm, &mut [0]).is_ok() {
                end()
            }
        })?;
        ALARM.store(writer.into_raw_fd(), Ordering::Release);
        // SAFETY: the handler takes no lock and allocates nothing.
        unsafe {
            libc::signal(libc::SIGBUS, raise_alarm as extern "C" fn(libc::c_int) as libc::sighandler_t)
        };
        Ok(())
    }
}
