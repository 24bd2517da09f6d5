//! Compression, told by content. Every format may come as several joined streams.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;

pub(super) type Stream = Box<dyn Read + Send>;

const BUFFER_BYTES: usize = 128 << 10;
/// Files do get compressed twice; more layers than this are a mistake or a bomb.
const MAX_LAYERS: usize = 3;
/// The largest dictionary or window: `xz -9` and `zstd --long` stay within it.
const MAX_WINDOW_BITS: u32 = 27;

/// The first `length` bytes, or all there are, and a stream that still begins with them.
pub(super) fn peek(mut stream: Stream, length: usize) -> io::Result<(Vec<u8>, Stream)> {
    let mut head = Vec::new();
    stream.by_ref().take(length as u64).read_to_end(&mut head)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(stream))))
}

pub(super) fn decompress(mut stream: Stream) -> io::Result<Stream> {
    for _ in 0..=MAX_LAYERS {
        let (magic, whole) = peek(stream, 6)?;
        let buffered = |stream| BufReader::with_capacity(BUFFER_BYTES, stream);
        stream = match magic[..] {
            [0x1f, 0x8b, ..] => Box::new(GzipMembers::new(buffered(whole))),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => {
                Box::new(bzip2::bufread::MultiBzDecoder::new(buffered(whole)))
            }
            [0xfd, b'7', b'z', b'X', b'Z', ..] => {
                let flags = liblzma::stream::CONCATENATED;
                let decoder = liblzma::stream::Stream::new_stream_decoder(1 << MAX_WINDOW_BITS, flags)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(buffered(whole), decoder))
            }
            // The second is a skippable frame, with which `pzstd` begins.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                let mut decoder = zstd::Decoder::with_buffer(buffered(whole))?;
                decoder.window_log_max(MAX_WINDOW_BITS)?;
                Box::new(decoder)
            }
            _ => return Ok(whole),
        };
    }
    Err(io::Error::new(io::ErrorKind::InvalidData, "too many layers of compression"))
}

/// Reads gzip members one after another. Unlike `MultiGzDecoder`, it passes over padding, and
/// notices a BGZF file that was cut between two blocks.
struct GzipMembers {
    member: Option<GzDecoder<BufReader<Stream>>>,
    member_has_data: bool,
}

impl GzipMembers {
    fn new(stream: BufReader<Stream>) -> Self {
        Self { member: Some(GzDecoder::new(stream)), member_has_data: false }
    }

    fn next_member(&mut self) -> io::Result<()> {
        let Some(member) = self.member.take() else { return Ok(()) };
        let is_bgzf =
            member.header().and_then(|header| header.extra()).is_some_and(|extra| extra.starts_with(b"BC"));
        let mut stream = member.into_inner();
        while stream.fill_buf()?.first() == Some(&0) {
            stream.consume(1);
        }
        if !stream.fill_buf()?.is_empty() {
            *self = Self::new(stream);
        } else if is_bgzf && self.member_has_data {
            return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "no BGZF end-of-file block"));
        }
        Ok(())
    }
}

impl Read for GzipMembers {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.member.as_mut().filter(|_| !buffer.is_empty()) {
            match member.read(buffer)? {
                0 => self.next_member()?,
                length => {
                    self.member_has_data = true;
                    return Ok(length);
                }
            }
        }
        Ok(0)
    }
}
