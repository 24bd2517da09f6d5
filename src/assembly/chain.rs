//! Scaffolds while their contigs may still be cut, and how both get their final order and numbers.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::scaffold::LEAST_CONTIG;
use crate::contigs::agp::{Scaffold, written_gap};
use crate::contigs::{Contig, Reason, contig};
use crate::graph::Node;

/// Contigs in order and on one strand.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct Chain {
    pub contigs: Vec<Contig>,
    /// The estimated distance from each to the next.
    pub gaps: Vec<f64>,
}

/// Has `judge` cut all the contigs into their parts, and parts the chains where it does.
pub(super) fn cut<E>(
    chains: Vec<Chain>,
    judge: impl FnOnce(&[Contig]) -> Result<Vec<Vec<Contig>>, E>,
) -> Result<Vec<Chain>, E> {
    let (mut contigs, mut gaps_before) = (Vec::new(), Vec::new());
    for chain in chains {
        gaps_before.extend([None].into_iter().chain(chain.gaps.into_iter().map(Some)));
        contigs.extend(chain.contigs);
    }
    let (mut parted, mut is_open) = (Vec::<Chain>::new(), false);
    for (parts, mut gap) in judge(&contigs)?.into_iter().zip(gaps_before) {
        // The link to a neighbour rests on the bases that a cut at that end has taken.
        let is_cut = |part: &Contig, at: usize| {
            part.decisions.iter().any(|it| it.reason == Reason::Contradicted && it.start == at)
        };
        gap = gap.filter(|_| parts.first().is_some_and(|first| !is_cut(first, 0)));
        let stays_open = parts.last().is_some_and(|last| !is_cut(last, last.len()));
        for part in parts {
            match (gap.take().filter(|_| is_open), parted.last_mut()) {
                (Some(gap), Some(chain)) => {
                    chain.gaps.push(gap);
                    chain.contigs.push(part);
                }
                _ => parted.push(Chain { contigs: vec![part], gaps: Vec::new() }),
            }
        }
        is_open = stays_open;
    }
    Ok(parted)
}

/// The contigs that are long enough, and their scaffolds, each longest first.
pub(super) fn number(chains: Vec<Chain>) -> (Vec<Contig>, Vec<Scaffold>) {
    let (mut contigs, mut scaffolds) = (Vec::new(), Vec::new());
    for chain in chains {
        let (mut scaffold, mut distance) = (Scaffold { parts: Vec::new(), gaps: Vec::new() }, 0.0);
        for (contig, gap) in chain.contigs.into_iter().zip(chain.gaps.into_iter().chain([0.0])) {
            if contig.len() < LEAST_CONTIG && !contig.circular {
                distance += contig.len() as f64;
            } else {
                scaffold.gaps.extend((!scaffold.parts.is_empty()).then(|| written_gap(distance)));
                scaffold.parts.push(Node::new(contigs.len(), false));
                contigs.push((contigs.len(), contig));
                distance = 0.0;
            }
            distance += gap;
        }
        scaffolds.extend((!scaffold.parts.is_empty()).then_some(scaffold));
    }
    contigs.sort_by(|a, b| contig::order(&a.1, &b.1));
    let mut ranks = vec![0; contigs.len()];
    contigs.iter().enumerate().for_each(|(rank, (index, _))| ranks[*index] = rank);
    let parts = scaffolds.iter_mut().flat_map(|scaffold| &mut scaffold.parts);
    parts.for_each(|part| *part = Node::new(ranks[part.unitig()], false));
    scaffolds.sort_by_cached_key(|scaffold| {
        (Reverse(scaffold.len(|contig| contigs[contig].1.len())), scaffold.parts[0])
    });
    (contigs.into_iter().map(|(_, contig)| contig).collect(), scaffolds)
}
