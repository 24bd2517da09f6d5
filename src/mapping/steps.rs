//! Maps a fragment to the nodes of a graph that its mates pass through.

use super::align::{Aligner, Step};
use super::distance::{Distance, fragment_length};
use super::fragment::{Fragment, FragmentKind, Mapper, library_lengths};
use super::index::SeedIndex;
use super::lengths::FragmentLengths;
use crate::graph::Unitigs;

/// A read's stretches on one node, or on linked nodes, are joined across an indel up to this long.
const MAX_INDEL: i32 = 10;

/// Gives each mate's steps, with the shifts that small indels cause taken out. The mates of a pair with
/// known lengths are turned to run along the fragment; a step's start counts from its own mate's first base.
#[derive(Clone)]
pub(crate) struct GraphMapper<'a> {
    unitigs: &'a Unitigs,
    libraries: &'a [Option<FragmentLengths>],
    aligner: Aligner<'a>,
    mates: [Vec<Step>; 2],
}

impl<'a> GraphMapper<'a> {
    pub fn new(index: &'a SeedIndex<'a>, libraries: &'a [Option<FragmentLengths>]) -> Self {
        Self { unitigs: index.unitigs, libraries, aligner: Aligner::new(index), mates: Default::default() }
    }

    fn may_be(&self, kind: &FragmentLengths, reads: [&[u8]; 2]) -> bool {
        let mates = [0, 1].map(|mate| (&self.mates[mate][..], reads[mate].len()));
        let longest = *kind.accepted().end();
        match fragment_length(self.unitigs, mates, kind.orientation, longest) {
            Distance::Known(length) => length <= longest,
            Distance::Unsure => true,
            Distance::Apart => false,
        }
    }
}

impl Mapper for GraphMapper<'_> {
    type Mate = Vec<Step>;

    fn map<'a>(
        &'a mut self,
        library: usize,
        first: &'a [u8],
        second: Option<&'a [u8]>,
    ) -> Fragment<'a, Vec<Step>> {
        let (kind, reads) = (FragmentKind::of(second), [first, second.unwrap_or_default()]);
        for (read, steps) in reads.iter().zip(&mut self.mates) {
            smooth(self.unitigs, &self.aligner.align(read).steps, steps);
        }
        let mut lengths = library_lengths(self.libraries, library, kind);
        if kind == FragmentKind::Pair {
            lengths = lengths
                .filter(|all| !all.contaminant.as_ref().is_some_and(|short| self.may_be(short, reads)));
            let flips = lengths.map_or([false; 2], |lengths| lengths.orientation.flips());
            for mate in (0..2).filter(|&mate| flips[mate]) {
                let steps = &mut self.mates[mate];
                steps.reverse();
                steps.iter_mut().for_each(|step| *step = step.flipped(self.unitigs, reads[mate].len()));
            }
        }
        Fragment { library, kind, reads, mates: &self.mates, lengths }
    }
}

fn smooth(unitigs: &Unitigs, aligned: &[Step], steps: &mut Vec<Step>) {
    steps.clear();
    let mut drift = 0;
    for step in aligned {
        let mut start = step.start - drift;
        if let Some(last) = steps.last() {
            // The indel that there would be if the read were still in the last node, or had gone on to the next.
            let staying = start - last.start;
            let going_on = staying - unitigs.kmers(last.node.unitig()) as i32;
            let is_linked = unitigs.link_index(last.node, step.node).is_some();
            if step.node == last.node && staying.abs() <= MAX_INDEL && !(is_linked && going_on == 0) {
                drift += staying;
                continue;
            } else if is_linked && going_on.abs() <= MAX_INDEL {
                (drift, start) = (drift + going_on, start - going_on);
            }
        }
        steps.push(Step { node: step.node, start });
    }
}
