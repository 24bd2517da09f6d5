//! The differences between two similar sequences, by a banded alignment.

use std::ops::Range;

/// Beyond the difference in length, an alignment may stray this far from the diagonal.
const BAND: usize = 12;
/// Costs. Opening a gap is dear, so that one long gap is preferred to several short ones.
const SUBSTITUTION: u32 = 5;
const GAP_OPENING: u32 = 6;
const GAP_EXTENSION: u32 = 1;
/// A byte each.
const MAX_CELLS: usize = 1 << 22;
/// Gotoh's three states: an alignment ends in a pair of bases, in a deletion, or in an insertion.
const PAIR: usize = 0;
const DELETION: usize = 1;
const INSERTION: usize = 2;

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
    let (sources, mut state) = align(from, to, below, width);
    let (mut i, mut j, mut later_state, mut found) = (from.len(), to.len(), PAIR, Vec::<Edit>::new());
    while i + j > 0 {
        let source = usize::from(sources[i * width + j + below - i] >> (2 * state) & 3);
        let (before_i, before_j) = (i - usize::from(state != INSERTION), j - usize::from(state != DELETION));
        match found.last_mut() {
            Some(gap) if state != PAIR && state == later_state => {
                (gap.from.start, gap.to.start) = (before_i, before_j)
            }
            _ if state != PAIR || from[before_i] != to[before_j] => {
                found.push(Edit { from: before_i..i, to: before_j..j })
            }
            _ => {}
        }
        (i, j, later_state, state) = (before_i, before_j, state, source);
    }
    found.reverse();
    Some(found)
}

/// Fills a band of `width` diagonals, `below` of them under the main one. Returns for each cell the state that
/// each of its states comes from, in two bits each, and the best state of the last cell.
fn align(from: &[u8], to: &[u8], below: usize, width: usize) -> (Vec<u8>, usize) {
    const NEVER: [u32; 3] = [1 << 28; 3];
    // The least cost, with its state in the two lowest bits.
    let best = |costs: [u32; 3], steps: [u32; 3]| {
        let [pair, deletion, insertion] =
            [0, 1, 2].map(|state| (costs[state] + steps[state]) << 2 | state as u32);
        pair.min(deletion).min(insertion)
    };
    let (opened, extended) = (GAP_OPENING + GAP_EXTENSION, GAP_EXTENSION);
    let (mut sources, mut row) = (vec![0; (from.len() + 1) * width], vec![NEVER; width + 1]);
    for i in 0..=from.len() {
        let mut left = NEVER;
        // The row is overwritten from the left: its cell is still the one diagonally above, and the next is above.
        for j in i.saturating_sub(below)..(i + width - below).min(to.len() + 1) {
            let at = j + below - i;
            let pair = match i > 0 && j > 0 {
                true => best(row[at], [SUBSTITUTION * u32::from(from[i - 1] != to[j - 1]); 3]),
                false if i + j == 0 => 0,
                false => NEVER[PAIR] << 2,
            };
            let (deletion, insertion) =
                (best(row[at + 1], [opened, extended, opened]), best(left, [opened, opened, extended]));
            sources[i * width + at] = (pair & 3 | (deletion & 3) << 2 | (insertion & 3) << 4) as u8;
            left = [pair >> 2, deletion >> 2, insertion >> 2];
            row[at] = left;
        }
    }
    (sources, best(row[to.len() + below - from.len()], [0; 3]) as usize & 3)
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
