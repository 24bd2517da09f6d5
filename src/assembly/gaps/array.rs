//! Gives a tandem array in a filled gap the number of units that the reads, or else the pairs, show.
//!
//! Contigs that end in one array overlap by any number of its units, and a walk goes round it any number of
//! times. Only a molecule that holds all of it can tell how long it is.

use std::ops::Range;

use memchr::memmem;

use crate::assembly::scaffold::Gap;
use crate::dna::tandem;
use crate::graph::Lists;

/// A length that is off by less is a small indel. From here on it counts as a structural error.
pub(super) const STRUCTURAL: i64 = 50;
const LONGEST_UNIT: usize = 300;
/// An array in which fewer bases repeat is no loop in the graph of a gap's reads.
const LEAST_REPEATED: usize = 20;
/// The bases on either side of an array by which a read is known to hold all of it.
const FLANK: usize = 12;
/// The length that the contigs themselves suggest is right about half of the time. The other half is spread
/// over about so many bases.
const SPREAD: f64 = 200.0;
/// Pairs that tell the length no better than this would as often spoil a right one as mend a wrong one.
const TELLING_ERROR: f64 = 0.7 * STRUCTURAL as f64;
/// What the very length is worth, against not being off by a structural error.
const EXACTNESS: f64 = 0.02;

/// An exact tandem repeat.
pub(super) struct Array {
    pub bases: Range<usize>,
    unit: usize,
}

impl Array {
    /// The one with the most repeated bases among those that touch `junction`.
    pub fn at(codes: &[u8], junction: Range<usize>) -> Option<Self> {
        let region = junction.start.saturating_sub(1)..junction.end + 1;
        let repeat = tandem::around(codes, region, LONGEST_UNIT.min(codes.len() / 2), 1)?;
        let has_flanks = repeat.bases.start >= FLANK && repeat.bases.end + FLANK <= codes.len();
        (repeat.repeated_bases() >= LEAST_REPEATED && has_flanks)
            .then_some(Self { bases: repeat.bases, unit: repeat.period })
    }

    /// Its bases in the genome, or `None` if it is known to be much longer, but not by how much. `by_pairs` says how
    /// many more bases the pairs ask for.
    pub fn resized(&self, codes: &[u8], reads: &Lists<u8>, by_pairs: Option<Gap>) -> Option<Vec<u8>> {
        let (own, least) = (self.bases.len(), self.longest_part_in(codes, reads));
        let by_pairs = by_pairs.filter(|more| more.error < TELLING_ERROR && own >= 2 * self.unit);
        let length = self
            .length_in_reads(codes, reads)
            .or_else(|| self.length_by_pairs(least as i64, by_pairs?))
            .or((least < own + STRUCTURAL as usize).then_some(own))?;
        Some(codes[self.bases.start..][..self.unit].iter().copied().cycle().take(length).collect())
    }

    fn length_in_reads(&self, codes: &[u8], reads: &Lists<u8>) -> Option<usize> {
        // Each flank reaches into the array, so that no inner unit matches it.
        let Range { start, end } = self.bases;
        let (before, after) = (&codes[start - FLANK..start + FLANK], &codes[end - FLANK..end + FLANK]);
        [before, after].iter().all(|word| memmem::find_iter(codes, word).count() == 1).then_some(())?;
        let of_read = |read: &[u8]| memmem::rfind(read, after)?.checked_sub(memmem::find(read, before)?);
        let mut lengths: Vec<usize> = reads.iter().filter_map(of_read).collect();
        lengths.retain(|length| length.abs_diff(self.bases.len()).is_multiple_of(self.unit));
        lengths.sort_unstable();
        lengths.chunk_by(PartialEq::eq).max_by_key(|alike| alike.len()).map(|alike| alike[0])
    }

    /// The length that is least likely to be off by a structural error.
    fn length_by_pairs(&self, least: i64, more: Gap) -> Option<usize> {
        let (own, unit) = (self.bases.len() as i64, self.unit as i64);
        let most = own + more.longest() as i64;
        let weight = |length: i64| {
            more.density((length - own) as f64)
                * if length == own { 1.0 } else { unit as f64 / SPREAD }.min(1.0)
        };
        let lengths = (own % unit..=most).step_by(self.unit).filter(|&length| length >= least.max(unit));
        let weighted: Vec<(i64, f64)> = lengths.map(|length| (length, weight(length))).collect();
        let worth = |&(length, own_weight): &(i64, f64)| {
            let near = weighted.iter().filter(|other| (other.0 - length).abs() < STRUCTURAL);
            near.map(|other| other.1).sum::<f64>() + EXACTNESS * own_weight
        };
        let best = weighted.iter().filter(|it| it.1 > 0.0).max_by(|a, b| worth(a).total_cmp(&worth(b)))?;
        Some(best.0 as usize)
    }

    /// The most of its bases that one read holds in a row.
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

    /// The units that an array of five is given, where the genome has `units`.
    fn units_found(units: usize, by_pairs: Option<Gap>) -> Option<usize> {
        let rng = &mut fastrand::Rng::with_seed(3);
        let [left, unit, right] = [300, 18, 300].map(|length| random_codes(rng, length));
        let [contig, genome] = [5, units].map(|units| [&left[..], &unit.repeat(units), &right].concat());
        let reads = genome.windows(150).step_by(5).map(<[u8]>::to_vec).collect();
        let array = Array::at(&contig, 340..340).unwrap();
        Some((array.resized(&contig, &reads, by_pairs)?.len() + 5 * 18 - array.bases.len()) / 18)
    }

    #[test]
    fn reads_that_hold_an_array_outrank_the_pairs_which_tell_a_longer_one() {
        let more = |units: f64| Some(Gap { length: 18.0 * units, error: 10.0 });
        assert_eq!([3, 5, 6].map(|units| units_found(units, more(4.0))), [3, 5, 6].map(Some));
        assert_eq!(units_found(14, more(9.0)), Some(14));
        assert_eq!(units_found(14, None), None);
        assert_eq!(units_found(14, more(0.0)), None, "a read holds more units than the contig");
    }
}
