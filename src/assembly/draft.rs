//! Scaffolds whose contigs may still be cut, and the final order and numbering of both.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::origin::fix_start;
use super::scaffold::MIN_CONTIG_LENGTH;
use crate::contigs::agp::{Scaffold, written_gap};
use crate::contigs::{Contig, Reason, contig};
use crate::graph::Node;

/// The contigs of a scaffold, in order and all on the scaffold's strand.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct DraftScaffold {
    pub contigs: Vec<Contig>,
    /// The estimated distance from each contig to the next.
    pub gaps: Vec<f64>,
}

/// Cuts the contigs at their misassemblies, and splits the scaffolds at the same positions.
///
/// `call_and_cut` gets all contigs and returns the parts of each. The gap between two neighbouring contigs is
/// kept only if both contigs remain and neither was cut at the end that faces the gap.
pub(super) fn cut<E>(
    drafts: Vec<DraftScaffold>,
    call_and_cut: impl FnOnce(Vec<Contig>) -> Result<Vec<Vec<Contig>>, E>,
) -> Result<Vec<DraftScaffold>, E> {
    let (mut contigs, mut gaps_before) = (Vec::new(), Vec::new());
    for draft in drafts {
        gaps_before.extend([None].into_iter().chain(draft.gaps.into_iter().map(Some)));
        contigs.extend(draft.contigs);
    }
    // Before the variants are called, because they are written for one strand.
    contigs.iter_mut().for_each(fix_start);
    let (mut result, mut is_open) = (Vec::<DraftScaffold>::new(), false);
    for (parts, mut gap) in call_and_cut(contigs)?.into_iter().zip(gaps_before) {
        // A cut at a contig's end removes the bases that linked it to its neighbour.
        let is_cut = |part: &Contig, at: usize| {
            part.decisions.iter().any(|it| it.reason == Reason::Contradicted && it.start == at)
        };
        gap = gap.filter(|_| parts.first().is_some_and(|first| !is_cut(first, 0)));
        let stays_open = parts.last().is_some_and(|last| !is_cut(last, last.len()));
        for part in parts {
            match (gap.take().filter(|_| is_open), result.last_mut()) {
                (Some(gap), Some(draft)) => {
                    draft.gaps.push(gap);
                    draft.contigs.push(part);
                }
                _ => result.push(DraftScaffold { contigs: vec![part], gaps: Vec::new() }),
            }
        }
        is_open = stays_open;
    }
    Ok(result)
}

/// Returns the final contigs and scaffolds, each sorted longest first. The scaffolds refer to the contigs by
/// their index in that order.
///
/// A linear contig under `MIN_CONTIG_LENGTH` is dropped, and its length is added to the gap around it.
pub(super) fn number(drafts: Vec<DraftScaffold>) -> (Vec<Contig>, Vec<Scaffold>) {
    let (mut contigs, mut scaffolds) = (Vec::new(), Vec::new());
    for draft in drafts {
        let (mut scaffold, mut distance) = (Scaffold { parts: Vec::new(), gaps: Vec::new() }, 0.0);
        for (mut contig, gap) in draft.contigs.into_iter().zip(draft.gaps.into_iter().chain([0.0])) {
            // Again, because a corrected base may have been the one that decided it.
            fix_start(&mut contig);
            if contig.len() < MIN_CONTIG_LENGTH && !contig.circular {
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
