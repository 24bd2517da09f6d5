//! Turns the alignments of one block of reads into records for the temporary file.

use super::extract::{Extractor, Tolerance};
use super::junction::Junction;
use super::realign::realigned;
use super::signal::Signal;
use super::split_indel::split_indel;
use super::window::{self, Extent, NEAR, ReadFlags, WINDOW_BASES};
use crate::contigs::ContigView;
use crate::dna::complement;
use crate::mapping::{AlignedRead, Alignment, ContigIndex, Fragment, FragmentKind, LOG10_ODDS_PER_SCORE};
use crate::sample::{Library, ReadKind};
use crate::store::{Records, codec};

/// Variants are not genotyped by a read that differs in more than one base in so many.
const BASES_PER_DIFFERENCE: usize = 14;
/// A short read with so many clipped bases, or a long one with so many at both ends, may be from another locus.
const SHORT_READ_CLIP: usize = 16;
const LONG_READ_CLIP: usize = 200;
/// An alignment of this length is trusted even if the read is clipped at both ends.
const LONG_ALIGNMENT: usize = 1000;
/// A secondary alignment says nothing if another locus is likelier by this power of ten, whatever its bases.
const HOPELESS_COMPETITION: f64 = 1.5;

/// The keys under which the records are stored: four for each contig, then two for each window.
pub(super) struct Keys<'a> {
    pub contigs: &'a [ContigView<'a>],
    /// For each contig, the number of its first window among all; then the number of windows.
    pub first_windows: Vec<usize>,
}

#[derive(Clone, Copy)]
pub(super) enum ContigRecord {
    Fragment,
    Signal,
    SplitIndel,
    Junction,
}

impl<'a> Keys<'a> {
    pub fn new(contigs: &'a [ContigView<'a>]) -> Self {
        let mut first_windows = vec![0];
        for contig in contigs {
            first_windows
                .push(first_windows[first_windows.len() - 1] + contig.codes.len().div_ceil(WINDOW_BASES));
        }
        Self { contigs, first_windows }
    }

    pub fn windows(&self) -> usize {
        self.first_windows[self.contigs.len()]
    }

    pub fn len(&self) -> usize {
        self.of_window(self.windows(), false)
    }

    pub fn of_contig(&self, contig: usize, record: ContigRecord) -> usize {
        4 * contig + record as usize
    }

    /// Long reads are kept apart, so that a deep library of one sort does not crowd out the other.
    pub fn of_window(&self, window: usize, is_long: bool) -> usize {
        4 * self.contigs.len() + 2 * window + usize::from(is_long)
    }
}

#[derive(Default)]
pub(super) struct BlockAlignments {
    pub records: Records,
    /// With their contigs.
    pub fold_backs: Vec<(u32, Signal)>,
    pub reads: u64,
    pub aligned_reads: u64,
    /// A contig and the bases of the primary alignments on it, for each run of reads on one contig.
    pub aligned_bases: Vec<(usize, usize)>,
    /// A block holds reads of one library.
    pub are_reads_short: bool,
    extractor: Extractor,
}

impl BlockAlignments {
    pub fn add(
        &mut self,
        keys: &Keys,
        index: &ContigIndex,
        library: &Library,
        fragment: &Fragment<AlignedRead>,
    ) {
        self.are_reads_short = library.kind == ReadKind::Short;
        let tolerance = Tolerance::of(library);
        let is_discordant = self.extractor.extract(index, fragment, tolerance);
        for (contig, aligned) in self.extractor.fragments.drain(..) {
            let key = keys.of_contig(contig as usize, ContigRecord::Fragment);
            self.records.push(key, |bytes| codec::append(&aligned, bytes));
        }
        for (contig, direction, signal) in self.extractor.signals.drain(..) {
            self.fold_backs.extend(signal.is_fold_back().then_some((contig, signal)));
            let key = keys.of_contig(contig as usize, ContigRecord::Signal);
            self.records.push(key, |bytes| codec::append(&(direction, signal), bytes));
        }
        for (&bases, read) in fragment.reads.iter().zip(fragment.mates).filter(|(bases, _)| !bases.is_empty())
        {
            self.reads += 1;
            self.aligned_reads += u64::from(read.alignments.iter().any(|it| tolerance.is_kept(it)));
            let is_useful = |it: &&Alignment| {
                f64::from(it.competition) - LOG10_ODDS_PER_SCORE * f64::from(it.penalty)
                    < HOPELESS_COMPETITION
            };
            let primary = read.alignments.iter().map(|it| (it, false));
            let all = primary.chain(read.secondary.iter().filter(is_useful).map(|it| (it, true)));
            for (alignment, is_secondary) in all.filter(|(it, _)| tolerance.is_kept(it)) {
                let mut flags = flags(index, library.kind, read, alignment, is_secondary);
                flags.id = (library.kind != ReadKind::Short).then(|| read_id(bases));
                flags.is_improper |= is_discordant && fragment.kind == FragmentKind::Pair;
                self.add_to_windows(keys, index, bases, read, alignment, flags);
            }
            let splits = read.alignments.windows(2).filter(|parts| parts.iter().any(Alignment::is_certain));
            for parts in splits.filter(|_| library.kind != ReadKind::NoisyLong) {
                let (contig, view) = (parts[0].contig, &keys.contigs[parts[0].contig]);
                if let Some(edit) = split_indel(view.codes, bases, &parts[0], &parts[1]) {
                    let key = keys.of_contig(contig, ContigRecord::SplitIndel);
                    self.records.push(key, |bytes| codec::append(&edit, bytes));
                }
                if let Some(junction) = Junction::between(&parts[0], &parts[1], view) {
                    let key = keys.of_contig(contig, ContigRecord::Junction);
                    self.records.push(key, |bytes| codec::append(&junction, bytes));
                }
            }
        }
    }

    fn add_to_windows(
        &mut self,
        keys: &Keys,
        index: &ContigIndex,
        bases: &[u8],
        read: &AlignedRead,
        alignment: &Alignment,
        flags: ReadFlags,
    ) {
        let (contig, view) = (alignment.contig, &keys.contigs[alignment.contig]);
        match self.aligned_bases.last_mut() {
            _ if flags.is_secondary => {}
            Some(last) if last.0 == contig => last.1 += alignment.end - alignment.start,
            _ => self.aligned_bases.push((contig, alignment.end - alignment.start)),
        }
        let differences = match flags.kind {
            ReadKind::Short | ReadKind::Hifi => realigned(index.bases(contig), bases, read, alignment),
            ReadKind::Nanopore | ReadKind::NoisyLong => read.differences(alignment).into(),
        };
        let oriented =
            |at: usize| if alignment.reverse { complement(bases[bases.len() - 1 - at]) } else { bases[at] };
        let length = view.codes.len() as i64;
        let (mut at, mut end) = (alignment.start as i64 - NEAR as i64, (alignment.end + NEAR) as i64);
        if !view.is_circular {
            (at, end) = (at.max(0), end.min(length));
        }
        while at < end {
            // On a circle, the window's positions are counted from the turn that the alignment is in.
            let turn = if (0..length).contains(&at) { 0 } else { at.div_euclid(length) * length };
            let number = (at - turn) as usize / WINDOW_BASES;
            let extent = Extent::new(contig, view, number);
            let key = keys.of_window(keys.first_windows[contig] + number, flags.kind != ReadKind::Short);
            let part = turn + extent.bases.start..turn + extent.bases.end;
            at = part.start + extent.own.end as i64;
            self.records
                .push(key, |bytes| window::encode(bytes, part, alignment, flags, &differences, oriented));
        }
    }
}

/// A hash of a read's length and first bases.
fn read_id(bases: &[u8]) -> u32 {
    xxhash_rust::xxh3::xxh3_64_with_seed(&bases[..bases.len().min(128)], bases.len() as u64) as u32
}

fn flags(
    index: &ContigIndex,
    kind: ReadKind,
    read: &AlignedRead,
    it: &Alignment,
    is_secondary: bool,
) -> ReadFlags {
    // A read that runs off the end of a contig is not clipped for any fault of its own.
    let is_inside = [it.start > 0, it.end != index.bases(it.contig).len()];
    let [left, right] = [0, 1].map(|side| if is_inside[side] { it.clipped[side] } else { 0 });
    // A high-copy read is stored at only one of its loci. It then counts as if there were two.
    let competition = if it.is_high_copy && !it.by_mate { 0.0 } else { it.competition };
    ReadFlags {
        kind,
        id: None,
        reverse: it.reverse,
        is_secondary,
        is_trusted: !is_secondary
            && kind != ReadKind::NoisyLong
            && it.is_certain()
            && read.differences(it).len() <= 1 + it.aligned() / BASES_PER_DIFFERENCE
            && (it.clipped[0].min(it.clipped[1]) < SHORT_READ_CLIP || it.aligned() >= LONG_ALIGNMENT),
        is_improper: match kind {
            ReadKind::Short => left.max(right) >= SHORT_READ_CLIP,
            _ => left.min(right) >= LONG_READ_CLIP,
        },
        competition: (competition > Alignment::UNCONTESTED).then_some(competition),
    }
}
