//! One worker's pieces, by shard, in a fixed amount of memory. When that is full they go to a file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use memmap2::MmapMut;

use crate::dna::{Word, prefetch};
use crate::{Error, Result, Store};

/// Memory is handed to the shards in pages of this size. With larger ones, the pages that are being filled
/// would lie too far apart for the processor's table of addresses.
pub(super) const PAGE_BYTES: usize = 1024;
/// A page is asked for so many pages before it is written or read, which hides the wait for memory.
const PAGES_AHEAD: usize = 2;
/// So much memory is claimed from the system at once, which spares a fault for each of its pages. Huge pages would
/// too, but a virtual machine may have given those back to its host, and then waits seconds for them.
#[cfg(target_os = "linux")]
const CLAIMED_BYTES: usize = 256 << 10;
const CACHE_LINE_BYTES: usize = 64;
const SPILL_READ_BYTES: usize = 1 << 20;

pub(super) struct Buckets<'a, const P: usize> {
    store: &'a Store,
    arena: MmapMut,
    /// For each shard, the byte at which its next piece goes. At a page's edge it needs a new page.
    cursors: Vec<usize>,
    /// The shard of each page in use.
    owners: Vec<u32>,
    /// Once sealed: the pages in the order of their shards, and where those of each shard begin.
    pages: Vec<u32>,
    starts: Vec<usize>,
    file: Option<File>,
    /// For each spill, where each shard begins in the file, and where the last one ends.
    spills: Vec<Vec<u64>>,
    /// Kept for [`check`](Self::check), so that `extend` has no result to test.
    failure: Option<Error>,
}

impl<'a, const P: usize> Buckets<'a, P> {
    const PIECE_BYTES: usize = 8 * P;

    /// Memory becomes resident only as it is used.
    pub fn new(store: &'a Store, bytes: u64) -> Result<Self> {
        let pages = (bytes / PAGE_BYTES as u64).clamp(1, u32::MAX.into()) as usize;
        let arena =
            MmapMut::map_anon(pages * PAGE_BYTES).map_err(Error::io(store.dir(), "reserve memory"))?;
        Ok(Self {
            store,
            arena,
            cursors: vec![],
            owners: vec![],
            pages: vec![],
            starts: vec![],
            file: None,
            spills: vec![],
            failure: None,
        })
    }

    /// Empties it for another range of shards.
    pub fn reset(&mut self, shards: usize) {
        self.cursors = vec![0; shards];
        self.owners.clear();
        (self.file, self.spills) = (None, Vec::new());
    }

    /// Puts each piece in its shard.
    #[inline(always)]
    pub fn extend(&mut self, shards: impl Iterator<Item = u32>, mut pieces: impl Iterator<Item = Word<P>>) {
        let (mut cursors, mut arena) = (&mut self.cursors[..], &mut self.arena[..]);
        // Zipped, the two would be copied as one unaligned value, which is slow to read back.
        for shard in shards {
            let Some(piece) = pieces.next() else { break };
            let mut cursor = cursors[shard as usize];
            if cursor.is_multiple_of(PAGE_BYTES) {
                cursor = self.new_page(shard);
                (cursors, arena) = (&mut self.cursors, &mut self.arena);
            }
            cursors[shard as usize] = cursor + Self::PIECE_BYTES;
            arena[cursor..cursor + Self::PIECE_BYTES].copy_from_slice(bytemuck::bytes_of(&piece.0));
        }
    }

    /// Announces pieces. Too many shards are written at once for the processor to foresee where each goes on.
    #[inline(always)]
    pub fn expect(&self, shards: impl Iterator<Item = u32>) {
        let (cursors, arena) = (&self.cursors[..], &self.arena[..]);
        shards.filter_map(|shard| arena.get(*cursors.get(shard as usize)?)).for_each(prefetch);
    }

    #[cold]
    fn new_page(&mut self, shard: u32) -> usize {
        if self.owners.len() * PAGE_BYTES == self.arena.len() {
            self.failure = self.failure.take().or_else(|| self.spill().err());
            self.cursors.fill(0);
            self.owners.clear();
        }
        let start = self.owners.len() * PAGE_BYTES;
        self.owners.push(shard);
        #[cfg(target_os = "linux")]
        if start.is_multiple_of(CLAIMED_BYTES) {
            let bytes = CLAIMED_BYTES.min(self.arena.len() - start);
            self.arena.advise_range(memmap2::Advice::PopulateWrite, start, bytes).ok();
        }
        self.arena.get(start + PAGES_AHEAD * PAGE_BYTES).into_iter().for_each(prefetch);
        start
    }

    /// Sorts the pages by shard, so that they can be read.
    pub fn seal(&mut self) {
        self.starts = vec![0; self.cursors.len() + 1];
        self.owners.iter().for_each(|&shard| self.starts[shard as usize] += 1);
        (1..self.starts.len()).for_each(|shard| self.starts[shard] += self.starts[shard - 1]);
        self.pages.resize(self.owners.len(), 0);
        for (page, &shard) in self.owners.iter().enumerate().rev() {
            self.starts[shard as usize] -= 1;
            self.pages[self.starts[shard as usize]] = page as u32;
        }
    }

    fn spill(&mut self) -> Result<()> {
        self.seal();
        let file = self.file.take().map_or_else(|| self.store.spill_file(), Ok)?;
        let mut offsets = vec![self.spilled_bytes()];
        let mut write = || -> io::Result<()> {
            let mut writer = BufWriter::with_capacity(SPILL_READ_BYTES, &file);
            for shard in 0..self.cursors.len() {
                self.held(shard).try_for_each(|page| writer.write_all(page))?;
                offsets.push(offsets[shard] + self.held(shard).map(|page| page.len() as u64).sum::<u64>());
            }
            writer.flush()
        };
        write().map_err(Error::io(self.store.dir(), "write a temporary file"))?;
        self.file = Some(file);
        self.spills.push(offsets);
        Ok(())
    }

    /// Reports a spill that failed.
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn pages_of(&self, shard: usize) -> &[u32] {
        &self.pages[self.starts[shard]..self.starts[shard + 1]]
    }

    fn held(&self, shard: usize) -> impl Iterator<Item = &[u8]> {
        let cursor = self.cursors[shard];
        // Pages are handed out in rising order, so the cursor lies in the last one.
        self.pages_of(shard).iter().map(move |&page| {
            let start = page as usize * PAGE_BYTES;
            &self.arena[start..cursor.min(start + PAGE_BYTES)]
        })
    }

    /// About how many bytes of pieces it has, in memory and in the file.
    pub fn bytes(&self) -> u64 {
        (self.owners.len() * PAGE_BYTES) as u64 + self.spilled_bytes()
    }

    fn spilled_bytes(&self) -> u64 {
        self.spills.last().and_then(|offsets| offsets.last()).copied().unwrap_or(0)
    }

    /// About how many pieces a shard has.
    pub fn pieces(&self, shard: usize) -> usize {
        let spilled: u64 = self.spills.iter().map(|offsets| offsets[shard + 1] - offsets[shard]).sum();
        (self.pages_of(shard).len() * PAGE_BYTES + spilled as usize) / Self::PIECE_BYTES
    }

    /// Visits all pieces of a shard, some at a time.
    #[inline(always)]
    pub fn read(&self, shard: usize, mut visit: impl FnMut(&[[u64; P]]) -> Result<()>) -> Result<()> {
        let mut ahead = self.held(shard).map(|page| page.iter().step_by(CACHE_LINE_BYTES).for_each(prefetch));
        ahead.nth(PAGES_AHEAD - 1);
        for page in self.held(shard) {
            ahead.next();
            visit(bytemuck::cast_slice(page))?;
        }
        let Some(file) = &self.file else { return Ok(()) };
        let mut pieces: Vec<[u64; P]> = Vec::new();
        for offsets in &self.spills {
            for start in (offsets[shard]..offsets[shard + 1]).step_by(SPILL_READ_BYTES) {
                let bytes = (offsets[shard + 1] - start).min(SPILL_READ_BYTES as u64) as usize;
                pieces.resize(bytes / Self::PIECE_BYTES, [0; P]);
                let read = file.read_exact_at(bytemuck::cast_slice_mut(&mut pieces), start);
                read.map_err(Error::io(self.store.dir(), "read a temporary file"))?;
                visit(&pieces)?;
            }
        }
        Ok(())
    }
}
