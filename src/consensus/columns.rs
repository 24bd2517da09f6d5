//! The evidence that the reads give for each base of a window, counted as if they all agreed with it.

use std::ops::Range;

use super::error_model::ErrorModel;
use crate::pileup::{Window, WindowDifference, WindowRead};
use crate::sample::ReadKind;

/// A read says nothing of the bases this near to its ends, where an indel would not show as one.
const READ_END: usize = 3;
/// Evidence is summed in whole steps, so many to a unit of natural log.
const STEPS: f64 = 64.0;
/// A base lies in a repeat if over this share of its reads have odds over 1 in 10 of coming from elsewhere.
const AMBIGUOUS_SHARE: f32 = 0.2;
/// Where one strand's reads share an error, about half of them have it. Each further read then adds only this
/// share of its evidence.
const SHARED_ERROR_EVIDENCE: f64 = 0.1;

/// The reads of one kind over one base.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Column {
    /// By strand, in `STEPS`.
    evidence: [i32; 2],
    reads: i32,
    ambiguous: i32,
}

impl Column {
    /// By strand, as the natural log of the odds.
    pub fn evidence(self) -> [f64; 2] {
        self.evidence.map(|steps| f64::from(steps) / STEPS)
    }
}

pub(super) struct Columns {
    /// For each kind of read that the window has, a column for each base.
    kinds: Vec<(ReadKind, Vec<Column>)>,
}

/// The bases that a read speaks for: all but its ends, unless the window ends there too.
pub(super) fn covered(window: &Window, read: &WindowRead) -> Range<usize> {
    let Range { start, end } = read.bases;
    let start = if start == 0 { 0 } else { start + READ_END };
    start..if end == window.codes.len() { end } else { end.saturating_sub(READ_END) }
}

impl Columns {
    pub fn new(window: &Window, model: &ErrorModel) -> Self {
        Self::without(window, model, |_| Vec::new())
    }

    /// The same without the bases around each difference of a noisy read, which could as well be aligned in another
    /// way. `None` if the window has no such read.
    pub fn agreeing(window: &Window, model: &ErrorModel) -> Option<Self> {
        let is_noisy = |read: &WindowRead| read.flags.kind == ReadKind::NoisyLong;
        let around = |it: &WindowDifference| {
            (it.at as usize).saturating_sub(READ_END)..(it.at + it.removed) as usize + READ_END
        };
        let skipped = |read: &WindowRead| {
            window.differences(read).iter().filter(|_| is_noisy(read)).map(around).collect()
        };
        window.reads.iter().any(is_noisy).then(|| Self::without(window, model, skipped))
    }

    /// `skipped` gives the bases for which a read does not count, in order.
    fn without(
        window: &Window,
        model: &ErrorModel,
        skipped: impl Fn(&WindowRead) -> Vec<Range<usize>>,
    ) -> Self {
        // First the changes from each base to the next, then their running sums.
        let mut by_kind: [Vec<Column>; 4] = Default::default();
        for read in &window.reads {
            let (bases, columns) = (covered(window, read), &mut by_kind[read.flags.kind as usize]);
            if columns.is_empty() {
                columns.resize(window.codes.len() + 1, Column::default());
            }
            let evidence = (STEPS * model.of(read.flags.kind).evidence_of(read, &[])) as i32;
            let mut start = bases.start;
            for gap in skipped(read).into_iter().chain(std::iter::once(bases.end..bases.end)) {
                let end = gap.start.min(bases.end);
                for (at, sign) in [(start, 1), (end, -1)].into_iter().filter(|_| start < end) {
                    columns[at].evidence[usize::from(read.flags.reverse)] += sign * evidence;
                    columns[at].reads += sign;
                    columns[at].ambiguous += sign * i32::from(read.flags.competition > Some(-1.0));
                }
                start = start.max(gap.end);
            }
        }
        for columns in &mut by_kind {
            let mut sum = Column::default();
            for it in columns {
                let evidence = [sum.evidence[0] + it.evidence[0], sum.evidence[1] + it.evidence[1]];
                sum =
                    Column { evidence, reads: sum.reads + it.reads, ambiguous: sum.ambiguous + it.ambiguous };
                *it = sum;
            }
        }
        Self { kinds: ReadKind::ALL.into_iter().zip(by_kind).filter(|kind| !kind.1.is_empty()).collect() }
    }

    #[inline]
    pub fn at(&self, at: usize) -> impl Iterator<Item = (ReadKind, Column)> {
        self.kinds.iter().map(move |(kind, columns)| (*kind, columns[at]))
    }

    #[inline]
    pub fn is_repeat(&self, at: usize) -> bool {
        let (ambiguous, reads) =
            self.at(at).fold((0, 0), |sums, (_, it)| (sums.0 + it.ambiguous, sums.1 + it.reads));
        ambiguous as f32 > AMBIGUOUS_SHARE * reads as f32
    }

    /// The natural log of the odds that the reads give a base against a given other one. `bounds` holds, by
    /// kind of read, minus the log of the chance that one strand's reads share an error.
    #[inline]
    pub fn base_evidence(&self, at: usize, bounds: &[f64; 4]) -> f64 {
        let of_kind = |(kind, column): (ReadKind, Column)| {
            column.evidence().map(|evidence| bounded(evidence, bounds[kind as usize])).iter().sum::<f64>()
        };
        self.at(at).map(of_kind).sum()
    }

    /// The same for the length of a homopolymer against the next length. Only reads that cover both ends count.
    pub fn run_evidence(&self, base: u8, run: Range<usize>, model: &ErrorModel, bounds: &[f64; 4]) -> f64 {
        let mut sum = 0.0;
        for ((kind, first), (_, last)) in self.at(run.start).zip(self.at(run.end - 1)) {
            let errors = model.of(kind);
            for (first, last) in first.evidence().into_iter().zip(last.evidence()) {
                let reads = first.min(last) / errors.evidence;
                let worth =
                    errors.slip_evidence(base, run.len()) * errors.independence(base, run.len(), reads);
                sum += bounded(reads * worth, bounds[kind as usize]);
            }
        }
        sum
    }
}

/// One strand's evidence, given that its reads may share an error with a chance of e to the minus `bound`.
#[inline]
fn bounded(evidence: f64, bound: f64) -> f64 {
    evidence.min(bound + SHARED_ERROR_EVIDENCE * evidence)
}
