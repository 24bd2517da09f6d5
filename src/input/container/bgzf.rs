//! BGZF: gzip in blocks that state their size, so that all threads can inflate them at once.
//!
//! ```text
//! header    18 bytes of gzip, ending in the field "BC": the block's size less one (u16)
//! data      deflated
//! trailer   the CRC-32 (u32) and the length (u32) of the text
//! ```

use std::io::{self, BufRead, Cursor, Read};
use std::ops::Range;

use flate2::{Crc, Decompress, FlushDecompress, Status};
use rayon::prelude::*;

use super::lookahead::Lookahead;

pub(super) const HEADER_BYTES: usize = 18;
const TRAILER_BYTES: usize = 8;
const MAX_TEXT_BYTES: usize = 1 << 16;
/// The first group of blocks is small, because a file may be opened only to detect its format.
const FIRST_GROUP_BLOCKS: usize = 2;
/// Two megabytes of text at the most, which is work for 16 threads.
const MAX_GROUP_BLOCKS: usize = 32;

/// If `head` is the header of a BGZF block, returns the block's size in bytes.
pub(super) fn block_size(head: &[u8]) -> Option<usize> {
    match *head {
        [0x1f, 0x8b, 8, 4, _, _, _, _, _, _, 6, 0, b'B', b'C', 2, 0, low, high, ..] => {
            Some(usize::from(u16::from_le_bytes([low, high])) + 1)
        }
        _ => None,
    }
}

struct Block {
    deflated: Range<usize>,
    checksum: u32,
    text_bytes: usize,
}

/// Decompresses consecutive BGZF blocks, until the input ends or continues in another format.
pub(super) struct Blocks {
    pub input: Lookahead,
    deflated: Vec<u8>,
    text: Cursor<Vec<u8>>,
    group_blocks: usize,
    /// The last block was empty, like the end-of-file marker. Without it, a file is cut short.
    is_closed: bool,
}

impl Blocks {
    pub fn new(input: Lookahead) -> Self {
        let (deflated, text) = Default::default();
        Self { input, deflated, text, group_blocks: FIRST_GROUP_BLOCKS, is_closed: false }
    }

    /// Appends the next block's compressed data to `deflated`, and returns its range, checksum and text length.
    /// Returns `None` if the input does not continue with a BGZF block.
    fn take_block(&mut self) -> io::Result<Option<Block>> {
        let Some(size) = block_size(self.input.peek(HEADER_BYTES)?) else { return Ok(None) };
        let block = self.input.peek(size)?.get(..size).ok_or(io::ErrorKind::UnexpectedEof)?;
        let parts = block.get(HEADER_BYTES..).and_then(<[u8]>::split_last_chunk::<TRAILER_BYTES>);
        let (deflated, trailer) = parts.ok_or_else(damaged)?;
        let [checksum, text_bytes] = bytemuck::pod_read_unaligned::<[u32; 2]>(trailer).map(u32::from_le);
        if text_bytes as usize > MAX_TEXT_BYTES {
            return Err(damaged());
        }
        let start = self.deflated.len();
        self.deflated.extend_from_slice(deflated);
        self.input.consume(size);
        self.is_closed = text_bytes == 0;
        Ok(Some(Block { deflated: start..self.deflated.len(), checksum, text_bytes: text_bytes as usize }))
    }

    /// Decompresses the next group of blocks in parallel into `text`. Returns false if there were none.
    fn inflate_group(&mut self) -> io::Result<bool> {
        self.deflated.clear();
        let group = self.group_blocks;
        let blocks = std::iter::from_fn(|| self.take_block().transpose());
        let blocks = blocks.take(group).collect::<io::Result<Vec<_>>>()?;
        self.group_blocks = MAX_GROUP_BLOCKS.min(2 * group);
        self.text.set_position(0);
        self.text.get_mut().resize(blocks.iter().map(|block| block.text_bytes).sum(), 0);
        let mut rest = &mut self.text.get_mut()[..];
        let texts: Vec<_> =
            blocks.iter().filter_map(|block| rest.split_off_mut(..block.text_bytes)).collect();
        blocks.par_iter().zip(texts).try_for_each_init(
            || Decompress::new(false),
            |inflater, (block, text)| inflate(inflater, &self.deflated[block.deflated.clone()], block, text),
        )?;
        Ok(!blocks.is_empty())
    }
}

/// Decompresses one block into `text`, and checks its length and CRC.
fn inflate(inflater: &mut Decompress, deflated: &[u8], block: &Block, text: &mut [u8]) -> io::Result<()> {
    inflater.reset(false);
    let status = inflater.decompress(deflated, text, FlushDecompress::Finish).map_err(|_| damaged())?;
    let mut checksum = Crc::new();
    checksum.update(text);
    let is_whole = status == Status::StreamEnd && inflater.total_out() == text.len() as u64;
    if is_whole && checksum.sum() == block.checksum { Ok(()) } else { Err(damaged()) }
}

fn damaged() -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, "a BGZF block fails its checks")
}

impl Read for Blocks {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.text.fill_buf()?.is_empty() {
            if !self.inflate_group()? {
                self.input.skip_padding()?;
                return match self.is_closed || !self.input.fill_buf()?.is_empty() {
                    true => Ok(0),
                    false => Err(io::Error::new(io::ErrorKind::UnexpectedEof, "no BGZF end-of-file block")),
                };
            }
        }
        self.text.read(buffer)
    }
}
