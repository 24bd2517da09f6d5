//! Drops the contigs that a longer one holds: repeats that bridges have taken in, and copies made of read errors.

use std::cmp::Reverse;

use rayon::prelude::*;

use crate::contigs::Contig;
use crate::mapping::{Alignment, ContigIndex, ContigMapper, Mapper};
use crate::{Result, Runtime};

/// No bridge is longer.
const MAX_LENGTH: usize = 100_000;
/// This share of a circle must lie in one alignment. A plasmid may consist of little else than parts of other replicons.
const LEAST_SHARE: f64 = 0.9;
/// A linear contig may have this many bases of its own, and at most half: the wrong tips of a path through a repeat.
const MAX_OWN_BASES: usize = 1000;
/// A path through a repeat may mix its copies, and a circle of under `ERROR_DEPTH` of the other's depth is made of
/// errors. Those need the first identity. Any other circle needs the second, or it is another plasmid.
const LEAST_IDENTITY: [f64; 2] = [0.93, 0.98];
const ERROR_DEPTH: f64 = 0.6;
/// A shallower linear contig of up to so many times a circle's length may be that circle's multimer.
const MAX_MULTIMER: usize = 3;

pub(super) fn remove(mut contigs: Vec<Contig>, runtime: &Runtime) -> Result<Vec<Contig>> {
    contigs.sort_by_key(|contig| Reverse(contig.len()));
    if contigs.iter().skip(1).all(|contig| contig.len() > MAX_LENGTH) {
        return Ok(contigs);
    }
    let index = ContigIndex::new(contigs.iter().map(|it| (&it.codes[..], it.circular)), runtime)?;
    let is_contained = |(number, contig): (usize, &Contig)| {
        if contig.len() > MAX_LENGTH {
            return false;
        }
        let mut mapper = ContigMapper::new(&index, &[]).without(number);
        let aligned = &mapper.map(0, &contig.codes, None).mates[0];
        let holding = aligned.alignments.iter().filter(|it| {
            let (other, (matches, columns)) = (&contigs[it.contig], aligned.matches_and_columns(it));
            let is_strict = contig.circular && contig.depth >= ERROR_DEPTH * other.depth;
            let may_be_multimer = is_strict && !other.circular && other.len() <= MAX_MULTIMER * contig.len();
            it.contig < number
                && matches as f64 >= LEAST_IDENTITY[usize::from(is_strict)] * columns as f64
                && !(may_be_multimer && other.depth < contig.depth)
        });
        if contig.circular {
            return holding.map(Alignment::aligned).max()
                >= Some((LEAST_SHARE * contig.len() as f64) as usize);
        }
        let new_bases = |(bases, end): (usize, usize), it: &Alignment| {
            (bases + it.read_end.saturating_sub(it.read_start.max(end)), it.read_end.max(end))
        };
        contig.len() - holding.fold((0, 0), new_bases).0 <= MAX_OWN_BASES.min(contig.len() / 2)
    };
    let are_contained: Vec<bool> = contigs.par_iter().enumerate().map(is_contained).collect();
    drop(index);
    Ok(contigs.into_iter().zip(are_contained).filter(|it| !it.1).map(|it| it.0).collect())
}
