//! The definition of a misassembly, as code: where a contig leaves the true genome.
//!
//! A contig is wrong where no haplotype continues as it does: the genome goes on elsewhere or on the other strand, or
//! differs in length by 50 bases or more. Bases taken from a similar repeat copy are wrong bases, and no wrong join.
//! Nothing here uses kgraph's own aligner.

use std::ops::Range;

use ahash::AHashMap;

use super::simulate::reverse_complement;

/// A contig is placed by its k-mers that the haplotype has once.
const K: usize = 31;
const MIN_INDEL: i64 = 50;
/// A scaffold gap may have the wrong length by this much.
const GAP_TOLERANCE: i64 = 1000;
/// Sequence is similar to the genome if it shares a fifth of its words of this length, and one in every so many bases.
const WORD: usize = 11;
const MAX_DISSIMILAR: usize = 75;
/// A circular contig is read on so far past its end, to label the join of its ends.
const WRAP: usize = 8000;

#[derive(Clone)]
pub struct Replicon {
    pub letters: String,
    pub is_circular: bool,
}

pub struct Labeller(Vec<Haplotype>);

struct Haplotype {
    /// Each replicon, then its reverse complement.
    strands: Vec<Replicon>,
    /// The strand and position of each k-mer, or `None` if it has several.
    kmers: AHashMap<u64, Option<(u32, u32)>>,
}

/// Bases of a contig that lie on a strand, `offset` further on.
#[derive(Clone)]
struct Match {
    bases: Range<usize>,
    strand: usize,
    offset: i64,
}

/// The position and the packed bases of each k-mer without N.
pub fn kmers(letters: &[u8], k: usize) -> impl Iterator<Item = (usize, u64)> {
    let (mut packed, mut known) = (0u64, 0);
    letters.iter().enumerate().filter_map(move |(at, &letter)| {
        packed = (packed << 2 | u64::from(letter >> 1 & 3)) & ((1 << (2 * k)) - 1);
        known = if letter == b'N' { 0 } else { known + 1 };
        (known >= k).then(|| (at + 1 - k, packed))
    })
}

impl Labeller {
    pub fn new(haplotypes: &[Vec<Replicon>]) -> Self {
        Self(haplotypes.iter().map(|replicons| Haplotype::new(replicons)).collect())
    }

    /// For each fault of a contig, in order, the bases among which it lies.
    pub fn faults(&self, contig: &Replicon) -> Vec<Range<usize>> {
        let length = contig.letters.len();
        let wrap = if contig.is_circular { WRAP.min(length) } else { 0 };
        let letters = [contig.letters.as_bytes(), &contig.letters.as_bytes()[..wrap]].concat();
        let mut faults = self.0[0].faults(&letters);
        for other in &self.0[1..] {
            let theirs = if faults.is_empty() { Vec::new() } else { other.faults(&letters) };
            faults.retain(|it| theirs.iter().any(|other| distance(it, other) <= MIN_INDEL as usize));
        }
        faults.retain(|fault| fault.start <= length + K);
        faults
    }
}

/// The bases between two ranges.
pub fn distance(a: &Range<usize>, b: &Range<usize>) -> usize {
    a.start.max(b.start).saturating_sub(a.end.min(b.end))
}

impl Haplotype {
    fn new(replicons: &[Replicon]) -> Self {
        let flipped = |it: &Replicon| Replicon { letters: reverse_complement(&it.letters), ..*it };
        let strands: Vec<Replicon> = replicons.iter().flat_map(|it| [it.clone(), flipped(it)]).collect();
        let mut places = AHashMap::new();
        for (strand, it) in (0..).zip(&strands) {
            for (at, kmer) in kmers(it.letters.as_bytes(), K) {
                places.entry(kmer).and_modify(|place| *place = None).or_insert(Some((strand, at as u32)));
            }
        }
        Self { strands, kmers: places }
    }

    fn faults(&self, contig: &[u8]) -> Vec<Range<usize>> {
        let mut matches: Vec<Match> = Vec::new();
        for (at, kmer) in kmers(contig, K) {
            let Some(&Some((strand, there))) = self.kmers.get(&kmer) else { continue };
            let (strand, offset) = (strand as usize, i64::from(there) - at as i64);
            match matches.last_mut() {
                Some(last) if (last.strand, last.offset) == (strand, offset) && at <= last.bases.end + K => {
                    last.bases.end = at + K
                }
                _ => matches.push(Match { bases: at..at + K, strand, offset }),
            }
        }
        let mut faults: Vec<Range<usize>> = Vec::new();
        for pair in self.collinear_blocks(contig, &matches).windows(2) {
            let (last, next) = (&pair[0][1], &pair[1][0]);
            if !self.are_collinear(contig, last, next) {
                let fault = last.bases.end.min(next.bases.start)..last.bases.end.max(next.bases.start);
                match faults.last_mut() {
                    Some(before) if distance(before, &fault) < MIN_INDEL as usize => {
                        before.end = fault.end.max(before.end)
                    }
                    _ => faults.push(fault),
                }
            }
        }
        faults
    }

    /// The first and the last match of each block of the contig that follows the genome. The longest match is
    /// extended first, over the matches that are collinear with it or that only hold another copy's bases.
    fn collinear_blocks(&self, contig: &[u8], matches: &[Match]) -> Vec<[Match; 2]> {
        let Some(seed) = (0..matches.len()).max_by_key(|&at| matches[at].bases.len()) else {
            return Vec::new();
        };
        let extend = |others: &mut dyn Iterator<Item = &Match>| {
            let (mut end, mut taken) = (matches[seed].clone(), 0);
            for other in others {
                if self.are_collinear(contig, &end, other) {
                    end = other.clone();
                } else if !self.is_similar(contig, &end, &other.bases) {
                    break;
                }
                taken += 1;
            }
            (end, taken)
        };
        let (first, before) = extend(&mut matches[..seed].iter().rev());
        let (last, after) = extend(&mut matches[seed + 1..].iter());
        let [left, right] = [&matches[..seed - before], &matches[seed + 1 + after..]];
        [self.collinear_blocks(contig, left), vec![[first, last]], self.collinear_blocks(contig, right)]
            .concat()
    }

    fn are_collinear(&self, contig: &[u8], a: &Match, b: &Match) -> bool {
        let (strand, shift) = (&self.strands[a.strand], (a.offset - b.offset).abs());
        let turn = strand.letters.len() as i64;
        let shift = if strand.is_circular { (shift % turn).min(turn - shift % turn) } else { shift };
        let between = || contig.get(a.bases.end.min(b.bases.end)..a.bases.start.max(b.bases.start));
        a.strand == b.strand
            && (shift < MIN_INDEL || shift < GAP_TOLERANCE && between().is_some_and(|it| it.contains(&b'N')))
    }

    /// Whether some bases of the contig resemble those of the genome that `anchor` puts there.
    fn is_similar(&self, contig: &[u8], anchor: &Match, bases: &Range<usize>) -> bool {
        let strand = self.strands[anchor.strand].letters.as_bytes();
        let [start, end] = [bases.start as i64 - MIN_INDEL, bases.end as i64 + MIN_INDEL]
            .map(|at| (at + anchor.offset).clamp(0, strand.len() as i64) as usize);
        let mut words: Vec<_> =
            kmers(&strand[start..end], WORD).map(|(at, word)| (word, (start + at) as i64)).collect();
        words.sort_unstable();
        let is_shared = |&(at, word): &(usize, u64)| {
            let there = (bases.start + at) as i64 + anchor.offset;
            let next = words.get(words.partition_point(|&it| it <= (word, there - MIN_INDEL)));
            next.is_some_and(|&it| it < (word, there + MIN_INDEL))
        };
        let shared = kmers(&contig[bases.clone()], WORD).filter(is_shared).map(|word| word.0);
        let shared: Vec<usize> = [0].into_iter().chain(shared).chain([bases.len() - WORD]).collect();
        5 * (shared.len() - 2) >= bases.len() - WORD
            && shared.windows(2).all(|pair| pair[1] - pair[0] < MAX_DISSIMILAR)
    }
}
