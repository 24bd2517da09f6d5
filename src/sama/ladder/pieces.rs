//! The lengths of the unitigs and the contigs that the strips of one k make.
//!
//! Unitigs follow from the counts alone. `sama` also weighs copy numbers, which are not known here, so its
//! contigs are estimated by three rules: its likely choices, and a stricter and a laxer one that bound them.

use super::strips::{Strips, Ways};

/// A rival way with this share of one copy's reads is likely real, and with the next share surely.
const LIKELY_RIVAL: f64 = 0.25;
const SURE_RIVAL: f64 = 0.5;
/// With fewer reads, a join may fall to the model of errors.
const SAFE_READS: u32 = 3;
const NO_PIECE: u32 = u32::MAX;

/// A value for each rule: unitigs, then contigs by the strict, the likely and the lax rule.
pub(super) type ByRule<T> = [T; 4];

pub(super) struct Rules {
    pub k: usize,
    pub min_count: u32,
    /// The mean count of one copy.
    pub unit: f64,
    /// For each count, the reads that a way on needs. Past its end, over half will do.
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
        let is_likely = self.admits(counts[0], reads) && self.admits(counts[1], reads);
        [
            !is_forked,
            is_likely && reads >= SAFE_READS && !is_forked_much(counts, reads, is_forked),
            is_likely,
            reads > 0,
        ]
    }

    /// The side that a side goes on to. `ends` has the count and the forks of each.
    fn way_on(&self, ways: &Ways, side: usize, ends: &[End]) -> ByRule<Option<u32>> {
        let best = usize::from(ways.reads[1] > ways.reads[0]);
        let (reads, rival) = (ways.reads[best], ways.reads[1 - best].max(ways.reads[2]));
        let is_kept =
            |slot: usize| ways.reads[slot] > 0 && ends[ways.to[slot] as usize].count >= self.min_count;
        let is_rival = |share: f64| rival >= self.min_count && f64::from(rival) >= share * self.unit;
        let is_likely = self.admits(ends[side].count, reads) && !is_rival(LIKELY_RIVAL);
        let is_unbranched = !ends[side].is_forked && !is_kept(1 - best) && ways.reads[2] < self.min_count;
        let passes = [
            is_unbranched,
            is_likely && reads >= SAFE_READS && !is_rival(0.0),
            is_likely,
            !is_rival(SURE_RIVAL),
        ];
        passes.map(|passes| (passes && is_kept(best)).then_some(ways.to[best]))
    }
}

/// Whether the reads that agree on an error are so many of all that they might be another copy's.
#[inline]
fn is_forked_much(counts: [u32; 2], reads: u32, is_forked: bool) -> bool {
    is_forked && f64::from(reads) < (1.0 - LIKELY_RIVAL) * f64::from(counts[0].max(counts[1]))
}

/// The k-mer at a side of a strip.
#[derive(Clone, Copy)]
struct End {
    count: u32,
    is_forked: bool,
    pieces: ByRule<u32>,
}

/// Stretches of strips, and which are joined: a forest in which a root has the k-mers of its tree.
#[derive(Default)]
struct Pieces {
    kmers: Vec<usize>,
    parents: Vec<u32>,
}

impl Pieces {
    fn push(&mut self, kmers: usize) -> u32 {
        self.kmers.push(kmers);
        self.parents.push(self.parents.len() as u32);
        self.parents.len() as u32 - 1
    }

    fn root(&mut self, mut piece: u32) -> usize {
        while self.parents[piece as usize] != piece {
            let grandparent = self.parents[self.parents[piece as usize] as usize];
            (self.parents[piece as usize], piece) = (grandparent, grandparent);
        }
        piece as usize
    }

    fn join(&mut self, a: u32, b: u32) {
        let (a, b) = (self.root(a), self.root(b));
        if a != b {
            self.kmers[a] += std::mem::take(&mut self.kmers[b]);
            self.parents[b] = a as u32;
        }
    }
}

/// The lengths in bases, by each rule.
pub(super) fn lengths(mut strips: Strips, rules: &Rules) -> ByRule<Vec<usize>> {
    let mut exits = std::mem::take(&mut strips.exits);
    exits.sort_unstable();
    let recurring = exits.chunk_by(PartialEq::eq).filter(|same| same.len() >= rules.min_count as usize);
    // Twice the place, plus the direction.
    let mut forks: Vec<usize> = recurring.map(|same| same[0] as usize >> 2).collect();
    forks.dedup();
    drop(exits);
    let (mut pieces, mut forks) = (ByRule::<Pieces>::default(), forks.into_iter().peekable());
    let mut is_forked = |place: usize, direction: usize| forks.next_if_eq(&(2 * place + direction)).is_some();
    let mut ends = Vec::with_capacity(strips.ways.len());
    for span in strips.starts.windows(2) {
        ends.extend(cut_strip(&strips, span[0]..span[1], rules, &mut is_forked, &mut pieces));
    }
    for (side, ways) in strips.ways.iter().enumerate() {
        for (rule, to) in rules.way_on(ways, side, &ends).into_iter().enumerate() {
            let Some(to) = to.map(|to| to as usize).filter(|&to| side < to) else { continue };
            if rules.way_on(&strips.ways[to], to, &ends)[rule] == Some(side as u32) {
                pieces[rule].join(ends[side].pieces[rule], ends[to].pieces[rule]);
            }
        }
    }
    pieces.map(|pieces| {
        pieces.kmers.into_iter().filter(|&kmers| kmers > 0).map(|kmers| kmers + rules.k - 1).collect()
    })
}

/// Adds the pieces of one strip, and returns its two ends.
#[inline]
fn cut_strip(
    strips: &Strips,
    places: std::ops::Range<usize>,
    rules: &Rules,
    is_forked: &mut impl FnMut(usize, usize) -> bool,
    pieces: &mut ByRule<Pieces>,
) -> [End; 2] {
    let mut ends = [End { count: 0, is_forked: false, pieces: [NO_PIECE; 4] }; 2];
    if places.is_empty() {
        return ends;
    }
    let ([mut count, mut ending], mut piece_starts) = (strips.marks(places.start), [places.start; 4]);
    (ends[0].count, ends[0].is_forked) = (count, is_forked(places.start, 0));
    for place in places.clone() {
        let (is_last, is_kept) = (place + 1 == places.end, count >= rules.min_count);
        let (reads, [beginning, next_ending]) =
            (count.saturating_sub(ending), if is_last { [0; 2] } else { strips.marks(place + 1) });
        let is_fork = is_forked(place, 1) | (!is_last && is_forked(place + 1, 0));
        let next = reads.saturating_add(beginning);
        let joins = match is_kept && next >= rules.min_count && !is_last {
            true => rules.joins([count, next], reads, is_fork),
            false => [false; 4],
        };
        if joins != [true; 4] {
            for rule in (0..4).filter(|&rule| !joins[rule]) {
                let start = std::mem::replace(&mut piece_starts[rule], place + 1);
                ends[1].pieces[rule] = if is_kept { pieces[rule].push(place + 1 - start) } else { NO_PIECE };
                if start == places.start {
                    ends[0].pieces[rule] = ends[1].pieces[rule];
                }
            }
            (ends[1].count, ends[1].is_forked) = (count, is_fork);
        }
        (count, ending) = (next, next_ending);
    }
    ends
}
