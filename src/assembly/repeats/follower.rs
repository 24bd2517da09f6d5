//! A read that has kept to a walk so far.

use crate::graph::Unitigs;
use crate::mapping::Step;
use crate::model::path_support::Uniqueness;

/// Across a hole in its alignment, indels may have moved a read by so many bases, and by one more in each hundred.
const SLACK: (i64, i64) = (3, 100);
/// A longer hole adds no more.
const MAX_HOLE: i64 = 2000;

pub(super) struct Follower {
    pub read: usize,
    pub steps: Vec<Step>,
    /// The step that it takes next.
    pub next: usize,
    /// The position that its starts count from.
    pub origin: i64,
    /// Of the surest unitig that it shares with the walk.
    pub anchor: Uniqueness,
    /// The steps of its mate, if that lies ahead.
    pub mate: Vec<Step>,
}

impl Follower {
    /// How far indels may have moved the next step.
    pub fn slack(&self) -> i64 {
        let gap = self.steps.get(self.next).map_or(0, |step| step.start - self.steps[self.next - 1].start);
        SLACK.0 + i64::from(gap).clamp(0, MAX_HOLE) / SLACK.1
    }

    /// Its next step if that belongs at `position`, and whether it follows the last one directly.
    pub fn due(&self, unitigs: &Unitigs, position: i64) -> Option<(Step, bool)> {
        let step = *self.steps.get(self.next)?;
        let is_joined = self.steps[self.next - 1].abuts(step, unitigs);
        let miss = (self.origin + i64::from(step.start) - position).abs();
        (miss <= if is_joined { 0 } else { self.slack() }).then_some((step, is_joined))
    }
}
