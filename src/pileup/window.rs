//! The reads over one window of a contig, base by base, and the format in which they are stored.
//!
//! ```text
//! read        varints: start, length, differences; a byte of flags; for a long read, four of its id; then, if the flags say so,
//!             a byte of competition, and for each end the number of clipped bases and those bases
//! difference  a varint: the matching bases before it; a byte: the substituted base, or 5 for a gap;
//!             for a gap, varints: the bases removed and added, then the added bases
//! ```

use std::ops::Range;

use crate::contigs::ContigView;
use crate::mapping::{Alignment, Difference};
use crate::sample::ReadKind;
use crate::store::varint::{put, take};

/// A window's own bases. Its reads then fit in the cache.
pub(super) const WINDOW_BASES: usize = 1 << 15;
/// A window also has this many bases on each side, in which a site that begins in it can end.
pub(crate) const MARGIN: usize = 512;
/// A read is stored with each window that it comes this near to.
pub(super) const NEAR: usize = 128;
/// Of a read's clipped bases, so many are kept at each end.
const KEPT_CLIP: usize = 24;
/// Competition is stored in steps of an eighth.
const COMPETITION_STEPS: f32 = 8.0;
const GAP: u8 = 5;

const REVERSE: u8 = 1 << 2;
const SECONDARY: u8 = 1 << 3;
const TRUSTED: u8 = 1 << 4;
const IMPROPER: u8 = 1 << 5;
const CONTESTED: u8 = 1 << 6;
const CLIPPED: u8 = 1 << 7;

/// What is known of an alignment besides its bases.
#[derive(Clone, Copy)]
pub(crate) struct ReadFlags {
    pub kind: ReadKind,
    /// By this, a long read is known again in another window.
    pub id: Option<u32>,
    pub reverse: bool,
    /// The read's primary alignment is at another copy of a repeat.
    pub is_secondary: bool,
    /// Its locus is certain, and it matches well enough to genotype variants by.
    pub is_trusted: bool,
    /// It is clipped or its mate is discordant, so it may come from a repeat copy that the contigs lack.
    pub is_improper: bool,
    /// log10 of the odds that it comes from another locus, or `None` if there is no other.
    pub competition: Option<f32>,
}

/// The part of an alignment that lies in a window.
pub(crate) struct WindowRead {
    /// In the window's `codes`.
    pub bases: Range<usize>,
    pub flags: ReadFlags,
    differences: Range<u32>,
    /// The nearest of its clipped bases at each end, as ranges of the window's `read_bases`.
    clipped: [Range<u32>; 2],
}

/// A difference between a read and the window.
#[derive(Clone, Copy)]
pub(crate) struct WindowDifference {
    pub at: u32,
    pub removed: u32,
    pub added: u32,
    /// Where the added bases lie in the window's `read_bases`.
    first_added: u32,
}

/// Where a window lies on its contig.
#[derive(Clone)]
pub(crate) struct Extent {
    pub contig: usize,
    /// The positions of the window's bases with its margins. On a circle they may pass either end of the contig.
    pub bases: Range<i64>,
    /// Its own bases, counted from the start of `bases`.
    pub own: Range<usize>,
}

impl Extent {
    /// The window of a contig with this number.
    pub(super) fn new(contig: usize, view: &ContigView, number: usize) -> Self {
        let (start, length) = ((number * WINDOW_BASES) as i64, view.codes.len() as i64);
        let end = length.min(start + WINDOW_BASES as i64);
        let wide = start - MARGIN as i64..end + MARGIN as i64;
        let bases = if view.is_circular { wide } else { wide.start.max(0)..wide.end.min(length) };
        Self { contig, own: (start - bases.start) as usize..(end - bases.start) as usize, bases }
    }

    /// The contig position of its first own base.
    pub fn start(&self) -> usize {
        (self.bases.start + self.own.start as i64) as usize
    }
}

pub(crate) struct Window {
    pub extent: Extent,
    /// The contig's bases, with the margins.
    pub codes: Vec<u8>,
    /// In the order in which they were aligned.
    pub reads: Vec<WindowRead>,
    differences: Vec<WindowDifference>,
    read_bases: Vec<u8>,
}

/// Appends the record of the part of an alignment that lies in `bases`. These are counted as the alignment's
/// positions are, and `read` is on the contig's strand.
pub(super) fn encode(
    bytes: &mut Vec<u8>,
    bases: Range<i64>,
    alignment: &Alignment,
    flags: ReadFlags,
    differences: &[Difference],
    read: impl Fn(usize) -> u8,
) {
    let (mut start, mut end) =
        (alignment.start.max(bases.start.max(0) as usize), alignment.end.min(bases.end as usize));
    // The part begins and ends beside any difference that the window's edge would cut.
    let first = differences.partition_point(|it| it.at < start);
    start = differences[..first].last().map_or(start, |it| start.max(it.at + it.removed)).min(end);
    let mut inside = &differences[first..first + differences[first..].partition_point(|it| it.at < end)];
    if let Some((cut, others)) = inside.split_last().filter(|(it, _)| it.at + it.removed > end) {
        (inside, end) = (others, cut.at);
    }
    let clipped = [start == alignment.start, end == alignment.end]
        .map(usize::from)
        .into_iter()
        .zip(alignment.clipped)
        .map(|(is_end, clipped)| is_end * clipped.min(KEPT_CLIP));
    let bit = |is_set: bool, bit: u8| if is_set { bit } else { 0 };
    let is_clipped = clipped.clone().any(|clipped| clipped > 0);
    for number in [(start as i64 - bases.start) as usize, end - start, inside.len()] {
        put(bytes, number as u64);
    }
    bytes.push(
        flags.kind as u8
            | bit(flags.reverse, REVERSE)
            | bit(flags.is_secondary, SECONDARY)
            | bit(flags.is_trusted, TRUSTED)
            | bit(flags.is_improper, IMPROPER)
            | bit(flags.competition.is_some(), CONTESTED)
            | bit(is_clipped, CLIPPED),
    );
    bytes.extend(flags.id.into_iter().flat_map(u32::to_le_bytes));
    bytes.extend(flags.competition.map(|it| (it * COMPETITION_STEPS).round() as i8 as u8));
    for (side, count) in clipped.enumerate().filter(|_| is_clipped) {
        let from = alignment.clipped[0] + side * (alignment.aligned() + count) - count;
        bytes.push(count as u8);
        bytes.extend((from..from + count).map(&read));
    }
    for it in inside {
        put(bytes, (it.at - start) as u64);
        if (it.removed, it.added) != (1, 1) {
            bytes.push(GAP);
            [it.removed, it.added].into_iter().for_each(|number| put(bytes, number as u64));
        }
        bytes.extend((it.in_read..it.in_read + it.added).map(&read));
        start = it.at + it.removed;
    }
}

impl Window {
    pub(super) fn new(extent: Extent, contig: &[u8]) -> Self {
        let first = extent.bases.start.rem_euclid(contig.len() as i64) as usize;
        let length = (extent.bases.end - extent.bases.start) as usize;
        let codes = match contig.get(first..first + length) {
            Some(codes) => codes.to_vec(),
            None => contig[first..].iter().chain(contig.iter().cycle()).take(length).copied().collect(),
        };
        Self { extent, codes, reads: Vec::new(), differences: Vec::new(), read_bases: Vec::new() }
    }

    /// Takes one record off the front of `bytes`, and adds its read if `is_kept`.
    #[inline]
    pub(super) fn decode(&mut self, bytes: &mut &[u8], is_kept: bool) -> Option<()> {
        let (start, length, count) = (take(bytes)? as usize, take(bytes)? as usize, take(bytes)?);
        let (bits, sizes) = (*bytes.split_off_first()?, (self.differences.len(), self.read_bases.len()));
        let kind = ReadKind::ALL[usize::from(bits & 3)];
        let id = match kind {
            ReadKind::Short => None,
            _ => Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?)),
        };
        let competition = match bits & CONTESTED {
            0 => None,
            _ => Some(f32::from(*bytes.split_off_first()? as i8) / COMPETITION_STEPS),
        };
        let mut clipped = [0..0, 0..0];
        for side in clipped.iter_mut().filter(|_| bits & CLIPPED != 0) {
            let count = *bytes.split_off_first()?;
            *side = self.take_bases(bytes, count.into())?;
        }
        let mut at = start as u32;
        for _ in 0..count {
            at += take(bytes)? as u32;
            let (removed, added) = match *bytes.first()? {
                GAP => {
                    bytes.split_off_first().and_then(|_| Some((take(bytes)? as u32, take(bytes)? as u32)))?
                }
                _ => (1, 1),
            };
            let first_added = self.take_bases(bytes, added as usize)?.start;
            self.differences.push(WindowDifference { at, removed, added, first_added });
            at += removed;
        }
        if is_kept {
            let flags = ReadFlags {
                kind,
                id,
                reverse: bits & REVERSE != 0,
                is_secondary: bits & SECONDARY != 0,
                is_trusted: bits & TRUSTED != 0,
                is_improper: bits & IMPROPER != 0,
                competition,
            };
            let differences = sizes.0 as u32..self.differences.len() as u32;
            self.reads.push(WindowRead { bases: start..start + length, flags, differences, clipped });
        } else {
            self.differences.truncate(sizes.0);
            self.read_bases.truncate(sizes.1);
        }
        (at as usize <= start + length && start + length <= self.codes.len()).then_some(())
    }

    fn take_bases(&mut self, bytes: &mut &[u8], count: usize) -> Option<Range<u32>> {
        self.read_bases.extend_from_slice(bytes.split_off(..count)?);
        Some((self.read_bases.len() - count) as u32..self.read_bases.len() as u32)
    }

    /// In order.
    pub fn differences(&self, read: &WindowRead) -> &[WindowDifference] {
        &self.differences[read.differences.start as usize..read.differences.end as usize]
    }

    /// The read's bases in a difference.
    pub fn added(&self, difference: &WindowDifference) -> &[u8] {
        &self.read_bases[difference.first_added as usize..][..difference.added as usize]
    }

    /// The nearest of a read's clipped bases before and after its alignment.
    pub fn clipped(&self, read: &WindowRead) -> [&[u8]; 2] {
        read.clipped.each_ref().map(|range| &self.read_bases[range.start as usize..range.end as usize])
    }

    /// Those of a read's differences that change some of these bases, or add bases between two of them.
    pub fn differences_in(&self, read: &WindowRead, bases: &Range<usize>) -> &[WindowDifference] {
        let all = self.differences(read);
        let rest = &all[all.partition_point(|it| (it.at + it.removed) as usize <= bases.start)..];
        &rest[..rest.iter().take_while(|it| (it.at as usize) < bases.end).count()]
    }

    /// Appends what some bases of the window become with these differences, which lie among them.
    pub fn spell(&self, bases: &Range<usize>, differences: &[WindowDifference], spelled: &mut Vec<u8>) {
        let mut at = bases.start;
        for it in differences {
            spelled.extend_from_slice(&self.codes[at..at.max(it.at as usize)]);
            spelled.extend_from_slice(self.added(it));
            at = bases.end.min((it.at + it.removed) as usize);
        }
        spelled.extend_from_slice(&self.codes[at..bases.end]);
    }
}
