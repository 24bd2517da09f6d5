//! Converts UTF-16 text and old Mac (CR) line ends, so that parsers see bytes whose lines end in LF or CRLF.

use std::io::{self, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::container::{Stream, peek};

pub(super) const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
/// The number of bytes that are examined to tell a file's format.
pub(super) const HEAD_BYTES: usize = 16 << 10;

/// Converts UTF-16 to UTF-8, and lone CR line ends to LF. Returns the start of the text, without a byte-order mark
/// or leading blanks, and a stream of the whole text.
pub(super) fn normalise(stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let (head, mut stream) = peek(stream, 4)?;
    let utf16 = match head[..] {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, 1..=0x7f, 0] => Some(UTF_16LE),
        [0xfe, 0xff, ..] | [0, 1..=0x7f, 0, 1..=0x7f] => Some(UTF_16BE),
        _ => None,
    };
    if utf16.is_some() {
        stream = Box::new(DecodeReaderBytesBuilder::new().encoding(utf16).strip_bom(true).build(stream));
    }
    let (mut head, mut stream) = peek(stream, HEAD_BYTES)?;
    let line_end = head.iter().skip_while(|byte| !b"\r\n".contains(byte)).find(|&&byte| byte != b'\r');
    if line_end != Some(&b'\n') && head.contains(&b'\r') {
        (head, stream) = peek(Box::new(CarriageReturns(stream)), HEAD_BYTES)?;
    }
    Ok((head.strip_prefix(BYTE_ORDER_MARK).unwrap_or(&head).trim_ascii_start().to_vec(), stream))
}

/// Reads a short text as UTF-8 if it is valid as that, and otherwise as Windows-1252, which includes Latin-1.
pub(crate) fn decode_text(bytes: &[u8]) -> String {
    str::from_utf8(bytes)
        .map_or_else(|_| WINDOWS_1252.decode_without_bom_handling(bytes).0.into(), String::from)
}

/// Turns each CR into LF.
struct CarriageReturns(Stream);

impl Read for CarriageReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.0.read(buffer)?;
        buffer[..length].iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
        Ok(length)
    }
}
