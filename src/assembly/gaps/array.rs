//! Corrects the number of units of a tandem array in a filled gap, from the reads or else from the pairs.
//!
//! Two contigs that end in the same array can overlap by any number of units, and a path in the graph can loop
//! through it any number of times. Only a fragment that spans the array shows its length.

use std::ops::Range;

use memchr::memmem;

use crate::assembly::scaffold::Gap;
use crate::dna::tandem;
use crate::graph::Lists;

/// A length that is off by this many bases or more counts as a structural error. Less is a small indel.
pub(super) const STRUCTURAL_ERROR: i64 = 50;
const LONGEST_UNIT: usize = 300;
/// An array with fewer repeated bases makes no loop in the local graph, so its length is already right.
const LEAST_REPEATED: usize = 20;
/// A read spans the array if it has this many bases of each flank.
const FLANK: usize = 12;
/// The prior for the array's length: the assembled length is right about half of the time, and the other half is
/// spread over about this many bases.
const SPREAD: f64 = 200.0;
/// The pairs' estimate is used only if its standard error is below this. Otherwise it would spoil a right length
/// as often as it corrects a wrong one.
const MAX_PAIR_ERROR: f64 = 0.7 * STRUCTURAL_ERROR as f64;
/// The value of getting the length exactly right, relative to avoiding a structural error.
const EXACT_LENGTH_BONUS: f64 = 0.02;

/// An exact tandem repeat.
pub(super) struct Array {
    pub bases: Range<usize>,
    unit: usize,
}

impl Array {
    /// Returns the array with the most repeated bases that touches `junction`. Returns `None` if it is too short
    /// to matter, or lacks a flank within `codes`.
    pub fn at(codes: &[u8], junction: Range<usize>) -> Option<Self> {
        let region = junction.start.saturating_sub(1)..junction.end + 1;
        let repeat = tandem::around(codes, region, LONGEST_UNIT.min(codes.len() / 2), 1)?;
        let has_flanks = repeat.bases.start >= FLANK && repeat.bases.end + FLANK <= codes.len();
        (repeat.repeated_bases() >= LEAST_REPEATED && has_flanks)
            .then_some(Self { bases: repeat.bases, unit: repeat.period })
    }

    /// Returns the array's sequence at its best-supported length: that in the reads which span it, or else that
    /// which the pairs imply, or else the present one. `by_pairs` is how many bases longer the pairs say that it
    /// is.
    ///
    /// Returns `None` if a read shows that it is much longer, but nothing gives its length.
    pub fn resized(&self, codes: &[u8], reads: &Lists<u8>, by_pairs: Option<Gap>) -> Option<Vec<u8>> {
        let (own, least) = (self.bases.len(), self.longest_part_in(codes, reads));
        let by_pairs = by_pairs.filter(|extra| extra.error < MAX_PAIR_ERROR && own >= 2 * self.unit);
        let length = self
            .length_in_reads(codes, reads)
            .or_else(|| self.length_by_pairs(least as i64, by_pairs?))
            .or((least < own + STRUCTURAL_ERROR as usize).then_some(own))?;
        Some(codes[self.bases.start..][..self.unit].iter().copied().cycle().take(length).collect())
    }

    /// Returns the array's most common length among the reads that contain both of its boundaries. Only lengths
    /// that differ from the present one by whole units count. Returns `None` if no read spans it, or if a
    /// boundary is not unique in `codes`.
    fn length_in_reads(&self, codes: &[u8], reads: &Lists<u8>) -> Option<usize> {
        // Each search word lies across a boundary of the array, so that it matches no inner unit.
        let Range { start, end } = self.bases;
        let (before, after) = (&codes[start - FLANK..start + FLANK], &codes[end - FLANK..end + FLANK]);
        [before, after].iter().all(|word| memmem::find_iter(codes, word).count() == 1).then_some(())?;
        let of_read = |read: &[u8]| memmem::rfind(read, after)?.checked_sub(memmem::find(read, before)?);
        let mut lengths: Vec<usize> = reads.iter().filter_map(of_read).collect();
        lengths.retain(|length| length.abs_diff(self.bases.len()).is_multiple_of(self.unit));
        lengths.sort_unstable();
        lengths.chunk_by(PartialEq::eq).max_by_key(|equal| equal.len()).map(|equal| equal[0])
    }

    /// Returns the array length that is least likely to be off by a structural error, among lengths of at least
    /// `least` that differ from the present one by whole units. `extra` is the pairs' estimate of the missing
    /// bases. The prior favours the present length.
    fn length_by_pairs(&self, least: i64, extra: Gap) -> Option<usize> {
        let (own, unit) = (self.bases.len() as i64, self.unit as i64);
        let most = own + extra.longest() as i64;
        let weight = |length: i64| {
            extra.density((length - own) as f64)
                * if length == own { 1.0 } else { unit as f64 / SPREAD }.min(1.0)
        };
        let lengths = (own % unit..=most).step_by(self.unit).filter(|&length| length >= least.max(unit));
        let weighted: Vec<(i64, f64)> = lengths.map(|length| (length, weight(length))).collect();
        let score = |&(length, own_weight): &(i64, f64)| {
            let near = weighted.iter().filter(|other| (other.0 - length).abs() < STRUCTURAL_ERROR);
            near.map(|other| other.1).sum::<f64>() + EXACT_LENGTH_BONUS * own_weight
        };
        let best = weighted.iter().filter(|it| it.1 > 0.0).max_by(|a, b| score(a).total_cmp(&score(b)))?;
        Some(best.0 as usize)
    }

    /// Returns the longest uninterrupted part of the array in any read, which is a lower bound on its length.
    fn longest_part_in(&self, codes: &[u8], reads: &Lists<u8>) -> usize {
        let word = &codes[self.bases.start..][..LEAST_REPEATED];
        let of_read = |read: &[u8]| {
            let at = memmem::find(read, word)?;
            let repeats = |&base: &usize| read.get(base + self.unit) == Some(&read[base]);
            let repeated =
                (at..read.len()).take_while(repeats).count() + (0..at).rev().take_while(repeats).count();
            Some(repeated + self.unit)
        };
        reads.iter().filter_map(of_read).max().unwrap_or(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    /// Returns the number of units that an array of five is corrected to, if the genome has `units`.
    fn units_found(units: usize, by_pairs: Option<Gap>) -> Option<usize> {
        let rng = &mut fastrand::Rng::with_seed(3);
        let [left, unit, right] = [300, 18, 300].map(|length| random_codes(rng, length));
        let [contig, genome] = [5, units].map(|units| [&left[..], &unit.repeat(units), &right].concat());
        let reads = genome.windows(150).step_by(5).map(<[u8]>::to_vec).collect();
        let array = Array::at(&contig, 340..340).unwrap();
        Some((array.resized(&contig, &reads, by_pairs)?.len() + 5 * 18 - array.bases.len()) / 18)
    }

    #[test]
    fn spanning_reads_set_an_arrays_length_and_pairs_do_if_no_read_spans_it() {
        let extra = |units: f64| Some(Gap { length: 18.0 * units, error: 10.0 });
        assert_eq!([3, 5, 6].map(|units| units_found(units, extra(4.0))), [3, 5, 6].map(Some));
        assert_eq!(units_found(14, extra(9.0)), Some(14));
        assert_eq!(units_found(14, None), None);
        assert_eq!(units_found(14, extra(0.0)), None, "a read holds more units than the contig");
    }
}
