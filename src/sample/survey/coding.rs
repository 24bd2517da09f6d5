//! Coding density: how much of a sequence lies in long open reading frames.

use crate::dna::{gc_count, reverse_complement};

/// A reading frame is long from this many codons on, or from this many times the mean distance between stop codons in
/// random sequence of the same GC content, if that is more.
const LONG_FRAME: (f64, f64) = (100.0, 4.5);
/// TAA, TAG and TGA.
const STOPS: [[u8; 3]; 3] = [[3, 0, 0], [3, 0, 2], [3, 2, 0]];

/// Returns the share of the bases that lie in a long stretch without a stop codon, in any of the six frames, beyond
/// the share that chance puts there. It is about 0 for random sequence, and 1 if every base codes.
pub(super) fn density(sequences: impl Iterator<Item = Vec<u8>>) -> f64 {
    let (mut excess, mut possible) = (0.0, 0.0);
    for codes in sequences {
        let gc = gc_count(&codes) as f64 / codes.len().max(1) as f64;
        let (weak, strong) = ((1.0 - gc) / 2.0, gc / 2.0);
        let stop_rate = (weak * weak * (weak + 2.0 * strong)).max(1e-6);
        let codons = LONG_FRAME.0.max(LONG_FRAME.1 / stop_rate);
        // A base lies in a gap of over L between Poisson events with the probability (1 + λL) e^(−λL).
        let in_one_frame = (1.0 + stop_rate * codons) * (-stop_rate * codons).exp();
        let by_chance = 1.0 - (1.0 - in_one_frame).powi(6);
        let [forward, reverse] =
            [&codes, &reverse_complement(&codes)].map(|it| in_long_frames(it, codons as usize));
        let coding = forward.iter().zip(reverse.iter().rev()).filter(|&(&a, &b)| a || b).count();
        excess += coding as f64 - by_chance * codes.len() as f64;
        possible += (1.0 - by_chance) * codes.len() as f64;
    }
    excess / possible.max(1.0)
}

/// Marks the bases in stretches of at least so many `codons` without a stop, on this strand.
fn in_long_frames(codes: &[u8], codons: usize) -> Vec<bool> {
    let (mut is_coding, mut starts) = (vec![false; codes.len()], [0; 3]);
    let stops = codes.windows(3).enumerate().filter(|(_, codon)| STOPS.iter().any(|stop| stop == codon));
    for (frame, end) in stops.map(|(at, _)| (at % 3, at)).chain((0..3).map(|frame| (frame, codes.len()))) {
        let start = std::mem::replace(&mut starts[frame], end);
        if end - start >= 3 * codons {
            is_coding[start..end].fill(true);
        }
    }
    is_coding
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn genes_on_both_strands_count_and_chance_does_not_at_any_gc() {
        let mut rng = fastrand::Rng::with_seed(1);
        for gc in [0.3, 0.5, 0.7] {
            let mut base = || if rng.f64() < gc { [1, 2] } else { [0, 3] }[rng.usize(..2)];
            let random: Vec<u8> = (0..300_000).map(|_| base()).collect();
            let with_gene = |(index, part): (usize, &[u8])| {
                let codons = part[..1200].chunks(3).filter(|codon| !STOPS.iter().any(|stop| stop == codon));
                let gene: Vec<u8> = codons.flatten().chain(&part[1200..]).copied().collect();
                if index % 2 == 0 { gene } else { reverse_complement(&gene) }
            };
            let genes: Vec<u8> = random.chunks(1500).enumerate().flat_map(with_gene).collect();
            let [of_random, of_genes] = [random, genes].map(|codes| density([codes].into_iter()));
            assert!(
                of_random.abs() < 0.12 && (0.75..1.0).contains(&of_genes),
                "{gc}: {of_random}, {of_genes}"
            );
        }
    }
}
