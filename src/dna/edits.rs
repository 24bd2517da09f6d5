//! The differences between two similar sequences, by a banded alignment.

use std::ops::Range;

/// Beyond the difference in length, an alignment may stray this far from the diagonal.
const BAND: usize = 12;
/// Costs. Opening a gap is dear, so that one long gap is preferred to several short ones.
const SUBSTITUTION: u32 = 4;
const GAP_OPENING: u32 = 6;
const GAP_EXTENSION: u32 = 1;
const MAX_CELLS: usize = 1 << 22;

/// A part of the first sequence, and what stands for it in the second: one base each, or a gap.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Edit {
    pub from: Range<usize>,
    pub to: Range<usize>,
}

/// The edits in order, with gaps as far left as they go; `None` if the alignment would be too large.
pub(crate) fn edits(from: &[u8], to: &[u8]) -> Option<Vec<Edit>> {
    let differing = || (0..from.len()).filter(|&at| from[at] != to[at]);
    // A pair of gaps would shift the bases between them, which shows as neighbouring differences.
    if from.len() == to.len() && differing().zip(differing().skip(2)).all(|(first, third)| third - first > 8)
    {
        return Some(differing().map(|at| Edit { from: at..at + 1, to: at..at + 1 }).collect());
    }
    let below = BAND + from.len().saturating_sub(to.len());
    let width = below + BAND + to.len().saturating_sub(from.len()) + 1;
    if (from.len() + 1) * width > MAX_CELLS {
        return None;
    }
    // Gotoh's three costs: ending in a pair of bases, in a deletion, and in an insertion.
    const NEVER: [u32; 3] = [u32::MAX / 2; 3];
    let mut cells = vec![NEVER; (from.len() + 1) * width];
    let place =
        |i: usize, j: usize| (j + below).checked_sub(i).filter(|&at| at < width).map(|at| i * width + at);
    // For a state of a cell: the cell before it, and the cost of coming from each of that cell's states.
    let sources = |cells: &[[u32; 3]], i: usize, j: usize, state: usize| {
        let (before_i, before_j) =
            (i.checked_sub(usize::from(state != 2))?, j.checked_sub(usize::from(state != 1))?);
        let before = cells[place(before_i, before_j)?];
        let step = |source: usize| match state {
            0 => SUBSTITUTION * u32::from(from[before_i] != to[before_j]),
            _ => GAP_EXTENSION + GAP_OPENING * u32::from(source != state),
        };
        let (cost, source) = (0..3).map(|source| (before[source] + step(source), source)).min()?;
        Some((cost, before_i, before_j, source))
    };
    cells[below][0] = 0;
    for i in 0..=from.len() {
        for j in (i.saturating_sub(below)..(i + width - below).min(to.len() + 1)).filter(|&j| i + j > 0) {
            cells[place(i, j)?] =
                [0, 1, 2].map(|state| sources(&cells, i, j, state).map_or(NEVER[0], |best| best.0));
        }
    }
    let (mut i, mut j, mut found) = (from.len(), to.len(), Vec::<Edit>::new());
    let last = cells[place(i, j)?];
    let (mut state, mut later_state) = ((0..3).min_by_key(|&state| last[state])?, 0);
    while i + j > 0 {
        let (_, before_i, before_j, source) = sources(&cells, i, j, state)?;
        match found.last_mut() {
            Some(gap) if state != 0 && state == later_state => {
                (gap.from.start, gap.to.start) = (before_i, before_j)
            }
            _ if state != 0 || from[before_i] != to[before_j] => {
                found.push(Edit { from: before_i..i, to: before_j..j })
            }
            _ => {}
        }
        (i, j, later_state, state) = (before_i, before_j, state, source);
    }
    found.reverse();
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes};

    #[test]
    fn a_gap_in_a_run_is_one_edit_at_its_left() {
        let found = edits(&encode(b"GATTACACACACGGT"), &encode(b"GCTTACACGGT"));
        assert_eq!(found.unwrap(), [Edit { from: 1..2, to: 1..2 }, Edit { from: 4..8, to: 4..4 }]);
    }

    #[test]
    fn the_edits_turn_the_first_sequence_into_the_second() {
        let mut rng = fastrand::Rng::with_seed(6);
        for length in 0..200 {
            let from = random_codes(&mut rng, length);
            let (mut to, changes) = (from.clone(), rng.usize(..4));
            for _ in 0..changes {
                let (at, inserted) = (rng.usize(..=to.len()), rng.usize(..3));
                to.splice(at..to.len().min(at + rng.usize(..3)), random_codes(&mut rng, inserted));
            }
            let (found, mut edited) = (edits(&from, &to).unwrap(), from.clone());
            for edit in found.iter().rev() {
                edited.splice(edit.from.clone(), to[edit.to.clone()].iter().copied());
            }
            assert_eq!(edited, to);
            assert!(found.len() <= 2 * changes);
        }
    }
}
