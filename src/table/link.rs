//! Strings the k-mers of a shard into chains: paths without a branch, as far as the shard sees them.

use super::ShardSize;
use super::chain::{ChainEnd, ChainWriter};
use super::junction::{Junctions, NO_END, base_added};
use super::tally::Node;
use crate::dna::{KmerShape, Word};

#[derive(Default)]
pub(super) struct Linker<const N: usize> {
    junctions: Junctions<N>,
    /// For each end, the end that its chain goes on by.
    next: Vec<u32>,
    visited: Vec<bool>,
    starts: Vec<(Word<N>, u32)>,
    writer: ChainWriter,
}

impl<const N: usize> Linker<N> {
    /// The encoded shard and its size. They depend on the k-mers, not on their order.
    #[inline(always)]
    pub fn encode(&mut self, shape: &KmerShape<N>, nodes: &[Node<N>]) -> (Vec<u8>, ShardSize) {
        self.junctions.group(shape, nodes);
        self.next.clear();
        self.next.resize(2 * nodes.len(), NO_END);
        // A k-mer of one repeated base meets itself.
        for [a, b] in self.junctions.unbranched().filter(|[a, b]| a / 2 != b / 2) {
            (self.next[a as usize], self.next[b as usize]) = (b, a);
        }
        self.visited.clear();
        self.visited.resize(nodes.len(), false);
        let (mut bytes, mut chains) = (Vec::with_capacity(6 * nodes.len()), 0);
        // What the paths leave over are cycles. Each is opened at its least k-mer.
        for cycles in [false, true] {
            if cycles && !self.visited.contains(&false) {
                break;
            }
            self.starts.clear();
            for (end, &next) in (0..).zip(&self.next) {
                if (next == NO_END || cycles) && !self.visited[end as usize / 2] {
                    let (lesser, flip) = shape.lesser_strand_and_flip(nodes[end as usize / 2].kmer);
                    self.starts.push((lesser, end));
                    // Where both ends of a k-mer are listed, the start of its lesser strand goes first.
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
                    self.write_chain(shape, nodes, start, &mut bytes);
                    chains += 1;
                }
            }
        }
        let foreign_ends = nodes.iter().filter(|node| node.foreign != [false; 2]).count() as u64;
        (bytes, ShardSize { chains, unitig_ends: 2 * chains - foreign_ends })
    }

    #[inline(always)]
    fn write_chain(&mut self, shape: &KmerShape<N>, nodes: &[Node<N>], start: u32, bytes: &mut Vec<u8>) {
        let node = |end: u32| &nodes[end as usize / 2];
        let counts = |entered: u32| node(entered).counts.flipped_if(entered & 1 == 1);
        let chain_end = |end: u32| ChainEnd {
            foreign: node(end).foreign[end as usize & 1],
            belongs: !node(end).foreign[usize::from(shape.lesser_strand_and_flip(node(end).kmer).1)],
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
        self.writer.finish([chain_end(start), chain_end(entered ^ 1)], bytes);
    }
}
