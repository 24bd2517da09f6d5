//! Edits of a plain sequence: making them, combining two rounds of them, and moving positions across them.

use super::edit::Edit;
use crate::dna::tandem;

/// A sequence with the edits made. They are sorted, and do not overlap.
pub(crate) fn spliced(codes: &[u8], edits: &[Edit]) -> Vec<u8> {
    let (mut edited, mut start) = (Vec::with_capacity(codes.len() + edits.len()), 0);
    for edit in edits {
        edited.extend_from_slice(&codes[start..edit.at]);
        edited.extend_from_slice(&edit.added);
        start = edit.at + edit.removed;
    }
    edited.extend_from_slice(&codes[start..]);
    edited
}

impl Edit {
    /// The same change without the bases at either end that it leaves as they are.
    pub fn trimmed(mut self, codes: &[u8]) -> Self {
        while self.removed > 0 && self.added.last() == Some(&codes[self.at + self.removed - 1]) {
            self.added.pop();
            self.removed -= 1;
        }
        let alike =
            codes[self.at..][..self.removed].iter().zip(&self.added).take_while(|(a, b)| a == b).count();
        self.added.drain(..alike);
        Self { at: self.at + alike, removed: self.removed - alike, added: self.added }
    }

    /// The same change in its normal form: trimmed, and with a gap as far left in its repeat as it goes.
    pub fn left_aligned(self, codes: &[u8]) -> Self {
        let Self { at, removed, mut added } = self.trimmed(codes);
        let shift = tandem::left_shift(codes, at, removed, &added);
        let turn = shift.checked_rem(added.len()).unwrap_or(0);
        added.rotate_right(turn);
        Self { at: at - shift, removed, added }
    }

    /// How far it could move to the right, through a tandem repeat, and still give the same sequence.
    pub fn slack(&self, codes: &[u8]) -> usize {
        let onward = self.added.iter().chain(&codes[self.at + self.removed..]);
        onward.zip(&codes[self.at..]).take_while(|(a, b)| a == b).count()
    }
}

/// Moves positions between a sequence and its edited version. A position is the number of bases before it; one
/// within an edit stays within that edit.
pub(crate) struct Liftover {
    /// The start and the end of each edit, before and after.
    edits: Vec<[[usize; 2]; 2]>,
}

impl Liftover {
    pub fn new(edits: &[Edit]) -> Self {
        let mut ends = [0, 0];
        let ranges = edits.iter().map(|edit| {
            let start = ends[1] + edit.at - ends[0];
            ends = [edit.at + edit.removed, start + edit.added.len()];
            [[edit.at, ends[0]], [start, ends[1]]]
        });
        Self { edits: ranges.collect() }
    }

    pub fn forward(&self, at: usize) -> usize {
        self.lift(at, 0, 1)
    }

    pub fn backward(&self, at: usize) -> usize {
        self.lift(at, 1, 0)
    }

    fn lift(&self, at: usize, from: usize, to: usize) -> usize {
        match self.edits[..self.edits.partition_point(|edit| edit[from][0] < at)].last() {
            None => at,
            Some(edit) if at >= edit[from][1] => edit[to][1] + at - edit[from][1],
            Some(edit) => edit[to][1].min(edit[to][0] + at - edit[from][0]),
        }
    }
}

/// The edits of `original` that give what the `first` edits and then the `second` give. Edits that touch become one.
pub(crate) fn combined(original: &[u8], first: &[Edit], second: &[Edit]) -> Vec<Edit> {
    let (edited, lifts) = (spliced(&spliced(original, first), second), Liftover::new(first));
    // Each edit as its range in the sequence between the two rounds, and the bases that it gains in each round.
    let gain = |edit: &Edit| edit.added.len() as isize - edit.removed as isize;
    let mut all: Vec<_> =
        lifts.edits.iter().zip(first).map(|(ranges, edit)| (ranges[1], [gain(edit), 0])).collect();
    all.extend(second.iter().map(|edit| ([edit.at, edit.at + edit.removed], [0, gain(edit)])));
    all.sort_unstable();
    all.dedup_by(|next, last| {
        let touches = next.0[0] <= last.0[1];
        if touches {
            *last = ([last.0[0], last.0[1].max(next.0[1])], [last.1[0] + next.1[0], last.1[1] + next.1[1]]);
        }
        touches
    });
    let mut gained = [0, 0];
    let edits = all.into_iter().map(|([start, end], gains)| {
        let (at, from) = (start.wrapping_add_signed(-gained[0]), start.wrapping_add_signed(gained[1]));
        gained = [gained[0] + gains[0], gained[1] + gains[1]];
        let (removed, to) = (end.wrapping_add_signed(-gained[0]) - at, end.wrapping_add_signed(gained[1]));
        Edit { at, removed, added: edited[from..to].into() }.trimmed(original)
    });
    edits.filter(|edit| edit.removed + edit.added.len() > 0).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    fn random_edits(rng: &mut fastrand::Rng, length: usize) -> Vec<Edit> {
        let (mut edits, mut at) = (Vec::new(), rng.usize(..8));
        while at <= length {
            let (removed, added) = (rng.usize(..3).min(length - at), rng.usize(..3));
            edits.push(Edit { at, removed, added: random_codes(rng, added) });
            at += removed + rng.usize(1..8);
        }
        edits
    }

    #[test]
    fn two_rounds_of_edits_combine_into_one_and_unchanged_bases_lift_both_ways() {
        let mut rng = fastrand::Rng::with_seed(1);
        for length in (0..40).cycle().take(2000) {
            let original = random_codes(&mut rng, length);
            let first = random_edits(&mut rng, length);
            let between = spliced(&original, &first);
            let second = random_edits(&mut rng, between.len());
            let both = combined(&original, &first, &second);
            assert_eq!(spliced(&original, &both), spliced(&between, &second));
            assert!(both.windows(2).all(|pair| pair[0].at + pair[0].removed < pair[1].at));
            let lifts = Liftover::new(&first);
            for at in
                (0..length).filter(|at| first.iter().all(|it| !(it.at..=it.at + it.removed).contains(at)))
            {
                assert_eq!(
                    (between[lifts.forward(at)], lifts.backward(lifts.forward(at))),
                    (original[at], at)
                );
            }
        }
    }

    #[test]
    fn every_way_to_write_a_change_has_one_normal_form_that_spells_the_same() {
        let mut rng = fastrand::Rng::with_seed(1);
        let contig: Vec<u8> = (0..40).map(|_| rng.u8(..2)).collect();
        let mut forms = std::collections::BTreeMap::new();
        for _ in 0..20_000 {
            let added = (0..rng.usize(..4)).map(|_| rng.u8(..2)).collect();
            let edit = Edit { at: rng.usize(..36), removed: rng.usize(..4), added };
            let (spelled, normal) =
                (spliced(&contig, std::slice::from_ref(&edit)), edit.left_aligned(&contig));
            assert_eq!(spliced(&contig, std::slice::from_ref(&normal)), spelled);
            assert!(spelled == contig || *forms.entry(spelled).or_insert(normal.clone()) == normal);
        }
        assert!(forms.len() > 200);
    }
}
