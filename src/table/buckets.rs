//! One worker's pieces, by shard, in a fixed amount of memory. When that is full they go to a file.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use memmap2::MmapMut;

use crate::dna::{Word, prefetch};
use crate::{Error, Result, Store};

/// Memory is handed to the shards in pages of this size.
pub(super) const PAGE_BYTES: usize = 2048;
const CACHE_LINE_BYTES: usize = 64;
const SPILL_READ_BYTES: usize = 1 << 20;

pub(super) struct Buckets<'a, const P: usize> {
    store: &'a Store,
    arena: MmapMut,
    used: usize,
    /// For each shard, the byte at which its next piece goes. At a page's edge it needs a new page.
    cursors: Vec<usize>,
    pages: Vec<Vec<u32>>,
    file: Option<File>,
    /// For each spill, where each shard begins in the file, and where the last one ends.
    spills: Vec<Vec<u64>>,
    /// Kept for [`check`](Self::check), so that `push` has no result to test.
    failure: Option<Error>,
}

impl<'a, const P: usize> Buckets<'a, P> {
    const PIECE_BYTES: usize = 8 * P;

    /// Memory becomes resident only as it is used.
    pub fn new(store: &'a Store, bytes: u64) -> Result<Self> {
        let pages = (bytes / PAGE_BYTES as u64).clamp(1, u32::MAX.into()) as usize;
        let arena =
            MmapMut::map_anon(pages * PAGE_BYTES).map_err(Error::io(store.dir(), "reserve memory"))?;
        // Pieces land all over the arena: with small pages, faults and TLB misses would dominate.
        #[cfg(target_os = "linux")]
        arena.advise(memmap2::Advice::HugePage).ok();
        Ok(Self {
            store,
            arena,
            used: 0,
            cursors: vec![],
            pages: vec![],
            file: None,
            spills: vec![],
            failure: None,
        })
    }

    /// Empties it for another range of shards.
    pub fn reset(&mut self, shards: usize) {
        (self.used, self.cursors, self.pages) = (0, vec![0; shards], vec![Vec::new(); shards]);
        (self.file, self.spills) = (None, Vec::new());
    }

    #[inline(always)]
    pub fn push(&mut self, shard: usize, piece: Word<P>) {
        let mut cursor = self.cursors[shard];
        if cursor.is_multiple_of(PAGE_BYTES) {
            cursor = self.new_page(shard);
        }
        self.arena[cursor..][..Self::PIECE_BYTES].copy_from_slice(bytemuck::bytes_of(&piece.0));
        self.cursors[shard] = cursor + Self::PIECE_BYTES;
        // Too many shards are written at once for the processor to foresee where each goes on.
        self.arena.get(cursor + CACHE_LINE_BYTES).into_iter().for_each(prefetch);
    }

    #[cold]
    fn new_page(&mut self, shard: usize) -> usize {
        if self.used == self.arena.len() {
            self.failure = self.failure.take().or_else(|| self.spill().err());
            self.used = 0;
            self.cursors.fill(0);
            self.pages.iter_mut().for_each(Vec::clear);
        }
        self.pages[shard].push((self.used / PAGE_BYTES) as u32);
        self.used += PAGE_BYTES;
        self.used - PAGE_BYTES
    }

    fn spill(&mut self) -> Result<()> {
        let file = self.file.take().map_or_else(|| self.store.spill_file(), Ok)?;
        let mut offsets = vec![self.spills.last().and_then(|offsets| offsets.last()).copied().unwrap_or(0)];
        let mut write = || -> io::Result<()> {
            let mut writer = BufWriter::with_capacity(SPILL_READ_BYTES, &file);
            for shard in 0..self.pages.len() {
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

    fn held(&self, shard: usize) -> impl Iterator<Item = &[u8]> {
        let cursor = self.cursors[shard];
        // Pages are handed out in rising order, so the cursor lies in the last one.
        self.pages[shard].iter().map(move |&page| {
            let start = page as usize * PAGE_BYTES;
            &self.arena[start..cursor.min(start + PAGE_BYTES)]
        })
    }

    /// About how many pieces of a shard are in memory.
    pub fn pieces(&self, shard: usize) -> usize {
        self.pages[shard].len() * PAGE_BYTES / Self::PIECE_BYTES
    }

    /// Visits all pieces of a shard, some at a time.
    #[inline(always)]
    pub fn read(&self, shard: usize, mut visit: impl FnMut(&[[u64; P]]) -> Result<()>) -> Result<()> {
        self.held(shard).try_for_each(|page| visit(bytemuck::cast_slice(page)))?;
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
