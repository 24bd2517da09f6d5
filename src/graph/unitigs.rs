//! Unitigs and their links: the graph without the counts of single k-mers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::Lists;
use crate::dna;
use crate::runtime::map_in_batches;

/// Enough work to outweigh the cost of a task.
const NODES_PER_TASK: usize = 4096;

/// A unitig on one of its strands: twice its index, plus 1 for the reverse strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Node(u32);

impl Node {
    pub fn new(unitig: usize, reverse: bool) -> Self {
        Self(2 * unitig as u32 + u32::from(reverse))
    }

    pub fn from_index(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }

    pub fn unitig(self) -> usize {
        self.index() / 2
    }

    pub fn is_reverse(self) -> bool {
        self.0 & 1 == 1
    }

    /// Returns the same unitig on the other strand.
    pub fn flip(self) -> Self {
        Self(self.0 ^ 1)
    }
}

/// An overlap of k − 1 bases. Each link from a to b has a *mirror* on the other strand, from b flipped to a
/// flipped.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Link {
    pub to: Node,
    /// The number of reads that cross it, which may be zero.
    pub count: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unitigs {
    pub k: usize,
    /// Base codes, by unitig.
    pub sequences: Lists<u8>,
    /// The forward and the reverse counts of a unitig's k-mers, added up.
    pub totals: Vec<[u64; 2]>,
    /// By node.
    pub links: Lists<Link>,
}

impl Unitigs {
    /// Makes a graph of these sequences with no links or counts, so that reads can be aligned to them.
    pub fn unlinked(k: usize, sequences: Lists<u8>) -> Self {
        let links = Lists::from_sorted(2 * sequences.len(), []);
        Self { k, totals: vec![[0; 2]; sequences.len()], sequences, links }
    }

    pub fn len(&self) -> usize {
        self.sequences.len()
    }

    pub fn nodes(&self) -> impl Iterator<Item = Node> + use<> {
        (0..2 * self.len()).map(Node::from_index)
    }

    #[inline]
    pub fn bases(&self, unitig: usize) -> &[u8] {
        self.sequences.get(unitig)
    }

    #[inline]
    pub fn length(&self, node: Node) -> usize {
        self.sequences.span(node.unitig()).len()
    }

    #[inline]
    pub fn kmers(&self, unitig: usize) -> usize {
        (self.sequences.span(unitig).len() + 1).saturating_sub(self.k)
    }

    /// Returns the sum of the counts of a unitig's k-mers, on both strands.
    pub fn total(&self, unitig: usize) -> u64 {
        self.totals[unitig][0] + self.totals[unitig][1]
    }

    /// The mean count of its k-mers.
    pub fn depth(&self, unitig: usize) -> f64 {
        self.total(unitig) as f64 / self.kmers(unitig).max(1) as f64
    }

    /// Returns the base at position `at` of a node, read on the node's strand.
    #[inline]
    pub fn base(&self, node: Node, at: usize) -> u8 {
        let bases = self.bases(node.unitig());
        if node.is_reverse() { dna::complement(bases[bases.len() - 1 - at]) } else { bases[at] }
    }

    /// Converts a half-open interval on a node to coordinates on its unitig's forward strand.
    pub fn on_forward_strand(&self, node: Node, [start, end]: [i32; 2]) -> [i32; 2] {
        let length = self.length(node) as i32;
        if node.is_reverse() { [length - end, length - start] } else { [start, end] }
    }

    /// Appends part of a node's sequence.
    pub fn append_bases(&self, node: Node, part: Range<usize>, codes: &mut Vec<u8>) {
        let bases = self.bases(node.unitig());
        if node.is_reverse() {
            let mirrored = &bases[bases.len() - part.end..bases.len() - part.start];
            codes.extend(mirrored.iter().rev().map(|&code| dna::complement(code)));
        } else {
            codes.extend_from_slice(&bases[part]);
        }
    }

    /// Returns the sequence of a path, with each overlap of k − 1 bases written once.
    pub fn spell(&self, path: &[Node]) -> Vec<u8> {
        let mut codes = Vec::new();
        self.append_walk(path, &mut codes);
        codes
    }

    pub(super) fn append_walk(&self, path: &[Node], codes: &mut Vec<u8>) {
        for (index, &node) in path.iter().enumerate() {
            self.append_bases(node, if index == 0 { 0 } else { self.k - 1 }..self.length(node), codes);
        }
    }

    #[inline]
    pub fn links(&self, from: Node) -> &[Link] {
        self.links.get(from.index())
    }

    /// Returns the nodes that no link leaves.
    pub fn dead_ends(&self) -> impl Iterator<Item = Node> {
        self.nodes().filter(|&node| self.links(node).is_empty())
    }

    /// Whether a unitig has no link at either end.
    pub fn is_isolated(&self, unitig: usize) -> bool {
        [false, true].into_iter().all(|reverse| self.links(Node::new(unitig, reverse)).is_empty())
    }

    /// Returns the successor whose link has the most reads.
    pub fn strongest_successor(&self, from: Node) -> Option<Node> {
        self.links(from).iter().max_by_key(|link| link.count).map(|link| link.to)
    }

    /// Each link that leaves `from`, with its index among all links.
    pub fn indexed_links(&self, from: Node) -> impl Iterator<Item = (usize, &Link)> {
        self.links.span(from.index()).zip(self.links(from))
    }

    pub fn link_index(&self, from: Node, to: Node) -> Option<usize> {
        self.indexed_links(from).find(|(_, link)| link.to == to).map(|(index, _)| index)
    }

    /// Returns, for each link from a to b, the index of the same link on the other strand: from b flipped to a
    /// flipped.
    pub fn mirrors(&self) -> Vec<usize> {
        let of_node = |from: Node| {
            self.indexed_links(from)
                .map(move |(index, link)| self.link_index(link.to.flip(), from.flip()).unwrap_or(index))
        };
        let of_nodes =
            |nodes: Range<usize>| nodes.map(Node::from_index).flat_map(of_node).collect::<Vec<_>>();
        let mut mirrors = Vec::with_capacity(self.links.items.len());
        map_in_batches(2 * self.len(), NODES_PER_TASK, of_nodes, |some| mirrors.extend(some));
        mirrors
    }

    /// Checks a graph that was read from a file: that its arrays agree in size, its bases and counts are in range,
    /// and each link also exists on the other strand.
    pub(super) fn is_valid(&self) -> bool {
        let is_mirrored = |from: Node, link: &Link| {
            link.to.unitig() < self.len()
                && link.count < 1 << 56
                && self.link_index(link.to.flip(), from.flip()).is_some()
        };
        self.sequences.is_valid()
            && self.links.is_valid()
            && (self.totals.len(), self.links.len()) == (self.len(), 2 * self.len())
            && self.sequences.items.iter().fold(0, |bits, code| bits | code) < dna::UNKNOWN
            && self.sequences.iter().all(|bases| bases.len() >= self.k)
            && self.totals.as_flattened().iter().all(|&total| total < 1 << 62)
            && self.nodes().all(|from| {
                self.links(from).len() <= 4 && self.links(from).iter().all(|link| is_mirrored(from, link))
            })
    }
}
