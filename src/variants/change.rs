//! One way in which a read or an allele differs from a contig, in its normal form.

use crate::dna::{UNKNOWN, complement};
use crate::mapping::{Alignment, ContigIndex, Difference};

/// Two parts of a read that lie further apart are not taken for a deletion.
const MAX_DELETION: usize = 50_000;
/// Nor are two with more unaligned bases between them, on the read and on the contig.
const MAX_UNALIGNED: usize = 100;

/// It holds no base that it leaves unchanged, and lies as far left as it can.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Change {
    pub contig: usize,
    pub start: usize,
    /// Bases of the contig.
    pub removed: usize,
    pub added: Vec<u8>,
}

/// A read turned to the strand of the contig.
#[derive(Clone, Copy)]
pub(super) struct Turned<'a> {
    read: &'a [u8],
    reverse: bool,
}

impl<'a> Turned<'a> {
    pub fn new(read: &'a [u8], reverse: bool) -> Self {
        Self { read, reverse }
    }

    pub fn len(self) -> usize {
        self.read.len()
    }

    pub fn base(self, at: usize) -> u8 {
        if self.reverse { complement(self.read[self.read.len() - 1 - at]) } else { self.read[at] }
    }

    pub fn bases(self, part: std::ops::Range<usize>) -> Vec<u8> {
        part.map(|at| self.base(at)).collect()
    }
}

impl Change {
    /// `None` if it changes nothing, adds an N, or reaches an end of the contig.
    pub fn new(
        index: &ContigIndex,
        contig: usize,
        start: usize,
        removed: usize,
        mut added: Vec<u8>,
    ) -> Option<Self> {
        let bases = index.bases(contig);
        let mut start = start % bases.len();
        let mut end = Some(start + removed).filter(|&end| end < bases.len() && !added.contains(&UNKNOWN))?;
        while start < end && added.last() == Some(&bases[end - 1]) {
            added.pop();
            end -= 1;
        }
        let alike = bases[start..end].iter().zip(&added).take_while(|(a, b)| a == b).count();
        added.drain(..alike);
        start += alike;
        // A gap moves left while the base before it is the one that it ends with.
        let gap = match (&bases[start..end], &added[..]) {
            ([], []) => return None,
            (gap, []) | ([], gap) => gap,
            _ => &[],
        };
        let shift =
            bases[..start].iter().rev().zip(gap.iter().rev().cycle()).take_while(|(a, b)| a == b).count();
        let turn = shift.checked_rem(added.len()).unwrap_or(0);
        added.rotate_right(turn);
        (start > shift).then_some(Self { contig, start: start - shift, removed: end - start, added })
    }

    pub fn within(index: &ContigIndex, read: &[u8], alignment: &Alignment, it: &Difference) -> Option<Self> {
        let added = Turned::new(read, alignment.reverse).bases(it.in_read..it.in_read + it.added);
        Self::new(index, alignment.contig, it.at, it.removed, added)
    }

    /// The long indel that splits a read into these two placements, which are in the order of the read.
    pub fn between(index: &ContigIndex, read: &[u8], first: &Alignment, second: &Alignment) -> Option<Self> {
        if (first.contig, first.reverse) != (second.contig, second.reverse) {
            return None;
        }
        let (left, right) = if first.reverse { (second, first) } else { (first, second) };
        let left_end = read.len() - left.clipped[1];
        // Bases that both align, in the read or in the contig, are left to the first.
        let shared = left_end.saturating_sub(right.clipped[0]).max(left.end.saturating_sub(right.start));
        let (removed, added) = (right.start + shared - left.end, right.clipped[0] + shared - left_end);
        let is_indel = removed != added && removed <= MAX_DELETION && removed.min(added) <= MAX_UNALIGNED;
        if !is_indel || shared >= right.aligned() {
            return None;
        }
        Self::new(
            index,
            left.contig,
            left.end,
            removed,
            Turned::new(read, left.reverse).bases(left_end..left_end + added),
        )
    }

    pub fn end(&self) -> usize {
        self.start + self.removed
    }

    pub fn is_substitution(&self) -> bool {
        self.removed == 1 && self.added.len() == 1
    }

    /// Whether it only removes bases, or only adds them.
    pub fn is_gap(&self) -> bool {
        self.removed == 0 || self.added.is_empty()
    }

    /// The bases that it gains or loses.
    pub fn size(&self) -> usize {
        self.removed.abs_diff(self.added.len())
    }

    /// The changed contig, from the change on.
    pub fn onward<'a>(&'a self, bases: &'a [u8]) -> impl Iterator<Item = u8> + 'a {
        self.added.iter().chain(&bases[self.end()..]).copied()
    }

    /// How far it could move to the right, through a tandem repeat, and still spell the same.
    pub fn slack(&self, bases: &[u8]) -> usize {
        self.onward(bases).zip(&bases[self.start..]).take_while(|&(a, &b)| a == b).count()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Runtime;

    #[test]
    fn every_way_to_write_a_change_has_one_normal_form_that_spells_the_same() {
        let mut rng = fastrand::Rng::with_seed(1);
        let contig: Vec<u8> = (0..40).map(|_| rng.u8(..2)).collect();
        let index = ContigIndex::new([(&contig[..], false)], &Runtime::default()).unwrap();
        let mut forms = std::collections::BTreeMap::new();
        for _ in 0..20_000 {
            let (start, removed) = (rng.usize(..36), rng.usize(..4));
            let added: Vec<u8> = (0..rng.usize(..4)).map(|_| rng.u8(..2)).collect();
            let spelled = [&contig[..start], &added, &contig[start + removed..]].concat();
            let Some(change) = Change::new(&index, 0, start, removed, added) else { continue };
            assert_eq!(spelled[..change.start], contig[..change.start]);
            assert!(change.onward(&contig).eq(spelled[change.start..].iter().copied()));
            assert_eq!(*forms.entry(spelled).or_insert(change.clone()), change);
        }
        assert!(forms.len() > 200);
    }
}
