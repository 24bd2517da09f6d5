//! A stretch that is worth weighing, and the measures that all ways of finding one share.

use super::priors::Setting;
use crate::contigs::Decision;
use crate::pileup::Interval;

/// A molecule spans a stretch if it follows the contig for this many bases on either side. Fewer
/// would match by chance.
pub(super) const ANCHOR: i32 = 12;
/// Sequences that merely end alike share less than twice this.
pub(super) const WIDE_ANCHOR: i32 = 50;
/// Exits that are a smaller share of the molecules at their place change nothing.
pub(super) const LEAST_EXIT_SHARE: f64 = 0.03;

/// A stretch in which the contig may pass from one part of the genome to another.
#[derive(Clone, Copy, Debug)]
pub(super) struct Candidate {
    pub stretch: Interval,
    pub cause: Cause,
    pub setting: Setting,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Cause {
    /// Molecules leave at its far edge, whichever way they head. Between the edges lies a repeat.
    Exits,
    /// Molecules go back from its far edge to its near one, as if the genome had so many more bases.
    Loop(i32),
    /// Next to no read passes through it.
    NoRead,
    /// No molecule is known to pass through it.
    NoMolecule,
    /// It is a repeat, an array or a gap.
    Sequence,
    /// Its two sides go on otherwise in other contigs, at whose depth so many reads would pass through it.
    Mosaic {
        reads: f64,
    },
    Join(Decision),
}

impl Candidate {
    /// Whether molecules from another copy may follow the contig a little way out of the stretch.
    pub fn may_be_a_repeat(&self) -> bool {
        matches!(self.setting, Setting::Repeat | Setting::Loop | Setting::Tip)
            || self.setting.is_array()
            || (self.cause == Cause::Exits && self.stretch.len() > 0)
    }
}
