//! The lengths of the unitigs and contigs in the derived graph at one k.
//!
//! Unitigs follow from the counts alone. `sama` also uses copy numbers, which are not known here. So its
//! contigs are estimated under three rules: a likely one, and a stricter and a laxer one that bound it. A
//! *piece* is a part of a segment that a rule leaves uncut.

use std::ops::Range;

use ahash::AHashMap;

use super::edges::{Edge, Edges, best};
use super::segments::Segments;

/// A competing edge is probably real with the first fraction of one copy's reads, and certainly with the
/// second.
const LIKELY_SECOND_EDGE: f64 = 0.25;
const SURE_SECOND_EDGE: f64 = 0.5;
/// With fewer reads than this, `sama` may cut a join as a possible error.
const SAFE_READS: u32 = 3;

/// A value for each rule: unitigs, then contigs by the strict, the likely and the lax rule.
pub(super) type ByRule<T> = [T; 4];
const UNITIGS: usize = 0;
/// The bit of an [`End`]'s flags at which the second group of four starts.
const WHOLE: usize = 4;

pub(super) struct Rules {
    pub k: usize,
    pub min_count: u32,
    /// The mean count of one copy.
    pub copy_depth: f64,
    /// By count, the reads that an extension needs under the strict rule. For higher counts, over half is
    /// enough.
    pub thresholds: Vec<u32>,
}

impl Rules {
    /// Whether `reads` are enough, under the strict rule, to extend a k-mer with this count.
    #[inline]
    fn admits(&self, count: u32, reads: u32) -> bool {
        reads >= self.thresholds.get(count as usize).copied().unwrap_or(count / 2 + 1)
    }

    /// Says for each rule (unitigs, strict, likely, lax) whether two adjacent k-mers of a segment are joined.
    /// They have these `counts`, and `reads` span both. `is_branch` means that a recurring error branches off
    /// between them.
    #[inline]
    fn joins(&self, counts: [u32; 2], reads: u32, is_branch: bool) -> ByRule<bool> {
        let is_sure = self.admits(counts[0], reads) && self.admits(counts[1], reads);
        [
            !is_branch,
            is_sure && reads >= SAFE_READS && !is_major_branch(counts, reads, is_branch),
            is_majority(counts[0].max(counts[1]), reads),
            reads > 0,
        ]
    }

    /// Whether every rule joins two adjacent k-mers, provided that no recurring error branches off between
    /// them.
    #[inline]
    fn is_safe(&self, counts: [u32; 2], reads: u32) -> bool {
        (reads >= SAFE_READS.max(self.min_count))
            & self.admits(counts[0], reads)
            & self.admits(counts[1], reads)
    }

    /// Says for each rule (unitigs, strict, likely, lax) whether a contig continues along the best of the
    /// `edges` from a segment's end, whose k-mer has this count. `is_branch` means that a recurring error
    /// branches off there.
    ///
    /// Unitigs also end where a second edge leads to a kept k-mer; the caller checks that later.
    fn goes_on(&self, edges: &[Edge], count: u32, is_branch: bool) -> ByRule<bool> {
        let Some(best) = best(edges) else { return [false; 4] };
        let second = edges.iter().filter(|edge| edge.to != best.to).map(|edge| edge.reads).max().unwrap_or(0);
        let has_second =
            |share: f64| second >= self.min_count && f64::from(second) >= share * self.copy_depth;
        let is_likely = is_majority(count, best.reads) && !has_second(LIKELY_SECOND_EDGE);
        [
            !is_branch,
            self.admits(count, best.reads) && best.reads >= SAFE_READS && !has_second(0.0),
            is_likely,
            !has_second(SURE_SECOND_EDGE),
        ]
    }
}

/// Whether `reads` are at least half of a k-mer's `count`. This approximates the default model, which needs a
/// majority of the reads that continue; some of the k-mer's reads end at it.
#[inline]
fn is_majority(count: u32, reads: u32) -> bool {
    reads >= count.div_ceil(2)
}

/// Whether an error branch between two k-mers takes so many of their reads that it could be another copy.
/// `reads` is the number that span both k-mers.
#[inline]
fn is_major_branch(counts: [u32; 2], reads: u32, is_branch: bool) -> bool {
    is_branch && f64::from(reads) < (1.0 - LIKELY_SECOND_EDGE) * f64::from(counts[0].max(counts[1]))
}

/// One end of a segment.
#[derive(Clone, Copy, Default)]
struct End {
    /// The number of k-mers in the piece at this end. 0 if the end's own k-mer is too rare to keep.
    pieces: ByRule<u32>,
    /// Bit `rule`: the contig continues along the best edge. Bit `WHOLE + rule`: the piece is the whole
    /// segment.
    flags: u8,
}

/// The ends of all segments. Those of multi-node segments take one byte per rule, as they have under 256
/// k-mers.
#[derive(Default)]
pub(super) struct Ends {
    of_unitigs: Vec<ByRule<u32>>,
    of_others: Vec<ByRule<u8>>,
    flags: Vec<u8>,
}

impl Ends {
    /// Cuts every segment under each rule. Records the pieces at the segments' ends, and adds the interior
    /// pieces to `lengths`. `branches` is the sorted list of positions where recurring errors branch off.
    fn fill(
        &mut self,
        segments: &Segments,
        rules: &Rules,
        mut branches: &[usize],
        lengths: &mut ByRule<Lengths>,
    ) {
        self.of_unitigs.clear();
        self.of_others.clear();
        self.flags.clear();
        for (segment, span) in segments.starts.windows(2).enumerate() {
            for End { pieces, flags } in
                cut_segment(segments, segment, span[0]..span[1], rules, &mut branches, lengths)
            {
                match segment < segments.unitigs {
                    true => self.of_unitigs.push(pieces),
                    false => self.of_others.push(pieces.map(|kmers| kmers as u8)),
                }
                self.flags.push(flags);
            }
        }
        // A unitig also ends where two edges lead to k-mers that are kept.
        for side in 0..self.flags.len() {
            let (edges, is_kept) =
                (segments.edges.of(side), |edge: &&Edge| self.piece(edge.to as usize, UNITIGS) > 0);
            if edges.len() > 1 && edges.iter().filter(is_kept).count() > 1 {
                self.flags[side] &= !(1 << UNITIGS);
            }
        }
    }

    /// Returns the number of k-mers in the piece at this end of a segment, under `rule`.
    fn piece(&self, side: usize, rule: usize) -> usize {
        match side.checked_sub(self.of_unitigs.len()) {
            None => self.of_unitigs[side][rule] as usize,
            Some(other) => self.of_others[other][rule].into(),
        }
    }

    /// Whether a flag is set for this end of a segment.
    fn has(&self, side: usize, bit: usize) -> bool {
        self.flags[side] >> bit & 1 == 1
    }

    /// Returns the number of k-mers in the piece at this end of a segment, and sets it to 0 so that it is
    /// counted once. A piece that is the whole segment is cleared at both ends.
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

    /// Returns the number of k-mers in the contig that contains the piece at `side`, and clears all its
    /// pieces. Follows edges in both directions for as long as each is the best edge from both of its ends.
    fn take_contig(&mut self, edges: &Edges, side: usize, rule: usize) -> usize {
        let onward =
            |ends: &Self, side: usize| Some(best(ends.has(side, rule).then(|| edges.of(side))?)?.to as usize);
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
    /// Indexed by length, for the short contigs that nearly all are.
    short: [u64; 256],
    long: AHashMap<usize, u64>,
}

impl Default for Lengths {
    fn default() -> Self {
        Self { short: [0; 256], long: AHashMap::new() }
    }
}

impl Lengths {
    /// Counts one contig with this many k-mers.
    #[inline]
    fn add(&mut self, kmers: usize) {
        *self.short.get_mut(kmers).unwrap_or_else(|| self.long.entry(kmers).or_default()) += 1;
    }

    /// Returns the N50 in bases, or the NG50 if the genome's `size` is given.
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

/// Cuts the segments into contigs under each rule (unitigs, strict, likely, lax), and returns the N50 of
/// each, or the NG50 if the genome's `size` is given.
pub(super) fn n50s(
    segments: &mut Segments,
    ends: &mut Ends,
    rules: &Rules,
    size: Option<f64>,
) -> ByRule<usize> {
    let branches = branches(&mut segments.errors, rules.min_count);
    let mut lengths = ByRule::<Lengths>::default();
    ends.fill(segments, rules, &branches, &mut lengths);
    for side in 0..ends.flags.len() {
        for (rule, lengths) in lengths.iter_mut().enumerate() {
            if ends.piece(side, rule) > 0 {
                lengths.add(ends.take_contig(&segments.edges, side, rule));
            }
        }
    }
    lengths.map(|lengths| lengths.n50(rules.k, size))
}

/// Finds where at least `min_count` reads have the same wrong base, so that the graph would branch. `errors`
/// are packed as `position << 3 | direction << 2 | base`. Returns the sorted values of 2 × position +
/// direction.
fn branches(errors: &mut [u64], min_count: u32) -> Vec<usize> {
    errors.sort_unstable();
    let recurring = errors.chunk_by(PartialEq::eq).filter(|same| same.len() >= min_count as usize);
    let mut branches: Vec<usize> = recurring.map(|same| same[0] as usize >> 2).collect();
    branches.dedup();
    branches
}

/// Cuts one segment into pieces under each rule. Returns its two ends, and adds the lengths of interior
/// pieces to `lengths`. Consumes this segment's entries from the front of `branches`.
///
/// Each k-mer's count is the one before, minus the runs that ended there, plus those that start here.
#[inline]
fn cut_segment(
    segments: &Segments,
    segment: usize,
    positions: Range<usize>,
    rules: &Rules,
    branches: &mut &[usize],
    lengths: &mut ByRule<Lengths>,
) -> [End; 2] {
    let mut ends = [End::default(); 2];
    if positions.is_empty() {
        return ends;
    }
    let is_branch = |branches: &mut &[usize], position: usize, direction: usize| {
        branches.strip_prefix(&[2 * position + direction]).inspect(|rest| *branches = rest).is_some()
    };
    let flags = |side: usize, count: u32, is_branch: bool| {
        let goes_on = rules.goes_on(segments.edges.of(2 * segment + side), count, is_branch);
        goes_on.into_iter().rev().fold(0, |flags, goes_on| flags << 1 | u8::from(goes_on))
    };
    let [beginning, mut ending] = segments.run_ends.at(positions.start);
    let mut count =
        segments.edges.of(2 * segment).iter().fold(beginning, |count, edge| count.saturating_add(edge.reads));
    ends[0].flags = flags(0, count, is_branch(branches, positions.start, 0));
    let mut piece_starts = [positions.start; 4];
    for position in positions.start..positions.end - 1 {
        let (reads, [beginning, next_ending]) =
            (count.saturating_sub(ending), segments.run_ends.at(position + 1));
        let counts = [count, reads.saturating_add(beginning)];
        (count, ending) = (counts[1], next_ending);
        if rules.is_safe(counts, reads) && branches.first().is_none_or(|&branch| branch > 2 * (position + 1))
        {
            continue;
        }
        let has_branch = is_branch(branches, position, 1) | is_branch(branches, position + 1, 0);
        let is_kept = counts.map(|count| count >= rules.min_count);
        let joins = if is_kept == [true; 2] { rules.joins(counts, reads, has_branch) } else { [false; 4] };
        for rule in (0..4).filter(|&rule| !joins[rule]) {
            let start = std::mem::replace(&mut piece_starts[rule], position + 1);
            let kmers = if is_kept[0] { position + 1 - start } else { 0 };
            if start == positions.start {
                ends[0].pieces[rule] = kmers as u32
            } else {
                lengths[rule].add(kmers)
            }
        }
    }
    ends[1].flags = flags(1, count, is_branch(branches, positions.end - 1, 1));
    for (rule, start) in piece_starts.into_iter().enumerate() {
        ends[1].pieces[rule] = if count >= rules.min_count { (positions.end - start) as u32 } else { 0 };
        if start == positions.start {
            ends[0].pieces[rule] = ends[1].pieces[rule];
            ends.iter_mut().for_each(|end| end.flags |= 1 << (WHOLE + rule));
        }
    }
    ends
}
