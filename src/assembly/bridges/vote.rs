//! A quick consensus of a few long reads that span the same sequence.

use ahash::AHashMap;

use crate::dna::{RollingHash, UNKNOWN, complement, tandem};
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::{Result, Runtime};

/// Reads are compared by k-mers of this length, of which a noisy read still has a sixth right.
const K: usize = 15;
/// A round can add one base at each position, and its corrections let the next one align the reads better.
const MAX_ROUNDS: usize = 5;

/// The number of the read whose k-mers the others share most. It is an accurate one, and of the commonest form.
pub(super) fn most_typical(reads: &[&[u8]]) -> usize {
    let (hash, mut holders) = (RollingHash::new(K), AHashMap::<u64, u32>::new());
    // Two successive k-mers differ between the strands, so that an inversion counts as another form.
    let kmers = |read: &&[u8]| {
        let pairs = hash.identities(read).zip(&read[K.min(read.len())..]);
        let mut kmers: Vec<u64> = pairs.map(|(kmer, &next)| kmer.wrapping_add(next.into())).collect();
        kmers.sort_unstable();
        kmers.dedup();
        kmers
    };
    let all: Vec<Vec<u64>> = reads.iter().map(kmers).collect();
    all.iter().flatten().for_each(|&kmer| *holders.entry(kmer).or_default() += 1);
    let mut lengths: Vec<usize> = reads.iter().map(|read| read.len()).collect();
    lengths.sort_unstable();
    let share = |read: usize| {
        let shared: u64 = all[read].iter().map(|kmer| u64::from(holders[kmer] - 1)).sum();
        // A read with too few or too many units of a tandem repeat has all the same k-mers.
        let misfit = reads[read].len().abs_diff(lengths[lengths.len() / 2]);
        shared as f64 / (all[read].len() + misfit + 1) as f64
    };
    (0..reads.len()).max_by(|&a, &b| share(a).total_cmp(&share(b))).unwrap_or(0)
}

/// Corrects `draft` to what most reads have at each base, until it stops changing.
pub(super) fn consensus(draft: &[u8], reads: &[&[u8]], runtime: &Runtime) -> Result<Vec<u8>> {
    let mut draft = draft.to_vec();
    for _ in 0..MAX_ROUNDS {
        let corrected = vote(&draft, reads, runtime)?;
        if corrected == draft {
            break;
        }
        draft = corrected;
    }
    Ok(draft)
}

/// The reads over one base of the draft.
#[derive(Clone, Copy, Default)]
struct Column {
    reads: u16,
    substituted: [u16; 4],
    deleted: u16,
    /// By the first base of what they insert before it.
    inserted: [u16; 4],
}

fn vote(draft: &[u8], reads: &[&[u8]], runtime: &Runtime) -> Result<Vec<u8>> {
    let index = ContigIndex::new([(draft, false)], runtime)?;
    let (mut mapper, mut columns) =
        (ContigMapper::new(&index, &[]), vec![Column::default(); draft.len() + 1]);
    for &read in reads {
        let aligned = &mapper.map(0, read, None).mates[0];
        for alignment in &aligned.alignments {
            columns[alignment.start..alignment.end]
                .iter_mut()
                .for_each(|it| it.reads = it.reads.saturating_add(1));
            let base =
                |at: usize| if alignment.reverse { complement(read[read.len() - 1 - at]) } else { read[at] };
            for it in aligned.differences(alignment) {
                let added: Vec<u8> = (it.in_read..it.in_read + it.added).map(base).collect();
                if added.contains(&UNKNOWN) {
                    continue;
                }
                // Gaps are moved to the left, so that those in one homopolymer meet.
                let shift = if it.removed == it.added {
                    0
                } else {
                    tandem::left_shift(draft, it.at, it.removed, &added)
                };
                let (at, count) = (it.at - shift, |votes: &mut u16| *votes = votes.saturating_add(1));
                match (it.removed, added.len()) {
                    (0, 0) => {}
                    (_, 0) => columns[at..at + it.removed].iter_mut().for_each(|it| count(&mut it.deleted)),
                    (0, length) => count(
                        &mut columns[at].inserted[usize::from(added[(length - shift % length) % length])],
                    ),
                    _ => count(&mut columns[at].substituted[usize::from(added[0])]),
                }
            }
        }
    }
    let commonest = |votes: [u16; 4]| (0..4u8).zip(votes).max_by_key(|it| it.1).unwrap_or_default();
    let sum = |votes: [u16; 4]| votes.into_iter().map(u32::from).sum::<u32>();
    let mut corrected = Vec::with_capacity(draft.len());
    for (&own, column) in draft.iter().zip(columns) {
        let (inserted, other) = (commonest(column.inserted), commonest(column.substituted));
        // Each base is its own candidate, against the reads that insert nothing.
        if u32::from(inserted.1) + sum(column.inserted) > u32::from(column.reads) {
            corrected.push(inserted.0);
        }
        let unchanged =
            u32::from(column.reads).saturating_sub(sum(column.substituted) + u32::from(column.deleted));
        if u32::from(column.deleted) <= unchanged.max(other.1.into()) {
            corrected.push(if u32::from(other.1) > unchanged { other.0 } else { own });
        }
    }
    Ok(corrected)
}
