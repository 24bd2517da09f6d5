//! The secondary alignments of a read in a repeat, and the odds that it comes from elsewhere.

use super::alignment::{AlignedRead, Alignment, LOG10_ODDS_PER_SCORE};
use super::pairing::Pairing;
use super::search::{OUT_OF_REACH, Search};

/// With more alignments than this a read is high-copy, and only its primary alignment is kept.
const MAX_ALIGNMENTS: usize = 24;
/// About one pair in 1,000 is discordant though the contigs are right, which is this much score.
const DISCORDANCE: i32 = 5;

/// Sets the `competition` of the primary alignments of one mate, and adds its secondary ones. `pairing` is `None`
/// for a read without a mate.
pub(super) fn add(read: &mut AlignedRead, mate: usize, searches: &[Search; 2], pairing: Option<&Pairing>) {
    let (own, of_mate) = (&searches[mate], near_best(&searches[1 - mate]));
    let with_mate = |it: &Alignment| {
        let fits = |other: &Alignment| {
            pairing.is_none_or(
                |pairing| if mate == 0 { pairing.fits(it, other) } else { pairing.fits(other, it) },
            )
        };
        let scores = of_mate.iter().map(|other| other.score - if fits(other) { 0 } else { DISCORDANCE });
        scores.max().unwrap_or(0)
    };
    for primary in &mut read.alignments {
        let mut loci = vec![(*primary, primary.score + with_mate(primary))];
        for other in own.alignments() {
            let score = other.score_over(primary);
            let is_new = || !loci.iter().any(|(known, _)| known.is_same_locus(other));
            if score >= primary.score - reach(primary) && loci.len() <= MAX_ALIGNMENTS && is_new() {
                loci.push((*other, score + with_mate(other)));
            }
        }
        let best = loci.iter().map(|locus| locus.1).max().unwrap_or(0);
        let odds = |score: i32| 10f64.powf(LOG10_ODDS_PER_SCORE * f64::from(score - best));
        let all: f64 = loci.iter().map(|locus| odds(locus.1)).sum();
        let competition = |score: i32| ((all - odds(score)).max(1e-15).log10() - odds(score).log10()) as f32;
        if loci.len() > 1 {
            primary.competition = competition(loci[0].1);
        }
        primary.is_high_copy |= loci.len() > MAX_ALIGNMENTS;
        if !primary.is_high_copy {
            let secondary =
                |&(it, score): &(Alignment, i32)| Alignment { competition: competition(score), ..it };
            read.secondary.extend(loci[1..].iter().map(secondary));
        }
    }
}

/// How much worse a secondary alignment may be. A rough contig has more errors under a longer read.
fn reach(primary: &Alignment) -> i32 {
    const BASES_PER_SCORE: usize = 50;
    OUT_OF_REACH + (primary.aligned() / BASES_PER_SCORE) as i32
}

/// The alignments of a mate that could decide where the fragment lies.
fn near_best(search: &Search) -> Vec<&Alignment> {
    let best = search.alignments().map(|it| it.score).max().unwrap_or(0);
    search.alignments().filter(|it| it.score + DISCORDANCE > best).collect()
}
