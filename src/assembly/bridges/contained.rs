//! Drops the contigs that a longer one holds: repeats that bridges have taken in, and copies made of read errors.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::alignments::LEAST_ANCHOR;
use crate::contigs::Contig;
use crate::mapping::{ContigIndex, ContigMapper, Mapper};
use crate::{Result, Runtime};

/// No bridge is longer.
const MAX_LENGTH: usize = 100_000;
/// This share of a contig must align to longer ones. Of a linear one, half will do if the rest is too short to anchor
/// a read, as the wrong tip of a path through a repeat is.
const LEAST_SHARE: f64 = 0.9;
/// With less identity, a circle is another plasmid and stays, unless it has under `ERROR_DEPTH` of the other's depth.
const LEAST_IDENTITY: f64 = 0.98;
const ERROR_DEPTH: f64 = 0.6;
/// A linear contig needs less, since a path through a repeat may mix its copies.
const LEAST_LINEAR_IDENTITY: f64 = 0.93;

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
        let least_identity = if contig.circular { LEAST_IDENTITY } else { LEAST_LINEAR_IDENTITY };
        let holding = aligned.alignments.iter().filter(|it| {
            let (matches, columns) = aligned.matches_and_columns(it);
            it.contig < number
                && (matches as f64 >= least_identity * columns as f64
                    || contig.depth < ERROR_DEPTH * contigs[it.contig].depth)
        });
        let needed = (LEAST_SHARE * contig.len() as f64) as usize;
        // A plasmid may consist of little else than parts of other replicons.
        match contig.circular {
            true => holding.map(|it| it.aligned()).max() >= Some(needed),
            false => {
                let new_bases = |(bases, end): (usize, usize), it: &crate::mapping::Alignment| {
                    (bases + it.read_end.saturating_sub(it.read_start.max(end)), it.read_end.max(end))
                };
                holding.fold((0, 0), new_bases).0
                    >= needed.min(contig.len() - LEAST_ANCHOR.min(contig.len() / 2))
            }
        }
    };
    let are_contained: Vec<bool> = contigs.par_iter().enumerate().map(is_contained).collect();
    drop(index);
    Ok(contigs.into_iter().zip(are_contained).filter(|it| !it.1).map(|it| it.0).collect())
}
