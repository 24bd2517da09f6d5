//! The lengths of the unitigs and the contigs that the strips of one k make.
//!
//! Unitigs follow from the counts alone. `sama` also weighs copy numbers, which are not known here, so its
//! contigs are estimated by three rules: its likely choices, and a stricter and a laxer one that bound them.

use std::ops::Range;

use ahash::AHashMap;

use super::strips::Strips;
use super::ways::{Way, Ways, best};

/// A rival way with this share of one copy's reads is likely real, and with the next share surely.
const LIKELY_RIVAL: f64 = 0.25;
const SURE_RIVAL: f64 = 0.5;
/// With fewer reads, a join may fall to the model of errors.
const SAFE_READS: u32 = 3;

/// A value for each rule: unitigs, then contigs by the strict, the likely and the lax rule.
pub(super) type ByRule<T> = [T; 4];
const UNITIGS: usize = 0;
/// Where the second four bits of an [`End`]'s flags begin.
const WHOLE: usize = 4;

pub(super) struct Rules {
    pub k: usize,
    pub min_count: u32,
    /// The mean count of one copy.
    pub unit: f64,
    /// For each count, the reads that a way on needs under the strict rule. Past its end, over half will do.
    pub thresholds: Vec<u32>,
}

impl Rules {
    #[inline]
    fn admits(&self, count: u32, reads: u32) -> bool {
        reads >= self.thresholds.get(count as usize).copied().unwrap_or(count / 2 + 1)
    }

    /// Whether two neighbours in a strip are joined. `is_forked` if errors there recur enough to be in the graph.
    #[inline]
    fn joins(&self, counts: [u32; 2], reads: u32, is_forked: bool) -> ByRule<bool> {
        let is_sure = self.admits(counts[0], reads) && self.admits(counts[1], reads);
        [
            !is_forked,
            is_sure && reads >= SAFE_READS && !is_forked_much(counts, reads, is_forked),
            is_majority(counts[0].max(counts[1]), reads),
            reads > 0,
        ]
    }

    /// Whether every rule joins two neighbours, if errors make no fork between them.
    #[inline]
    fn is_safe(&self, counts: [u32; 2], reads: u32) -> bool {
        (reads >= SAFE_READS.max(self.min_count))
            & self.admits(counts[0], reads)
            & self.admits(counts[1], reads)
    }

    /// Which rules follow most reads on from a side, whose k-mer has this count. Unitigs also stop where another
    /// way leads to a k-mer that is kept, which is not known yet.
    fn goes_on(&self, ways: &[Way], count: u32, is_forked: bool) -> ByRule<bool> {
        let Some(best) = best(ways) else { return [false; 4] };
        let rival = ways.iter().filter(|way| way.to != best.to).map(|way| way.reads).max().unwrap_or(0);
        let is_rival = |share: f64| rival >= self.min_count && f64::from(rival) >= share * self.unit;
        let is_likely = is_majority(count, best.reads) && !is_rival(LIKELY_RIVAL);
        [
            !is_forked,
            self.admits(count, best.reads) && best.reads >= SAFE_READS && !is_rival(0.0),
            is_likely,
            !is_rival(SURE_RIVAL),
        ]
    }
}

/// The default model joins where most of the reads that go on agree, however few. Some of a k-mer's end in it,
/// so half will do.
#[inline]
fn is_majority(count: u32, reads: u32) -> bool {
    reads >= count.div_ceil(2)
}

/// Whether the reads that agree on an error are so many of all that they might be another copy's.
#[inline]
fn is_forked_much(counts: [u32; 2], reads: u32, is_forked: bool) -> bool {
    is_forked && f64::from(reads) < (1.0 - LIKELY_RIVAL) * f64::from(counts[0].max(counts[1]))
}

/// A side of a strip.
#[derive(Clone, Copy, Default)]
struct End {
    /// The k-mers of the piece that it lies in. None if its own is too rare to keep.
    pieces: ByRule<u32>,
    /// Bit `rule`: the way on is taken. Bit `WHOLE + rule`: the piece is the whole strip.
    flags: u8,
}

/// All sides, in little memory: a strip of several nodes has fewer than 256 places.
#[derive(Default)]
pub(super) struct Ends {
    of_unitigs: Vec<ByRule<u32>>,
    of_others: Vec<ByRule<u8>>,
    flags: Vec<u8>,
}

impl Ends {
    fn fill(&mut self, strips: &Strips, rules: &Rules, mut forks: &[usize], lengths: &mut ByRule<Lengths>) {
        self.of_unitigs.clear();
        self.of_others.clear();
        self.flags.clear();
        for (strip, span) in strips.starts.windows(2).enumerate() {
            for End { pieces, flags } in
                cut_strip(strips, strip, span[0]..span[1], rules, &mut forks, lengths)
            {
                match strip < strips.unitigs {
                    true => self.of_unitigs.push(pieces),
                    false => self.of_others.push(pieces.map(|kmers| kmers as u8)),
                }
                self.flags.push(flags);
            }
        }
        for side in 0..self.flags.len() {
            let (ways, is_kept) =
                (strips.ways.of(side), |way: &&Way| self.piece(way.to as usize, UNITIGS) > 0);
            if ways.len() > 1 && ways.iter().filter(is_kept).count() > 1 {
                self.flags[side] &= !(1 << UNITIGS);
            }
        }
    }

    fn piece(&self, side: usize, rule: usize) -> usize {
        match side.checked_sub(self.of_unitigs.len()) {
            None => self.of_unitigs[side][rule] as usize,
            Some(other) => self.of_others[other][rule].into(),
        }
    }

    fn has(&self, side: usize, bit: usize) -> bool {
        self.flags[side] >> bit & 1 == 1
    }

    /// The k-mers of the piece at a side, which then has none.
    fn take_piece(&mut self, side: usize, rule: usize) -> usize {
        let kmers = self.piece(side, rule);
        for side in [side, side ^ usize::from(self.has(side, WHOLE + rule))] {
            match side.checked_sub(self.of_unitigs.len()) {
                None => self.of_unitigs[side][rule] = 0,
                Some(other) => self.of_others[other][rule] = 0,
            }
        }
        kmers
    }

    /// Takes the piece at a side, and all that are joined to it by ways that lead back too. Returns their k-mers.
    fn take_contig(&mut self, ways: &Ways, side: usize, rule: usize) -> usize {
        let onward =
            |ends: &Self, side: usize| Some(best(ends.has(side, rule).then(|| ways.of(side))?)?.to as usize);
        let mut kmers = self.take_piece(side, rule);
        for mut from in [side, side ^ 1].into_iter().take(1 + usize::from(self.has(side, WHOLE + rule))) {
            while let Some(to) =
                onward(self, from).filter(|&to| onward(self, to) == Some(from) && self.piece(to, rule) > 0)
            {
                kmers += self.take_piece(to, rule);
                if !self.has(to, WHOLE + rule) {
                    break;
                }
                from = to ^ 1;
            }
        }
        kmers
    }
}

/// How many contigs have each number of k-mers.
struct Lengths {
    /// Nearly all are short.
    short: [u64; 256],
    long: AHashMap<usize, u64>,
}

impl Default for Lengths {
    fn default() -> Self {
        Self { short: [0; 256], long: AHashMap::new() }
    }
}

impl Lengths {
    #[inline]
    fn add(&mut self, kmers: usize) {
        *self.short.get_mut(kmers).unwrap_or_else(|| self.long.entry(kmers).or_default()) += 1;
    }

    /// In bases, and of the genome's `size` if that is known.
    fn n50(self, k: usize, size: Option<f64>) -> usize {
        let short = self.short.into_iter().enumerate().skip(1).filter(|row| row.1 > 0);
        let mut rows: Vec<_> =
            short.chain(self.long).map(|(kmers, contigs)| (kmers + k - 1, contigs)).collect();
        rows.sort_unstable();
        let bases = |&(length, contigs): &(usize, u64)| length as f64 * contigs as f64;
        let mut left = size.unwrap_or_else(|| rows.iter().map(bases).sum()) / 2.0;
        let reaches_half = |row: &&(usize, u64)| {
            left -= bases(row);
            left <= 0.0
        };
        rows.iter().rev().find(reaches_half).map_or(0, |row| row.0)
    }
}

/// The N50 by each rule, or the NG50 if the genome's `size` is given.
pub(super) fn n50s(strips: &mut Strips, ends: &mut Ends, rules: &Rules, size: Option<f64>) -> ByRule<usize> {
    let forks = forks(&mut strips.exits, rules.min_count);
    let mut lengths = ByRule::<Lengths>::default();
    ends.fill(strips, rules, &forks, &mut lengths);
    for side in 0..ends.flags.len() {
        for (rule, lengths) in lengths.iter_mut().enumerate() {
            if ends.piece(side, rule) > 0 {
                lengths.add(ends.take_contig(&strips.ways, side, rule));
            }
        }
    }
    lengths.map(|lengths| lengths.n50(rules.k, size))
}

/// Where errors recur enough to be in the graph: twice the place plus the direction, in order.
fn forks(exits: &mut [u64], min_count: u32) -> Vec<usize> {
    exits.sort_unstable();
    let recurring = exits.chunk_by(PartialEq::eq).filter(|same| same.len() >= min_count as usize);
    let mut forks: Vec<usize> = recurring.map(|same| same[0] as usize >> 2).collect();
    forks.dedup();
    forks
}

/// Returns the two ends of a strip, and adds the pieces that reach neither. Takes its `forks` off the front.
#[inline]
fn cut_strip(
    strips: &Strips,
    strip: usize,
    places: Range<usize>,
    rules: &Rules,
    forks: &mut &[usize],
    lengths: &mut ByRule<Lengths>,
) -> [End; 2] {
    let mut ends = [End::default(); 2];
    if places.is_empty() {
        return ends;
    }
    let is_forked = |forks: &mut &[usize], place: usize, direction: usize| {
        forks.strip_prefix(&[2 * place + direction]).inspect(|rest| *forks = rest).is_some()
    };
    let flags = |side: usize, count: u32, is_forked: bool| {
        let goes_on = rules.goes_on(strips.ways.of(2 * strip + side), count, is_forked);
        goes_on.into_iter().rev().fold(0, |flags, goes_on| flags << 1 | u8::from(goes_on))
    };
    let [beginning, mut ending] = strips.marks.at(places.start);
    let mut count =
        strips.ways.of(2 * strip).iter().fold(beginning, |count, way| count.saturating_add(way.reads));
    ends[0].flags = flags(0, count, is_forked(forks, places.start, 0));
    let mut piece_starts = [places.start; 4];
    for place in places.start..places.end - 1 {
        let (reads, [beginning, next_ending]) = (count.saturating_sub(ending), strips.marks.at(place + 1));
        let counts = [count, reads.saturating_add(beginning)];
        (count, ending) = (counts[1], next_ending);
        if rules.is_safe(counts, reads) && forks.first().is_none_or(|&fork| fork > 2 * (place + 1)) {
            continue;
        }
        let is_fork = is_forked(forks, place, 1) | is_forked(forks, place + 1, 0);
        let is_kept = counts.map(|count| count >= rules.min_count);
        let joins = if is_kept == [true; 2] { rules.joins(counts, reads, is_fork) } else { [false; 4] };
        for rule in (0..4).filter(|&rule| !joins[rule]) {
            let start = std::mem::replace(&mut piece_starts[rule], place + 1);
            let kmers = if is_kept[0] { place + 1 - start } else { 0 };
            if start == places.start { ends[0].pieces[rule] = kmers as u32 } else { lengths[rule].add(kmers) }
        }
    }
    ends[1].flags = flags(1, count, is_forked(forks, places.end - 1, 1));
    for (rule, start) in piece_starts.into_iter().enumerate() {
        ends[1].pieces[rule] = if count >= rules.min_count { (places.end - start) as u32 } else { 0 };
        if start == places.start {
            ends[0].pieces[rule] = ends[1].pieces[rule];
            ends.iter_mut().for_each(|end| end.flags |= 1 << (WHOLE + rule));
        }
    }
    ends
}
