//! Detects compression from a file's content, and undoes it. A file may be several concatenated streams, of any
//! formats, and padded with zeros.

mod bgzf;
mod lookahead;

use std::io::{self, Cursor, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;

use super::read_ahead::ReadAhead;
use crate::Runtime;
use crate::runtime::{MIB, format_size};
use lookahead::Lookahead;

pub(super) type Stream = Box<dyn Read + Send>;

/// Files do get compressed twice. More layers than this are a mistake or a decompression bomb.
const MAX_LAYERS: usize = 3;
/// The decompression window that is allowed under any memory cap. It is enough for `xz -9` and `zstd --long`.
const LEAST_WINDOW: u64 = 128 * MIB;
/// The largest window that zstd writes, with `--long=31`.
const MAX_ZSTD_WINDOW_BITS: u32 = if usize::BITS < 64 { 30 } else { 31 };
/// Enough of a stream to tell its format.
const MAGIC_BYTES: usize = bgzf::HEADER_BYTES;

/// Returns the first `length` bytes, or all if there are fewer, and a stream that still begins with them.
pub(super) fn peek(mut stream: Stream, length: usize) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(length as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

/// Which thread decompresses a file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Unpacking {
    /// The thread that parses the text.
    OnDemand,
    /// A background thread, while another parses the text.
    Ahead,
}

/// Detects compression from the first bytes, and returns the decompressed stream, or the stream itself if it is
/// plain. A window or dictionary too large for the memory cap gives an error of the kind `OutOfMemory` when it is
/// read.
pub(super) fn decompress(mut stream: Stream, unpacking: Unpacking, runtime: &Runtime) -> io::Result<Stream> {
    // Allow half of the spare memory, because the files of both mates are open at once.
    let max_window = LEAST_WINDOW.max(runtime.spare_memory() / 2);
    for layer in 0..=MAX_LAYERS {
        let (magic, whole) = peek(stream, MAGIC_BYTES)?;
        let Some(format) = Format::of(&magic) else { return Ok(whole) };
        let decoder = Decoder::new(format, Lookahead::new(whole), max_window)?;
        stream = Box::new(JoinedStreams { decoder: Some(decoder), max_window });
        if unpacking == Unpacking::Ahead && layer == 0 {
            stream = Box::new(ReadAhead::open(|| Ok(stream))?);
        }
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, "too many layers of compression"))
}

enum Format {
    Bgzf,
    Gzip,
    Bzip2,
    Xz,
    Zstd,
}

impl Format {
    /// Detects the compression format from the first bytes of a stream.
    fn of(magic: &[u8]) -> Option<Self> {
        match magic {
            _ if bgzf::block_size(magic).is_some() => Some(Self::Bgzf),
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0xfd, b'7', b'z', b'X', b'Z', ..] => Some(Self::Xz),
            // The second is a skippable frame, with which `pzstd` begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }
}

/// Decompresses one compressed stream, and leaves the input after its end unread.
enum Decoder {
    Bgzf(bgzf::Blocks),
    Gzip(Box<GzDecoder<Lookahead>>),
    Bzip2(BzDecoder<Lookahead>),
    Xz(XzDecoder<Lookahead>),
    Zstd(zstd::Decoder<'static, Lookahead>),
}

impl Decoder {
    /// Starts a decoder for this format. An xz or zstd window of over `max_window` bytes is refused.
    fn new(format: Format, input: Lookahead, max_window: u64) -> io::Result<Self> {
        Ok(match format {
            Format::Bgzf => Self::Bgzf(bgzf::Blocks::new(input)),
            Format::Gzip => Self::Gzip(GzDecoder::new(input).into()),
            Format::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Format::Xz => {
                // liblzma's limit counts its own tables too.
                let stream = liblzma::stream::Stream::new_stream_decoder(max_window + MIB, 0)?;
                Self::Xz(XzDecoder::new_stream(input, stream))
            }
            Format::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(max_window.ilog2().min(MAX_ZSTD_WINDOW_BITS))?;
                Self::Zstd(decoder)
            }
        })
    }

    fn reader(&mut self) -> &mut dyn Read {
        match self {
            Self::Bgzf(reader) => reader,
            Self::Gzip(reader) => reader,
            Self::Bzip2(reader) => reader,
            Self::Xz(reader) => reader,
            Self::Zstd(reader) => reader,
        }
    }

    fn into_input(self) -> Lookahead {
        match self {
            Self::Bgzf(reader) => reader.input,
            Self::Gzip(reader) => reader.into_inner(),
            Self::Bzip2(reader) => reader.into_inner(),
            Self::Xz(reader) => reader.into_inner(),
            Self::Zstd(reader) => reader.finish(),
        }
    }
}

/// Decompresses concatenated streams one after another, as one text.
struct JoinedStreams {
    /// `None` at the file's end.
    decoder: Option<Decoder>,
    max_window: u64,
}

impl JoinedStreams {
    /// Moves on to the next compressed stream, after any zero padding. Trailing bytes of no known format are an
    /// error.
    fn next_stream(&mut self) -> io::Result<()> {
        let Some(mut input) = self.decoder.take().map(Decoder::into_input) else { return Ok(()) };
        input.skip_padding()?;
        let magic = input.peek(MAGIC_BYTES)?;
        if !magic.is_empty() {
            let stray = || io::Error::new(io::ErrorKind::InvalidData, "other bytes follow their end");
            self.decoder = Some(Decoder::new(Format::of(magic).ok_or_else(stray)?, input, self.max_window)?);
        }
        Ok(())
    }
}

impl Read for JoinedStreams {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(decoder) = self.decoder.as_mut().filter(|_| !buffer.is_empty()) {
            match decoder.reader().read(buffer) {
                Ok(0) => self.next_stream()?,
                Err(error) if is_over_window(&error) => {
                    return Err(io::Error::new(io::ErrorKind::OutOfMemory, format_size(self.max_window)));
                }
                outcome => return outcome,
            }
        }
        Ok(0)
    }
}

/// Whether an xz or zstd decoder failed because its window exceeds the memory limit. The zstd crate gives only the
/// error's text.
fn is_over_window(error: &io::Error) -> bool {
    let of_xz = error.get_ref().and_then(|inner| inner.downcast_ref());
    matches!(of_xz, Some(liblzma::stream::Error::MemLimit)) || error.to_string().contains("too much memory")
}
