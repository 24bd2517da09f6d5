//! A buffered stream that can look a given number of bytes ahead.

use std::io::{self, BufRead, Read};
use std::ops::Range;

/// Holds the largest BGZF block twice.
const BUFFER_BYTES: usize = 128 << 10;

pub(super) struct Lookahead {
    stream: Box<dyn Read + Send>,
    buffer: Vec<u8>,
    unread: Range<usize>,
}

impl Lookahead {
    pub fn new(stream: Box<dyn Read + Send>) -> Self {
        Self { stream, buffer: vec![0; BUFFER_BYTES], unread: 0..0 }
    }

    /// Returns at least `length` bytes, or all that are left, without consuming them.
    pub fn peek(&mut self, length: usize) -> io::Result<&[u8]> {
        while self.unread.len() < length {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
            match self.stream.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => break,
                Ok(more) => self.unread.end += more,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    /// Skips zero bytes, with which tapes and some transfers pad the end of a file.
    pub fn skip_padding(&mut self) -> io::Result<()> {
        loop {
            match self.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
                0 => return Ok(()),
                zeros => self.consume(zeros),
            }
        }
    }
}

impl Read for Lookahead {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(buffer)?;
        self.consume(length);
        Ok(length)
    }
}

impl BufRead for Lookahead {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek(1)
    }

    fn consume(&mut self, length: usize) {
        self.unread.start += length;
    }
}
