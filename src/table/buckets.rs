//! Holds one worker's super-k-mers by shard, in a fixed amount of memory, and spills them to a file when that is
//! full.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;

use memmap2::MmapMut;

use crate::dna::{Word, prefetch};
use crate::{Error, Result, Store};

/// Memory is given to the shards in pages of this size. With larger ones, the pages being filled would lie too far
/// apart for the processor's TLB.
pub(super) const PAGE_BYTES: usize = 1024;
/// Pages are prefetched this many pages before they are written or read.
const PAGES_AHEAD: usize = 2;
/// This much memory is faulted in with one system call, instead of page by page. Huge pages would save the faults
/// too, but a virtual machine may have returned those to its host, and then waits seconds for them.
#[cfg(target_os = "linux")]
const PREFAULT_BYTES: usize = 256 << 10;
const CACHE_LINE_BYTES: usize = 64;
const SPILL_READ_BYTES: usize = 1 << 20;

pub(super) struct Buckets<'a, const P: usize> {
    store: &'a Store,
    arena: MmapMut,
    /// For each shard, the offset in `arena` for its next super-k-mer. At a page boundary, the shard needs a new
    /// page.
    cursors: Vec<usize>,
    /// The shard of each page in use.
    owners: Vec<u32>,
    /// Set by [`sort_pages`](Self::sort_pages): the pages in order of shard, and where each shard's pages begin.
    pages: Vec<u32>,
    starts: Vec<usize>,
    file: Option<File>,
    /// For each spill, where each shard begins in the file, and where the last one ends.
    spills: Vec<Vec<u64>>,
    /// The error of a failed spill. [`check`](Self::check) reports it, so that the hot loop need not test a result.
    failure: Option<Error>,
}

impl<'a, const P: usize> Buckets<'a, P> {
    const SUPERKMER_BYTES: usize = 8 * P;

    /// Reserves `bytes` of memory, which becomes resident only as it is used.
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

    /// Discards all super-k-mers, and makes an empty bucket for each of `shards` shards.
    pub fn reset(&mut self, shards: usize) {
        self.cursors = vec![0; shards];
        self.owners.clear();
        (self.file, self.spills) = (None, Vec::new());
    }

    /// Appends each super-k-mer to the bucket of the corresponding shard in `shards`.
    #[inline(always)]
    pub fn extend(
        &mut self,
        shards: impl Iterator<Item = u32>,
        mut superkmers: impl Iterator<Item = Word<P>>,
    ) {
        let (mut cursors, mut arena) = (&mut self.cursors[..], &mut self.arena[..]);
        // `zip` would copy the two as one unaligned value, which is slow to read back.
        for shard in shards {
            let Some(superkmer) = superkmers.next() else { break };
            let mut cursor = cursors[shard as usize];
            if cursor.is_multiple_of(PAGE_BYTES) {
                cursor = self.new_page(shard);
                (cursors, arena) = (&mut self.cursors, &mut self.arena);
            }
            cursors[shard as usize] = cursor + Self::SUPERKMER_BYTES;
            arena[cursor..cursor + Self::SUPERKMER_BYTES].copy_from_slice(bytemuck::bytes_of(&superkmer.0));
        }
    }

    /// Prefetches the memory where these shards' next super-k-mers will go. Too many shards are written at once for
    /// the hardware prefetcher to follow.
    #[inline(always)]
    pub fn prefetch(&self, shards: impl Iterator<Item = u32>) {
        let (cursors, arena) = (&self.cursors[..], &self.arena[..]);
        shards.filter_map(|shard| arena.get(*cursors.get(shard as usize)?)).for_each(prefetch);
    }

    /// Gives the shard a new page, and returns its offset. If no page is free, first spills all pages to the file.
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
        if start.is_multiple_of(PREFAULT_BYTES) {
            let bytes = PREFAULT_BYTES.min(self.arena.len() - start);
            self.arena.advise_range(memmap2::Advice::PopulateWrite, start, bytes).ok();
        }
        self.arena.get(start + PAGES_AHEAD * PAGE_BYTES).into_iter().for_each(prefetch);
        start
    }

    /// Indexes the pages by shard, with a counting sort. Call this after writing and before reading.
    pub fn sort_pages(&mut self) {
        self.starts = vec![0; self.cursors.len() + 1];
        self.owners.iter().for_each(|&shard| self.starts[shard as usize] += 1);
        (1..self.starts.len()).for_each(|shard| self.starts[shard] += self.starts[shard - 1]);
        self.pages.resize(self.owners.len(), 0);
        for (page, &shard) in self.owners.iter().enumerate().rev() {
            self.starts[shard as usize] -= 1;
            self.pages[self.starts[shard as usize]] = page as u32;
        }
    }

    /// Appends all super-k-mers in memory to the temporary file, grouped by shard, and records each shard's offset.
    fn spill(&mut self) -> Result<()> {
        self.sort_pages();
        let file = self.file.take().map_or_else(|| self.store.spill_file(), Ok)?;
        let mut offsets = vec![self.spilled_bytes()];
        let mut write = || -> io::Result<()> {
            let mut writer = BufWriter::with_capacity(SPILL_READ_BYTES, &file);
            for shard in 0..self.cursors.len() {
                self.in_memory(shard).try_for_each(|page| writer.write_all(page))?;
                offsets
                    .push(offsets[shard] + self.in_memory(shard).map(|page| page.len() as u64).sum::<u64>());
            }
            writer.flush()
        };
        write().map_err(Error::io(self.store.dir(), "write a temporary file"))?;
        self.file = Some(file);
        self.spills.push(offsets);
        Ok(())
    }

    /// Returns the error of a spill that failed since the last call, if any.
    pub fn check(&mut self) -> Result<()> {
        self.failure.take().map_or(Ok(()), Err)
    }

    fn pages_of(&self, shard: usize) -> &[u32] {
        &self.pages[self.starts[shard]..self.starts[shard + 1]]
    }

    /// Returns the filled part of each page that a shard has in memory.
    fn in_memory(&self, shard: usize) -> impl Iterator<Item = &[u8]> {
        let cursor = self.cursors[shard];
        // Pages are handed out in rising order, so the cursor lies in the last one.
        self.pages_of(shard).iter().map(move |&page| {
            let start = page as usize * PAGE_BYTES;
            &self.arena[start..cursor.min(start + PAGE_BYTES)]
        })
    }

    /// Returns about how many bytes of super-k-mers it holds, in memory and in the file.
    pub fn bytes(&self) -> u64 {
        (self.owners.len() * PAGE_BYTES) as u64 + self.spilled_bytes()
    }

    fn spilled_bytes(&self) -> u64 {
        self.spills.last().and_then(|offsets| offsets.last()).copied().unwrap_or(0)
    }

    /// Returns about how many super-k-mers a shard has. A partly filled page counts as full.
    pub fn superkmers(&self, shard: usize) -> usize {
        let spilled: u64 = self.spills.iter().map(|offsets| offsets[shard + 1] - offsets[shard]).sum();
        (self.pages_of(shard).len() * PAGE_BYTES + spilled as usize) / Self::SUPERKMER_BYTES
    }

    /// Passes all super-k-mers of a shard to `visit`, a slice at a time: first those in memory, then the spilled
    /// ones.
    #[inline(always)]
    pub fn read(&self, shard: usize, mut visit: impl FnMut(&[[u64; P]]) -> Result<()>) -> Result<()> {
        let mut ahead =
            self.in_memory(shard).map(|page| page.iter().step_by(CACHE_LINE_BYTES).for_each(prefetch));
        ahead.nth(PAGES_AHEAD - 1);
        for page in self.in_memory(shard) {
            ahead.next();
            visit(bytemuck::cast_slice(page))?;
        }
        let Some(file) = &self.file else { return Ok(()) };
        let mut superkmers: Vec<[u64; P]> = Vec::new();
        for offsets in &self.spills {
            for start in (offsets[shard]..offsets[shard + 1]).step_by(SPILL_READ_BYTES) {
                let bytes = (offsets[shard + 1] - start).min(SPILL_READ_BYTES as u64) as usize;
                superkmers.resize(bytes / Self::SUPERKMER_BYTES, [0; P]);
                let read = file.read_exact_at(bytemuck::cast_slice_mut(&mut superkmers), start);
                read.map_err(Error::io(self.store.dir(), "read a temporary file"))?;
                visit(&superkmers)?;
            }
        }
        Ok(())
    }
}
