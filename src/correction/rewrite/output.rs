//! A file of reads that is compressed as its name says.

use std::io::{self, Write};
use std::path::Path;

use rayon::prelude::*;

use crate::store::AtomicFile;
use crate::{Error, Result};

/// Text is compressed in independent streams of about this size, which the file concatenates.
const STREAM_BYTES: usize = 1 << 20;
/// So many streams are compressed at once.
const STREAMS_AT_ONCE: usize = 4;
/// Fast levels: reads are written once, and higher ones gain a tenth for several times the work.
const GZIP_LEVEL: u32 = 2;
const ZSTD_LEVEL: i32 = 3;
const XZ_LEVEL: u32 = 0;

#[derive(Clone, Copy, PartialEq)]
enum Compression {
    None,
    Gzip,
    Bgzf,
    Bzip2,
    Xz,
    Zstd,
}

impl Compression {
    fn of(path: &Path) -> Self {
        match path.extension().unwrap_or_default().to_ascii_lowercase().as_encoded_bytes() {
            b"gz" | b"gzip" => Self::Gzip,
            b"bgz" | b"bgzf" => Self::Bgzf,
            b"bz2" => Self::Bzip2,
            b"xz" => Self::Xz,
            b"zst" | b"zstd" => Self::Zstd,
            _ => Self::None,
        }
    }

    /// Compresses the text as one complete stream.
    fn stream(self, text: &[u8]) -> io::Result<Vec<u8>> {
        fn written<W: Write>(mut encoder: W, text: &[u8]) -> io::Result<W> {
            encoder.write_all(text).map(|()| encoder)
        }
        match self {
            Self::None => Ok(text.into()),
            Self::Gzip => {
                let level = flate2::Compression::new(GZIP_LEVEL);
                written(flate2::write::GzEncoder::new(Vec::new(), level), text)?.finish()
            }
            // For BGZF, write the end-of-file block only for empty text, which the caller passes last.
            Self::Bgzf if text.is_empty() => noodles_bgzf::io::Writer::new(Vec::new()).finish(),
            Self::Bgzf => {
                let level =
                    noodles_bgzf::io::writer::CompressionLevel::new(GZIP_LEVEL as u8).unwrap_or_default();
                let builder = noodles_bgzf::io::writer::Builder::default().set_compression_level(level);
                let mut encoder = written(builder.build_from_writer(Vec::new()), text)?;
                encoder.flush().map(|()| encoder.into_inner())
            }
            Self::Bzip2 => {
                written(bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast()), text)?.finish()
            }
            Self::Xz => liblzma::encode_all(text, XZ_LEVEL),
            Self::Zstd => zstd::encode_all(text, ZSTD_LEVEL),
        }
    }
}

pub(super) struct Output {
    file: AtomicFile,
    compression: Compression,
    text: Vec<u8>,
    is_empty: bool,
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        let folder = path.parent().unwrap_or(path);
        std::fs::create_dir_all(folder).map_err(Error::io(folder, "create the folder"))?;
        let (file, compression) = (AtomicFile::create(path)?, Compression::of(path));
        Ok(Self { file, compression, text: Vec::new(), is_empty: true })
    }

    /// Buffers a record, and compresses and writes the buffer when it is full.
    pub fn push(&mut self, record: &[u8]) -> Result<()> {
        self.text.extend_from_slice(record);
        self.is_empty &= record.is_empty();
        if self.text.len() < STREAMS_AT_ONCE * STREAM_BYTES { Ok(()) } else { self.write_text() }
    }

    /// Compresses the buffered text as a few streams in parallel, and appends them in order.
    fn write_text(&mut self) -> Result<()> {
        let stream_bytes = self.text.len().div_ceil(STREAMS_AT_ONCE).max(STREAM_BYTES);
        let streams = self.text.par_chunks(stream_bytes).map(|text| self.compression.stream(text));
        let streams: Vec<_> = streams.collect();
        self.text.clear();
        streams.into_iter().try_for_each(|stream| self.write(stream))
    }

    fn write(&mut self, stream: io::Result<Vec<u8>>) -> Result<()> {
        let stream = stream.map_err(Error::io(&self.file.target, "compress"))?;
        self.file.append(&stream)
    }

    /// Writes the remaining text, and puts the file in place.
    pub fn finish(mut self) -> Result<()> {
        self.write_text()?;
        // An empty compressed file still needs one stream, and BGZF needs its end-of-file block.
        if self.is_empty || self.compression == Compression::Bgzf {
            self.write(self.compression.stream(&[]))?;
        }
        self.file.commit()
    }
}
