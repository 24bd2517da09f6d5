//! Keeps what the molecules say in a temporary file, and gives it back as piles.
//!
//! The index of the contigs and the piles are thus never in memory together, and the piles only as far as
//! the cap allows: deep reads cost passes over the file, not memory.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::contig::Pileup;
use super::extract::Testimony;
use super::fold_backs::FoldBacks;
use super::signal::{AlignedFragment, Signal};
use crate::contigs::ContigView;
use crate::store::codec;

/// An exit, and its share of the suspects that exits give rise to.
const BYTES_PER_EXIT: u64 = 2 * size_of::<Signal>() as u64;

pub(crate) struct StoredAlignments<'a> {
    contigs: &'a [ContigView<'a>],
    /// Each block's testimony, after its length in eight bytes.
    file: File,
    blocks: usize,
    sizes: Vec<PileSize>,
    fold_backs: FoldBacks,
    reads: u64,
    placed_reads: u64,
}

#[derive(Clone, Copy, Default)]
struct PileSize {
    fragments: usize,
    signals: [usize; 2],
}

impl<'a> StoredAlignments<'a> {
    pub fn new(contigs: &'a [ContigView<'a>], file: File) -> Self {
        let sizes = vec![PileSize::default(); contigs.len()];
        Self { contigs, file, blocks: 0, sizes, fold_backs: FoldBacks::default(), reads: 0, placed_reads: 0 }
    }

    pub fn add(&mut self, testimony: &Testimony) -> io::Result<()> {
        self.reads += testimony.reads;
        self.placed_reads += testimony.placed_reads;
        testimony.fragments.iter().for_each(|&(contig, _)| self.sizes[contig as usize].fragments += 1);
        for (contig, direction, signal) in &testimony.signals {
            self.sizes[*contig as usize].signals[*direction as usize] += 1;
            self.fold_backs.note(*contig, signal);
        }
        let bytes = codec::encode(testimony)?;
        self.blocks += 1;
        self.file.write_all(&(bytes.len() as u64).to_le_bytes())?;
        self.file.write_all(&bytes)
    }

    /// The share of the reads that lie on a contig.
    pub fn placed_share(&self) -> f64 {
        self.placed_reads as f64 / self.reads.max(1) as f64
    }

    /// The molecules on a contig, for each of its bases.
    pub fn density(&self, contig: usize) -> f64 {
        self.sizes[contig].fragments as f64 / self.contigs[contig].codes.len().max(1) as f64
    }

    /// The same for all contigs together.
    pub fn usual_density(&self) -> f64 {
        let bases: usize = self.contigs.iter().map(|contig| contig.codes.len()).sum();
        self.sizes.iter().map(|size| size.fragments).sum::<usize>() as f64 / bases.max(1) as f64
    }

    /// The least memory in which the piles can be had.
    pub fn largest_pile(&self) -> u64 {
        (0..self.contigs.len()).map(|contig| self.pile_bytes(contig)).max().unwrap_or(0)
    }

    fn pile_bytes(&self, contig: usize) -> u64 {
        let PileSize { fragments, signals } = self.sizes[contig];
        // A circle's lists grow by what lies at its origin, and may be moved for that.
        let copies = if self.contigs[contig].is_circular { 2 } else { 1 };
        let lists = (fragments * size_of::<AlignedFragment>()) as u64
            + (signals[0] + signals[1]) as u64 * BYTES_PER_EXIT;
        copies * lists + size_of::<Pileup>() as u64
    }

    /// The piles, in batches that each fit in `memory`. Mates that end up within `reach` of each other agree.
    pub fn into_piles(self, memory: u64, reach: i32) -> Pileups<'a> {
        let (mut batches, mut bytes) = (Vec::<Range<usize>>::new(), 0);
        for contig in 0..self.contigs.len() {
            bytes += self.pile_bytes(contig);
            match batches.last_mut() {
                Some(last) if bytes <= memory => last.end += 1,
                _ => {
                    batches.push(contig..contig + 1);
                    bytes = self.pile_bytes(contig);
                }
            }
        }
        Pileups { record: self, batches, reach, loaded: (0..0, Vec::new()) }
    }

    fn load(&mut self, batch: Range<usize>, reach: i32) -> io::Result<Vec<Pileup<'a>>> {
        let empty = |contig: usize| {
            let size = self.sizes[contig];
            Pileup::new(&self.contigs[contig], size.fragments, size.signals)
        };
        let mut pileups: Vec<Pileup> = batch.clone().into_par_iter().map(empty).collect();
        let is_prone = self.fold_backs.prone(self.contigs.iter().map(|contig| contig.codes.len()).sum());
        self.file.rewind()?;
        let (mut file, mut bytes, mut length) = (BufReader::new(&self.file), Vec::new(), [0; 8]);
        for _ in 0..self.blocks {
            file.read_exact(&mut length)?;
            bytes.clear();
            file.by_ref().take(u64::from_le_bytes(length)).read_to_end(&mut bytes)?;
            let testimony: Testimony = codec::decode(&bytes).ok_or(io::ErrorKind::InvalidData)?;
            let in_batch = |contig: u32| batch.contains(&(contig as usize));
            for (contig, span) in testimony.fragments.into_iter().filter(|it| in_batch(it.0)) {
                pileups[contig as usize - batch.start].fragments.push(span);
            }
            for (contig, direction, signal) in testimony.signals.into_iter().filter(|it| in_batch(it.0)) {
                if !(signal.is_fold_back() && is_prone[usize::from(signal.library)]) {
                    pileups[contig as usize - batch.start].signals[direction as usize].push(signal);
                }
            }
        }
        pileups.par_iter_mut().for_each(|pileup| pileup.finish(reach));
        Ok(pileups)
    }
}

pub(crate) struct Pileups<'a> {
    record: StoredAlignments<'a>,
    batches: Vec<Range<usize>>,
    reach: i32,
    /// The batch that was last asked for. Mostly it is the only one.
    loaded: (Range<usize>, Vec<Pileup<'a>>),
}

impl Pileups<'_> {
    /// What `of_pile` gives for each contig's number and pile, in order.
    pub fn map<T: Send>(&mut self, of_pile: impl Fn(usize, &Pileup) -> T + Sync) -> io::Result<Vec<T>> {
        let mut results = Vec::with_capacity(self.record.contigs.len());
        self.for_each_batch(|batch, pileups| {
            results.par_extend(
                batch.into_par_iter().zip(pileups).map(|(contig, pileup)| of_pile(contig, pileup)),
            );
        })?;
        Ok(results)
    }

    /// Visits the piles in order.
    pub fn for_each(&mut self, mut visit: impl FnMut(&Pileup)) -> io::Result<()> {
        self.for_each_batch(|_, pileups| pileups.iter().for_each(&mut visit))
    }

    fn for_each_batch(&mut self, mut visit: impl FnMut(Range<usize>, &[Pileup])) -> io::Result<()> {
        for batch in &self.batches {
            if self.loaded.0 != *batch {
                self.loaded = (0..0, Vec::new());
                self.loaded = (batch.clone(), self.record.load(batch.clone(), self.reach)?);
            }
            visit(batch.clone(), &self.loaded.1);
        }
        Ok(())
    }
}
