//! A read that agrees with the path that is being extended, and may support one of its next branches.

use crate::graph::Unitigs;
use crate::mapping::Step;
use crate::model::path_support::Uniqueness;

/// Across an unaligned part of a read, indels may shift it by this many bases, plus one in every hundred.
const TOLERANCE: (i64, i64) = (3, 100);
/// The tolerance stops growing at this distance.
const MAX_UNALIGNED: i64 = 2000;

pub(super) struct ActiveRead {
    pub read: usize,
    pub steps: Vec<Step>,
    /// The index of the first step that the path has not reached.
    pub next: usize,
    /// The position on the path from which the steps' starts count.
    pub origin: i64,
    /// The repeat probability of the most unique unitig that the read shares with the path.
    pub anchor: Uniqueness,
    /// The steps of its mate, if the mate lies ahead.
    pub mate: Vec<Step>,
}

impl ActiveRead {
    /// Returns how many bases indels may have shifted the read's next step. That grows with the distance from the
    /// previous step.
    pub fn tolerance(&self) -> i64 {
        let gap = self.steps.get(self.next).map_or(0, |step| step.start - self.steps[self.next - 1].start);
        TOLERANCE.0 + i64::from(gap).clamp(0, MAX_UNALIGNED) / TOLERANCE.1
    }

    /// Returns the read's next step if its node begins at `position` on the path, and whether it directly follows
    /// the previous step. If it does, the position must match exactly. After a break in the alignment, it may be
    /// off by the tolerance for indels.
    pub fn step_at(&self, unitigs: &Unitigs, position: i64) -> Option<(Step, bool)> {
        let step = *self.steps.get(self.next)?;
        let is_joined = self.steps[self.next - 1].abuts(step, unitigs);
        let miss = (self.origin + i64::from(step.start) - position).abs();
        (miss <= if is_joined { 0 } else { self.tolerance() }).then_some((step, is_joined))
    }
}
