//! Some preparations fold many molecules back on themselves, and then copy them. In such a library a
//! molecule that turns back is no evidence. An inversion is told from this by being in few places.

use std::collections::BTreeSet;

use super::signal::Signal;

/// About a fragment, so that one inversion lies in a few windows.
const WINDOW: i32 = 500;
/// No assembly is inverted in such a share of its windows, and in so many.
const MIN_WINDOW_SHARE: f64 = 0.2;
const MIN_WINDOWS: usize = 10;

/// The libraries, contigs and windows in which a molecule turns back.
#[derive(Default)]
pub(crate) struct FoldBacks(BTreeSet<(u8, u32, i32)>);

impl FoldBacks {
    pub fn note(&mut self, contig: u32, signal: &Signal) {
        if signal.is_fold_back() {
            self.0.insert((signal.library, contig, signal.at.abs() / WINDOW));
        }
    }

    /// For each library, whether it folds, in an assembly of so many bases.
    pub fn prone(&self, bases: usize) -> [bool; 1 << u8::BITS] {
        let mut folded = [0; 1 << u8::BITS];
        self.0.iter().for_each(|window| folded[usize::from(window.0)] += 1);
        let all = bases as f64 / f64::from(WINDOW);
        folded.map(|windows: usize| windows >= MIN_WINDOWS && windows as f64 > MIN_WINDOW_SHARE * all)
    }
}
