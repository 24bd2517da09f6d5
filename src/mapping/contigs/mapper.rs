//! Chooses a read's primary alignments among its candidates, with the help of its mate.

use std::cmp::Reverse;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::alignment::{AlignedRead, Alignment};
use super::index::ContigIndex;
use super::long_read::LongReadSearch;
use super::pairing::Pairing;
use super::search::{Candidate, Search, UNIQUE_LEAD};
use super::secondary;
use crate::mapping::fragment::{Fragment, FragmentKind, Mapper, library_lengths};
use crate::mapping::lengths::FragmentLengths;

/// The score that may be given up to make a proper pair. A unique alignment never is: a mate that aligns better
/// elsewhere is evidence against the contig.
const PAIRING_REACH: i32 = UNIQUE_LEAD - 1;
/// A supplementary alignment must align so many bases that no better one does.
const LEAST_NEW_BASES: usize = 20;
/// The longest single read, and the longest mate or merged pair, that is aligned as a short read. No Illumina
/// instrument reads more.
const LONGEST_SHORT_READ: usize = 320;
const LONGEST_MERGED_PAIR: usize = 1200;

#[derive(Clone)]
pub(crate) struct ContigMapper<'a> {
    index: &'a ContigIndex<'a>,
    libraries: &'a [Option<FragmentLengths>],
    searches: [Search; 2],
    long_reads: LongReadSearch,
    mates: [AlignedRead; 2],
    keeps_secondary: bool,
    /// The numbers of a read's candidates, from the best on, each after its score and its tie-breaker.
    ranking: Vec<(Reverse<i32>, u64, usize)>,
}

impl Mapper for ContigMapper<'_> {
    type Mate = AlignedRead;

    fn prefetch_reads(&self, reads: &[&[u8]]) {
        self.index.prefetch_reads(reads);
    }

    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, AlignedRead> {
        let (kind, reads) = (FragmentKind::of(second), [first, second.unwrap_or_default()]);
        let mut lengths = library_lengths(self.libraries, library, kind);
        let longest = if kind == FragmentKind::Single { LONGEST_SHORT_READ } else { LONGEST_MERGED_PAIR };
        for (search, read) in self.searches.iter_mut().zip(reads) {
            match read.len() > longest {
                true => self.long_reads.run(self.index, read, search),
                false => search.run(self.index, read),
            }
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
        for (mate, aligned) in self.mates.iter_mut().enumerate() {
            aligned.secondary.clear();
            if self.keeps_secondary && self.searches[mate].candidates.len() > 1 {
                secondary::add(
                    aligned,
                    mate,
                    &self.searches,
                    (kind == FragmentKind::Pair).then_some(&pairing),
                );
            }
            std::mem::swap(&mut aligned.differences, &mut self.searches[mate].differences);
            if aligned.alignments.len() > 1 {
                aligned.join_neighbours(self.index, reads[mate], &mut self.long_reads.aligner);
            }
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
            long_reads: LongReadSearch::default(),
            mates: Default::default(),
            keeps_secondary: false,
            ranking: Vec::new(),
        }
    }

    /// Also gives each read's secondary alignments, and the odds that it comes from another locus.
    pub fn with_secondary(self) -> Self {
        Self { keeps_secondary: true, ..self }
    }

    /// Aligns nothing to this contig.
    pub fn without(mut self, contig: usize) -> Self {
        self.searches.iter_mut().for_each(|search| search.barred = Some(contig));
        self
    }

    /// The number of each mate's candidate in the best proper pair, if there is one. A mate with no alignment near
    /// the other's, or with too many to have seen them all, is first sought there (mate rescue).
    fn pair_up(&mut self, pairing: &Pairing, reads: [&[u8]; 2]) -> Option<[usize; 2]> {
        let found = self.best_pair(pairing, reads[0]);
        let mut has_searched = false;
        for mate in 0..2 {
            let (own, other) = (&self.searches[mate], &self.searches[1 - mate]);
            let anchor = match found {
                Some(pair) if !own.may_have_unseen_copy(&own.candidates[pair[mate]]) => None,
                Some(pair) => Some(other.candidates[pair[1 - mate]].alignment),
                None => other.alignments().copied().max_by_key(|it| (it.score, tie_breaker(reads[0], it))),
            };
            if let Some(anchor) = anchor {
                self.search_near(mate, reads[mate], &anchor, *pairing.lengths.end() as usize);
                has_searched = true;
            }
        }
        if has_searched { self.best_pair(pairing, reads[0]) } else { found }
    }

    /// Seeks a mate's alignments within `reach` bases of the other mate's, also across the origin of a circle.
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

    /// The proper pair with the highest score among the candidates found so far, if it gives up little score.
    fn best_pair(&self, pairing: &Pairing, read: &[u8]) -> Option<[usize; 2]> {
        let [firsts, seconds] = &self.searches;
        if let ([first], [second]) = (&firsts.candidates[..], &seconds.candidates[..]) {
            return pairing.fits(&first.alignment, &second.alignment).then_some([0, 0]);
        }
        let top = |search: &Search| search.alignments().map(|it| it.score).max();
        let tops = [top(firsts)?, top(seconds)?];
        let [firsts, seconds] = [0, 1].map(|mate| {
            let all = self.searches[mate].alignments().enumerate();
            let mut good: Vec<_> = all.filter(|(_, it)| it.score + PAIRING_REACH >= tops[mate]).collect();
            good.sort_by_cached_key(|(_, it)| Reverse((it.score, tie_breaker(read, it))));
            good
        });
        let (mut best, mut least_score) = (None, tops[0] + tops[1] - PAIRING_REACH);
        for (first, a) in firsts {
            let mut good_enough = seconds.iter().take_while(|(_, b)| a.score + b.score >= least_score);
            if let Some(&(second, b)) = good_enough.find(|(_, b)| pairing.fits(a, b)) {
                (best, least_score) = (Some([first, second]), a.score + b.score + 1);
            }
        }
        best
    }

    /// Takes the candidate that is `paired` with the mate, then the best for each part of the read that is left.
    fn choose(&mut self, mate: usize, read: &[u8], paired: Option<usize>) {
        let (search, chosen) = (&self.searches[mate], &mut self.mates[mate].alignments);
        chosen.clear();
        if let [only] = &search.candidates[..] {
            let is_high_copy = search.may_have_unseen_copy(only);
            return chosen.push(Alignment { unique: !is_high_copy, is_high_copy, ..only.alignment });
        }
        self.ranking.clear();
        self.ranking.extend(search.alignments().enumerate().map(|(index, it)| {
            (Reverse(if paired == Some(index) { i32::MAX } else { it.score }), tie_breaker(read, it), index)
        }));
        self.ranking.sort_unstable();
        for &(.., index) in &self.ranking {
            let candidate @ Candidate { alignment, .. } = &search.candidates[index];
            let taken: usize = chosen.iter().map(|other| alignment.overlap(other)).sum();
            if chosen.is_empty() || alignment.aligned() >= taken + LEAST_NEW_BASES {
                let is_high_copy = search.may_have_unseen_copy(candidate);
                let unique = !is_high_copy && competitors(search, alignment).next().is_none();
                chosen.push(Alignment { unique, is_high_copy, ..*alignment });
            }
        }
        chosen.sort_unstable_by_key(|alignment| (alignment.read_start, alignment.read_end));
    }

    /// Sets `by_mate` for a mate of a proper pair if the other is unique, and none of its own competitors pairs too.
    fn mark_by_mate(&mut self, pairing: &Pairing, pair: [usize; 2]) {
        let find = |mate: usize| {
            let paired = &self.searches[mate].candidates[pair[mate]].alignment;
            self.mates[mate]
                .alignments
                .iter()
                .position(|it| it.overlap(paired) == paired.aligned() && it.is_same_locus(paired))
        };
        let (Some(first), Some(second)) = (find(0), find(1)) else { return };
        for (mate, own, other) in [(0, first, second), (1, second, first)] {
            let (anchor, alignment) =
                (self.mates[1 - mate].alignments[other], &mut self.mates[mate].alignments[own]);
            let fits = |it: &Alignment| {
                if mate == 0 { pairing.fits(it, &anchor) } else { pairing.fits(&anchor, it) }
            };
            alignment.by_mate =
                anchor.unique && !alignment.unique && !competitors(&self.searches[mate], alignment).any(fits);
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

/// The alignments at other loci that are nearly as good for the bases of this one, or better.
fn competitors<'a>(search: &'a Search, alignment: &'a Alignment) -> impl Iterator<Item = &'a Alignment> {
    search.alignments().filter(move |other| {
        other.score_over(alignment) > alignment.score - UNIQUE_LEAD && !other.is_same_locus(alignment)
    })
}

/// A hash that breaks ties between loci evenly, and the same way in every run.
fn tie_breaker(read: &[u8], alignment: &Alignment) -> u64 {
    const HASHED_BASES: usize = 128;
    let locus =
        (alignment.contig as u64) << 40 ^ (alignment.start as u64) << 1 ^ u64::from(alignment.reverse);
    xxh3_64_with_seed(&read[..read.len().min(HASHED_BASES)], locus)
}
