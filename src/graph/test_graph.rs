//! Small graphs for tests, written as GFA without the sequences.
//!
//! Lines end in a newline or `;`. A segment has its length in `LN`, over 60, and its depth in `DP` (30 if not
//! given). It gets random bases that overlap as its links require. With `LK:Z:other` it copies another segment,
//! with one substitution in the middle. A segment's depth is divided among its links, and a link takes the lower of
//! its two shares.

use super::{Link, Lists, Node, Unitigs};
use crate::dna::{random_codes, reverse_complement};

pub(crate) const K: usize = 31;

pub(crate) struct TestGraph {
    pub unitigs: Unitigs,
    names: Vec<String>,
}

impl TestGraph {
    /// Builds the graph that this abbreviated GFA describes, with random sequences that fit its links.
    pub fn new(gfa: &str) -> Self {
        let lines: Vec<Vec<&str>> =
            gfa.split([';', '\n']).map(|line| line.split_whitespace().collect()).collect();
        let of_kind = |kind| lines.iter().filter(move |fields| fields.first() == Some(&kind));
        let names = of_kind("S").map(|fields| fields[1].into()).collect();
        let mut graph = Self { unitigs: Unitigs { k: K, ..Unitigs::default() }, names };
        let mut pairs = Vec::new();
        for fields in of_kind("L") {
            let [from, to] = [1, 3].map(|at| graph.node(&format!("{}{}", fields[at], fields[at + 1])));
            pairs.extend([(from, to), (to.flip(), from.flip())]);
        }
        pairs.sort_unstable();
        pairs.dedup();
        let rng = &mut fastrand::Rng::with_seed(gfa.len() as u64);
        let starts = overlaps(2 * graph.names.len(), &pairs, rng);
        for (unitig, fields) in of_kind("S").enumerate() {
            let tag = |name: &str| fields.iter().find_map(|field| field.strip_prefix(name));
            let length: usize = tag("LN:i:").unwrap().parse().unwrap();
            let mut bases = random_codes(rng, length);
            // Nodes that start with the same k − 1 bases must differ in the next base.
            let rank = |node: usize| (0..node).filter(|&other| starts[other] == starts[node]).count() as u8;
            (bases[length - K], bases[K - 1]) = (rank(2 * unitig + 1) ^ 3, rank(2 * unitig));
            if let Some(like) = tag("LK:Z:") {
                bases = graph.unitigs.bases(graph.node(like).unitig()).into();
                bases[length / 2] ^= 1;
            }
            bases[length - (K - 1)..].copy_from_slice(&reverse_complement(&starts[2 * unitig + 1]));
            bases[..K - 1].copy_from_slice(&starts[2 * unitig]);
            let depth: f64 = tag("DP:f:").map_or(30.0, |depth| depth.parse().unwrap());
            graph.unitigs.sequences.push(bases);
            graph.unitigs.totals.push([(depth * (length + 1 - K) as f64 / 2.0) as u64; 2]);
        }
        let depth = |node: Node| graph.unitigs.depth(node.unitig());
        let share = |from: Node, to: Node| {
            let total_depth: f64 = pairs.iter().filter(|pair| pair.0 == from).map(|pair| depth(pair.1)).sum();
            depth(from) * depth(to) / total_depth
        };
        let link = |&(from, to): &(Node, Node)| {
            (
                from.index(),
                Link { to, count: share(from, to).min(share(to.flip(), from.flip())).round() as u64 },
            )
        };
        graph.unitigs.links = Lists::from_sorted(starts.len(), pairs.iter().map(link).collect::<Vec<_>>());
        graph
    }

    /// Returns the node with this name. A trailing `-` means the reverse strand.
    pub fn node(&self, name: &str) -> Node {
        let unitig = self.names.iter().position(|known| known == name.trim_end_matches(['+', '-']));
        Node::new(unitig.expect(name), name.ends_with('-'))
    }

    pub fn walk(&self, names: &str) -> Vec<Node> {
        names.split_whitespace().map(|name| self.node(name)).collect()
    }

    pub fn spell(&self, names: &str) -> Vec<u8> {
        self.unitigs.spell(&self.walk(names))
    }
}

/// Draws random first k − 1 bases for each node, such that linked nodes overlap. At a hairpin (a link from a node
/// to its own reverse) they are their own reverse complement.
fn overlaps(nodes: usize, links: &[(Node, Node)], rng: &mut fastrand::Rng) -> Vec<Vec<u8>> {
    let mut starts: Vec<Option<Vec<u8>>> = vec![None; nodes];
    let hairpins = links.iter().filter(|&&(from, to)| from.flip() == to).map(|link| (link.1.index(), true));
    for (first, is_hairpin) in hairpins.chain((0..nodes).map(|node| (node, false))) {
        let half = random_codes(rng, K / 2);
        let other_half = if is_hairpin { reverse_complement(&half) } else { random_codes(rng, K / 2) };
        let mut open = vec![(first, [half, other_half].concat())];
        while let Some((node, bases)) = open.pop() {
            if starts[node].is_none() {
                let before = links.iter().filter(|link| link.1.index() == node);
                open.extend(before.map(|link| (link.0.flip().index(), reverse_complement(&bases))));
                starts[node] = Some(bases);
            }
        }
    }
    starts.into_iter().flatten().collect()
}
