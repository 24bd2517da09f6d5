//! Compacts the k-mers of a shard into partial unitigs: paths without a branch, as far as they stay in the shard.

use super::ShardSize;
use super::counter::KeptKmer;
use super::junction::{Junctions, NO_END, base_added};
use super::partial_unitig::{PartialEnd, PartialWriter};
use crate::dna::{KmerShape, Word};

#[derive(Default)]
pub(super) struct Compactor<const N: usize> {
    junctions: Junctions<N>,
    /// For each k-mer end, the end of the next k-mer in its partial unitig, or `NO_END`.
    next: Vec<u32>,
    visited: Vec<bool>,
    starts: Vec<(Word<N>, u32)>,
    writer: PartialWriter,
}

impl<const N: usize> Compactor<N> {
    /// Joins a shard's k-mers into partial unitigs, and returns their encoded bytes and how many there are.
    ///
    /// The paths are written in the order of their canonical end k-mers, so the bytes do not depend on the order of
    /// `nodes`.
    #[inline(always)]
    pub fn encode(&mut self, shape: &KmerShape<N>, nodes: &[KeptKmer<N>]) -> (Vec<u8>, ShardSize) {
        self.junctions.group(shape, nodes);
        self.next.clear();
        self.next.resize(2 * nodes.len(), NO_END);
        // Do not join a k-mer to itself, as a homopolymer k-mer would be.
        for [a, b] in self.junctions.unbranched().filter(|[a, b]| a / 2 != b / 2) {
            (self.next[a as usize], self.next[b as usize]) = (b, a);
        }
        self.visited.clear();
        self.visited.resize(nodes.len(), false);
        let (mut bytes, mut partials) = (Vec::with_capacity(6 * nodes.len()), 0);
        // Write the linear paths first. The k-mers left over are in cycles, each of which is opened at its smallest
        // k-mer.
        for cycles in [false, true] {
            if cycles && !self.visited.contains(&false) {
                break;
            }
            self.starts.clear();
            for (end, &next) in (0..).zip(&self.next) {
                if (next == NO_END || cycles) && !self.visited[end as usize / 2] {
                    let (canonical, flip) = shape.canonical_and_flip(nodes[end as usize / 2].kmer);
                    self.starts.push((canonical, end));
                    // If both ends of a k-mer are listed, put first the end at which its canonical form starts.
                    if let [.., first, second] = &mut self.starts[..]
                        && flip
                        && first.1 == end ^ 1
                    {
                        std::mem::swap(first, second);
                    }
                }
            }
            self.starts.sort_by_key(|start| start.0);
            for index in 0..self.starts.len() {
                let start = self.starts[index].1;
                if !self.visited[start as usize / 2] {
                    self.write_partial(shape, nodes, start, &mut bytes);
                    partials += 1;
                }
            }
        }
        let foreign_ends = nodes.iter().filter(|node| node.foreign != [false; 2]).count() as u64;
        (bytes, ShardSize { partials, unitig_ends: 2 * partials - foreign_ends })
    }

    /// Follows the unbranched path that begins at the k-mer end `start`, marks its k-mers as visited, and appends
    /// it to `bytes` as one partial unitig. A k-mer end is twice the index in `nodes`, plus 1 for its last base.
    #[inline(always)]
    fn write_partial(
        &mut self,
        shape: &KmerShape<N>,
        nodes: &[KeptKmer<N>],
        start: u32,
        bytes: &mut Vec<u8>,
    ) {
        let node = |end: u32| &nodes[end as usize / 2];
        let counts = |entered: u32| node(entered).counts.flipped_if(entered & 1 == 1);
        let partial_end = |end: u32| PartialEnd {
            foreign: node(end).foreign[end as usize & 1],
            belongs: !node(end).foreign[usize::from(shape.canonical_and_flip(node(end).kmer).1)],
        };
        let kmer = node(start).kmer;
        let first = if start & 1 == 0 { kmer } else { shape.reverse_complement(kmer) };
        self.writer.begin(first, shape.k, counts(start));
        let mut entered = start;
        loop {
            self.visited[entered as usize / 2] = true;
            match self.next[entered as usize ^ 1] {
                next if next == NO_END || next == start => break,
                next => entered = next,
            }
            self.writer.extend(base_added(nodes, entered, shape.k), counts(entered));
        }
        self.writer.finish([partial_end(start), partial_end(entered ^ 1)], bytes);
    }
}
