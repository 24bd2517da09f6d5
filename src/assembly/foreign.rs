//! `scaffold` and `gapfill` on another assembler's FASTA. Its names and letters are kept.

use std::cmp::Reverse;
use std::ops::Range;

use super::gaps;
use super::read_set::ReadSet;
use super::scaffold::{Anchoring, Bridges, Gap, Join, find_bridges, lay_out};
use super::targets::Targets;
use crate::contigs::agp::{Scaffold, UNKNOWN_GAP, written_gap};
use crate::contigs::targets;
use crate::graph::{Node, Unitigs};
use crate::input::Sequence;
use crate::sample::Sample;
use crate::{Result, Store, dna};

/// The length of a run of N is trusted this far, where no fragments span it.
const STATED_GAP_ERROR: (f64, f64) = (50.0, 0.1);

/// The contigs with their index, the fragments between them, and the store with that much less memory.
fn link<'a>(store: &Store, sample: &Sample, contigs: &'a Unitigs) -> Result<(Targets<'a>, Bridges, Store)> {
    let store = store.holding(contigs.bytes());
    let anchoring = {
        let base_graph = sample.base_graph(&store)?;
        let alignments = base_graph.index(&store)?.align_all(&contigs.sequences.iter().collect::<Vec<_>>());
        Anchoring::new(contigs, &base_graph, alignments.iter())
    };
    let targets = Targets::new(contigs, &store.runtime)?;
    let store = store.holding(targets.bytes());
    let bridges = find_bridges(&targets, &anchoring, ReadSet::new(&store, sample))?;
    Ok((targets, bridges, store))
}

/// Longest first. Each contig that has bases is in one of them.
pub(crate) fn scaffold(store: &Store, contigs: &[Sequence], eps: f64) -> Result<Vec<Scaffold>> {
    let store = &crate::clean::view(store, true)?;
    let sample = Sample::of(store, None)?;
    let targets = targets(store, contigs.iter().map(|contig| dna::encode(&contig.letters)).collect())?;
    let (_, bridges, _) = link(store, &sample, &targets)?;
    if sample.libraries.iter().all(Option::is_none) {
        let warning =
            "no pairs could be placed on the contigs, so only reads that reach across a gap can link them";
        store.runtime.observer.warn(warning);
    }
    let layouts = lay_out(&targets, |_| false, &bridges, &sample.depth_model, eps).into_iter();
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

/// Fills the runs of N that can be, and returns how many those are, and how many there were.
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
    let (indexed, bridges, store) = link(store, &sample, &targets)?;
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
            bridges.get(&(from, to)).filter(|bridge| bridge.stray < 0.5).map_or(stated, |bridge| bridge.gap),
        )
    };
    let joins: Vec<_> =
        (1..contigs.len()).filter(|&at| contigs[at - 1].0 == contigs[at].0).map(join).collect();
    let fills = gaps::fill(&indexed, &joins, ReadSet::new(&store, &sample), eps)?;
    // From the back, so that the places of the earlier gaps hold.
    for (join, fill) in joins.iter().zip(&fills).rev().filter_map(|(join, fill)| Some((join, fill.as_ref()?)))
    {
        let [(scaffold, left), (_, right)] = [join.from, join.to].map(|node| &contigs[node.unitig()]);
        let replaced = left.end - fill.trims[0]..right.start + fill.trims[1];
        scaffolds[*scaffold].letters.splice(replaced, fill.codes.iter().map(|&code| dna::letter(code)));
    }
    Ok([fills.iter().flatten().count(), joins.len()])
}
