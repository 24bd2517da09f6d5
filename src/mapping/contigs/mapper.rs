//! Chooses a read's placements among the places where it may lie, with the help of its mate.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::alignment::{AlignedRead, Alignment};
use super::index::ContigIndex;
use super::search::{Candidate, Search, UNIQUE_LEAD};
use crate::mapping::fragment::{Fragment, FragmentKind, Mapper, library_lengths};
use crate::mapping::lengths::{FragmentLengths, Orientation};

/// What putting mates side by side may cost. A unique place is never given up: a mate that lies better
/// elsewhere is evidence against the contig.
const PAIRING_REACH: i32 = UNIQUE_LEAD - 1;
/// A further placement of a read must align so many bases that no better one does.
const LEAST_NEW_BASES: usize = 20;
/// What is expected of a library that has not been measured.
const USUAL_LENGTHS: RangeInclusive<i64> = 1..=1000;

#[derive(Clone)]
pub(crate) struct ContigMapper<'a> {
    index: &'a ContigIndex<'a>,
    libraries: &'a [Option<FragmentLengths>],
    searches: [Search; 2],
    mates: [AlignedRead; 2],
    /// A read's candidates, from the best on, with their keys.
    ranking: Vec<(Reverse<i32>, u64, usize)>,
}

/// How the mates of a library lie.
struct Pairing {
    orientation: Orientation,
    lengths: RangeInclusive<i64>,
}

impl Mapper for ContigMapper<'_> {
    type Mate = AlignedRead;

    fn expect(&self, reads: &[&[u8]]) {
        self.index.expect(reads);
    }

    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, AlignedRead> {
        let (kind, reads) = (FragmentKind::of(second), [first, second.unwrap_or_default()]);
        let mut lengths = library_lengths(self.libraries, library, kind);
        for (search, read) in self.searches.iter_mut().zip(reads) {
            search.run(self.index, read);
        }
        let pairing = Pairing::of(lengths);
        let pair = if kind == FragmentKind::Pair { self.pair_up(&pairing, reads) } else { None };
        for (mate, read) in reads.into_iter().enumerate() {
            self.choose(mate, read, pair.map(|pair| pair[mate]));
        }
        if let Some(pair) = pair {
            self.mark_by_mate(&pairing, pair);
        } else if kind == FragmentKind::Pair {
            lengths = lengths.filter(|all| !all.contaminant.as_ref().is_some_and(|short| self.may_be(short)));
        }
        for (placed, search) in self.mates.iter_mut().zip(&mut self.searches) {
            std::mem::swap(&mut placed.differences, &mut search.differences);
        }
        Fragment { library, kind, reads, mates: &self.mates, lengths }
    }
}

impl<'a> ContigMapper<'a> {
    /// A library that is not in `libraries` counts as not measured.
    pub fn new(index: &'a ContigIndex<'a>, libraries: &'a [Option<FragmentLengths>]) -> Self {
        Self {
            index,
            libraries,
            searches: Default::default(),
            mates: Default::default(),
            ranking: Vec::new(),
        }
    }

    /// It places nothing on this contig.
    pub fn without(mut self, contig: usize) -> Self {
        self.searches.iter_mut().for_each(|search| search.barred = Some(contig));
        self
    }

    /// The candidate of each mate that together make the best fragment, if there is a good one.
    fn pair_up(&mut self, pairing: &Pairing, reads: [&[u8]; 2]) -> Option<[usize; 2]> {
        let found = self.best_pair(pairing, reads[0]);
        let mut has_searched = false;
        for mate in 0..2 {
            let (own, other) = (&self.searches[mate], &self.searches[1 - mate]);
            let anchor = match found {
                Some(pair) if !own.may_have_unseen_rival(&own.candidates[pair[mate]]) => None,
                Some(pair) => Some(other.candidates[pair[1 - mate]].alignment),
                None => alignments(other).copied().max_by_key(|it| (it.score, lot(reads[0], it))),
            };
            if let Some(anchor) = anchor {
                self.search_near(mate, reads[mate], &anchor, *pairing.lengths.end() as usize);
                has_searched = true;
            }
        }
        if has_searched { self.best_pair(pairing, reads[0]) } else { found }
    }

    fn search_near(&mut self, mate: usize, read: &[u8], anchor: &Alignment, reach: usize) {
        let (length, reach) = (anchor.contig_length as i64, reach as i64);
        let turns = if anchor.circular { -1..=1 } else { 0..=0 };
        for shift in turns.map(|turn| turn * length) {
            let [start, end] = [anchor.end as i64 - reach, anchor.start as i64 + reach]
                .map(|at| (at + shift).clamp(0, length) as usize);
            if start < end {
                self.searches[mate].rescue(self.index, read, anchor.contig, start..end);
            }
        }
    }

    fn best_pair(&self, pairing: &Pairing, read: &[u8]) -> Option<[usize; 2]> {
        let [firsts, seconds] = &self.searches;
        if let ([first], [second]) = (&firsts.candidates[..], &seconds.candidates[..]) {
            return pairing.fits(&first.alignment, &second.alignment).then_some([0, 0]);
        }
        let top = |search| alignments(search).map(|it| it.score).max();
        let tops = [top(firsts)?, top(seconds)?];
        let good = |mate: usize| {
            let all = alignments(&self.searches[mate]).enumerate();
            all.filter(move |(_, it)| it.score + PAIRING_REACH >= tops[mate])
        };
        let pairs = good(0).flat_map(|first| good(1).map(move |second| (first, second)));
        pairs
            .filter(|((_, a), (_, b))| {
                a.score + b.score + PAIRING_REACH >= tops[0] + tops[1] && pairing.fits(a, b)
            })
            .max_by_key(|((_, a), (_, b))| (a.score + b.score, lot(read, a), lot(read, b)))
            .map(|((first, _), (second, _))| [first, second])
    }

    /// Takes the candidate that is `paired` with the mate, then the best for each part of the read that is left.
    fn choose(&mut self, mate: usize, read: &[u8], paired: Option<usize>) {
        let (search, chosen) = (&self.searches[mate], &mut self.mates[mate].alignments);
        chosen.clear();
        if let [only] = &search.candidates[..] {
            return chosen.push(Alignment { unique: !search.may_have_unseen_rival(only), ..only.alignment });
        }
        self.ranking.clear();
        self.ranking.extend(alignments(search).enumerate().map(|(index, it)| {
            (Reverse(if paired == Some(index) { i32::MAX } else { it.score }), lot(read, it), index)
        }));
        self.ranking.sort_unstable();
        for &(.., index) in &self.ranking {
            let candidate @ Candidate { alignment, .. } = &search.candidates[index];
            let taken: usize = chosen.iter().map(|other| alignment.overlap(other)).sum();
            if chosen.is_empty() || alignment.aligned() >= taken + LEAST_NEW_BASES {
                let unique =
                    rivals(search, alignment).next().is_none() && !search.may_have_unseen_rival(candidate);
                chosen.push(Alignment { unique, ..*alignment });
            }
        }
        chosen.sort_unstable_by_key(|alignment| (alignment.read_start, alignment.read_end));
    }

    fn mark_by_mate(&mut self, pairing: &Pairing, pair: [usize; 2]) {
        let find = |mate: usize| {
            let paired = &self.searches[mate].candidates[pair[mate]].alignment;
            self.mates[mate]
                .alignments
                .iter()
                .position(|it| it.overlap(paired) == paired.aligned() && it.is_same_place(paired))
        };
        let (Some(first), Some(second)) = (find(0), find(1)) else { return };
        for (mate, own, other) in [(0, first, second), (1, second, first)] {
            let (anchor, alignment) =
                (self.mates[1 - mate].alignments[other], &mut self.mates[mate].alignments[own]);
            let fits = |it: &Alignment| {
                if mate == 0 { pairing.fits(it, &anchor) } else { pairing.fits(&anchor, it) }
            };
            alignment.by_mate =
                anchor.unique && !alignment.unique && !rivals(&self.searches[mate], alignment).any(fits);
        }
    }

    /// Whether the mates lie as a fragment of this inward kind would, on one contig or across a gap.
    fn may_be(&self, kind: &FragmentLengths) -> bool {
        let room_ahead = |it: &Alignment| match it.reverse {
            true => it.unclipped()[1],
            false => it.contig_length as i64 - it.unclipped()[0],
        };
        let pairing = Pairing::of(Some(kind));
        match self.mates.each_ref().map(AlignedRead::best) {
            [Some(first), Some(second)] if pairing.fits(first, second) => true,
            // A mate in a repeat may have come from beside the other.
            mates => mates
                .into_iter()
                .flatten()
                .filter(|it| it.unique)
                .all(|it| room_ahead(it) <= *pairing.lengths.end()),
        }
    }
}

impl Pairing {
    fn of(lengths: Option<&FragmentLengths>) -> Self {
        match lengths {
            Some(lengths) => Self { orientation: lengths.orientation, lengths: lengths.accepted() },
            None => Self { orientation: Orientation::Inward, lengths: USUAL_LENGTHS },
        }
    }

    fn fits(&self, first: &Alignment, second: &Alignment) -> bool {
        let span = first.span_with(second, self.orientation);
        span.is_some_and(|span| self.lengths.contains(&((span.end - span.start) as i64)))
    }
}

fn alignments(search: &Search) -> impl Iterator<Item = &Alignment> {
    search.candidates.iter().map(|candidate| &candidate.alignment)
}

/// The other places that are nearly as good for the bases of this placement, or better.
fn rivals<'a>(search: &'a Search, alignment: &'a Alignment) -> impl Iterator<Item = &'a Alignment> {
    alignments(search).filter(move |other| {
        let score_there = i64::from(other.score) * alignment.overlap(other) as i64 / other.aligned() as i64;
        score_there > i64::from(alignment.score - UNIQUE_LEAD) && !other.is_same_place(alignment)
    })
}

/// Breaks ties between places evenly, and the same way in every run.
fn lot(read: &[u8], alignment: &Alignment) -> u64 {
    const HASHED_BASES: usize = 128;
    let place =
        (alignment.contig as u64) << 40 ^ (alignment.start as u64) << 1 ^ u64::from(alignment.reverse);
    xxh3_64_with_seed(&read[..read.len().min(HASHED_BASES)], place)
}
