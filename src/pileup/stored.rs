//! Aligns all reads to the contigs once, keeps the alignments in a temporary file, and gives them back by contig or
//! by window. Deep reads thus cost disk space, not memory.

use std::fs::File;
use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::block::{BlockAlignments, ContigRecord, Keys};
use super::contig::Pileup;
use super::fold_backs::FoldBacks;
use super::interval::Direction;
use super::junction::Junction;
use super::signal::{AlignedFragment, Signal};
use super::window::{Extent, WINDOW_BASES, Window};
use crate::contigs::{ContigView, Edit};
use crate::mapping::{Blocks, ContigIndex, ContigMapper, map_reads};
use crate::sample::Sample;
use crate::store::{Spill, codec};
use crate::{Error, Result, Store};

const TASK: &str = "aligning reads";
/// Positions are signed 32-bit numbers, and need room for a fragment past either end.
const MAX_CONTIG_LENGTH: usize = 2_000_000_000;
/// A signal, and its share of the candidate misassemblies that signals give rise to.
const BYTES_PER_SIGNAL: u64 = 2 * size_of::<Signal>() as u64;
/// A window's short reads, and its long reads, are thinned to so many stored bytes each. That is a depth of about
/// 500 in short reads and of 60 in noisy ones, and bounds the memory of a worker.
const MAX_WINDOW_BYTES: u64 = 1 << 20;

pub(crate) struct StoredAlignments<'a> {
    keys: Keys<'a>,
    spill: Spill,
    fold_backs: FoldBacks,
    reads: u64,
    aligned_reads: u64,
    /// By contig, of the primary alignments of long reads and of short ones.
    aligned_bases: Vec<[u64; 2]>,
}

impl<'a> StoredAlignments<'a> {
    /// Aligns the reads of every library, also of the noisy ones. `index` is that of `contigs`.
    pub fn new(
        store: &Store,
        sample: &Sample,
        contigs: &'a [ContigView<'a>],
        index: &ContigIndex,
    ) -> Result<Self> {
        if contigs.iter().any(|contig| contig.codes.len() > MAX_CONTIG_LENGTH) {
            return Err(Error::Parameter(
                "a sequence is longer than two billion bases; cut it at a gap".into(),
            ));
        }
        let (mut stored, keys) = (Self::empty(contigs, store.spill_file()?), Keys::new(contigs));
        let store = store.with_all_libraries();
        store.runtime.require(TASK, Spill::buffer_bytes(keys.len()))?;
        let cannot_write = || Error::io(store.dir(), "write a temporary file in");
        map_reads(
            &store.packed,
            &store.runtime,
            TASK,
            Blocks::All,
            &ContigMapper::new(index, &sample.libraries).with_secondary(),
            |block: &mut BlockAlignments, fragment| {
                block.add(&keys, index, &sample.read_sets[fragment.library], fragment)
            },
            |block| stored.add(&block).map_err(cannot_write()),
        )?;
        stored.spill.finish().map_err(cannot_write())?;
        Ok(stored)
    }

    /// The same for fragments in memory, each with the number of its library.
    #[cfg(test)]
    #[expect(clippy::type_complexity)]
    pub fn of_fragments(
        fragments: &[(usize, Vec<u8>, Option<Vec<u8>>)],
        libraries: &[crate::sample::Library],
        lengths: &[Option<crate::mapping::FragmentLengths>],
        contigs: &'a [ContigView<'a>],
        index: &ContigIndex,
    ) -> Self {
        use crate::mapping::Mapper;
        let (mut stored, mut block) =
            (Self::empty(contigs, tempfile::tempfile().unwrap()), BlockAlignments::default());
        let mut mapper = ContigMapper::new(index, lengths).with_secondary();
        for (library, first, second) in fragments {
            block.add(
                &stored.keys,
                index,
                &libraries[*library],
                &mapper.map(*library, first, second.as_deref()),
            );
        }
        stored.add(&block).and_then(|()| stored.spill.finish()).unwrap();
        stored
    }

    fn empty(contigs: &'a [ContigView<'a>], file: File) -> Self {
        let (keys, aligned_bases) = (Keys::new(contigs), vec![[0; 2]; contigs.len()]);
        let spill = Spill::new(file, keys.len());
        Self { keys, spill, fold_backs: FoldBacks::default(), reads: 0, aligned_reads: 0, aligned_bases }
    }

    fn add(&mut self, block: &BlockAlignments) -> io::Result<()> {
        self.reads += block.reads;
        self.aligned_reads += block.aligned_reads;
        for &(contig, bases) in &block.aligned_bases {
            self.aligned_bases[contig][usize::from(block.are_reads_short)] += bases as u64;
        }
        block.fold_backs.iter().for_each(|(contig, signal)| self.fold_backs.note(*contig, signal));
        self.spill.push(&block.records)
    }

    pub fn contigs(&self) -> &'a [ContigView<'a>] {
        self.keys.contigs
    }

    /// The share of the reads that align to a contig.
    pub fn aligned_share(&self) -> f64 {
        self.aligned_reads as f64 / self.reads.max(1) as f64
    }

    /// The bases of all primary alignments.
    pub fn aligned_bases(&self) -> u64 {
        self.aligned_bases.as_flattened().iter().sum()
    }

    /// The mean number of primary alignments over a base of a contig.
    pub fn depth(&self, contig: usize) -> f64 {
        self.depths(contig).iter().sum()
    }

    /// The same for the long reads, and for the short ones.
    pub fn depths(&self, contig: usize) -> [f64; 2] {
        self.aligned_bases[contig]
            .map(|bases| bases as f64 / self.contigs()[contig].codes.len().max(1) as f64)
    }

    fn records(&self, contig: usize, record: ContigRecord) -> usize {
        self.spill.records(self.keys.of_contig(contig, record))
    }

    /// The fragments on a contig, for each of its bases.
    pub fn density(&self, contig: usize) -> f64 {
        self.records(contig, ContigRecord::Fragment) as f64 / self.contigs()[contig].codes.len().max(1) as f64
    }

    /// The same for all contigs together.
    pub fn mean_density(&self) -> f64 {
        let bases: usize = self.contigs().iter().map(|contig| contig.codes.len()).sum();
        let fragments = (0..self.contigs().len()).map(|contig| self.records(contig, ContigRecord::Fragment));
        fragments.sum::<usize>() as f64 / bases.max(1) as f64
    }

    /// The number of windows. They are numbered along each contig, one contig after another.
    pub fn windows(&self) -> usize {
        self.keys.windows()
    }

    /// The number of the window that has a base of a contig among its own.
    pub fn window_at(&self, contig: usize, position: usize) -> usize {
        self.keys.first_windows[contig] + position / WINDOW_BASES
    }

    /// Loads a window, and gives the share of its reads that it keeps.
    pub fn window(&self, number: usize) -> io::Result<(Window, f64)> {
        let contig = self.keys.first_windows.partition_point(|&first| first <= number) - 1;
        let view = &self.contigs()[contig];
        let mut window =
            Window::new(Extent::new(contig, view, number - self.keys.first_windows[contig]), view.codes);
        let keys = [false, true].map(|is_long| self.keys.of_window(number, is_long));
        let mut least_share = 1.0f64;
        for key in keys {
            let share = (MAX_WINDOW_BYTES as f64 / self.spill.bytes(key).max(1) as f64).min(1.0);
            window.reads.reserve((share * self.spill.records(key) as f64) as usize + 1);
            let mut credit = 0.0;
            self.spill.read(key, |bytes| {
                credit += share;
                let is_kept = credit >= 1.0;
                credit -= f64::from(u8::from(is_kept));
                window.decode(bytes, is_kept)
            })?;
            least_share = least_share.min(share);
        }
        Ok((window, least_share))
    }

    /// The long indels that split reads on a contig, one for each read.
    pub fn split_indels(&self, contig: usize, mut visit: impl FnMut(Edit)) -> io::Result<()> {
        self.spill.read(self.keys.of_contig(contig, ContigRecord::SplitIndel), |bytes| {
            codec::take(bytes).map(&mut visit)
        })
    }

    /// The rearrangements that split reads on a contig, one for each read.
    pub fn junctions(&self, contig: usize, mut visit: impl FnMut(Junction)) -> io::Result<()> {
        self.spill.read(self.keys.of_contig(contig, ContigRecord::Junction), |bytes| {
            codec::take(bytes).map(&mut visit)
        })
    }

    /// The least memory in which the contigs' pileups can be loaded.
    pub fn largest_pileup(&self) -> u64 {
        (0..self.contigs().len()).map(|contig| self.pileup_bytes(contig)).max().unwrap_or(0)
    }

    fn pileup_bytes(&self, contig: usize) -> u64 {
        // A circle's lists grow by what lies at its origin, and may be moved for that.
        let copies = if self.contigs()[contig].is_circular { 2 } else { 1 };
        let lists = (self.records(contig, ContigRecord::Fragment) * size_of::<AlignedFragment>()) as u64
            + self.records(contig, ContigRecord::Signal) as u64 * BYTES_PER_SIGNAL;
        copies * lists + size_of::<Pileup>() as u64
    }

    /// The contigs' pileups, in batches that each fit in `memory`. Two discordant pairs corroborate each other if
    /// their mates lie within `reach` bases.
    pub fn into_pileups(self, memory: u64, reach: i32) -> Pileups<'a> {
        let (mut batches, mut bytes) = (Vec::<Range<usize>>::new(), 0);
        for contig in 0..self.contigs().len() {
            bytes += self.pileup_bytes(contig);
            match batches.last_mut() {
                Some(last) if bytes <= memory => last.end += 1,
                _ => {
                    batches.push(contig..contig + 1);
                    bytes = self.pileup_bytes(contig);
                }
            }
        }
        Pileups { alignments: self, batches, reach, loaded: (0..0, Vec::new()) }
    }

    fn load(&self, batch: Range<usize>, reach: i32) -> io::Result<Vec<Pileup<'a>>> {
        let is_prone = self.fold_backs.prone(self.contigs().iter().map(|contig| contig.codes.len()).sum());
        let load = |contig: usize| {
            let [fragments, signals] = [ContigRecord::Fragment, ContigRecord::Signal];
            let sizes = (self.records(contig, fragments), [self.records(contig, signals) / 2; 2]);
            let mut pileup = Pileup::new(&self.contigs()[contig], sizes.0, sizes.1);
            let key = |record| self.keys.of_contig(contig, record);
            self.spill
                .read(key(fragments), |bytes| codec::take(bytes).map(|it| pileup.fragments.push(it)))?;
            self.spill.read(key(signals), |bytes| {
                let (direction, signal): (Direction, Signal) = codec::take(bytes)?;
                if !(signal.is_fold_back() && is_prone[usize::from(signal.library)]) {
                    pileup.signals[direction as usize].push(signal);
                }
                Some(())
            })?;
            pileup.finish(reach);
            Ok(pileup)
        };
        batch.into_par_iter().map(load).collect()
    }
}

/// The pileups of whole contigs, loaded a batch at a time.
pub(crate) struct Pileups<'a> {
    alignments: StoredAlignments<'a>,
    batches: Vec<Range<usize>>,
    reach: i32,
    /// The batch that was last asked for. Mostly it is the only one.
    loaded: (Range<usize>, Vec<Pileup<'a>>),
}

impl Pileups<'_> {
    /// What `of_pileup` gives for each contig's number and pileup, in order.
    pub fn map<T: Send>(&mut self, of_pileup: impl Fn(usize, &Pileup) -> T + Sync) -> io::Result<Vec<T>> {
        let mut results = Vec::with_capacity(self.alignments.contigs().len());
        self.for_each_batch(|batch, pileups| {
            results.par_extend(
                batch.into_par_iter().zip(pileups).map(|(contig, pileup)| of_pileup(contig, pileup)),
            );
        })?;
        Ok(results)
    }

    /// Visits the pileups in order.
    pub fn for_each(&mut self, mut visit: impl FnMut(&Pileup)) -> io::Result<()> {
        self.for_each_batch(|_, pileups| pileups.iter().for_each(&mut visit))
    }

    fn for_each_batch(&mut self, mut visit: impl FnMut(Range<usize>, &[Pileup])) -> io::Result<()> {
        for batch in &self.batches {
            if self.loaded.0 != *batch {
                self.loaded = (0..0, Vec::new());
                self.loaded = (batch.clone(), self.alignments.load(batch.clone(), self.reach)?);
            }
            visit(batch.clone(), &self.loaded.1);
        }
        Ok(())
    }
}
