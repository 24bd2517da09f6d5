//! Removes side branches, and adds their read counts to the paths that stay.

use super::side_branches::{Shape, SideBranch, least_insert_length};
use crate::graph::Unitigs;
use crate::sample::is_one_stranded;
use crate::variants::Allele;

/// A branch of lower depth is not kept as an allele: two reads may be duplicates of one fragment with an error.
const LEAST_ALLELE_DEPTH: f64 = 2.5;
/// The bases kept on each side of an allele, beyond the k − 1 that it shares with its flanks.
const FLANK: usize = 64;
/// An insert is common from this share of its competitors' depth on.
const COMMON_INSERT: f64 = 0.15;

/// Removes the side branches in `removals` and the links whose indices are `cuts`, and compacts the graph.
///
/// Branches of low depth go first. One is skipped if its alternative path has lost a unitig, or if it is on the
/// alternative path of a removed branch. `on_removal` sees each branch before its counts are moved, and returns whether
/// it is to stay as a unitig without links.
pub(super) fn collapse(
    mut unitigs: Unitigs,
    mut removals: Vec<SideBranch>,
    mut cuts: Vec<usize>,
    mut on_removal: impl FnMut(&Unitigs, &SideBranch) -> bool,
) -> Unitigs {
    // Handle tips and similar branches first. They may be all that hides the alternative path of a dissimilar
    // one.
    let rank =
        |branch: &SideBranch| (!branch.is_similar && branch.shape != Shape::Tip, branch.depth.to_bits());
    removals.sort_by_key(rank);
    let (mut removed, mut needed) = (vec![false; unitigs.len()], vec![false; unitigs.len()]);
    let mut detached = Vec::new();
    for branch in &removals {
        let unitig = branch.node.unitig();
        if !needed[unitig] && branch.alternative.iter().all(|node| !removed[node.unitig()]) {
            removed[unitig] = true;
            branch.alternative.iter().for_each(|node| needed[node.unitig()] = true);
            detached.extend(on_removal(&unitigs, branch).then_some(branch));
            move_counts(&mut unitigs, branch);
        }
    }
    for branch in detached {
        removed[branch.node.unitig()] = false;
        let ends = [branch.node, branch.node.flip()];
        cuts.extend(ends.into_iter().flat_map(|end| unitigs.indexed_links(end)).map(|link| link.0));
        // Between two common inserts, neither is the way on.
        if let ([other, after], Shape::Bubble) = (&branch.alternative[..], branch.shape)
            && branch.depth >= COMMON_INSERT * branch.competing_depth
            && unitigs.length(*other) >= least_insert_length(&unitigs)
        {
            cuts.extend(
                unitigs
                    .link_index(branch.before, *other)
                    .into_iter()
                    .chain(unitigs.link_index(*other, *after)),
            );
        }
    }
    cuts.sort_unstable();
    unitigs.retain(|unitig| !removed[unitig], |link| cuts.binary_search(&link).is_err()).0
}

/// Adds a removed branch's depth to the unitigs and links of its alternative path, which now stands for both. A
/// tip adds only over its own length. Cross-links and dissimilar tips add nothing, because their reads do not
/// belong to that path.
fn move_counts(unitigs: &mut Unitigs, branch: &SideBranch) {
    if branch.shape == Shape::CrossLink || branch.shape == Shape::Tip && !branch.is_similar {
        return;
    }
    let mut left = if branch.shape == Shape::Tip { unitigs.kmers(branch.node.unitig()) } else { usize::MAX };
    for node in branch.parallel() {
        let kmers = unitigs.kmers(node.unitig()).min(left);
        left -= kmers;
        // Half goes to each strand.
        unitigs.totals[node.unitig()]
            .iter_mut()
            .for_each(|total| *total += (branch.depth * kmers as f64 / 2.0) as u64);
    }
    for (&from, &to) in [branch.before].iter().chain(&branch.alternative).zip(&branch.alternative) {
        for (from, to) in [(from, to), (to.flip(), from.flip())] {
            if let Some(link) = unitigs.link_index(from, to) {
                unitigs.links.items[link].count += branch.depth as u64;
            }
        }
    }
}

/// Returns the sequence of a removed branch with its flanks, as a candidate allele for variant calling. Returns
/// `None` if its depth is too low for it to be more than an error, or if its reads are an error of one strand.
pub(super) fn allele(
    unitigs: &Unitigs,
    &SideBranch { node, before, depth, .. }: &SideBranch,
) -> Option<Allele> {
    (depth >= LEAST_ALLELE_DEPTH && !is_one_stranded(unitigs, node.unitig())).then(|| {
        let (k, length, mut codes) = (unitigs.k, unitigs.length(before), Vec::new());
        unitigs.append_bases(before, length.saturating_sub(k + FLANK)..length + 1 - k, &mut codes);
        codes.extend(unitigs.spell(&[node]));
        if let Some(after) = unitigs.strongest_successor(node) {
            unitigs.append_bases(after, k - 1..unitigs.length(after).min(k + FLANK), &mut codes);
        }
        Allele { codes }
    })
}
