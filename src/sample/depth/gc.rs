//! The GC content of the fragments that a unitig's reads come from.

use rayon::prelude::*;

use crate::dna::gc_count;
use crate::graph::{Node, Unitigs};

/// Amplification acts on whole fragments, so GC is taken over about this many bases.
const WINDOW: usize = 256;

pub(super) struct Surroundings<'a> {
    unitigs: &'a Unitigs,
    /// By node. Precomputed, because a window in a repeat tangle takes dozens of steps, each with a cache
    /// miss.
    steps: Vec<Step>,
}

/// A node's best-covered successor, and the bases that it adds, up to half a window. A dead end adds none.
#[derive(Clone, Copy)]
struct Step {
    to: Node,
    bases: u8,
    gc_bases: u8,
}

impl<'a> Surroundings<'a> {
    /// Precomputes, for each node, the length and GC count of the sequence that follows it. `strongest` has
    /// each node's best-covered successor.
    pub fn new(unitigs: &'a Unitigs, strongest: &[Option<Node>]) -> Self {
        let step = |successor: &Option<Node>| {
            let Some(to) = *successor else { return Step { to: Node::from_index(0), bases: 0, gc_bases: 0 } };
            let bases = unitigs.kmers(to.unitig()).min(WINDOW / 2);
            Step { to, bases: bases as u8, gc_bases: gc_among_first(unitigs, to, bases) as u8 }
        };
        Self { unitigs, steps: strongest.par_iter().map(step).collect() }
    }

    /// Returns the means of g and g² over a unitig's windows, where g is the GC fraction minus 0.5. A unitig
    /// shorter than a window is extended on both sides along its best-covered neighbours.
    pub fn features(&self, unitig: usize) -> [f64; 2] {
        let bases = self.unitigs.bases(unitig);
        if bases.len() >= WINDOW {
            let windows =
                bases.chunks_exact(WINDOW).map(|window| gc_count(window) as f64 / WINDOW as f64 - 0.5);
            let sums = windows.fold([0.0; 2], |[sum, squares], g| [sum + g, squares + g * g]);
            return sums.map(|sum| sum / (bases.len() / WINDOW) as f64);
        }
        let (mut gc_bases, mut all) = (gc_count(bases), bases.len());
        for reverse in [false, true] {
            let (mut step, mut wanted) =
                (self.steps[Node::new(unitig, reverse).index()], (WINDOW - bases.len()) / 2);
            while (1..=wanted).contains(&step.bases.into()) {
                (gc_bases, all) = (gc_bases + usize::from(step.gc_bases), all + usize::from(step.bases));
                (wanted, step) = (wanted - usize::from(step.bases), self.steps[step.to.index()]);
            }
            if step.bases > 0 {
                (gc_bases, all) = (gc_bases + gc_among_first(self.unitigs, step.to, wanted), all + wanted);
            }
        }
        let g = gc_bases as f64 / all as f64 - 0.5;
        [g, g * g]
    }
}

/// Counts G and C among the first `count` bases that `node` adds to a path, after its overlap of k − 1 bases.
fn gc_among_first(unitigs: &Unitigs, node: Node, count: usize) -> usize {
    let bases = unitigs.bases(node.unitig());
    let start = if node.is_reverse() { bases.len() + 1 - unitigs.k - count } else { unitigs.k - 1 };
    gc_count(&bases[start..][..count])
}
