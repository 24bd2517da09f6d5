//! Belief propagation: on each side of a unitig, its copy number is the sum over its links.
//!
//! Each node (a side) is a factor. It sends one message to its unitig and one to each of its links.
//! The factors of a batch update at once, from the messages as they were before it, so the result is the same on
//! any threads.

use std::ops::Range;

use rayon::prelude::*;

use super::beliefs::{Belief, Beliefs, Weight};
use crate::graph::{Node, Unitigs};

/// Enough to repay a task of the thread pool.
const UNITIGS_PER_TASK: usize = 256;
/// Only the messages of a batch are in memory twice.
const UNITIGS_PER_BATCH: usize = 1 << 17;
/// A factor rests while its own messages and its neighbours' change by less than this factor.
const SETTLED: f32 = 1.1;

struct Flow<'a> {
    unitigs: &'a Unitigs,
    mirrors: &'a [usize],
    of_unitigs: &'a Beliefs,
    of_links: &'a Beliefs,
    /// By node, the price of breaking the rule.
    violations: &'a [f32],
    /// They lie as the weights of their variables do: those to the unitigs from each of their sides, and those to
    /// the links from the nodes that they leave.
    to_unitigs: [Vec<Weight>; 2],
    to_links: Vec<Weight>,
}

/// The new messages of some unitigs' factors, laid out as in [`Flow`], and by node whether they have changed.
#[derive(Default)]
struct Update {
    to_unitigs: [Vec<Weight>; 2],
    to_links: Vec<Weight>,
    changed: Vec<bool>,
}

/// The weights of a sum of copy numbers, from `lowest` on.
#[derive(Default)]
struct Sum {
    lowest: u64,
    weights: Vec<f64>,
}

pub(super) fn propagate(
    unitigs: &Unitigs,
    [mut of_unitigs, mut of_links]: [Beliefs; 2],
    violations: &[f32],
    rounds: usize,
) -> [Beliefs; 2] {
    let (mirrors, silent) =
        (&unitigs.mirrors(), |beliefs: &Beliefs| vec![Weight::new(1.0); beliefs.weights.len()]);
    let (to_unitigs, to_links) = ([silent(&of_unitigs), silent(&of_unitigs)], silent(&of_links));
    let mut flow = Flow {
        unitigs,
        mirrors,
        of_unitigs: &of_unitigs,
        of_links: &of_links,
        violations,
        to_unitigs,
        to_links,
    };
    let mut changed = vec![true; 2 * unitigs.len()];
    for round in 0..rounds {
        changed = flow.round(&changed, round > 0);
    }
    let Flow { to_unitigs, to_links, .. } = flow;
    multiply(&mut of_unitigs, |beliefs, unitig| {
        to_unitigs.each_ref().map(|side| &side[beliefs.span(unitig)])
    });
    multiply(&mut of_links, |beliefs, link| {
        [link.min(mirrors[link]), link.max(mirrors[link])].map(|link| &to_links[beliefs.span(link)])
    });
    [of_unitigs, of_links]
}

/// Turns each variable's own evidence into its posterior, given its two messages.
fn multiply<'a>(beliefs: &mut Beliefs, messages: impl Fn(&Beliefs, usize) -> [&'a [Weight]; 2]) {
    for variable in 0..beliefs.len() {
        let (span, [a, b]) = (beliefs.span(variable), messages(beliefs, variable));
        let (weights, others) = (&mut beliefs.weights[span], || a.iter().zip(b));
        let product = |own: Weight, (a, b): (&Weight, &Weight)| {
            f64::from(own.get()) * f64::from(a.get()) * f64::from(b.get())
        };
        let total: f64 = weights.iter().zip(others()).map(|(&own, others)| product(own, others)).sum();
        for (own, others) in weights.iter_mut().zip(others()) {
            *own = Weight::new((product(*own, others) / total) as f32);
        }
    }
}

impl Flow<'_> {
    /// Returns, for each node, whether its messages have changed.
    fn round(&mut self, changed: &[bool], damped: bool) -> Vec<bool> {
        let (all, mut changes) = (self.unitigs.len(), Vec::with_capacity(changed.len()));
        for batch in (0..all).step_by(UNITIGS_PER_BATCH) {
            let firsts =
                (batch..all.min(batch + UNITIGS_PER_BATCH)).into_par_iter().step_by(UNITIGS_PER_TASK);
            let update = |first: usize| {
                (first, self.update(first..all.min(first + UNITIGS_PER_TASK), changed, damped))
            };
            for (first, update) in firsts.map(update).collect::<Vec<_>>() {
                let put = |all: &mut [Weight], start: usize, new: &[Weight]| {
                    all[start..][..new.len()].copy_from_slice(new)
                };
                for (side, new) in self.to_unitigs.iter_mut().zip(&update.to_unitigs) {
                    put(side, self.of_unitigs.start(first), new);
                }
                put(
                    &mut self.to_links,
                    self.of_links.start(self.unitigs.links.span(2 * first).start),
                    &update.to_links,
                );
                changes.extend(update.changed);
            }
        }
        changes
    }

    fn update(&self, unitigs: Range<usize>, changed: &[bool], damped: bool) -> Update {
        let (mut update, mut sums, mut sent) = (Update::default(), <[Sum; 7]>::default(), Vec::new());
        for node in (2 * unitigs.start..2 * unitigs.end).map(Node::from_index) {
            let (side, links) = (usize::from(node.is_reverse()), self.unitigs.links.span(node.index()));
            let to_links = &self.to_links[self.of_links.start(links.start)..self.of_links.start(links.end)];
            let to_unitig = &self.to_unitigs[side][self.of_unitigs.span(node.unitig())];
            let own = [(&mut update.to_unitigs[side], to_unitig), (&mut update.to_links, to_links)];
            let messages = own.map(|(new, old)| {
                let start = new.len();
                new.extend_from_slice(old);
                &mut new[start..]
            });
            let neighbours = self.unitigs.links(node).iter().map(|link| link.to.flip());
            let mut has_changed = false;
            // A dead end says nothing.
            if !links.is_empty()
                && [node, node.flip()].into_iter().chain(neighbours).any(|other| changed[other.index()])
            {
                sent.clear();
                self.send(node, &mut sent, &mut sums);
                for (message, &new) in messages.into_iter().flatten().zip(&sent) {
                    // A quarter of the old message's logarithm is kept, or short cycles make beliefs swing.
                    let old = message.get();
                    let new = if damped { new * (old / new).sqrt().sqrt() } else { new };
                    has_changed |= new.max(old) > SETTLED * new.min(old);
                    *message = Weight::new(new);
                }
            }
            update.changed.push(has_changed);
        }
        update
    }

    /// Appends a node's message to its unitig, and then those to its links.
    fn send(&self, node: Node, messages: &mut Vec<f32>, sums: &mut [Sum; 7]) {
        let [unitig, sum, scratch, links @ ..] = sums;
        let links = &mut links[..self.unitigs.links(node).len()];
        let from_other_side =
            &self.to_unitigs[usize::from(!node.is_reverse())][self.of_unitigs.span(node.unitig())];
        unitig.set(self.of_unitigs.get(node.unitig()), Some(from_other_side));
        for (weights, (link, _)) in links.iter_mut().zip(self.unitigs.indexed_links(node)) {
            // A hairpin is its own mirror, and meets no other factor.
            let other_side = Some(self.mirrors[link]).filter(|&mirror| mirror != link);
            weights.set(
                self.of_links.get(link),
                other_side.map(|mirror| &self.to_links[self.of_links.span(mirror)]),
            );
        }
        // Any copy number may break the rule, at a price.
        let violation = self.violations[node.index()];
        let all = Sum::of(links.iter(), sum, scratch);
        messages.extend(unitig.copies().map(|copies| all.at(copies) as f32 + violation));
        for (index, link) in links.iter().enumerate() {
            let others = Sum::of(links[..index].iter().chain(&links[index + 1..]), sum, scratch);
            let agreement = |copies| others.chance_to_fall_short(unitig, copies);
            messages.extend(link.copies().map(|copies| agreement(copies) as f32 + violation));
        }
    }
}

impl Sum {
    /// A variable's own evidence times the message from its other factor, normalised.
    fn set(&mut self, local: Belief, message: Option<&[Weight]>) {
        self.lowest = local.lowest;
        self.weights.clear();
        self.weights.extend(local.weights.iter().map(|weight| f64::from(weight.get())));
        self.weights
            .iter_mut()
            .zip(message.unwrap_or_default())
            .for_each(|(weight, &message)| *weight *= f64::from(message.get()));
        let scale = 1.0 / self.weights.iter().sum::<f64>();
        self.weights.iter_mut().for_each(|weight| *weight *= scale);
    }

    fn copies(&self) -> Range<u64> {
        self.lowest..self.lowest + self.weights.len() as u64
    }

    fn at(&self, copies: u64) -> f64 {
        self.weights.get(copies.wrapping_sub(self.lowest) as usize).copied().unwrap_or(0.0)
    }

    /// The probability that `whole` is this sum and so many copies more.
    fn chance_to_fall_short(&self, whole: &Self, copies: u64) -> f64 {
        let least = whole.lowest.max(self.lowest + copies);
        let ours = self.weights.get((least - self.lowest - copies) as usize..).unwrap_or_default();
        let theirs = whole.weights.get((least - whole.lowest) as usize..).unwrap_or_default();
        ours.iter().zip(theirs).map(|(ours, theirs)| ours * theirs).sum()
    }

    /// A lone term is its own sum. Any other is made in `sum`.
    fn of<'a>(mut terms: impl Iterator<Item = &'a Self>, sum: &'a mut Self, scratch: &mut Self) -> &'a Self {
        match [terms.next(), terms.next()] {
            [Some(first), Some(second)] => sum.set_to_sum(first, second),
            [Some(only), _] => return only,
            _ => {
                sum.lowest = 0;
                sum.weights.clear();
                sum.weights.push(1.0);
                return sum;
            }
        }
        for term in terms {
            scratch.set_to_sum(sum, term);
            std::mem::swap(sum, scratch);
        }
        sum
    }

    fn set_to_sum(&mut self, a: &Self, b: &Self) {
        self.lowest = a.lowest + b.lowest;
        self.weights.clear();
        self.weights.resize(a.weights.len() + b.weights.len() - 1, 0.0);
        for (at, weight) in a.weights.iter().enumerate() {
            self.weights[at..].iter_mut().zip(&b.weights).for_each(|(sum, other)| *sum += weight * other);
        }
    }
}
