//! The index of the contigs' seeds, which gives every hit of a seed.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use rayon::prelude::*;

use super::seeds::{FINGERPRINT_BITS, SEED_LENGTH, Seed, seeds};
use crate::dna::prefetch;
use crate::mapping::base_view::prefetch_around;
use crate::mapping::fragment::PREFETCHED_READS;
use crate::{Error, Result, Runtime};

/// A seed with more hits is high-frequency. Only so many of them are tried, which bounds the time of a read.
pub(super) const MAX_HITS: usize = 48;
/// A circle is continued this far on each side, so that a short read aligns across its origin in one piece.
const WRAP: usize = 2000;
/// A small circle is continued for so many turns at most.
const MAX_TURNS: usize = 4;
/// An entry: bits of the hash, the position among all bases (40 bits), then the strand.
const FINGERPRINT_SHIFT: u32 = 64 - FINGERPRINT_BITS;
/// The seeds are dealt by their hash into parts, each small enough to be sorted in the cache.
const BASES_PER_PART: usize = 8192;
/// Two seeds a bucket.
const BUCKETS_PER_PART: usize = BASES_PER_PART / 8;

pub(crate) struct ContigIndex<'a> {
    texts: Vec<Text<'a>>,
    /// Where each contig begins among all bases, and where the last ends.
    starts: Vec<usize>,
    parts: usize,
    /// Where each bucket begins among the entries, and where the last ends.
    buckets: Vec<u32>,
    /// Sorted within a bucket, so the hits of a seed lie together and in order.
    entries: Vec<u64>,
    /// A bit for each base: a seed begins there that occurs nowhere else.
    unique: Vec<u64>,
}

/// A contig as reads are aligned to it.
pub(super) struct Text<'a> {
    pub codes: Cow<'a, [u8]>,
    /// Where the contig's first base lies in `codes`: 0 unless it is a circle.
    pub origin: usize,
    pub length: usize,
}

/// One occurrence of a read's seed in the contigs.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub contig: usize,
    pub position: usize,
    /// Whether the read lies on the contig's other strand.
    pub reverse: bool,
}

impl Hit {
    /// Where the seed begins in the read, once the read is on the contig's strand.
    #[inline]
    pub fn in_read(self, seed: Seed, read: &[u8]) -> usize {
        if self.reverse { read.len() - seed.at - SEED_LENGTH } else { seed.at }
    }
}

impl<'a> ContigIndex<'a> {
    /// Each contig is its base codes, and whether it is a circle (with its overlap there once).
    pub fn new(contigs: impl IntoIterator<Item = (&'a [u8], bool)>, runtime: &Runtime) -> Result<Self> {
        const TASK: &str = "aligning reads to the contigs";
        let contigs: Vec<_> = contigs.into_iter().collect();
        let mut starts = vec![0];
        starts.extend(contigs.iter().scan(0, |end, (codes, _)| {
            *end += codes.len();
            Some(*end)
        }));
        let bases = starts[contigs.len()];
        let circles =
            contigs.iter().filter(|contig| contig.1).map(|(codes, _)| codes.len() + 2 * wrap(codes));
        let parts = bases / BASES_PER_PART + 1;
        let fixed =
            (circles.sum::<usize>() + 48 * contigs.len() + 4 * parts * BUCKETS_PER_PART + bases / 8) as u64;
        runtime.require(TASK, fixed + 2 * bases as u64)?;
        let texts = contigs.into_iter().map(|(codes, circular)| Text::new(codes, circular)).collect();
        let mut index =
            Self { texts, starts, parts, buckets: Vec::new(), entries: Vec::new(), unique: Vec::new() };

        let share = bases / runtime.workers() + 1;
        let shares: Vec<_> = (0..bases).step_by(share).map(|start| start..bases.min(start + share)).collect();
        let counts: Vec<_> = shares.par_iter().map(|share| index.count_seeds(share.clone())).collect();
        let seeds: usize = counts.iter().flatten().sum();
        if seeds > u32::MAX as usize {
            return Err(Error::Parameter(format!("{bases} bases of contigs are too many to index")));
        }
        runtime.require(TASK, fixed + 8 * seeds as u64)?;
        let mut entries = vec![0; seeds];
        index.deal_out(shares, &counts, &mut entries);
        index.sort(&counts, &mut entries);
        Ok(Self { entries, ..index })
    }

    /// `visit` gets each seed that begins in a range of all bases, with its position among them.
    fn visit_seeds(&self, bases: Range<usize>, mut visit: impl FnMut(usize, Seed)) {
        let first = self.starts.partition_point(|&start| start <= bases.start) - 1;
        for (text, &start) in
            self.texts.iter().zip(&self.starts).skip(first).take_while(|it| *it.1 < bases.end)
        {
            text.seeds(bases.start.saturating_sub(start)..text.length.min(bases.end - start))
                .for_each(|seed| visit(start + seed.at, seed));
        }
    }

    /// The number of seeds in a range of all bases that fall to each part of the index.
    fn count_seeds(&self, bases: Range<usize>) -> Vec<usize> {
        let mut counts = vec![0; self.parts];
        self.visit_seeds(bases, |_, seed| counts[seed.key(self.parts).0] += 1);
        counts
    }

    /// Puts each seed's entry in its part. `counts` are those of each share of the bases.
    fn deal_out(&self, shares: Vec<Range<usize>>, counts: &[Vec<usize>], mut entries: &mut [u64]) {
        let mut rooms: Vec<_> = counts.iter().map(|_| Vec::with_capacity(self.parts)).collect();
        for part in 0..self.parts {
            for (rooms, counts) in rooms.iter_mut().zip(counts) {
                rooms.push(entries.split_off_mut(..counts[part]).unwrap_or_default().iter_mut());
            }
        }
        shares.into_par_iter().zip(rooms).for_each(|(share, mut rooms)| {
            self.visit_seeds(share, |position, seed| {
                let (part, fingerprint) = seed.key(self.parts);
                if let Some(entry) = rooms[part].next() {
                    *entry =
                        fingerprint << FINGERPRINT_SHIFT | (position as u64) << 1 | u64::from(seed.reverse);
                }
            })
        });
    }

    /// Sorts each part, and so finds its buckets and the unique seeds.
    fn sort(&mut self, counts: &[Vec<usize>], mut entries: &mut [u64]) {
        let (all, mut parts) = (entries.len(), Vec::with_capacity(self.parts));
        for part in 0..self.parts {
            let size = counts.iter().map(|counts| counts[part]).sum();
            parts.push((all - entries.len(), entries.split_off_mut(..size).unwrap_or_default()));
        }
        let unique: Vec<_> = (0..=self.total_length() / 64).map(|_| AtomicU64::new(0)).collect();
        self.buckets = vec![all as u32; self.parts * BUCKETS_PER_PART + 1];
        self.buckets.par_chunks_mut(BUCKETS_PER_PART).zip(parts).for_each(|(buckets, (start, entries))| {
            entries.sort_unstable();
            let mut before = 0;
            for (index, bucket) in buckets.iter_mut().enumerate() {
                *bucket = (start + before) as u32;
                before += entries[before..]
                    .iter()
                    .take_while(|&&it| bucket_in_part(it >> FINGERPRINT_SHIFT) == index)
                    .count();
            }
            for hits in entries.chunk_by(|a, b| (a ^ b) >> FINGERPRINT_SHIFT == 0) {
                if let &[only] = hits {
                    unique[position(only) / 64].fetch_or(1 << (position(only) % 64), Relaxed);
                }
            }
        });
        self.unique = unique.into_iter().map(AtomicU64::into_inner).collect();
    }

    /// Its memory, without that of the contigs themselves.
    pub fn bytes(&self) -> u64 {
        let circles = self.texts.iter().filter(|text| text.is_circular()).map(|text| text.codes.len());
        let words = self.entries.len() + self.unique.len() + 6 * self.texts.len();
        (8 * words + 4 * self.buckets.len() + circles.sum::<usize>()) as u64
    }

    pub fn len(&self) -> usize {
        self.texts.len()
    }

    /// The bases of all contigs.
    pub fn total_length(&self) -> usize {
        self.starts[self.len()]
    }

    pub fn bases(&self, contig: usize) -> &[u8] {
        let text = &self.texts[contig];
        &text.codes[text.origin..][..text.length]
    }

    pub fn is_circular(&self, contig: usize) -> bool {
        self.texts[contig].is_circular()
    }

    pub(super) fn text(&self, contig: usize) -> &Text<'a> {
        &self.texts[contig]
    }

    /// The starts of the k-mers of `codes`, `length` bases long, that hold a seed with at most `hits` hits. Such a
    /// k-mer has no more copies in the contigs than that.
    pub fn rare_words(&self, codes: &[u8], length: usize, hits: usize) -> impl Iterator<Item = usize> {
        let (mut next, starts) = (0, (codes.len() + 1).saturating_sub(length));
        seeds(codes, 0).filter(move |&seed| self.find(seed).len() <= hits).flat_map(move |seed| {
            let first =
                std::mem::replace(&mut next, seed.at + 1).max((seed.at + SEED_LENGTH).saturating_sub(length));
            first..starts.min(seed.at + 1)
        })
    }

    /// Prefetches the entries and the contig bases that the first seed of each read leads to.
    pub(super) fn prefetch_reads(&self, reads: &[&[u8]]) {
        let mut firsts = [None; PREFETCHED_READS];
        firsts.iter_mut().zip(reads).for_each(|(first, read)| *first = seeds(read, 0).next());
        self.expect_seeds(firsts.iter().flatten().copied());
        for (seed, read) in firsts.into_iter().zip(reads).filter_map(|(first, read)| Some((first?, read))) {
            if let Some(entry) = self.find(seed).next() {
                self.expect_bases(self.hit(seed, entry), read.len());
                prefetch(&self.unique[position(self.entries[entry]) / 64]);
            }
        }
    }

    /// Prefetches the buckets of some seeds, and then their first and last entries.
    #[inline]
    pub(super) fn expect_seeds(&self, seeds: impl Iterator<Item = Seed> + Clone) {
        let buckets = seeds.map(|seed| &self.buckets[self.bucket(seed).0..][..2]);
        buckets.clone().for_each(|edges| prefetch(&edges[0]));
        let ends = buckets.flat_map(|edges| [edges[0], edges[1].wrapping_sub(1)]);
        ends.filter_map(|entry| self.entries.get(entry as usize)).for_each(prefetch);
    }

    /// Prefetches the contig's bases at a hit.
    #[inline]
    pub(super) fn expect_bases(&self, hit: Hit, read_length: usize) {
        let text = &self.texts[hit.contig];
        prefetch_around(&text.codes, text.origin + hit.position, read_length);
    }

    /// The number of a seed's bucket, and the seed's fingerprint.
    #[inline]
    fn bucket(&self, seed: Seed) -> (usize, u64) {
        let (part, fingerprint) = seed.key(self.parts);
        (part * BUCKETS_PER_PART + bucket_in_part(fingerprint), fingerprint)
    }

    /// The entries of a seed.
    #[inline]
    pub(super) fn find(&self, seed: Seed) -> Range<usize> {
        let (bucket, fingerprint) = self.bucket(seed);
        let start = self.buckets[bucket] as usize;
        let entries = &self.entries[start..self.buckets[bucket + 1] as usize];
        let before = |limit: u64| start + entries_under(entries, limit);
        before(fingerprint)..before(fingerprint + 1)
    }

    /// Those of a seed's entries that lie in a part of a contig.
    pub(super) fn narrow(&self, entries: Range<usize>, contig: usize, part: Range<usize>) -> Range<usize> {
        let (start, entries) = (entries.start, &self.entries[entries]);
        let before =
            |at: usize| start + entries.partition_point(|&entry| position(entry) < self.starts[contig] + at);
        before(part.start)..before(part.end)
    }

    #[inline]
    pub(super) fn hit(&self, seed: Seed, entry: usize) -> Hit {
        let entry = self.entries[entry];
        let contig = self.starts.partition_point(|&start| start <= position(entry)) - 1;
        Hit {
            contig,
            position: position(entry) - self.starts[contig],
            reverse: (entry & 1 == 1) != seed.reverse,
        }
    }

    /// How many unique seeds fit without overlap in a part of a contig, counted up to `enough`.
    #[inline]
    pub(super) fn unique_seeds(&self, contig: usize, part: Range<usize>, enough: usize) -> usize {
        let (start, length) = (self.starts[contig], self.texts[contig].length);
        // Beyond a circle's origin the bits are those of its start.
        let turns = if part.start < length { 0 } else { part.start / length * length };
        let end = start + (part.end - turns).min(length);
        let (mut at, mut found) = (start + part.start - turns, 0);
        while found < enough && at + SEED_LENGTH <= end {
            let bits = self.unique[at / 64] >> (at % 64);
            if bits == 0 {
                at += 64 - at % 64;
            } else {
                at += bits.trailing_zeros() as usize + SEED_LENGTH;
                found += usize::from(at <= end);
            }
        }
        found
    }
}

/// How many of a bucket's entries have a fingerprint under `limit`. A long bucket is nearly all one seed's, so the
/// answer lies near an end, where it takes one wait for memory.
#[inline]
fn entries_under(entries: &[u64], limit: u64) -> usize {
    const NEAR: usize = 4;
    let is_under = |entry: &u64| entry >> FINGERPRINT_SHIFT < limit;
    let part = match entries.len() {
        all if all <= 2 * NEAR => 0..all,
        _ if !is_under(&entries[NEAR]) => 0..NEAR,
        all if is_under(&entries[all - NEAR]) => all - NEAR..all,
        all => NEAR..all - NEAR,
    };
    part.start + entries[part].partition_point(is_under)
}

fn position(entry: u64) -> usize {
    ((entry & ((1 << FINGERPRINT_SHIFT) - 1)) >> 1) as usize
}

fn bucket_in_part(fingerprint: u64) -> usize {
    (fingerprint as usize * BUCKETS_PER_PART) >> FINGERPRINT_BITS
}

fn wrap(circle: &[u8]) -> usize {
    WRAP.min(MAX_TURNS * circle.len())
}

impl<'a> Text<'a> {
    fn new(codes: &'a [u8], circular: bool) -> Self {
        let length = codes.len();
        if !circular || length < SEED_LENGTH {
            return Self { codes: codes.into(), origin: 0, length };
        }
        let origin = wrap(codes);
        let turns = codes.iter().copied().cycle().skip(length - origin % length);
        Self { codes: turns.take(length + 2 * origin).collect(), origin, length }
    }

    pub fn is_circular(&self) -> bool {
        self.origin > 0
    }

    /// The seeds that begin in a part of the contig.
    fn seeds(&self, part: Range<usize>) -> impl Iterator<Item = Seed> {
        let end = self.codes.len().min(self.origin + part.end + SEED_LENGTH - 1);
        seeds(&self.codes[self.origin..end], part.start)
    }
}
