//! Removes detours, and gives their reads to the ways that stay.

use super::detours::{Detour, Shape};
use crate::graph::Unitigs;
use crate::variants::Allele;

/// Two reads may be copies of one fragment, with one error.
const LEAST_ALLELE_DEPTH: f64 = 2.5;
/// The bases kept on each side of an allele, beyond the k − 1 that it shares with its flanks.
const FLANK: usize = 64;

/// Carries out the removals that do not take each other's way, the weakest first, and cuts some links.
/// `note` sees each removal before the graph changes.
pub(super) fn collapse(
    mut unitigs: Unitigs,
    mut removals: Vec<Detour>,
    cuts: &[usize],
    mut note: impl FnMut(&Unitigs, &Detour),
) -> Unitigs {
    // Unlike sides wait for the like ones, which may be what hides their walk or makes it a dead end.
    let rank = |detour: &Detour| (!detour.is_alike && detour.shape != Shape::Tip, detour.depth.to_bits());
    removals.sort_by_key(rank);
    let (mut removed, mut needed) = (vec![false; unitigs.len()], vec![false; unitigs.len()]);
    for detour in &removals {
        let unitig = detour.node.unitig();
        if !needed[unitig] && detour.beside.iter().all(|node| !removed[node.unitig()]) {
            removed[unitig] = true;
            detour.beside.iter().for_each(|node| needed[node.unitig()] = true);
            note(&unitigs, detour);
            move_counts(&mut unitigs, detour);
        }
    }
    unitigs.retain(|unitig| !removed[unitig], |link| cuts.binary_search(&link).is_err()).0
}

/// The walk that stays now stands for both.
fn move_counts(unitigs: &mut Unitigs, detour: &Detour) {
    if detour.shape == Shape::Crossing || detour.shape == Shape::Tip && !detour.is_alike {
        return;
    }
    let mut left = if detour.shape == Shape::Tip { unitigs.kmers(detour.node.unitig()) } else { usize::MAX };
    for node in detour.parallel() {
        let kmers = unitigs.kmers(node.unitig()).min(left);
        left -= kmers;
        unitigs.totals[node.unitig()]
            .iter_mut()
            .for_each(|total| *total += (detour.depth * kmers as f64 / 2.0) as u64);
    }
    for (&from, &to) in [detour.before].iter().chain(&detour.beside).zip(&detour.beside) {
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            if let Some(link) = unitigs.link_index(from, to) {
                unitigs.links.items[link].count += detour.depth as u64;
            }
        }
    }
}

/// What few reads hold is none.
pub(super) fn allele(unitigs: &Unitigs, &Detour { node, before, depth, .. }: &Detour) -> Option<Allele> {
    (depth >= LEAST_ALLELE_DEPTH).then(|| {
        let (k, length, mut codes) = (unitigs.k, unitigs.length(before), Vec::new());
        unitigs.append_bases(before, length.saturating_sub(k + FLANK)..length + 1 - k, &mut codes);
        codes.extend(unitigs.spell(&[node]));
        if let Some(after) = unitigs.strongest_successor(node) {
            unitigs.append_bases(after, k - 1..unitigs.length(after).min(k + FLANK), &mut codes);
        }
        Allele { codes }
    })
}
