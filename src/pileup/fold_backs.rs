//! Detects libraries that are rich in fold-back artefacts: fragments that folded back on themselves and were
//! then copied. Their fold-backs are no evidence of an inversion. Artefacts occur all over an assembly,
//! whereas true inversions occur at a few sites.

use std::collections::BTreeSet;

use super::signal::Signal;

/// About a fragment length, so that one inversion affects only a few windows.
const WINDOW: i32 = 500;
/// No assembly has true inversions in this share of its windows, and in at least `MIN_WINDOWS` of them.
const MIN_WINDOW_SHARE: f64 = 0.2;
const MIN_WINDOWS: usize = 10;

/// The (library, contig, window) of every fold-back seen.
#[derive(Default)]
pub(crate) struct FoldBacks(BTreeSet<(u8, u32, i32)>);

impl FoldBacks {
    /// Records the window of a clipped read or discordant pair, if it is a fold-back.
    pub fn note(&mut self, contig: u32, signal: &Signal) {
        if signal.is_fold_back() {
            self.0.insert((signal.library, contig, signal.at.abs() / WINDOW));
        }
    }

    /// Returns, for each library, whether it has fold-backs in too many windows of an assembly of `bases`
    /// bases for them to be true inversions.
    pub fn prone(&self, bases: usize) -> [bool; 1 << u8::BITS] {
        let mut folded = [0; 1 << u8::BITS];
        self.0.iter().for_each(|window| folded[usize::from(window.0)] += 1);
        let all = bases as f64 / f64::from(WINDOW);
        folded.map(|windows: usize| windows >= MIN_WINDOWS && windows as f64 > MIN_WINDOW_SHARE * all)
    }
}
