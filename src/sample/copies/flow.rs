//! Belief propagation for conservation of flow: on each side of a unitig, its copy number is the sum over its
//! links.
//!
//! Each node (one side of a unitig) is a factor, and sends a message to its unitig and to each of its links.
//! All factors of a batch read the messages from before that batch, so the result does not depend on the
//! thread count.

use std::ops::Range;

use rayon::prelude::*;

use super::distributions::{CopyDistributions, Row, WIDTH, Weight, Window, prefix_mask, window};
use super::factor::Factor;
use crate::dna::{Kernel, prefetch};
use crate::graph::{Node, Unitigs};

/// Enough to repay a task of the thread pool.
const NODES_PER_TASK: usize = 256;
/// A node's incoming messages are scattered in memory, so they are prefetched this many nodes ahead.
const NODES_AHEAD: usize = 4;
/// Only the messages of a batch are in memory twice.
const NODES_PER_BATCH: usize = 1 << 18;
/// A factor is not updated while its own messages and its neighbours' change by less than this factor.
const SETTLED: f32 = 1.1;
static UNIFORM: Window = [Weight::new(1.0); WIDTH];

struct Flow<'a> {
    unitigs: &'a Unitigs,
    mirrors: &'a [usize],
    of_unitigs: &'a CopyDistributions,
    of_links: &'a CopyDistributions,
    /// By node, the probability that flow is not conserved there.
    violations: &'a [f32],
    /// The messages to unitigs from each of their two sides, and to links from the node that they leave. They
    /// have the same layout as the variables' weights.
    to_unitigs: [Vec<Weight>; 2],
    to_links: Vec<Weight>,
}

/// The new messages of a run of factors.
#[derive(Default)]
struct Update {
    /// For each factor in turn, the message to its unitig and then those to its links.
    messages: Vec<Weight>,
    /// The factors that must be updated in the next round.
    next_active: Vec<Node>,
}

/// Runs `rounds` of belief propagation. Takes the copy-number likelihoods of unitigs and links, and returns
/// their posteriors. `violations` gives, by node, the probability that flow is not conserved there.
pub(super) fn propagate(
    unitigs: &Unitigs,
    [mut of_unitigs, mut of_links]: [CopyDistributions; 2],
    violations: &[f32],
    rounds: usize,
) -> [CopyDistributions; 2] {
    let (mirrors, uniform) = (&unitigs.mirrors(), |distributions: &CopyDistributions| {
        vec![Weight::new(1.0); distributions.weights.len()]
    });
    let (to_unitigs, to_links) = ([uniform(&of_unitigs), uniform(&of_unitigs)], uniform(&of_links));
    let mut flow = Flow {
        unitigs,
        mirrors,
        of_unitigs: &of_unitigs,
        of_links: &of_links,
        violations,
        to_unitigs,
        to_links,
    };
    // A dead end has no links, and so sends no messages.
    let mut active: Vec<bool> = unitigs.nodes().map(|node| !unitigs.links(node).is_empty()).collect();
    for round in 0..rounds {
        active = flow.round(&active, round > 0);
    }
    let Flow { to_unitigs, to_links, .. } = flow;
    multiply(&mut of_unitigs, |distributions, unitig| {
        to_unitigs.each_ref().map(|side| &side[distributions.span(unitig)])
    });
    multiply(&mut of_links, |distributions, link| {
        [link.min(mirrors[link]), link.max(mirrors[link])].map(|link| &to_links[distributions.span(link)])
    });
    [of_unitigs, of_links]
}

/// Turns each variable's likelihood into its posterior, in place: multiplies it by its two `messages`, and
/// normalises.
fn multiply<'a>(
    distributions: &mut CopyDistributions,
    messages: impl Fn(&CopyDistributions, usize) -> [&'a [Weight]; 2] + Sync,
) {
    for first in (0..distributions.len()).step_by(NODES_PER_BATCH) {
        let end = distributions.len().min(first + NODES_PER_BATCH);
        let posteriors = |first: usize| {
            let mut posteriors = Vec::new();
            for variable in first..end.min(first + NODES_PER_TASK) {
                let (own, [a, b]) = (distributions.get(variable).weights, messages(distributions, variable));
                let products = own
                    .iter()
                    .zip(a)
                    .zip(b)
                    .map(|((own, a), b)| f64::from(own.get()) * f64::from(a.get()) * f64::from(b.get()));
                let scale = products.clone().sum::<f64>().recip();
                posteriors.extend(products.map(|product| Weight::new((product * scale) as f32)));
            }
            (distributions.start(first), posteriors)
        };
        for (start, some) in
            (first..end).into_par_iter().step_by(NODES_PER_TASK).map(posteriors).collect::<Vec<_>>()
        {
            distributions.weights[start..][..some.len()].copy_from_slice(&some);
        }
    }
}

impl Flow<'_> {
    /// Runs one round of message passing for the factors marked `active`. Returns those to update in the next
    /// round.
    fn round(&mut self, active: &[bool], damped: bool) -> Vec<bool> {
        let (kernel, mut next_active) = (Kernel::detect(), vec![false; active.len()]);
        for (first, batch) in (0..).step_by(NODES_PER_BATCH).zip(active.chunks(NODES_PER_BATCH)) {
            let nodes: Vec<Node> =
                (first..).zip(batch).filter(|it| *it.1).map(|it| Node::from_index(it.0)).collect();
            let update = |nodes: &[Node]| {
                kernel.run(
                    #[inline(always)]
                    || self.update(nodes, damped),
                )
            };
            let updates: Vec<Update> = nodes.par_chunks(NODES_PER_TASK).map(update).collect();
            for (nodes, update) in nodes.chunks(NODES_PER_TASK).zip(updates) {
                self.store_messages(nodes, &update.messages);
                update.next_active.iter().for_each(|node| next_active[node.index()] = true);
            }
        }
        next_active
    }

    /// Stores the new messages of `nodes`. For each node, `messages` holds the one to its unitig and then
    /// those to its links.
    fn store_messages(&mut self, nodes: &[Node], mut messages: &[Weight]) {
        for &node in nodes {
            let (own, links) = (self.of_unitigs.span(node.unitig()), self.unitigs.links.span(node.index()));
            let to_links =
                &mut self.to_links[self.of_links.start(links.start)..self.of_links.start(links.end)];
            for old in [&mut self.to_unitigs[usize::from(node.is_reverse())][own], to_links] {
                let new;
                (new, messages) = messages.split_at(old.len());
                old.copy_from_slice(new);
            }
        }
    }

    /// Computes the new outgoing messages of `nodes`, without storing them. If a node's messages change, it
    /// and the factors next to it are listed for the next round.
    #[inline(always)]
    fn update(&self, nodes: &[Node], damped: bool) -> Update {
        let (mut factor, mut update, mut padded) = (Factor::default(), Update::default(), [UNIFORM; 2]);
        update.messages.reserve(WIDTH * nodes.len());
        for (index, &node) in nodes.iter().enumerate() {
            self.prefetch_ahead(&nodes[index..]);
            let (side, links) = (usize::from(node.is_reverse()), self.unitigs.links.span(node.index()));
            self.load_inputs(node, &mut factor, &mut padded);
            let mut has_changed = false;
            for term in 0..=links.len() {
                let (old, span) = match term {
                    0 => (&self.to_unitigs[side], self.of_unitigs.span(node.unitig())),
                    _ => (&self.to_links, self.of_links.span(links.start + term - 1)),
                };
                // Every copy number keeps some weight, because flow may be violated.
                let (message, violation) =
                    (factor.message(term, 1 + links.len()), self.violations[node.index()]);
                let (new, differs) =
                    damp(window(old, span.start, &mut padded[0]), span.len(), message, violation, damped);
                update.messages.extend_from_slice(&new);
                update.messages.truncate(update.messages.len() - WIDTH + span.len());
                has_changed |= differs;
            }
            if has_changed {
                let other_side = Some(node.flip()).filter(|&side| !self.unitigs.links(side).is_empty());
                update.next_active.extend([node].into_iter().chain(other_side));
                update.next_active.extend(self.unitigs.links(node).iter().map(|link| link.to.flip()));
            }
        }
        update
    }

    /// Prefetches for the nodes that come later in `nodes`: first the offsets of their incoming messages, and
    /// a few nodes later the messages themselves.
    #[inline(always)]
    fn prefetch_ahead(&self, nodes: &[Node]) {
        let mirrors = |ahead: usize| {
            nodes.get(ahead).map_or(&[][..], |node| &self.mirrors[self.unitigs.links.span(node.index())])
        };
        mirrors(2 * NODES_AHEAD).iter().for_each(|&mirror| self.of_links.prefetch_header(mirror));
        mirrors(NODES_AHEAD).iter().for_each(|&mirror| prefetch(&self.to_links[self.of_links.start(mirror)]));
    }

    /// Loads `factor` with the inputs of `node`: for its unitig and each link, the variable's likelihood and
    /// the message from its other factor. `padded` is scratch space.
    #[inline(always)]
    fn load_inputs(&self, node: Node, factor: &mut Factor, padded: &mut [Window; 2]) {
        let links = self.unitigs.links.span(node.index());
        for term in 0..=links.len() {
            let (distributions, variable, messages, sender) = match term {
                0 => (
                    self.of_unitigs,
                    node.unitig(),
                    &self.to_unitigs[usize::from(!node.is_reverse())],
                    node.unitig(),
                ),
                _ => (
                    self.of_links,
                    links.start + term - 1,
                    &self.to_links,
                    self.mirrors[links.start + term - 1],
                ),
            };
            let (lowest, Range { start, end }) =
                (distributions.get(variable).lowest, distributions.span(variable));
            // A hairpin link is its own reverse complement, and so has no other factor.
            let is_hairpin = term > 0 && sender == variable;
            let [own, sent] = padded;
            let message =
                if is_hairpin { &UNIFORM } else { window(messages, distributions.start(sender), sent) };
            factor.set(term, lowest, end - start, window(&distributions.weights, start, own), message);
        }
    }
}

/// Adds the probability of a flow violation to a new message, and damps it towards `old` if `damped`. Returns
/// it, and whether any of its first `len` entries changed enough to update the neighbours.
#[inline(always)]
fn damp(old: &Window, len: usize, message: Row, violation: f32, damped: bool) -> (Window, bool) {
    let (mut weights, mut differs, is_used) = (UNIFORM, false, prefix_mask(len));
    for at in 0..WIDTH {
        let (old, new) = (old[at].get(), message[at] + violation);
        // Keep a quarter of the old message's logarithm, or the messages oscillate in short cycles.
        let new = if damped { new * (old / new).sqrt().sqrt() } else { new };
        differs |= (is_used[at] > 0.0) & ((new > SETTLED * old) | (old > SETTLED * new));
        weights[at] = Weight::new(new);
    }
    (weights, differs)
}
