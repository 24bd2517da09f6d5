//! Runs `scaffold` and `gapfill` on another assembler's FASTA, keeping its names and letters.

use std::cmp::Reverse;
use std::ops::Range;

use super::gaps;
use super::read_set::ReadSet;
use super::scaffold::{ContigLinks, Gap, Join, SingleCopyRegions, find_links, lay_out};
use super::targets::Targets;
use crate::contigs::agp::{Scaffold, UNKNOWN_GAP, written_gap};
use crate::contigs::targets;
use crate::graph::{Node, Unitigs};
use crate::input::Sequence;
use crate::sample::Sample;
use crate::{Result, Store, dna};

/// If no fragments span a run of N, the standard error of its length is this many bases plus this fraction of it.
const STATED_GAP_ERROR: (f64, f64) = (50.0, 0.1);

/// Indexes the contigs, aligns the reads, and finds the links between contig ends. Returns the index, the links,
/// and a store whose spare memory is reduced by the contigs and the index.
fn link_contigs<'a>(
    store: &Store,
    sample: &Sample,
    contigs: &'a Unitigs,
) -> Result<(Targets<'a>, ContigLinks, Store)> {
    let store = store.holding(contigs.bytes());
    let single_copy = {
        let base_graph = sample.base_graph(&store)?;
        let alignments = base_graph.index(&store)?.align_all(&contigs.sequences.iter().collect::<Vec<_>>());
        SingleCopyRegions::new(contigs, &base_graph, alignments.iter())
    };
    let targets = Targets::new(contigs, &store.runtime)?;
    let store = store.holding(targets.bytes());
    let links = find_links(&targets, &single_copy, ReadSet::new(&store, sample))?;
    Ok((targets, links, store))
}

/// Orders and orients the contigs, making only joins whose error probability is under `eps`. Returns the
/// scaffolds, longest first. Every contig that has bases is in one of them.
pub(crate) fn scaffold(store: &Store, contigs: &[Sequence], eps: f64) -> Result<Vec<Scaffold>> {
    let store = &crate::clean::view(store, true)?;
    let sample = Sample::of(store, None)?;
    let targets = targets(store, contigs.iter().map(|contig| dna::encode(&contig.letters)).collect())?;
    let (_, links, _) = link_contigs(store, &sample, &targets)?;
    if sample.libraries.iter().all(Option::is_none) {
        let warning =
            "no pairs could be aligned to the contigs, so only reads that reach across a gap can link them";
        store.runtime.observer.warn(warning);
    }
    let layouts = lay_out(&targets, |_| false, &links, &sample.depth_model, eps).into_iter();
    let mut scaffolds: Vec<_> = layouts
        .map(|layout| Scaffold {
            gaps: layout
                .joins
                .iter()
                .take(layout.parts.len() - 1)
                .map(|join| written_gap(join.gap.length))
                .collect(),
            parts: layout.parts,
        })
        .collect();
    let length = |scaffold: &Scaffold| scaffold.len(|contig| contigs[contig].letters.len());
    scaffolds.retain(|scaffold| length(scaffold) > 0);
    scaffolds.sort_by_cached_key(|scaffold| Reverse(length(scaffold)));
    Ok(scaffolds)
}

/// Splits the scaffolds at their runs of N, and replaces each run that the reads fill with an error probability
/// under `eps`. Returns the number of gaps filled and the number of gaps.
///
/// A gap's length is estimated from the fragments that span it, or else taken from its number of N.
pub(crate) fn gapfill(store: &Store, scaffolds: &mut [Sequence], eps: f64) -> Result<[usize; 2]> {
    let store = &crate::clean::view(store, true)?;
    let sample = Sample::of(store, None)?;
    let mut contigs: Vec<(usize, Range<usize>)> = Vec::new();
    for (index, scaffold) in scaffolds.iter().enumerate() {
        let (is_gap, mut end) = (|letter: &u8| letter.eq_ignore_ascii_case(&b'N'), 0);
        for run in scaffold.letters.chunk_by(|a, b| is_gap(a) == is_gap(b)) {
            contigs.extend((!is_gap(&run[0])).then_some((index, end..end + run.len())));
            end += run.len();
        }
    }
    let codes =
        contigs.iter().map(|(scaffold, part)| dna::encode(&scaffolds[*scaffold].letters[part.clone()]));
    let targets = targets(store, codes.collect())?;
    let (indexed, links, store) = link_contigs(store, &sample, &targets)?;
    let join = |after: usize| {
        let [from, to] = [after - 1, after].map(|contig| Node::new(contig, false));
        let length = (contigs[after].1.start - contigs[after - 1].1.end) as f64;
        let error = if length as usize == UNKNOWN_GAP {
            length
        } else {
            STATED_GAP_ERROR.0 + STATED_GAP_ERROR.1 * length
        };
        let stated = Gap { length, error };
        Join::stated(
            from,
            to,
            links.get(&(from, to)).filter(|link| link.spurious < 0.5).map_or(stated, |link| link.gap),
        )
    };
    let joins: Vec<_> =
        (1..contigs.len()).filter(|&at| contigs[at - 1].0 == contigs[at].0).map(join).collect();
    let fills = gaps::fill(&indexed, &joins, ReadSet::new(&store, &sample), eps)?;
    // Replace the last gap first, so that the positions of the earlier gaps stay valid.
    for (join, fill) in joins.iter().zip(&fills).rev().filter_map(|(join, fill)| Some((join, fill.as_ref()?)))
    {
        let [(scaffold, left), (_, right)] = [join.from, join.to].map(|node| &contigs[node.unitig()]);
        let replaced = left.end - fill.trims[0]..right.start + fill.trims[1];
        scaffolds[*scaffold].letters.splice(replaced, fill.codes.iter().map(|&code| dna::letter(code)));
    }
    Ok([fills.iter().flatten().count(), joins.len()])
}
