//! Short, thin contigs that a longer one already holds: another haplotype's, or a few poor reads of the same place.
//! Left in, they would draw the reads that link the real ones.

use rayon::prelude::*;

use crate::contigs::Contig;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::{Result, Runtime};

/// A longer contig has an insertion's worth of sequence of its own.
const MAX_BASES: usize = 3000;
/// It is held if this share of it lies on other contigs,
const LEAST_HELD: f64 = 0.7;
/// and if it has less than this share of their depth, which another copy of a repeat would not.
const MAX_DEPTH_SHARE: f64 = 0.7;

pub(in crate::assembly) fn drop_redundant(contigs: Vec<Contig>, runtime: &Runtime) -> Result<Vec<Contig>> {
    let (short, mut kept): (Vec<_>, Vec<_>) =
        contigs.into_iter().partition(|contig| contig.len() <= MAX_BASES && !contig.circular);
    let deepest = kept.iter().map(|contig| contig.depth).fold(0.0, f64::max);
    let is_thin = |contig: &Contig| contig.depth < MAX_DEPTH_SHARE * deepest;
    let mut are_held = vec![false; short.len()];
    if short.iter().any(is_thin) {
        let index =
            ContigIndex::new(kept.iter().map(|contig| (&contig.codes[..], contig.circular)), runtime)?;
        let is_held = |mapper: &mut ContigMapper, contig: &Contig| {
            let alignments = mapper.map(0, &contig.codes, None).mates[0].alignments.iter();
            let held = alignments
                .filter(|at| contig.depth < MAX_DEPTH_SHARE * kept[at.contig].depth)
                .map(|at| at.read_end - at.read_start);
            held.sum::<usize>() as f64 >= LEAST_HELD * contig.len() as f64
        };
        are_held = short.par_iter().map_init(|| ContigMapper::new(&index, &[]), is_held).collect();
    }
    kept.extend(short.into_iter().zip(are_held).filter(|(_, is_held)| !is_held).map(|(contig, _)| contig));
    Ok(kept)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dna::random_codes;

    #[test]
    fn a_thin_copy_goes_and_a_full_copy_or_new_sequence_stays() {
        let genome = random_codes(&mut fastrand::Rng::with_seed(1), 6000);
        let contig = |bases: std::ops::Range<usize>, depth| Contig {
            codes: genome[bases].into(),
            depth,
            ..Contig::default()
        };
        let contigs = vec![
            contig(0..5000, 30.0),
            contig(100..400, 14.0),
            contig(900..1300, 30.0),
            contig(5100..5600, 3.0),
        ];
        let kept = drop_redundant(contigs, &Runtime::default()).unwrap();
        assert_eq!(kept.iter().map(Contig::len).collect::<Vec<_>>(), [5000, 400, 500]);
    }
}
