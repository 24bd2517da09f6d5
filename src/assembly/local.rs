//! The local assembler: a de Bruijn graph of a few reads, in which a k-mer of a single read counts.
//!
//! `thin` takes all the sequence that it spells, and `gaps` searches it for paths from one contig to the next.

use std::collections::BTreeMap;

use ahash::AHashMap;
use memchr::memmem;
use rayon::prelude::*;

use super::simplify::remove_read_errors;
use crate::dna::{UNKNOWN, reverse_complement};
use crate::graph::{Node, Patch, Unitigs};
use crate::mapping::{GraphAligner, SeedIndex, Step};

/// An unlinked unitig below this depth is one read that overlaps no other: a chimera or contamination.
const LEAST_ISOLATED_DEPTH: f64 = 1.05;
/// The path search keeps this many of the likeliest positions at each length.
const BEAM_WIDTH: usize = 32;

pub(super) struct LocalGraph(Unitigs);

/// A k-mer of the graph: a node, and the index in that node of the k-mer's last base.
pub(super) type Position = (Node, usize);

/// The result of a beam search. Entry n lists the positions that paths of n bases reach, the likeliest first.
pub(super) struct Paths<'a> {
    graph: &'a Unitigs,
    by_length: Vec<Vec<Reached>>,
}

/// The paths of one length that end at one position.
#[derive(Clone, Copy)]
struct Reached {
    position: Position,
    /// The probability of all these paths together, and that of the likeliest.
    total: f64,
    best: f64,
    /// The index of the likeliest path's previous position, in the list for one base less.
    previous: usize,
}

impl LocalGraph {
    /// Builds the graph of all k-mers of `reads`, and removes the tips and bubbles that read errors make.
    pub fn cleaned(reads: &[Patch], k: usize) -> Self {
        Self(remove_read_errors(build(reads, k)))
    }

    /// Builds the graph of all k-mers of `reads`, which must all come from the same strand. `k` is at most 63.
    ///
    /// Each link counts the reads that cross it in its own direction. So a path search keeps to the reads'
    /// strand, and does not turn around at an inverted repeat.
    pub fn stranded(reads: &[Patch], k: usize) -> Self {
        let mut graph = build(reads, k);
        let push = |word: u128, code: u8| (word << 2 | u128::from(code)) & u128::MAX >> (126 - 2 * k);
        // A link is identified by k + 1 bases: the last k-mer of one node, and the next base of the other.
        let mut links = AHashMap::new();
        for from in graph.nodes() {
            let last_kmer = graph.length(from) - k..graph.length(from);
            let word = last_kmer.map(|at| graph.base(from, at)).fold(0, push);
            links.extend(
                graph
                    .indexed_links(from)
                    .map(|(index, link)| (push(word, graph.base(link.to, k - 1)), index)),
            );
        }
        graph.links.items.iter_mut().for_each(|link| link.count = 0);
        for codes in reads.iter().flat_map(|read| read.codes.split(|&code| code == UNKNOWN)) {
            let words = codes.iter().scan(0, |word, &code| {
                *word = push(*word, code);
                Some(*word)
            });
            words
                .skip(k)
                .filter_map(|word| links.get(&word))
                .for_each(|&link| graph.links.items[link].count += 1);
        }
        Self(graph)
    }

    pub fn k(&self) -> usize {
        self.0.k
    }

    /// Returns the position of a k-mer, or `None` if no read has it.
    pub fn find(&self, kmer: &[u8]) -> Option<Position> {
        let on_strand = |kmer: &[u8], reverse: bool| {
            let finder = memmem::Finder::new(kmer);
            self.0.sequences.iter().enumerate().find_map(|(unitig, bases)| {
                let start = finder.find(bases)?;
                Some((
                    Node::new(unitig, reverse),
                    if reverse { bases.len() - start } else { start + kmer.len() } - 1,
                ))
            })
        };
        on_strand(kmer, false).or_else(|| on_strand(&reverse_complement(kmer), true))
    }

    /// Finds the likeliest paths of each length up to `max_length` bases that begin after the k-mer `start`.
    pub fn search(&self, start: Position, max_length: usize) -> Paths<'_> {
        let first = vec![Reached { position: start, total: 1.0, best: 1.0, previous: 0 }];
        let next = |last: &Vec<Reached>| Some(self.extend_paths(last)).filter(|next| !next.is_empty());
        Paths {
            graph: &self.0,
            by_length: std::iter::successors(Some(first), next).take(max_length + 1).collect(),
        }
    }

    /// Extends every path by one base, merges those that reach the same position, and keeps the likeliest.
    ///
    /// At a branch, a link's probability is proportional to the square of its read count. A single read's error
    /// then weighs almost nothing, while two equally supported links stay equal.
    fn extend_paths(&self, last: &[Reached]) -> Vec<Reached> {
        let mut next: Vec<Reached> = Vec::new();
        for (previous, from) in last.iter().enumerate() {
            let mut add = |position: Position, share: f64| {
                let new = Reached { position, total: from.total * share, best: from.best * share, previous };
                match next.iter_mut().find(|old| old.position == position) {
                    Some(old) => {
                        *old = Reached {
                            total: old.total + new.total,
                            ..if new.best > old.best { new } else { *old }
                        }
                    }
                    None => next.push(new),
                }
            };
            let (node, at) = from.position;
            if at + 1 < self.0.length(node) {
                add((node, at + 1), 1.0);
                continue;
            }
            let weights = self.0.links(node).iter().map(|link| (link.to, (link.count as f64).powi(2)));
            let total: f64 = weights.clone().map(|link| link.1).sum();
            weights
                .filter(|link| link.1 > 0.0)
                .for_each(|(to, weight)| add((to, self.0.k - 1), weight / total));
        }
        next.sort_by(|a, b| b.total.total_cmp(&a.total));
        next.truncate(BEAM_WIDTH);
        next
    }

    /// Returns the sequences from which k-mers of the longer length `k` can safely be taken: the unitigs, and the
    /// paths that `reads` take from one unitig into the next. Their counts are those at this graph's k, times
    /// `depth_ratio`.
    pub fn supported_sequences(&self, reads: &[Patch], k: usize, depth_ratio: f32) -> Vec<Patch> {
        let (graph, index) = (&self.0, SeedIndex::new(&self.0));
        let are_linked =
            |a: &Step, b: &Step| graph.link_index(a.node, b.node).is_some() && a.abuts(*b, graph);
        let paths_of = |aligner: &mut GraphAligner, read: &Patch| -> Vec<Vec<Node>> {
            let paths = aligner.align(&read.codes).steps.chunk_by(are_linked).filter(|steps| steps.len() > 1);
            paths.map(|steps| steps.iter().map(|step| step.node).collect()).collect()
        };
        let mut paths = BTreeMap::<Vec<Node>, f32>::new();
        for path in reads
            .par_iter()
            .map_init(|| GraphAligner::new(&index), paths_of)
            .flatten_iter()
            .collect::<Vec<_>>()
        {
            *paths.entry(path).or_default() += depth_ratio;
        }
        let is_supported =
            |&unitig: &usize| !graph.is_isolated(unitig) || graph.depth(unitig) >= LEAST_ISOLATED_DEPTH;
        let whole = |unitig| Patch {
            codes: graph.bases(unitig).into(),
            count: depth_ratio * graph.depth(unitig) as f32,
        };
        let across =
            paths.into_iter().map(|(path, count)| Patch { codes: across_junctions(graph, &path, k), count });
        (0..graph.len())
            .filter(is_supported)
            .map(whole)
            .chain(across)
            .filter(|patch| patch.codes.len() >= k)
            .collect()
    }
}

impl Paths<'_> {
    /// Returns each length at which paths end at `target`, with the total probability of those paths.
    pub fn lengths_to(&self, target: Position) -> impl Iterator<Item = (usize, f64)> {
        self.by_length.iter().enumerate().filter_map(move |(length, reached)| {
            Some((length, reached.iter().find(|it| it.position == target)?.total))
        })
    }

    /// Returns the bases of the likeliest path of `length` bases that ends at `target`, by tracing it backwards.
    pub fn spell(&self, target: Position, length: usize) -> Option<Vec<u8>> {
        let mut index = self.by_length.get(length)?.iter().position(|it| it.position == target)?;
        let mut codes = vec![0; length];
        for (code, reached) in codes.iter_mut().zip(&self.by_length[1..=length]).rev() {
            let Reached { position: (node, at), previous, .. } = reached[index];
            (*code, index) = (self.graph.base(node, at), previous);
        }
        Some(codes)
    }
}

/// Builds the compacted graph of the reads' k-mers, by adding them to an empty graph.
fn build(reads: &[Patch], k: usize) -> Unitigs {
    Unitigs { k, ..Unitigs::default() }.patched(reads).0
}

/// Returns the sequence around the junctions of a path of two or more nodes, long enough to hold every k-mer of
/// the longer length `k` that crosses one of them.
///
/// It has the inner nodes in full, and the adjacent bases of the two end nodes. If an end node is too short, the
/// sequence continues beyond it for as long as the graph does not branch.
fn across_junctions(graph: &Unitigs, path: &[Node], k: usize) -> Vec<u8> {
    let only_successor =
        |from: &Node| Some(graph.links(*from)).filter(|links| links.len() == 1).map(|links| links[0].to);
    let flank = |end: Node| {
        let (mut codes, wanted) = (Vec::new(), k - graph.k);
        for node in std::iter::successors(Some(end), only_successor).take(wanted) {
            let taken = graph.kmers(node.unitig()).min(wanted - codes.len());
            graph.append_bases(node, graph.k - 1..graph.k - 1 + taken, &mut codes);
        }
        codes
    };
    let mut codes = reverse_complement(&flank(path[0].flip()));
    graph.append_bases(path[1], 0..graph.k - 1, &mut codes);
    for &node in &path[1..path.len() - 1] {
        graph.append_bases(node, graph.k - 1..graph.length(node), &mut codes);
    }
    codes.extend(flank(path[path.len() - 1]));
    codes
}
