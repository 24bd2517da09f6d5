//! Counts the reads for each candidate and for the contig.
//!
//! How a read with an indel is aligned depends on how far it goes on, so its gaps are not counted. Instead,
//! its bases are followed from each flank to where the two alleles part, and compared with both. This treats
//! the alleles alike, and serves for one base as for kilobases.

use super::aligned::Aligned;
use super::change::{Change, Turned};
use crate::graph::Lists;
use crate::mapping::{AlignedRead, Alignment, ContigIndex};

/// So near an alignment's end, an indel shows as substitutions.
pub(super) const READ_END: usize = 8;
/// The bases that are compared where two alleles part.
const COMPARED: usize = 12;
/// A read that a long indel splits is placed only if it has about this much of a flank.
const LONG_FLANK: usize = 30;
/// A read that differs in more than one base in so many is poor, or comes from another locus.
const BASES_PER_DIFFERENCE: usize = 14;
/// A shorter part of a read, with most of the read left over, may lie in a like repeat of another locus.
const LONG_PART: usize = 1000;

/// The reads of one candidate, as counted from its left flank and from its right.
#[derive(Clone, Copy, Default)]
pub(super) struct Support([Count; 2]);

/// Reads on each strand.
#[derive(Clone, Copy, Default)]
pub(super) struct Count {
    pub reference: [u32; 2],
    pub alternative: [u32; 2],
}

#[derive(Clone, Copy)]
pub(super) struct Vote {
    pub candidate: usize,
    is_for: bool,
    reverse: bool,
    from_right: bool,
}

/// A base of the contig at which reads are asked about a candidate.
struct Probe {
    position: usize,
    candidate: usize,
    question: Question,
}

enum Question {
    /// The contig's base, and the candidate's.
    Base([u8; 2]),
    Junction(Junction),
}

/// Where the alleles of an indel part, as seen from the last base of one flank.
struct Junction {
    leftward: bool,
    /// The aligned bases that a read needs in the flank.
    flank: usize,
    /// From the probe to the first base that differs.
    distance: usize,
    /// The bases from there on, of the contig and of the candidate.
    ways: [[u8; COMPARED]; 2],
}

pub(super) struct Probes<'a> {
    index: &'a ContigIndex<'a>,
    /// By contig, in order.
    probes: Lists<Probe>,
}

/// Whether the differences of a placement are likely to be those of this locus.
pub(super) fn is_trusted(placed: &AlignedRead, alignment: &Alignment) -> bool {
    let left_over = alignment.clipped[0].min(alignment.clipped[1]);
    alignment.is_certain()
        && placed.differences(alignment).len() <= 1 + alignment.aligned() / BASES_PER_DIFFERENCE
        && (left_over < 2 * READ_END || alignment.aligned() >= LONG_PART)
}

impl Support {
    pub fn add(&mut self, vote: Vote) {
        let count = &mut self.0[usize::from(vote.from_right)];
        let strands = if vote.is_for { &mut count.alternative } else { &mut count.reference };
        strands[usize::from(vote.reverse)] = strands[usize::from(vote.reverse)].saturating_add(1);
    }

    /// From the flank at which more reads could tell: another indel close by hides a haplotype from one side.
    pub fn count(&self) -> Count {
        let reads =
            |count: &Count| count.reference.into_iter().chain(count.alternative).map(u64::from).sum::<u64>();
        self.0[usize::from(reads(&self.0[1]) > reads(&self.0[0]))]
    }
}

impl<'a> Probes<'a> {
    pub fn new(index: &'a ContigIndex<'a>, candidates: &[(Change, u32)]) -> Self {
        let mut probes = Vec::new();
        for (candidate, (change, _)) in candidates.iter().enumerate() {
            let bases = index.bases(change.contig);
            let mut ask =
                |position, question| probes.push((change.contig, Probe { position, candidate, question }));
            if change.is_substitution() {
                ask(change.start, Question::Base([bases[change.start], change.added[0]]));
            } else {
                junctions(change, bases).for_each(|(position, it)| ask(position, Question::Junction(it)));
            }
        }
        probes.sort_by_key(|(contig, probe)| (*contig, probe.position));
        Self { index, probes: Lists::from_sorted(index.len(), probes) }
    }

    pub fn vote(&self, read: &[u8], aligned: &Aligned, votes: &mut Vec<Vote>) {
        let (probes, bases) = (self.probes.get(aligned.contig), &aligned.bases);
        // On a circle, each turn meets the probes again.
        for turn in (0..bases.end).step_by(self.index.bases(aligned.contig).len()) {
            let first = probes.partition_point(|probe| turn + probe.position < bases.start);
            let covered = probes[first..].iter().take_while(|probe| turn + probe.position < bases.end);
            votes.extend(covered.filter_map(|probe| probe.ask(turn, read, aligned)));
        }
    }
}

fn junctions(change: &Change, bases: &[u8]) -> impl Iterator<Item = (usize, Junction)> {
    let (slack, flank) = (change.slack(bases), LONG_FLANK.min(READ_END + 2 * change.size()));
    let junction = |leftward, ways: [Option<_>; 2]| {
        Some(Junction { leftward, flank, distance: slack + 1, ways: [ways[0]?, ways[1]?] })
    };
    let onward =
        [compared(bases[change.start..].iter().copied(), slack), compared(change.onward(bases), slack)];
    let after = change.end() + slack;
    let changed = bases[..change.start].iter().chain(&change.added).chain(&bases[change.end()..after]);
    let back =
        [compared(bases[..after].iter().rev().copied(), slack), compared(changed.rev().copied(), slack)];
    let left = junction(false, onward).map(|junction| (change.start - 1, junction));
    left.into_iter().chain(junction(true, back).map(|junction| (after, junction)))
}

fn compared(bases: impl Iterator<Item = u8>, shared: usize) -> Option<[u8; COMPARED]> {
    bases.skip(shared).take(COMPARED).collect::<Vec<_>>().try_into().ok()
}

impl Probe {
    /// `None` if the read cannot tell, or holds neither allele.
    fn ask(&self, turn: usize, read: &[u8], aligned: &Aligned) -> Option<Vote> {
        let (position, read) = (turn + self.position, Turned::new(read, aligned.reverse));
        let room = [position - aligned.bases.start, aligned.bases.end - 1 - position];
        let in_read = in_read(aligned, position)?;
        let (is_for, from_right) = match &self.question {
            Question::Base(alleles) if room[0].min(room[1]) >= READ_END => {
                (alleles.iter().position(|&base| base == read.base(in_read))? == 1, false)
            }
            Question::Junction(junction) if room[usize::from(junction.leftward)] >= junction.flank => {
                (junction.is_taken(read, in_read)?, junction.leftward)
            }
            _ => return None,
        };
        Some(Vote { candidate: self.candidate, is_for, reverse: aligned.reverse, from_right })
    }
}

/// The base of the turned read that is aligned to a position, unless the read lacks it.
fn in_read(Aligned { bases, clipped, differences, .. }: &Aligned, position: usize) -> Option<usize> {
    match differences[..differences.partition_point(|it| it.at <= position)].last() {
        None => Some(clipped + position - bases.start),
        Some(it) if it.removed == it.added => Some(it.in_read + position - it.at),
        Some(it) => Some(it.in_read + it.added + position.checked_sub(it.at + it.removed)?),
    }
}

impl Junction {
    /// Whether a read goes the candidate's way from its base `from`, if it clearly goes one of the two.
    fn is_taken(&self, read: Turned, from: usize) -> Option<bool> {
        let room = if self.leftward { from + 1 } else { read.len() - from };
        if room < self.distance + COMPARED {
            return None;
        }
        let bases: [u8; COMPARED] = std::array::from_fn(|at| {
            read.base(if self.leftward { from - self.distance - at } else { from + self.distance + at })
        });
        let differing =
            |a: &[u8; COMPARED], b: &[u8; COMPARED]| a.iter().zip(b).filter(|(a, b)| a != b).count();
        // An error or a neighbouring SNP is allowed where the two ways are far enough apart.
        let allowed = differing(&self.ways[0], &self.ways[1]) / 4;
        self.ways.iter().position(|way| differing(way, &bases) <= allowed).map(|way| way == 1)
    }
}
