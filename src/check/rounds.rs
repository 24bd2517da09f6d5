//! Corrects anyone's contigs in rounds: the reads are aligned, the consensus is taken, and the reads are aligned again
//! to the result, since they then fit where clustered errors had clipped them or sent them to another repeat copy.

use crate::consensus::Consensus;
use crate::contigs::{ContigView, Edit, Liftover, combined, error_probability, expected_errors, spliced};
use crate::dna;
use crate::input::Sequence;
use crate::mapping::ContigIndex;
use crate::pileup::StoredAlignments;
use crate::sample::Sample;
use crate::{Result, Store};

/// A draft with one error in 100 bases is right after four.
const MAX_ROUNDS: usize = 8;

/// What the reads make of one sequence.
#[derive(Default)]
pub(crate) struct Corrections {
    /// In the input's coordinates. No two touch.
    pub edits: Vec<Edit>,
    /// Those of the corrected sequence.
    pub qualities: Vec<u8>,
    /// The sum of their error probabilities.
    pub expected_errors: f64,
}

impl Corrections {
    /// For each edit, the Phred value of the probability that it is wrong.
    pub fn edit_qualities(&self) -> impl Iterator<Item = u8> {
        let liftover = Liftover::new(&self.edits);
        self.edits.iter().map(move |edit| {
            let at = liftover.forward(edit.at).min(self.qualities.len().saturating_sub(1));
            self.qualities[at..].iter().take(edit.added.len() + 1).min().copied().unwrap_or(0)
        })
    }

    /// The expected number of errors in the sequence as it was given.
    pub fn expected_errors_before(&self) -> f64 {
        // An edit that is wrong was no error, and is among the errors of the corrected sequence.
        self.expected_errors
            + self.edit_qualities().map(|it| (1.0 - 2.0 * error_probability(it)).max(0.0)).sum::<f64>()
    }
}

/// The last round's alignments, and for each sequence the edits that made what the reads were aligned to.
pub(super) type LastRound<'a> = (StoredAlignments<'a>, ContigIndex<'a>, &'a [Corrections]);

/// Goes on until a round makes at most `negligible_edits`. `finish` gets that round's alignments.
pub(super) fn correct<T>(
    store: &Store,
    sample: &Sample,
    sequences: &[Sequence],
    negligible_edits: usize,
    finish: impl FnOnce(&Store, LastRound) -> Result<T>,
) -> Result<(Vec<Corrections>, T)> {
    let mut codes: Vec<Vec<u8>> = sequences.iter().map(|sequence| dna::encode(&sequence.letters)).collect();
    let mut corrections: Vec<Corrections> = sequences.iter().map(|_| Corrections::default()).collect();
    // Later rounds see corrected contigs, and would learn that the contigs are better than they were.
    let (mut prior, mut round) = (None, 1);
    // The qualities of two rounds are held at once.
    let store = &store.holding(codes.iter().map(|codes| codes.len() as u64).sum());
    loop {
        let views: Vec<ContigView> = (codes.iter().zip(sequences))
            .map(|(codes, sequence)| ContigView {
                codes,
                is_circular: sequence.is_circular(),
                decisions: None,
            })
            .collect();
        let index = ContigIndex::new(views.iter().map(|it| (it.codes, it.is_circular)), &store.runtime)?;
        let beside_index = &store.holding(index.bytes());
        let alignments = StoredAlignments::new(beside_index, sample, &views, &index)?;
        let consensus = Consensus::new(beside_index, &alignments, sample.ploidy(), prior)?;
        let is_last = round == MAX_ROUNDS
            || consensus.contigs.iter().map(|it| it.edits.len()).sum::<usize>() <= negligible_edits;
        let mut next = Vec::new();
        for (((found, before), sequence), codes) in
            consensus.contigs.iter().zip(&corrections).zip(sequences).zip(&codes)
        {
            let mut qualities = found.corrected_qualities();
            // An earlier edit is now part of the contig, so the prior speaks for it. It is no surer than it was.
            let lifts = [Liftover::new(&before.edits), Liftover::new(&found.edits)];
            for (edit, quality) in before.edits.iter().zip(before.edit_qualities()) {
                let at = lifts[1].forward(lifts[0].forward(edit.at));
                let is_changed_again = lifts[1].forward(lifts[0].forward(edit.at) + 1) != at + 1;
                qualities
                    .get_mut(at)
                    .filter(|_| !is_changed_again)
                    .into_iter()
                    .for_each(|it| *it = quality.min(*it));
            }
            let corrected = spliced(codes, &found.edits);
            let edits = combined(&dna::encode(&sequence.letters), &before.edits, &found.edits);
            next.push((
                Corrections { edits, expected_errors: expected_errors(&corrected, &qualities), qualities },
                corrected,
            ));
        }
        let (next, corrected): (Vec<_>, Vec<_>) = next.into_iter().unzip();
        if is_last {
            drop((corrected, consensus));
            return finish(store, (alignments, index, &corrections)).map(|outcome| (next, outcome));
        }
        drop((alignments, index));
        (codes, corrections, prior, round) = (corrected, next, Some(consensus.prior), round + 1);
    }
}
