//! The second stage of `assemble`: scaffolds the contigs, and merges those whose gaps can be filled.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use crate::assembly::gaps::fill::Fill;
use crate::assembly::linker::Linker;
use crate::assembly::scaffold::layout::{LEAST_CONTIG, Layout};
use crate::contigs::agp::{Scaffold, written_gap};
use crate::contigs::contig::{self, Contig};
use crate::contigs::contig_targets;
use crate::contigs::risk::Risk;
use crate::graph::Node;
use crate::sample::reference::Reference;
use crate::{Result, Store};

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Finished {
    pub contigs: Vec<Contig>,
    pub scaffolds: Vec<Scaffold>,
}

impl Finished {
    pub fn new(store: &Store, drafts: &[Contig], reference: &Reference, eps: f64) -> Result<Self> {
        let targets = contig_targets(store, drafts)?;
        let linker = Linker::new(store, &targets, reference)?;
        let (circles, mut layouts): (Vec<_>, Vec<_>) = (linker.lay_out(eps).into_iter())
            .partition(|layout| layout.parts.iter().any(|part| drafts[part.unitig()].circular));
        let alone = |&part: &Node| Layout { parts: vec![part], joins: Vec::new() };
        layouts.extend(circles.iter().flat_map(|layout| &layout.parts).map(alone));
        // A short piece of a thin stretch may have been bridged over, and is then there twice.
        let is_wanted =
            |part: &Node| drafts[part.unitig()].len() > 2 * LEAST_CONTIG || linker.is_distinct(part.unitig());
        layouts.retain(|layout| layout.parts.iter().any(is_wanted));
        let joins: Vec<_> = layouts.iter().flat_map(|layout| &layout.joins).copied().collect();
        let mut fills = linker.fill(&joins, eps)?.into_iter();
        let mut finished = Self::default();
        for layout in layouts {
            finished.add(drafts, fills.by_ref().take(layout.joins.len()).collect(), layout, LEAST_CONTIG);
        }
        Ok(finished.sorted())
    }

    /// Adds a scaffold and its contigs, but for those shorter than `least`.
    pub fn add(&mut self, drafts: &[Contig], mut fills: Vec<Option<Fill>>, layout: Layout, least: usize) {
        let Layout { mut parts, mut joins } = layout;
        // A circle with a gap left is opened there.
        if let Some(open) = fills.iter().position(Option::is_none).filter(|_| joins.len() == parts.len()) {
            parts.rotate_left(open + 1);
            joins.rotate_left(open + 1);
            fills.rotate_left(open + 1);
        }
        let mut scaffold = Scaffold { parts: Vec::new(), gaps: Vec::new() };
        let (mut growing, mut distance) = (Contig::default(), 0);
        for (index, part) in parts.iter().enumerate() {
            let mut next = drafts[part.unitig()].clone();
            if part.is_reverse() {
                next.flip();
            }
            match index.checked_sub(1).and_then(|before| fills[before].as_ref()) {
                Some(fill) => growing.splice(fill, Some(next)),
                None => growing = next,
            }
            match fills.get(index) {
                Some(Some(_)) if index + 1 < parts.len() => continue,
                Some(Some(fill)) => growing.splice(fill, None),
                _ => {}
            }
            if growing.len() < least && !growing.circular {
                distance += growing.len() as i64;
            } else {
                scaffold.gaps.extend((!scaffold.parts.is_empty()).then_some(written_gap(distance as f64)));
                scaffold.parts.push(Node::new(self.contigs.len(), false));
                self.contigs.push(std::mem::take(&mut growing));
                distance = 0;
            }
            distance += joins.get(index).map_or(0, |join| join.gap.length.round() as i64);
        }
        self.scaffolds.extend((!scaffold.parts.is_empty()).then_some(scaffold));
    }

    fn sorted(mut self) -> Self {
        let mut ranked: Vec<_> = std::mem::take(&mut self.contigs).into_iter().enumerate().collect();
        ranked.sort_by(|a, b| contig::order(&a.1, &b.1));
        let mut ranks = vec![0; ranked.len()];
        for (rank, (index, contig)) in ranked.into_iter().enumerate() {
            ranks[index] = rank;
            self.contigs.push(contig);
        }
        let parts = self.scaffolds.iter_mut().flat_map(|scaffold| &mut scaffold.parts);
        parts.for_each(|part| *part = Node::new(ranks[part.unitig()], false));
        let length = |scaffold: &Scaffold| scaffold.len(|contig| self.contigs[contig].len());
        self.scaffolds.sort_by_cached_key(|scaffold| (Reverse(length(scaffold)), scaffold.parts[0]));
        self
    }
}

impl Contig {
    /// Goes on through a filled gap into `next`, or else into its own start.
    fn splice(&mut self, fill: &Fill, next: Option<Self>) {
        let kept = self.len() - fill.trims[0];
        self.codes.truncate(kept);
        self.risks.truncate(kept);
        self.risks.last_mut().into_iter().for_each(|last| *last = Risk::new(fill.risk).max(*last));
        self.codes.extend(&fill.codes);
        self.risks.resize(self.codes.len(), Risk::FLOOR);
        match next {
            Some(next) => {
                self.depth =
                    (self.depth * kept as f64 + next.depth * next.len() as f64) / (kept + next.len()) as f64;
                self.codes.extend(&next.codes[fill.trims[1]..]);
                self.risks.extend(&next.risks[fill.trims[1]..]);
            }
            None => {
                self.codes.drain(..fill.trims[1]);
                self.risks.drain(..fill.trims[1]);
                self.circular = true;
            }
        }
    }
}
