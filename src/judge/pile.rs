//! All the molecules on one contig.

use std::mem::discriminant;

use super::accused::Accused;
use super::evidence::{Exit, Lead, Sign, Span};
use super::stretch::{Heading, Stretch, runs};
use crate::dna::{UNKNOWN, strong_bases};

/// A shorter run of N stands for single bases, not for a gap between contigs.
const LEAST_GAP: i32 = 10;
/// An exit looks for its like among so many that follow, which bounds the work at great depths.
const COMPARED_EXITS: usize = 24;
/// Reads that leave at one place are clipped this close to it.
pub(super) const CLIP_SLACK: i32 = 8;

pub(super) struct Pile<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// Runs of N, in order.
    pub gaps: Vec<Stretch>,
    /// In order, once the pile is finished.
    pub spans: Vec<Span>,
    /// By heading, and in order along it.
    pub exits: [Vec<Exit>; 2],
    pub longest_span: i32,
}

impl<'a> Pile<'a> {
    /// With room for so many spans and exits.
    pub fn new(&Accused { codes, is_circular, .. }: &Accused<'a>, spans: usize, exits: [usize; 2]) -> Self {
        let mut gaps = runs(codes, |&code| code == UNKNOWN);
        gaps.retain(|gap| gap.len() >= LEAST_GAP);
        let (spans, exits) = (Vec::with_capacity(spans), exits.map(Vec::with_capacity));
        Self { codes, is_circular, gaps, spans, exits, longest_span: 0 }
    }

    pub fn len(&self) -> i32 {
        self.codes.len() as i32
    }

    /// Makes the pile ready to be asked. Mates that end up within `reach` of each other agree.
    pub fn finish(&mut self, reach: i32) {
        self.longest_span = self.spans.iter().map(|span| span.bases.len()).max().unwrap_or(0);
        if self.is_circular {
            self.repeat_round_the_origin();
        }
        self.spans.sort_unstable();
        self.spans.shrink_to_fit();
        for exits in &mut self.exits {
            exits.sort_unstable();
            // Copies of one chimera are one witness.
            exits.dedup_by_key(|exit| (exit.at, exit.from, exit.sign));
            for first in 0..exits.len() {
                for second in first + 1..exits.len().min(first + 1 + COMPARED_EXITS) {
                    if agree(&exits[first], &exits[second], reach) {
                        (exits[first].is_seconded, exits[second].is_seconded) = (true, true);
                    }
                }
            }
        }
    }

    /// What lies near the origin is seen from both of its sides.
    fn repeat_round_the_origin(&mut self) {
        let (length, near) = (self.len(), Stretch::new(0, self.len()).widened(self.longest_span));
        let spans = self.spans.len();
        let exits = self.exits.each_ref().map(Vec::len);
        for turn in [-length, length].into_iter().filter(|_| length < i32::MAX / 4) {
            for index in 0..spans {
                let mut span = self.spans[index];
                span.bases = span.bases.moved(turn);
                self.spans.extend(near.touches(span.bases).then_some(span));
            }
            for heading in Heading::BOTH {
                for index in 0..exits[heading as usize] {
                    let exit = self.exits[heading as usize][index];
                    let exit = Exit {
                        at: exit.at + turn,
                        from: exit.from + turn,
                        firm_from: exit.firm_from + turn,
                        ..exit
                    };
                    let is_near = near.along(heading).touches(Stretch::point(exit.at));
                    self.exits[heading as usize].extend(is_near.then_some(exit));
                }
            }
        }
    }

    fn starting(&self, first: i32, last: i32) -> &[Span] {
        let from = |at: i32| self.spans.partition_point(|span| span.bases.start < at);
        &self.spans[from(first.min(last + 1))..from(last + 1)]
    }

    /// The molecules that touch a stretch, and some before it.
    pub fn near(&self, stretch: Stretch) -> &[Span] {
        self.starting(stretch.start - self.longest_span, stretch.end)
    }

    /// The molecules that cover all of a stretch.
    pub fn spanning(&self, stretch: Stretch) -> impl Iterator<Item = &Span> {
        let near = self.starting(stretch.end - self.longest_span, stretch.start);
        near.iter().filter(move |span| span.bases.end >= stretch.end)
    }

    pub fn reads_through(&self, stretch: Stretch) -> usize {
        self.spanning(stretch).filter(|span| span.is_read_through(stretch)).count()
    }

    /// The mean number of reads over a base of a stretch.
    pub fn read_depth(&self, stretch: Stretch) -> f64 {
        let bases =
            self.near(stretch).iter().flat_map(Span::reads).map(|read| i64::from(read.shared_bases(stretch)));
        bases.sum::<i64>() as f64 / f64::from(stretch.len().max(1))
    }

    /// The indices of the exits that lie in a stretch, which is counted along their heading.
    pub fn exits_in(&self, heading: Heading, along: Stretch) -> std::ops::Range<usize> {
        let from = |at: i32| self.exits[heading as usize].partition_point(|exit| exit.at < at);
        from(along.start)..from(along.end.max(along.start) + 1)
    }

    /// The first gap at or after a position along a heading.
    pub fn gap_after(&self, heading: Heading, at: i32) -> Option<i32> {
        let gap = match heading {
            Heading::Right => self.gaps.get(self.gaps.partition_point(|gap| gap.end <= at)),
            Heading::Left => self.gaps[..self.gaps.partition_point(|gap| gap.start < -at)].last(),
        };
        gap.map(|gap| gap.along(heading).start)
    }

    /// Where the contig ends along a heading.
    pub fn end(&self, heading: Heading) -> Option<i32> {
        (!self.is_circular).then(|| Stretch::new(0, self.len()).along(heading).end)
    }

    /// Whether the contig has known bases all over a stretch.
    pub fn has_bases(&self, stretch: Stretch) -> bool {
        (self.is_circular || Stretch::new(0, self.len()).covers(stretch))
            && self.gap_after(Heading::Right, stretch.start).is_none_or(|gap| gap >= stretch.end)
    }

    pub fn gc(&self, stretch: Stretch) -> f64 {
        let codes = &self.codes[stretch.within(self.len()).range()];
        strong_bases(codes) as f64 / codes.len().max(1) as f64
    }
}

fn agree(first: &Exit, second: &Exit, reach: i32) -> bool {
    let apart = second.at - first.at;
    let are_close = |(a, b): ((u32, i32), (u32, i32))| a.0 == b.0 && a.1.abs_diff(b.1) <= reach as u32;
    let end_together = first.destination.zip(second.destination).is_some_and(are_close);
    match (first.sign, second.sign) {
        (Sign::Clip { onward: one, .. }, Sign::Clip { onward: other, .. }) => {
            (apart == 0 && one == other)
                || (apart <= CLIP_SLACK && end_together && first.lead != Lead::Nowhere)
        }
        _ => apart <= reach && end_together && discriminant(&first.lead) == discriminant(&second.lead),
    }
}
