//! Belief propagation: on each side of a unitig, its copy number is the sum over its links.
//!
//! Each node (a side) is a factor. It sends one message to its unitig and one to each of its links.
//! All factors update at once from the round before, so the result is the same on any threads.

use rayon::prelude::*;

use super::{Belief, Beliefs};
use crate::graph::{Node, Unitigs};

/// Enough to repay a task of the thread pool.
const NODES_PER_TASK: usize = 512;
/// A factor rests while its own messages and its neighbours' change by less than this factor.
const SETTLED: f32 = 1.1;

/// A message's weight in half the room: the bits of an `f32` from 2^-30 up to 4, without the last twelve.
#[derive(Clone, Copy)]
struct Weight(u16);

impl Weight {
    const LEAST_BITS: u32 = (127 - 30) << 23;
    const DROPPED_BITS: u32 = 12;

    fn new(weight: f32) -> Self {
        let above_least = weight.to_bits().saturating_sub(Self::LEAST_BITS) + (1 << Self::DROPPED_BITS) / 2;
        Self((above_least >> Self::DROPPED_BITS).min(u16::MAX.into()) as u16)
    }

    fn get(self) -> f32 {
        f32::from_bits(Self::LEAST_BITS + (u32::from(self.0) << Self::DROPPED_BITS))
    }
}

struct Flow<'a> {
    unitigs: &'a Unitigs,
    mirrors: &'a [usize],
    of_unitigs: &'a Beliefs,
    of_links: &'a Beliefs,
    /// By node, the price of breaking the rule.
    violations: &'a [f32],
    /// For each node, where its messages lie: that to its unitig, then those to its links.
    node_starts: Vec<usize>,
    link_starts: Vec<usize>,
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
    let mirrors = &unitigs.mirrors();
    let (mut node_starts, mut link_starts, mut end) = (vec![0], Vec::with_capacity(mirrors.len()), 0);
    for node in unitigs.nodes() {
        end += of_unitigs.get(node.unitig()).weights.len();
        for (link, _) in unitigs.indexed_links(node) {
            link_starts.push(end);
            end += of_links.get(link).weights.len();
        }
        node_starts.push(end);
    }
    let flow = Flow {
        unitigs,
        mirrors,
        of_unitigs: &of_unitigs,
        of_links: &of_links,
        violations,
        node_starts,
        link_starts,
    };
    let (mut old, mut new) = (vec![Weight::new(1.0); end], vec![Weight::new(1.0); end]);
    let mut changed = vec![true; 2 * unitigs.len()];
    for round in 0..rounds {
        changed = flow.update(&old, &mut new, &changed, round > 0);
        std::mem::swap(&mut old, &mut new);
    }
    drop(new);
    let Flow { node_starts, link_starts, .. } = flow;
    multiply(&mut of_unitigs, |unitig| {
        [&old[node_starts[2 * unitig]..], &old[node_starts[2 * unitig + 1]..]]
    });
    multiply(&mut of_links, |link| {
        [link.min(mirrors[link]), link.max(mirrors[link])].map(|link| &old[link_starts[link]..])
    });
    [of_unitigs, of_links]
}

/// Turns each variable's own evidence into its posterior, given its two messages.
fn multiply<'a>(beliefs: &mut Beliefs, messages: impl Fn(usize) -> [&'a [Weight]; 2]) {
    for variable in 0..beliefs.lowest.len() {
        let (span, [a, b]) = (beliefs.weights.span(variable), messages(variable));
        let weights = &mut beliefs.weights.items[span];
        let product =
            |at: usize, weight: f32| f64::from(weight) * f64::from(a[at].get()) * f64::from(b[at].get());
        let total: f64 = weights.iter().enumerate().map(|(at, &weight)| product(at, weight)).sum();
        weights
            .iter_mut()
            .enumerate()
            .for_each(|(at, weight)| *weight = (product(at, *weight) / total) as f32);
    }
}

impl Flow<'_> {
    /// Returns, for each node, whether its messages have changed.
    fn update(&self, old: &[Weight], mut new: &mut [Weight], changed: &[bool], damped: bool) -> Vec<bool> {
        let nodes = 2 * self.unitigs.len();
        let ranges = (0..nodes).step_by(NODES_PER_TASK).map(|start| start..nodes.min(start + NODES_PER_TASK));
        let length =
            |nodes: &std::ops::Range<usize>| self.node_starts[nodes.end] - self.node_starts[nodes.start];
        let tasks: Vec<_> =
            ranges.filter_map(|nodes| Some((new.split_off_mut(..length(&nodes))?, nodes))).collect();
        let changes = tasks.into_par_iter().flat_map_iter(|(new, nodes)| {
            let (mut sums, mut sent, offset) =
                (<[Sum; 7]>::default(), Vec::new(), self.node_starts[nodes.start]);
            nodes.map(Node::from_index).map(move |node| {
                let span = self.node_starts[node.index()]..self.node_starts[node.index() + 1];
                let (messages, before) = (&mut new[span.start - offset..span.end - offset], &old[span]);
                let neighbours = self.unitigs.links(node).iter().map(|link| link.to.flip());
                if !neighbours.chain([node, node.flip()]).any(|other| changed[other.index()]) {
                    messages.copy_from_slice(before);
                    return false;
                }
                sent.clear();
                sent.resize(messages.len(), 1.0);
                self.send(node, old, &mut sent, &mut sums);
                let mut has_changed = false;
                for ((message, old), &new) in messages.iter_mut().zip(before).zip(&sent) {
                    // A quarter of the old message's logarithm is kept, or short cycles make beliefs swing.
                    let (old, new) =
                        (old.get(), if damped { new * (old.get() / new).sqrt().sqrt() } else { new });
                    has_changed |= new.max(old) > SETTLED * new.min(old);
                    *message = Weight::new(new);
                }
                has_changed
            })
        });
        changes.collect()
    }

    fn send(&self, node: Node, old: &[Weight], mut messages: &mut [f32], sums: &mut [Sum; 7]) {
        let [unitig, sum, scratch, links @ ..] = sums;
        let links = &mut links[..self.unitigs.links(node).len()];
        if links.is_empty() {
            // A dead end says nothing.
            return;
        }
        unitig.set(self.of_unitigs.get(node.unitig()), Some(&old[self.node_starts[node.flip().index()]..]));
        for (weights, (link, _)) in links.iter_mut().zip(self.unitigs.indexed_links(node)) {
            // A hairpin is its own mirror, and meets no other factor.
            let other_side = Some(self.mirrors[link]).filter(|&mirror| mirror != link);
            weights.set(self.of_links.get(link), other_side.map(|mirror| &old[self.link_starts[mirror]..]));
        }
        // Any copy number may break the rule, at a price.
        let mut emit = |target: &Sum, agreement: &dyn Fn(u64) -> f64| {
            let message = messages.split_off_mut(..target.weights.len()).unwrap_or_default();
            message.iter_mut().zip(target.lowest..).for_each(|(weight, copies)| {
                *weight = agreement(copies) as f32 + self.violations[node.index()]
            });
        };
        sum.add_up(links.iter(), scratch);
        emit(unitig, &|copies| sum.at(copies));
        for (index, link) in links.iter().enumerate() {
            sum.add_up(links[..index].iter().chain(&links[index + 1..]), scratch);
            emit(link, &|copies| sum.chance_to_fall_short(unitig, copies));
        }
    }
}

impl Sum {
    /// A variable's own evidence times the message from its other factor, normalised.
    fn set(&mut self, local: Belief, message: Option<&[Weight]>) {
        self.lowest = local.lowest;
        self.weights.clear();
        self.weights.extend(local.weights.iter().map(|&weight| f64::from(weight)));
        self.weights
            .iter_mut()
            .zip(message.unwrap_or_default())
            .for_each(|(weight, &message)| *weight *= f64::from(message.get()));
        let scale = 1.0 / self.weights.iter().sum::<f64>();
        self.weights.iter_mut().for_each(|weight| *weight *= scale);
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

    fn add_up<'a>(&mut self, terms: impl Iterator<Item = &'a Self>, scratch: &mut Self) {
        self.lowest = 0;
        self.weights.clear();
        self.weights.push(1.0);
        for term in terms {
            scratch.weights.clear();
            scratch.weights.resize(self.weights.len() + term.weights.len() - 1, 0.0);
            for (at, weight) in self.weights.iter().enumerate() {
                scratch.weights[at..]
                    .iter_mut()
                    .zip(&term.weights)
                    .for_each(|(sum, other)| *sum += weight * other);
            }
            std::mem::swap(&mut self.weights, &mut scratch.weights);
            self.lowest += term.lowest;
        }
    }
}
