//! Changes to a contig's sequence. Each one also moves everything that has a position on the contig: its
//! decisions, misassembly probabilities, base qualities and graph path.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::contig::Contig;
use super::decision::Decision;
use super::path::PathStep;
use super::variant::Variant;
use crate::dna;

/// Replaces `removed` bases of a contig, from the 0-based position `at` on, by the base codes `added`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Edit {
    pub at: usize,
    pub removed: usize,
    pub added: Vec<u8>,
}

/// A range of the contig that lies between two edits, and where it begins after the edits.
struct Unchanged {
    old: Range<usize>,
    new_start: usize,
}

impl Contig {
    /// Makes the edits, which must be sorted and must not overlap. Their positions refer to the contig before
    /// any of them.
    ///
    /// - A join covers what has become of its bases, and at least one base.
    /// - The misassembly probability of a removed base goes to the last base that replaces it, or else to the
    ///   base before the deletion.
    /// - A variant whose own bases change is dropped.
    /// - Added bases have quality 0, and lie in no step of the graph path.
    pub(crate) fn apply(&mut self, edits: &[Edit]) {
        let (old_length, has_qualities) = (self.len(), !self.qualities.is_empty());
        let (mut codes, mut qualities, mut unchanged) = (Vec::new(), Vec::new(), Vec::new());
        let (end_of_contig, mut start) = (Edit { at: old_length, removed: 0, added: Vec::new() }, 0);
        codes.reserve_exact(old_length + edits.iter().map(|edit| edit.added.len()).sum::<usize>());
        for edit in edits.iter().chain([&end_of_contig]) {
            unchanged.push(Unchanged { old: start..edit.at, new_start: codes.len() });
            codes.extend_from_slice(&self.codes[start..edit.at]);
            codes.extend_from_slice(&edit.added);
            if has_qualities {
                qualities.extend_from_slice(&self.qualities[start..edit.at]);
                qualities.resize(codes.len(), 0);
            }
            start = edit.at + edit.removed;
        }
        (self.codes, self.qualities) = (codes, qualities);

        let length = self.len();
        let lifted = |it: &Variant| {
            let Unchanged { old, new_start } =
                &unchanged[unchanged.partition_point(|range| range.old.start <= it.position) - 1];
            let is_unchanged = it.position + it.alleles[0].codes.len() <= old.end;
            it.moved(new_start + it.position - old.start, &self.codes).filter(|_| is_unchanged)
        };
        self.variants = self.variants.iter().filter_map(lifted).collect();
        let last_base = |old: usize| new_range(&unchanged, old).end.saturating_sub(1);
        self.risks = self.risks.moved(|old| (length > 0).then(|| last_base(old)));
        for decision in &mut self.decisions {
            (decision.start, decision.end) = match decision.start {
                _ if decision.reason.is_join() => {
                    let end = (last_base(decision.end.saturating_sub(1)) + 1).min(length);
                    (new_range(&unchanged, decision.start).start.min(end.saturating_sub(1)), end)
                }
                // Every other decision is at one of the contig's ends.
                0 => (0, 0),
                _ => (length, length),
            };
        }
        let parts_of = |step: &PathStep| {
            let first = unchanged.partition_point(|range| range.old.end <= step.bases.start);
            let touched = unchanged[first..].iter().take_while(|range| range.old.start < step.bases.end);
            touched.filter_map(|range| step.moved(&range.old, range.new_start)).collect::<Vec<_>>()
        };
        self.path = self.path.iter().flat_map(parts_of).collect();
        self.sort_by_position();
    }

    /// Turns the contig into its reverse complement. It loses its variants, which would not be left-aligned.
    pub(crate) fn flip(&mut self) {
        self.codes = dna::reverse_complement(&self.codes);
        self.qualities.reverse();
        self.variants.clear();
        let length = self.len();
        // A probability belongs to the boundary after its base. The last one, which on a circle is the boundary
        // to the first base, stays last.
        self.risks = self.risks.moved(|at| Some((2 * length - 2 - at) % length));
        for decision in &mut self.decisions {
            (decision.start, decision.end) = (length - decision.end, length - decision.start);
        }
        self.path = self.path.iter().rev().map(|step| step.flipped(length)).collect();
        self.sort_by_position();
    }

    /// Returns a range of the contig as a linear contig. It keeps the joins that overlap the range, and the
    /// decision at each end that it shares with the whole contig.
    pub(crate) fn part(&self, bases: Range<usize>) -> Self {
        let is_inside = |decision: &&Decision| match decision.reason.is_join() {
            true => decision.end > bases.start && decision.start < bases.end,
            false => (bases.start..=bases.end).contains(&decision.start),
        };
        let moved = |at: usize| at.clamp(bases.start, bases.end) - bases.start;
        let decisions = self.decisions.iter().filter(is_inside);
        Self {
            codes: self.codes[bases.clone()].into(),
            qualities: self.qualities.get(bases.clone()).unwrap_or_default().into(),
            risks: self.risks.moved(|at| bases.contains(&at).then(|| at - bases.start)),
            variants: (self.variants.iter())
                .filter_map(|it| it.moved(it.position.checked_sub(bases.start)?, &self.codes[bases.clone()]))
                .collect(),
            depth: self.depth,
            circular: false,
            copies: self.copies,
            decisions: decisions
                .map(|&it| Decision { start: moved(it.start), end: moved(it.end), ..it })
                .collect(),
            path: self.path.iter().filter_map(|step| step.moved(&bases, 0)).collect(),
        }
    }

    /// Adds `next` to the end of this contig. The decisions at the two ends that meet are dropped, and the depth
    /// becomes the mean of both, weighted by length.
    pub(crate) fn append(&mut self, next: &Self) {
        let (offset, length) = (self.len(), self.len() + next.len());
        if self.depth != next.depth {
            self.depth = (self.depth * offset as f64 + next.depth * next.len() as f64) / length.max(1) as f64;
        }
        if !(self.qualities.is_empty() && next.qualities.is_empty()) {
            self.qualities.resize(offset, 0);
            self.qualities.extend_from_slice(&next.qualities);
            self.qualities.resize(length, 0);
        }
        self.codes.extend_from_slice(&next.codes);
        self.variants
            .extend(next.variants.iter().filter_map(|it| it.moved(offset + it.position, &self.codes)));
        let next_risks = next.risks.raised().map(|(at, risk)| (offset + at, risk));
        self.risks = self.risks.raised().chain(next_risks).collect();
        let moved = |&it: &Decision| Decision { start: offset + it.start, end: offset + it.end, ..it };
        self.decisions.extend(next.decisions.iter().map(moved));
        self.decisions.retain(|it| it.reason.is_join() || it.start == 0 || it.start == length);
        self.path.extend(next.path.iter().filter_map(|step| step.moved(&(0..next.len()), offset)));
    }

    /// Makes the base at `origin` the first base of a circular contig. A join that covers the new origin is then
    /// listed twice, with a part at each end.
    pub(crate) fn rotate(&mut self, origin: usize) {
        let mut rotated = self.part(origin..self.len());
        rotated.append(&self.part(0..origin));
        *self = Self { circular: self.circular, ..rotated };
    }

    /// Makes the contig circular, given that its last `overlap` bases repeat its first. The repeated bases are
    /// removed, and their probabilities go to the first copy.
    pub(crate) fn close(&mut self, overlap: usize) {
        let length = self.len() - overlap;
        let risks = self.risks.moved(|at| Some(at % length));
        *self = Self { risks, circular: true, ..self.part(0..length) };
    }

    fn sort_by_position(&mut self) {
        self.decisions.sort_by_key(|decision| (decision.start, decision.end));
        self.path.sort_by_key(|step| (step.bases.start, step.bases.end));
    }
}

/// Returns what became of the base at position `old`: the same base if it is unchanged, or else the bases that
/// its edit added, which may be none. `unchanged` lists the ranges before, between and after the edits.
fn new_range(unchanged: &[Unchanged], old: usize) -> Range<usize> {
    let index = unchanged.partition_point(|range| range.old.start <= old) - 1;
    let Unchanged { old: range, new_start } = &unchanged[index];
    let start = new_start + old.min(range.end) - range.start;
    match range.contains(&old) {
        true => start..start + 1,
        false => start..unchanged.get(index + 1).map_or(start, |next| next.new_start),
    }
}

#[cfg(test)]
mod tests;
