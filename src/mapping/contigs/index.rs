//! Finds every place of a seed in the contigs.
//!
//! A quarter of the 21-mers are seeds, chosen by their hash. So every copy of a seed is in the index, and a
//! read looks up only its own seeds.

use std::borrow::Cow;
use std::ops::Range;

use crate::dna::UNKNOWN;
use crate::{Error, Result, Runtime};

/// Seldom met by chance in a human genome, and short enough to lie between a poor read's errors. It is odd,
/// so no seed is its own reverse complement.
pub(super) const SEED_LENGTH: usize = 21;
/// A circle is continued this far on each side, so that a long read aligns across its origin in one piece.
const WRAP: usize = 50_000;
/// A small circle is continued for so many turns at most.
const MAX_TURNS: usize = 4;
/// An entry: bits of the hash, the position among all bases (40 bits), then the strand.
const FINGERPRINT_SHIFT: u32 = 41;
/// Two seeds a bucket.
const BASES_PER_BUCKET: usize = 8;

pub(crate) struct ContigIndex<'a> {
    texts: Vec<Text<'a>>,
    /// Where each contig begins among all bases, and where the last ends.
    starts: Vec<usize>,
    /// Where each bucket begins among the entries, and where the last ends.
    buckets: Vec<u32>,
    /// Sorted within a bucket, so the places of a seed lie together and in order.
    entries: Vec<u64>,
    /// A bit for each base: a seed begins there that lies nowhere else.
    unique: Vec<u64>,
}

/// A contig as reads are aligned to it.
pub(super) struct Text<'a> {
    pub codes: Cow<'a, [u8]>,
    /// Where the contig's first base lies in `codes`: 0 unless it is a circle.
    pub origin: usize,
    pub length: usize,
}

#[derive(Clone, Copy)]
pub(super) struct Seed {
    pub at: usize,
    hash: u64,
    /// Whether it is the other strand that was hashed.
    reverse: bool,
}

/// A place of a seed.
#[derive(Clone, Copy)]
pub(super) struct Hit {
    pub contig: usize,
    pub position: usize,
    /// Whether the read lies on the contig's other strand.
    pub reverse: bool,
}

impl<'a> ContigIndex<'a> {
    /// Each contig is its base codes, and whether it is a circle (with its overlap there once).
    pub fn new(contigs: impl IntoIterator<Item = (&'a [u8], bool)>, runtime: &Runtime) -> Result<Self> {
        const TASK: &str = "placing reads on the contigs";
        let contigs: Vec<_> = contigs.into_iter().collect();
        let mut starts = vec![0];
        starts.extend(contigs.iter().scan(0, |end, (codes, _)| {
            *end += codes.len();
            Some(*end)
        }));
        let bases = starts[contigs.len()];
        let circles =
            contigs.iter().filter(|contig| contig.1).map(|(codes, _)| codes.len() + 2 * wrap(codes));
        let buckets = bases / BASES_PER_BUCKET + 1;
        let fixed = (circles.sum::<usize>() + 48 * contigs.len() + 4 * buckets + bases / 8) as u64;
        runtime.require(TASK, fixed + 2 * bases as u64)?;
        let mut index = Self {
            texts: contigs.into_iter().map(|(codes, circular)| Text::new(codes, circular)).collect(),
            starts,
            buckets: vec![0; buckets + 1],
            entries: Vec::new(),
            unique: vec![0; bases / 64 + 1],
        };
        let seeds = index.count_seeds();
        if seeds > u64::from(u32::MAX) {
            return Err(Error::Parameter(format!("{bases} bases of contigs are too many to index")));
        }
        runtime.require(TASK, fixed + 8 * seeds)?;
        index.fill(seeds as usize);
        Ok(index)
    }

    /// Leaves the end of each bucket in `buckets`.
    fn count_seeds(&mut self) -> u64 {
        let (mut total, count) = (0, self.buckets.len() - 1);
        for seed in self.texts.iter().flat_map(Text::seeds) {
            let size = &mut self.buckets[seed.bucket(count)];
            *size = size.saturating_add(1);
        }
        for size in &mut self.buckets {
            total += u64::from(*size);
            *size = total as u32;
        }
        total
    }

    fn fill(&mut self, seeds: usize) {
        let count = self.buckets.len() - 1;
        self.entries = vec![0; seeds];
        for (text, start) in self.texts.iter().zip(&self.starts) {
            for seed in text.seeds() {
                let next = &mut self.buckets[seed.bucket(count)];
                *next -= 1;
                self.entries[*next as usize] = seed.fingerprint() << FINGERPRINT_SHIFT
                    | ((start + seed.at) as u64) << 1
                    | u64::from(seed.reverse);
            }
        }
        for bucket in self.buckets.windows(2) {
            let entries = &mut self.entries[bucket[0] as usize..bucket[1] as usize];
            entries.sort_unstable();
            for places in entries.chunk_by(|a, b| (a ^ b) >> FINGERPRINT_SHIFT == 0) {
                if let &[only] = places {
                    self.unique[position(only) / 64] |= 1 << (position(only) % 64);
                }
            }
        }
    }

    /// What it holds besides the contigs themselves.
    pub fn bytes(&self) -> u64 {
        let circles = self.texts.iter().filter(|text| text.is_circular()).map(|text| text.codes.len());
        let words = self.entries.len() + self.unique.len() + 6 * self.texts.len();
        (8 * words + 4 * self.buckets.len() + circles.sum::<usize>()) as u64
    }

    pub fn len(&self) -> usize {
        self.texts.len()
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

    /// The entries of a seed.
    #[inline]
    pub(super) fn find(&self, seed: Seed) -> Range<usize> {
        let bucket = seed.bucket(self.buckets.len() - 1);
        let start = self.buckets[bucket] as usize;
        let entries = &self.entries[start..self.buckets[bucket + 1] as usize];
        let before = |limit: u64| start + entries.partition_point(|entry| entry >> FINGERPRINT_SHIFT < limit);
        before(seed.fingerprint())..before(seed.fingerprint() + 1)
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

    /// How many seeds that lie nowhere else fit side by side in a part of a contig, counted up to `enough`.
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

fn position(entry: u64) -> usize {
    ((entry & ((1 << FINGERPRINT_SHIFT) - 1)) >> 1) as usize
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

    fn seeds(&self) -> impl Iterator<Item = Seed> {
        let end = self.codes.len().min(self.origin + self.length + SEED_LENGTH - 1);
        seeds(&self.codes[self.origin..end], 0)
    }
}

impl Seed {
    fn bucket(self, buckets: usize) -> usize {
        // The top two bits of a seed's hash are zero.
        ((u128::from(self.hash << 2) * buckets as u128) >> 64) as usize
    }

    fn fingerprint(self) -> u64 {
        (self.hash >> 8) & (u64::MAX >> FINGERPRINT_SHIFT)
    }
}

/// The seeds that begin at `from` or later.
#[inline]
pub(super) fn seeds(codes: &[u8], from: usize) -> impl Iterator<Item = Seed> {
    const MASK: u64 = (1 << (2 * SEED_LENGTH)) - 1;
    const MIXER: u64 = 0x9e37_79b9_7f4a_7c15;
    let (mut forward, mut reverse, mut known) = (0, 0, 0);
    codes.iter().enumerate().skip(from).filter_map(move |(last, &code)| {
        let base = u64::from(code & 3);
        forward = (forward << 2 | base) & MASK;
        reverse = reverse >> 2 | (base ^ 3) << (2 * SEED_LENGTH - 2);
        known = if code < UNKNOWN { known + 1 } else { 0 };
        let hash = forward.min(reverse).wrapping_mul(MIXER);
        (known >= SEED_LENGTH && hash >> 62 == 0).then(|| Seed {
            at: last + 1 - SEED_LENGTH,
            hash,
            reverse: reverse < forward,
        })
    })
}
