//! Base-level alignment with affine gap costs, by the wavefront algorithm (Marco-Sola et al. 2021).
//!
//! The wavefront of cost `s` holds, for each diagonal, the furthest contig position that an alignment of that
//! cost reaches. A diagonal is a contig position minus a read position. Matches are free and are compared eight
//! at a time, so the work grows with the number of differences and hardly with the length.

use super::base_view::{Backward, BaseView, common_prefix};

/// A substitution (one base removed, and one added) or a gap.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Difference {
    /// The position on the contig.
    pub at: usize,
    /// Bases of the contig.
    pub removed: usize,
    /// Bases of the read.
    pub added: usize,
    /// The position in the read, which is reverse-complemented if it lies on the contig's other strand.
    pub in_read: usize,
}

/// Each base of a gap costs 1 more.
#[derive(Clone, Copy)]
struct Costs {
    substitution: usize,
    gap_opening: usize,
}

/// In long reads, a gap of one base is as common as a substitution.
const LONG_READ_COSTS: Costs = Costs { substitution: 2, gap_opening: 1 };
/// Between two true sequences, one long gap is likelier than several short ones. These are BWA-MEM's costs.
const HAPLOTYPE_COSTS: Costs = Costs { substitution: 5, gap_opening: 6 };

/// An extension scores its bases of both sequences, less this many for each unit of cost. It then gains up to
/// about 30% errors, and loses in unrelated sequence.
const BASES_PER_COST: i32 = 3;
/// An extension ends when its score falls this far under its best (the X-drop), which is past a gap of 50 bases.
const X_DROP: i32 = 60;
/// For reaching the end of a sequence, so that an error in the last bases is not clipped.
const END_BONUS: i32 = 10;
/// A diagonal is dropped when it lags the furthest one by this many bases, of both sequences together.
const MAX_LAG: i32 = 64;
/// In a tandem repeat many diagonals keep up. Only so many are followed on each side of the furthest.
const MAX_HALF_WIDTH: i32 = 64;
/// With more cells than this, an extension is traced back and goes on afresh, so that it stays in the cache.
const CELLS_PER_SEGMENT: usize = 1 << 13;
/// An end-to-end alignment may stray this far beyond the diagonals between its two corners.
const BAND: i32 = 24;
/// An end-to-end alignment that needs more cells, of 12 bytes each, is given up.
const MAX_CELLS: usize = 1 << 19;

/// The furthest contig positions of the alignments that end in any way, in a deletion, and in an insertion.
#[derive(Clone, Copy)]
struct Cell {
    any: i32,
    deletion: i32,
    insertion: i32,
}

const UNREACHED: i32 = i32::MIN / 4;
const NO_CELL: Cell = Cell { any: UNREACHED, deletion: UNREACHED, insertion: UNREACHED };

/// The cells of one cost: `width` diagonals from `low` on, stored from `first` on.
#[derive(Clone, Copy, Default)]
struct Wavefront {
    low: i32,
    first: usize,
    width: usize,
}

/// The buffers of an alignment, which serve one alignment after another.
#[derive(Clone, Default)]
pub(crate) struct WavefrontAligner {
    /// By cost.
    wavefronts: Vec<Wavefront>,
    cells: Vec<Cell>,
    /// Of the read and of the contig.
    lengths: [i32; 2],
}

impl WavefrontAligner {
    /// Aligns the start of a long read with the start of a contig for as long as they are alike, and returns the
    /// aligned bases of each. The differences are appended, with their positions counted along the rays.
    pub(super) fn extend<R: BaseView>(
        &mut self,
        read: R,
        contig: R,
        found: &mut Vec<Difference>,
    ) -> [usize; 2] {
        let mut done = [0, 0];
        loop {
            let (cost, diagonal, goes_on) = self.extend_segment(read.skip(done[0]), contig.skip(done[1]));
            let first = found.len();
            self.trace_back(LONG_READ_COSTS, cost, diagonal, found);
            found[first..].reverse();
            for difference in &mut found[first..] {
                (difference.in_read, difference.at) = (difference.in_read + done[0], difference.at + done[1]);
            }
            let end = self.cell(self.wavefronts[cost], diagonal).any;
            done = [done[0] + (end - diagonal) as usize, done[1] + end as usize];
            if !goes_on {
                return done;
            }
        }
    }

    /// Returns the cost and the diagonal of the best-scoring end, and whether it stopped only for lack of room.
    fn extend_segment<R: BaseView>(&mut self, read: R, contig: R) -> (usize, i32, bool) {
        self.begin(read, contig);
        let (mut best, mut best_score, mut furthest) = ((0, 0), i32::MIN, 0);
        loop {
            let (cost, wavefront) = (self.wavefronts.len() - 1, self.wavefronts[self.wavefronts.len() - 1]);
            let bases = |(diagonal, cell): (i32, &Cell)| (2 * cell.any - diagonal, diagonal);
            let cells = || (wavefront.low..).zip(&self.cells[wavefront.first..]);
            if let Some((reach, leading)) = cells().map(bases).max().filter(|&(reach, _)| reach >= 0) {
                let end = self.cell(wavefront, leading).any;
                let is_at_end = end - leading == self.lengths[0] || end == self.lengths[1];
                let score = reach - BASES_PER_COST * cost as i32 + if is_at_end { END_BONUS } else { 0 };
                if score > best_score {
                    (best, best_score) = ((cost, leading), score);
                }
                let is_full = self.cells.len() > CELLS_PER_SEGMENT && best.0 == cost;
                if is_at_end || is_full {
                    return (best.0, best.1, !is_at_end);
                }
                furthest = furthest.max(reach);
                self.prune(|diagonal, end| {
                    2 * end - diagonal >= furthest - MAX_LAG && (diagonal - leading).abs() <= MAX_HALF_WIDTH
                });
            }
            if furthest - BASES_PER_COST * (cost as i32) < best_score - X_DROP {
                return (best.0, best.1, false);
            }
            self.advance(LONG_READ_COSTS, read, contig);
        }
    }

    /// The differences of the best alignment of all of `read` with all of `contig`, in order and with each gap as
    /// far left as it goes. `None` if the two differ too much.
    pub fn align_end_to_end(&mut self, read: &[u8], contig: &[u8]) -> Option<Vec<Difference>> {
        // The algorithm puts a gap as late as it can, so it is run from the right.
        let rays = (Backward(read), Backward(contig));
        self.begin(rays.0, rays.1);
        let last = self.lengths[1] - self.lengths[0];
        while self.cell(self.wavefronts[self.wavefronts.len() - 1], last).any < self.lengths[1] {
            (self.cells.len() + self.wavefronts.len() < MAX_CELLS).then_some(())?;
            self.advance(HAPLOTYPE_COSTS, rays.0, rays.1);
            self.prune(|diagonal, _| (last.min(0) - BAND..=last.max(0) + BAND).contains(&diagonal));
        }
        let mut found = Vec::new();
        self.trace_back(HAPLOTYPE_COSTS, self.wavefronts.len() - 1, last, &mut found);
        for it in &mut found {
            (it.at, it.in_read) = (contig.len() - it.at - it.removed, read.len() - it.in_read - it.added);
        }
        Some(found)
    }

    fn begin<R: BaseView>(&mut self, read: R, contig: R) {
        // The margin keeps sums of two positions within 32 bits.
        self.lengths = [read.len(), contig.len()].map(|length| length.min(1 << 28) as i32);
        self.wavefronts.clear();
        self.wavefronts.push(Wavefront { low: 0, first: 0, width: 1 });
        self.cells.clear();
        self.cells.push(Cell { any: common_prefix(read, contig) as i32, ..NO_CELL });
    }

    /// Adds the wavefront of the next cost.
    #[inline]
    fn advance<R: BaseView>(&mut self, costs: Costs, read: R, contig: R) {
        let sources @ [substituted, opened, extended] = self.sources(costs, self.wavefronts.len());
        let used = sources.into_iter().filter(|source| source.width > 0);
        let low = used.clone().map(|source| source.low - 1).min().unwrap_or(0);
        let end = used.map(|source| source.low + source.width as i32 + 1).max().unwrap_or(0);
        self.wavefronts.push(Wavefront { low, first: self.cells.len(), width: (end - low) as usize });
        for diagonal in low..end {
            let deleted = self.cell(opened, diagonal - 1).any.max(self.cell(extended, diagonal - 1).deletion);
            let inserted =
                self.cell(opened, diagonal + 1).any.max(self.cell(extended, diagonal + 1).insertion);
            let (deletion, insertion) =
                (self.bounded(deleted + 1, diagonal), self.bounded(inserted, diagonal));
            let substitution = self.bounded(self.cell(substituted, diagonal).any + 1, diagonal);
            let mut any = substitution.max(deletion).max(insertion);
            if any >= 0 {
                any += common_prefix(read.skip((any - diagonal) as usize), contig.skip(any as usize)) as i32;
            }
            self.cells.push(Cell { any, deletion, insertion });
        }
    }

    /// The wavefronts from which a substitution, a gap's first base and a gap's further base lead to this cost.
    #[inline]
    fn sources(&self, costs: Costs, cost: usize) -> [Wavefront; 3] {
        [costs.substitution, costs.gap_opening + 1, 1]
            .map(|step| cost.checked_sub(step).map_or_else(Wavefront::default, |cost| self.wavefronts[cost]))
    }

    #[inline(always)]
    fn cell(&self, wavefront: Wavefront, diagonal: i32) -> Cell {
        let offset = (diagonal - wavefront.low) as usize;
        if offset < wavefront.width { self.cells[wavefront.first + offset] } else { NO_CELL }
    }

    /// A contig position on a diagonal, or `UNREACHED` if it lies outside either sequence.
    #[inline(always)]
    fn bounded(&self, at: i32, diagonal: i32) -> i32 {
        if at >= 0 && at <= self.lengths[1].min(self.lengths[0] + diagonal) { at } else { UNREACHED }
    }

    /// Narrows the last wavefront to the outermost diagonals that `is_kept`, which also gets the contig position.
    #[inline]
    fn prune(&mut self, is_kept: impl Fn(i32, i32) -> bool) {
        let Some(wavefront) = self.wavefronts.last_mut() else { return };
        let cells = &self.cells[wavefront.first..];
        let is_kept = |&at: &usize| cells[at].any >= 0 && is_kept(wavefront.low + at as i32, cells[at].any);
        let start = (0..wavefront.width).find(is_kept).unwrap_or(wavefront.width);
        let end = (start..wavefront.width).rfind(is_kept).map_or(start, |last| last + 1);
        *wavefront = Wavefront {
            low: wavefront.low + start as i32,
            first: wavefront.first + start,
            width: end - start,
        };
    }

    /// Appends the differences of the alignment that ends in a cell, from the last to the first.
    fn trace_back(&self, costs: Costs, mut cost: usize, mut diagonal: i32, found: &mut Vec<Difference>) {
        while cost > 0 {
            let cell = self.cell(self.wavefronts[cost], diagonal);
            let substitution =
                self.bounded(self.cell(self.sources(costs, cost)[0], diagonal).any + 1, diagonal);
            let (end, end_diagonal) = (substitution.max(cell.deletion).max(cell.insertion), diagonal);
            let (removed, added) = if end == substitution {
                cost -= costs.substitution;
                (1, 1)
            } else {
                let is_deletion = end == cell.deletion;
                let mut length = 0;
                loop {
                    (length, diagonal) = (length + 1, diagonal + if is_deletion { -1 } else { 1 });
                    let before = self.cell(self.wavefronts[cost - 1], diagonal);
                    if if is_deletion { before.deletion != end - length } else { before.insertion != end } {
                        break;
                    }
                    cost -= 1;
                }
                cost -= costs.gap_opening + 1;
                if is_deletion { (length as usize, 0) } else { (0, length as usize) }
            };
            let (at, in_read) = (end as usize - removed, (end - end_diagonal) as usize - added);
            found.push(Difference { at, removed, added, in_read });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes};
    use crate::mapping::base_view::Forward;

    fn spell(contig: &[u8], read: &[u8], differences: &[Difference]) -> Vec<u8> {
        let mut spelled = contig.to_vec();
        for it in differences.iter().rev() {
            spelled.splice(it.at..it.at + it.removed, read[it.in_read..][..it.added].iter().copied());
        }
        spelled
    }

    /// The least cost by Gotoh's recurrence over the whole matrix.
    fn naive_cost(read: &[u8], contig: &[u8]) -> usize {
        let mut row = vec![[1 << 20; 2]; contig.len() + 1];
        for i in 0..=read.len() {
            let (above, mut deletion) = (row.clone(), 1 << 20);
            for j in 0..=contig.len() {
                let insertion = (above[j][0] + 7).min(above[j][1] + 1);
                let mut best = if i + j == 0 { 0 } else { insertion };
                if j > 0 {
                    deletion = (row[j - 1][0] + 7).min(deletion + 1);
                    let differs = i > 0 && read[i - 1] != contig[j - 1];
                    best = best.min(deletion).min(above[j - 1][0] + 5 * usize::from(differs));
                }
                row[j] = [best, insertion];
            }
        }
        row[contig.len()][0]
    }

    #[test]
    fn a_gap_in_a_tandem_repeat_is_one_difference_at_its_left() {
        let (read, contig) = (encode(b"GCTTACACGGT"), encode(b"GATTACACACACGGT"));
        let found = WavefrontAligner::default().align_end_to_end(&read, &contig).unwrap();
        let found: Vec<_> = found.iter().map(|it| (it.at, it.removed, it.added)).collect();
        assert_eq!(found, [(1, 1, 1), (4, 4, 0)]);
    }

    #[test]
    fn an_end_to_end_alignment_spells_the_read_at_the_cost_that_a_full_matrix_gives() {
        let (mut rng, mut aligner) = (fastrand::Rng::with_seed(6), WavefrontAligner::default());
        for length in (0..100).cycle().take(1000) {
            let contig = random_codes(&mut rng, length);
            let mut read = contig.clone();
            for _ in 0..rng.usize(..6) {
                let (at, inserted) = (rng.usize(..=read.len()), rng.usize(..5));
                read.splice(at..read.len().min(at + rng.usize(..5)), random_codes(&mut rng, inserted));
            }
            let found = aligner.align_end_to_end(&read, &contig).unwrap();
            assert_eq!(spell(&contig, &read, &found), read);
            let cost = |it: &Difference| if it.removed == it.added { 5 } else { 6 + it.removed + it.added };
            assert_eq!(found.iter().map(cost).sum::<usize>(), naive_cost(&read, &contig));
        }
    }

    #[test]
    fn an_extension_follows_fifteen_percent_errors_and_stops_in_unrelated_sequence() {
        let (mut rng, mut aligner) = (fastrand::Rng::with_seed(7), WavefrontAligner::default());
        for _ in 0..20 {
            let (contig, mut read) = (random_codes(&mut rng, 21_000), Vec::new());
            for &code in &contig[..20_000] {
                match rng.u8(..100) {
                    0..3 => read.push(code ^ rng.u8(1..4)),
                    3..10 => read.extend([code, rng.u8(..4)]),
                    10..15 => {}
                    _ => read.push(code),
                }
            }
            read.extend(random_codes(&mut rng, 1000));
            let mut found = Vec::new();
            let [in_read, end] = aligner.extend(Forward(&read), Forward(&contig), &mut found);
            assert!(end.abs_diff(20_000) < 100, "{end}");
            assert_eq!(spell(&contig[..end], &read, &found), read[..in_read]);
        }
    }
}
