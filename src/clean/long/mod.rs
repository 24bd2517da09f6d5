//! Cleans long reads. `adapters` are trimmed from their ends, and split a chimera if they lie inside. A read that
//! turns round is split at its `turn`, and one that is all one short repeat is left out as junk.

mod adapters;
mod turn;

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::counts::LongReadCounts;
use adapters::AdapterWords;

/// A shorter remainder of a trimmed or split read is dropped.
const SHORTEST_PIECE: usize = 50;
/// A blocked pore reads a repeat of up to this period.
const MAX_JUNK_PERIOD: usize = 6;
/// In junk, over this share of the bases equal those one period before. Even a genome of 20% GC has under half.
const JUNK_AGREEMENT: f64 = 0.6;
/// Junk is so throughout, and is recognised in each part of this length.
const JUNK_WINDOW: usize = 1000;

/// What is to be cut from the reads of one library.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct LongReadParams {
    adapters: AdapterWords,
}

impl LongReadParams {
    pub fn learn(reads: &[&[u8]]) -> Self {
        Self { adapters: AdapterWords::learn(reads) }
    }

    pub fn adapter_name(&self) -> Option<&str> {
        self.adapters.name.as_deref()
    }

    /// Returns the parts of a read that are kept, in order, and adds to `counts` what was done.
    pub fn pieces(&self, read: &[u8], counts: &mut LongReadCounts) -> Vec<Range<usize>> {
        let one_if = |condition: bool| f64::from(u8::from(condition));
        (counts.reads, counts.bases) = (counts.reads + 1.0, counts.bases + read.len() as f64);
        if is_junk(read) {
            counts.junk += 1.0;
            return Vec::new();
        }
        let mut inserts = self.adapters.inserts(read);
        let adapter_bases = read.len() - inserts.iter().map(Range::len).sum::<usize>();
        counts.adapter_reads += one_if(adapter_bases > 0);
        counts.adapter_bases += adapter_bases as f64;
        inserts.retain(|insert| insert.len() >= SHORTEST_PIECE.min(read.len()));
        counts.chimeric += one_if(inserts.len() > 1);
        let mut pieces = Vec::new();
        for insert in &inserts {
            match turn::find(&read[insert.clone()]) {
                Some(at) => pieces.extend([insert.start..insert.start + at, insert.start + at..insert.end]),
                None => pieces.push(insert.clone()),
            }
        }
        counts.turned += one_if(pieces.len() > inserts.len());
        pieces
    }
}

fn is_junk(read: &[u8]) -> bool {
    let repeats = |period: usize| {
        let mut windows = read.chunks(read.len().div_ceil(read.len().div_ceil(JUNK_WINDOW)));
        windows.all(|bases| {
            let agreeing =
                bases.iter().zip(&bases[period.min(bases.len())..]).filter(|(a, b)| a == b).count();
            agreeing as f64 > JUNK_AGREEMENT * bases.len() as f64
        })
    };
    !read.is_empty() && (1..=MAX_JUNK_PERIOD).any(repeats)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::{encode, random_codes, reverse_complement};

    const LIGATION_ADAPTER: &[u8] = b"TTTTTTTTCCTGTACTTCGTTCAGTTACGTATTGCT";

    fn with_errors(rng: &mut fastrand::Rng, codes: &[u8], rate: f64) -> Vec<u8> {
        let read = |&code: &u8| match (rng.f64() < rate, rng.u8(..3)) {
            (false, _) => vec![code],
            (true, 0) => vec![code ^ rng.u8(1..4)],
            (true, 1) => vec![code, rng.u8(..4)],
            (true, _) => Vec::new(),
        };
        codes.iter().flat_map(read).collect()
    }

    fn learned(reads: &[Vec<u8>]) -> LongReadParams {
        LongReadParams::learn(&reads.iter().map(Vec::as_slice).collect::<Vec<_>>())
    }

    fn bounds(params: &LongReadParams, read: &[u8]) -> Vec<usize> {
        params
            .pieces(read, &mut LongReadCounts::default())
            .into_iter()
            .flat_map(|it| [it.start, it.end])
            .collect()
    }

    fn assert_near(found: Vec<usize>, expected: &[usize], tolerance: usize) {
        let is_near = found.iter().zip(expected).all(|(a, b)| a.abs_diff(*b) <= tolerance);
        assert!(found.len() == expected.len() && is_near, "{found:?}, not {expected:?}");
    }

    #[test]
    fn an_unknown_barcode_is_trimmed_with_its_adapter_and_splits_a_chimera() {
        let rng = &mut fastrand::Rng::with_seed(1);
        let head = [encode(LIGATION_ADAPTER), random_codes(rng, 44)].concat();
        let tail = reverse_complement(&head);
        let reads: Vec<_> =
            (0..200).map(|_| [with_errors(rng, &head, 0.05), random_codes(rng, 1500)].concat()).collect();
        let (params, [a, b]) = (learned(&reads), [2000, 3000].map(|length| random_codes(rng, length)));
        assert_eq!(params.adapter_name(), Some("Oxford Nanopore"));
        assert_near(bounds(&params, &[&head[..], &a, &tail].concat()), &[80, 2080], 4);
        assert_near(bounds(&params, &[&head[..], &a, &tail, &head, &b].concat()), &[80, 2080, 2240, 5240], 4);
        // Only the sequencing adapter is surely no part of a genome.
        assert_eq!(bounds(&params, &[&a[..], &head[36..], &b].concat()), [0, 5044]);
    }

    #[test]
    fn amplicons_keep_their_ends() {
        let rng = &mut fastrand::Rng::with_seed(2);
        let amplicon = random_codes(rng, 1500);
        let reads: Vec<_> = (0..200).map(|_| with_errors(rng, &amplicon, 0.01)).collect();
        assert_eq!(bounds(&learned(&reads), &amplicon), [0, 1500]);
    }

    #[test]
    fn the_smrtbell_adapter_is_found_on_both_strands() {
        let rng = &mut fastrand::Rng::with_seed(3);
        let adapter = encode(b"ATCTCTCTCTTTTCCTCCTCCTCCGTTGTTGTTGTTGAGAGAGAT");
        for adapter in [reverse_complement(&adapter), adapter] {
            let read = [random_codes(rng, 900), adapter, random_codes(rng, 900)].concat();
            let params = learned(std::slice::from_ref(&read));
            assert_eq!(params.adapter_name(), Some("PacBio SMRTbell"));
            assert_near(bounds(&params, &read), &[0, 900, 945, 1845], 2);
        }
    }

    #[test]
    fn a_read_that_turns_round_is_split_and_one_across_an_inverted_repeat_is_not() {
        let (rng, params) = (&mut fastrand::Rng::with_seed(4), LongReadParams::default());
        for back in [700, 3000, 8000] {
            let strand = random_codes(rng, 8000);
            let other = with_errors(rng, &reverse_complement(&strand)[..back], 0.05);
            let length = 8000 + other.len();
            assert_near(bounds(&params, &[strand, other].concat()), &[0, 8000, 8000, length], 20);
        }
        let [flank, repeat, spacer] = [2000, 3000, 2500].map(|length| random_codes(rng, length));
        let inverted = reverse_complement(&repeat);
        assert_eq!(bounds(&params, &[&flank[..], &repeat, &spacer, &inverted].concat()), [0, 10_500]);
        assert_eq!(bounds(&params, &[&flank[..], &repeat, &inverted, &spacer].concat()), [0, 10_500]);
    }

    #[test]
    fn junk_is_left_out_and_a_read_that_only_holds_a_microsatellite_is_not() {
        let (rng, params) = (&mut fastrand::Rng::with_seed(5), LongReadParams::default());
        let repeat = with_errors(rng, &encode(b"GGAAT").repeat(1000), 0.08);
        assert!(bounds(&params, &repeat).is_empty());
        let read = [repeat, random_codes(rng, 1200)].concat();
        assert_eq!(bounds(&params, &read), [0, read.len()]);
    }
}
