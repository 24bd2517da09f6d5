//! Counts the reads for each candidate and for the contig.
//!
//! How a read with an indel is aligned depends on how far it goes on, so its gaps are not counted. Instead,
//! its bases are followed from each flank to where the two alleles part, and compared with both. This treats
//! the alleles alike, and serves for one base as for kilobases.

use super::change::Change;
use crate::graph::Lists;
use crate::mapping::ContigIndex;
use crate::pileup::{Window, WindowRead};

/// So near an alignment's end, an indel shows as substitutions.
pub(super) const READ_END: usize = 8;
/// The bases that are compared where two alleles part.
const COMPARED: usize = 12;
/// A read that a long indel splits aligns only if it has about this much of a flank.
const LONG_FLANK: usize = 30;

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
    pub is_for: bool,
    reverse: bool,
    pub from_right: bool,
    /// The identifier of a long read.
    pub read: Option<u32>,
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
    alleles: [[u8; COMPARED]; 2],
}

pub(super) struct Probes {
    /// By contig, in order.
    probes: Lists<Probe>,
}

impl Support {
    pub fn add(&mut self, vote: Vote) {
        let count = &mut self.0[usize::from(vote.from_right)];
        let strands = if vote.is_for { &mut count.alternative } else { &mut count.reference };
        strands[usize::from(vote.reverse)] = strands[usize::from(vote.reverse)].saturating_add(1);
    }

    /// The counts from the flank at which more reads could tell: another indel close by hides a haplotype from one side.
    pub fn count(&self) -> Count {
        let reads =
            |count: &Count| count.reference.into_iter().chain(count.alternative).map(u64::from).sum::<u64>();
        self.0[usize::from(reads(&self.0[1]) > reads(&self.0[0]))]
    }
}

impl Probes {
    pub fn new(index: &ContigIndex, candidates: &[(Change, u32)]) -> Self {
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
        Self { probes: Lists::from_sorted(index.len(), probes) }
    }

    /// What each trusted read of a window says of the candidates that have a probe in the window's own bases.
    pub fn vote(&self, window: &Window) -> Vec<Vote> {
        let (start, own, all) =
            (window.extent.start(), &window.extent.own, self.probes.get(window.extent.contig));
        let before = |at: usize| all.partition_point(|probe| probe.position < start + at);
        let probes = &all[before(0)..before(own.len())];
        let position = |probe: &Probe| probe.position - start + own.start;
        let (mut votes, mut bases) = (Vec::new(), Vec::new());
        for read in window.reads.iter().filter(|read| read.flags.is_trusted) {
            let onward = &probes[probes.partition_point(|probe| position(probe) < read.bases.start)..];
            let covered =
                &onward[..onward.iter().take_while(|probe| position(probe) < read.bases.end).count()];
            if !covered.is_empty() {
                bases.clear();
                bases.extend_from_slice(window.clipped(read)[0]);
                window.spell(&read.bases, window.differences(read), &mut bases);
                bases.extend_from_slice(window.clipped(read)[1]);
                votes.extend(
                    covered.iter().filter_map(|probe| probe.ask(position(probe), window, read, &bases)),
                );
            }
        }
        votes
    }
}

/// The two probes of an indel, each with its position: the last base of its left flank, and the first of its right.
fn junctions(change: &Change, bases: &[u8]) -> impl Iterator<Item = (usize, Junction)> {
    let (slack, flank) = (change.slack(bases), LONG_FLANK.min(READ_END + 2 * change.size()));
    let junction = |leftward, alleles: [Option<_>; 2]| {
        Some(Junction { leftward, flank, distance: slack + 1, alleles: [alleles[0]?, alleles[1]?] })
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

/// The first `COMPARED` bases after those that both alleles share, if there are so many.
fn compared(bases: impl Iterator<Item = u8>, shared: usize) -> Option<[u8; COMPARED]> {
    bases.skip(shared).take(COMPARED).collect::<Vec<_>>().try_into().ok()
}

impl Probe {
    /// The vote of a read with these bases, where the probe lies at `position` of the window. `None` if the read
    /// cannot tell, or holds neither allele.
    fn ask(&self, position: usize, window: &Window, read: &WindowRead, bases: &[u8]) -> Option<Vote> {
        let room = [position - read.bases.start, read.bases.end - 1 - position];
        let in_read = in_read(window, read, position)?;
        let (is_for, from_right) = match &self.question {
            Question::Base(alleles) if room[0].min(room[1]) >= READ_END => {
                (alleles.iter().position(|&base| base == bases[in_read])? == 1, false)
            }
            Question::Junction(junction) if room[usize::from(junction.leftward)] >= junction.flank => {
                (junction.has_candidate(bases, in_read)?, junction.leftward)
            }
            _ => return None,
        };
        Some(Vote {
            candidate: self.candidate,
            is_for,
            reverse: read.flags.reverse,
            from_right,
            read: read.flags.id,
        })
    }
}

/// The number of the read's base, counted with the clipped ones, that is aligned to a position. `None` in a deletion.
fn in_read(window: &Window, read: &WindowRead, position: usize) -> Option<usize> {
    let mut in_read = window.clipped(read)[0].len() + position - read.bases.start;
    for it in window.differences(read).iter().take_while(|it| it.at as usize <= position) {
        (it.removed == it.added || (it.at + it.removed) as usize <= position).then_some(())?;
        in_read = in_read + it.added as usize - it.removed as usize;
    }
    Some(in_read)
}

impl Junction {
    /// Whether a read has the candidate's allele, seen from its base `from`. `None` if it clearly has neither.
    fn has_candidate(&self, read: &[u8], from: usize) -> Option<bool> {
        let room = if self.leftward { from + 1 } else { read.len() - from };
        if room < self.distance + COMPARED {
            return None;
        }
        let bases: [u8; COMPARED] = std::array::from_fn(|at| {
            read[if self.leftward { from - self.distance - at } else { from + self.distance + at }]
        });
        let differing =
            |a: &[u8; COMPARED], b: &[u8; COMPARED]| a.iter().zip(b).filter(|(a, b)| a != b).count();
        // An error or a neighbouring SNP is allowed where the two alleles are far enough apart.
        let allowed = differing(&self.alleles[0], &self.alleles[1]) / 4;
        self.alleles.iter().position(|allele| differing(allele, &bases) <= allowed).map(|allele| allele == 1)
    }
}
