//! Writes the assembly graph as GFA, with a path for each contig that spells it exactly.
//!
//! A GFA path consists of whole segments. So a unitig is split wherever a contig enters or leaves it, and
//! sequence that the graph lacks, such as a filled gap or a corrected base, gets a segment of its own. All links
//! overlap by k − 1 bases.

use std::borrow::Cow;
use std::io::{self, Write};
use std::ops::Range;

use crate::contigs::formats::contig_name;
use crate::contigs::{Contig, PathStep};
use crate::graph::{Link, Lists, Node, Unitigs, write_gfa};

/// Consecutive k-mers of a contig.
enum Run {
    /// The k-mers with these indices in a node, counted along the node's strand.
    InGraph(Node, Range<usize>),
    /// K-mers that are not on the contig's graph path, as their bases.
    New(Vec<u8>),
}

/// The graph as it is written: the split unitigs, followed by the new segments.
struct Segments<'a> {
    original: &'a Unitigs,
    /// For each part of a split unitig, the unitig and the index of the part's first k-mer. Sorted.
    starts: Vec<(usize, usize)>,
    graph: Unitigs,
    copy_numbers: Vec<u64>,
    /// The links in one direction only, possibly with duplicates.
    links: Vec<(Node, Node)>,
}

/// Writes `graph` with a path for each contig. `copy_numbers` has an entry for each unitig.
///
/// A new segment is given its contig's depth, and the copy number of the longest unitig on that contig. The path
/// of a circular contig stops at the last base; the k-mers across its origin link its end to its start.
pub(super) fn write(
    out: &mut dyn Write,
    graph: &Unitigs,
    copy_numbers: &[u64],
    contigs: &[Contig],
) -> io::Result<()> {
    let runs: Vec<_> = contigs.iter().map(|contig| split_into_runs(graph, contig)).collect();
    let mut segments = Segments::new(graph, copy_numbers, runs.iter().flatten().flatten());
    let mut paths = Vec::new();
    for (index, (contig, runs)) in contigs.iter().zip(runs).enumerate() {
        let longest = contig.path.iter().max_by_key(|step| step.bases.len());
        let copies = longest.map_or(1, |step| copy_numbers[step.node.unitig()]);
        let [path, across_origin]: [Vec<Node>; 2] = runs.map(|runs| {
            runs.into_iter().flat_map(|run| segments.nodes_of(run, contig.depth, copies)).collect()
        });
        let walk = path.iter().chain(&across_origin).chain(across_origin.first().map(|_| &path[0])).copied();
        segments.links.extend(walk.clone().zip(walk.skip(1)));
        paths.push((contig_name(index), path));
    }
    let (graph, copy_numbers) = segments.finish();
    write_gfa(out, &graph, |segment| copy_numbers[segment], &paths)
}

/// Divides a contig's k-mers into runs that lie in one graph node and runs that lie in none. Returns the runs
/// within the contig, and those across the origin if it is circular.
fn split_into_runs(graph: &Unitigs, contig: &Contig) -> [Vec<Run>; 2] {
    let k = graph.k;
    if contig.len() < k {
        return [vec![Run::New(contig.codes.clone())], Vec::new()];
    }
    let codes = match contig.circular {
        true => Cow::Owned([&contig.codes, &contig.codes[..k - 1]].concat()),
        false => Cow::Borrowed(&contig.codes[..]),
    };
    let mut steps: Vec<_> = contig.path.iter().map(|step| extended(graph, &codes, step)).collect();
    steps.sort_by_key(|step| step.bases.start);
    [0..contig.len() + 1 - k, contig.len() + 1 - k..codes.len() + 1 - k].map(|kmers| {
        let new = |kmers: Range<usize>| {
            (!kmers.is_empty()).then(|| Run::New(codes[kmers.start..kmers.end + k - 1].into()))
        };
        let (mut runs, mut done) = (Vec::new(), kmers.start);
        for step in &steps {
            let (start, end) =
                (step.bases.start.max(done), (step.bases.end + 1).saturating_sub(k).min(kmers.end));
            if start < end {
                let offset = step.clipped[0] + start - step.bases.start;
                runs.extend(new(done..start));
                runs.push(Run::InGraph(step.node, offset..offset + end - start));
                done = end;
            }
        }
        runs.extend(new(done..kmers.end));
        runs
    })
}

/// Extends a clipped step in both directions for as long as the contig's bases equal the node's. Bases that were
/// cut off and later put back, as in gap filling, then need no new segment.
fn extended(graph: &Unitigs, codes: &[u8], step: &PathStep) -> PathStep {
    let (Range { start, end }, [before, after]) = (step.bases.clone(), step.clipped);
    let node_end = graph.length(step.node) - after;
    let left =
        (1..=before.min(start)).take_while(|i| codes[start - i] == graph.base(step.node, before - i)).count();
    let right = (0..after.min(codes.len() - end))
        .take_while(|i| codes[end + i] == graph.base(step.node, node_end + i))
        .count();
    PathStep { node: step.node, bases: start - left..end + right, clipped: [before - left, after - right] }
}

/// Converts a range of a node's k-mers to the same k-mers' indices on the unitig's forward strand.
fn forward_kmers(graph: &Unitigs, node: Node, kmers: &Range<usize>) -> Range<usize> {
    let total = graph.kmers(node.unitig());
    if node.is_reverse() { total - kmers.end..total - kmers.start } else { kmers.clone() }
}

impl<'a> Segments<'a> {
    /// Splits the unitigs at both ends of each of `runs`. The parts of a unitig are linked in order, share its
    /// k-mer counts by length, and take over its links at their outer ends.
    fn new<'r>(original: &'a Unitigs, copy_numbers: &[u64], runs: impl Iterator<Item = &'r Run>) -> Self {
        let mut starts: Vec<_> = (0..original.len()).map(|unitig| (unitig, 0)).collect();
        for run in runs {
            if let Run::InGraph(node, kmers) = run {
                let Range { start, end } = forward_kmers(original, *node, kmers);
                starts.extend([start, end % original.kmers(node.unitig())].map(|at| (node.unitig(), at)));
            }
        }
        starts.sort_unstable();
        starts.dedup();
        let (mut graph, mut links) = (Unitigs { k: original.k, ..Unitigs::default() }, Vec::new());
        graph
            .sequences
            .items
            .reserve(original.sequences.items.len() + (starts.len() - original.len()) * original.k);
        for (segment, &(unitig, start)) in starts.iter().enumerate() {
            let (kmers, next) =
                (original.kmers(unitig), starts.get(segment + 1).filter(|next| next.0 == unitig));
            let end = next.map_or(kmers, |next| next.1);
            let share = |total: u64, at: usize| (u128::from(total) * at as u128 / kmers as u128) as u64;
            graph.sequences.push(original.bases(unitig)[start..end + original.k - 1].iter().copied());
            graph.totals.push(original.totals[unitig].map(|total| share(total, end) - share(total, start)));
            links.extend(next.map(|_| (Node::new(segment, false), Node::new(segment + 1, false))));
        }
        // The segment by which a path enters a node.
        let entry = |node: Node| match node.is_reverse() {
            true => Node::new(starts.partition_point(|start| start.0 <= node.unitig()) - 1, true),
            false => Node::new(starts.partition_point(|start| start.0 < node.unitig()), false),
        };
        for from in original.nodes() {
            links.extend(original.links(from).iter().map(|link| (entry(from.flip()).flip(), entry(link.to))));
        }
        let copy_numbers = starts.iter().map(|start| copy_numbers[start.0]).collect();
        Self { original, starts, graph, copy_numbers, links }
    }

    /// Returns the segments that spell a run, in order. New sequence is added as a segment, with this depth and
    /// copy number.
    fn nodes_of(&mut self, run: Run, depth: f64, copies: u64) -> Vec<Node> {
        match run {
            Run::InGraph(node, kmers) => {
                let Range { start, end } = forward_kmers(self.original, node, &kmers);
                let [first, end] =
                    [start, end].map(|at| self.starts.partition_point(|&start| start < (node.unitig(), at)));
                let nodes = (first..end).map(|segment| Node::new(segment, node.is_reverse()));
                if node.is_reverse() { nodes.rev().collect() } else { nodes.collect() }
            }
            Run::New(codes) => {
                let segment = self.graph.len();
                self.graph.sequences.push(codes);
                self.graph.totals.push([(depth * self.graph.kmers(segment) as f64).round() as u64, 0]);
                self.copy_numbers.push(copies);
                vec![Node::new(segment, false)]
            }
        }
    }

    /// Returns the graph, with each link once on each strand, and its copy numbers.
    fn finish(self) -> (Unitigs, Vec<u64>) {
        let mut links: Vec<_> =
            self.links.into_iter().flat_map(|(from, to)| [(from, to), (to.flip(), from.flip())]).collect();
        links.sort_unstable();
        links.dedup();
        let links = links.into_iter().map(|(from, to)| (from.index(), Link { to, count: 0 }));
        (Unitigs { links: Lists::from_sorted(2 * self.graph.len(), links), ..self.graph }, self.copy_numbers)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;
    use crate::contigs::Edit;
    use crate::dna::{encode, random_codes, reverse_complement};
    use crate::graph::test_graph::{K, TestGraph};

    fn graph() -> TestGraph {
        TestGraph::new(
            "S a LN:i:300; S b LN:i:200; S r LN:i:70; S c LN:i:150; L a + r +; L r + b -; L b - r +; L r + c +; L c + a +",
        )
    }

    fn contig(graph: &TestGraph, names: &str) -> Contig {
        let path = PathStep::of_walk(&graph.unitigs, &graph.walk(names));
        Contig { codes: graph.spell(names), path, ..Contig::default() }
    }

    /// Writes the GFA, checks that every link is an exact overlap and every path spells its contig over links,
    /// and returns the numbers of k-mers and of dead ends.
    fn check(graph: &TestGraph, contigs: &[Contig]) -> [usize; 2] {
        let mut text = Vec::new();
        write(&mut text, &graph.unitigs, &[1; 4], contigs).unwrap();
        let text = String::from_utf8(text).unwrap();
        let rows = |kind| {
            text.lines().map(|line| line.split('\t').collect::<Vec<_>>()).filter(move |row| row[0] == kind)
        };
        let segments: Vec<Vec<u8>> = rows("S").map(|row| encode(row[2].as_bytes())).collect();
        let bases = |name: &str| {
            let forward = &segments[name[..name.len() - 1].parse::<usize>().unwrap()];
            if name.ends_with('-') { reverse_complement(forward) } else { forward.clone() }
        };
        let links: BTreeSet<_> = rows("L").map(|row| (row[1..3].concat(), row[3..5].concat())).collect();
        assert!(links.iter().all(|(from, to)| bases(from).ends_with(&bases(to)[..K - 1])));
        assert_eq!(rows("P").count(), contigs.len());
        for (row, contig) in rows("P").zip(contigs) {
            let names: Vec<&str> = row[2].split(',').collect();
            assert!(names.windows(2).all(|two| links.contains(&(two[0].into(), two[1].into()))));
            let spelled =
                names.iter().map(|name| bases(name)).reduce(|all, next| [&all, &next[K - 1..]].concat());
            assert_eq!(spelled.as_ref(), Some(&contig.codes));
        }
        let linked_ends = BTreeSet::from_iter(links.iter().map(|link| &link.0)).len();
        [
            segments.iter().map(|codes| (codes.len() + 1).saturating_sub(K)).sum(),
            2 * segments.len() - linked_ends,
        ]
    }

    #[test]
    fn paths_spell_contigs_that_were_cut_joined_flipped_and_edited() {
        let graph = graph();
        for seed in 0..300 {
            let rng = &mut fastrand::Rng::with_seed(seed);
            let mut contigs = [contig(&graph, "a r b- r c"), contig(&graph, "c a r")];
            for _ in 0..rng.usize(..8) {
                let other = contigs[rng.usize(..2)].clone();
                let contig = &mut contigs[rng.usize(..2)];
                let (at, added) = (rng.usize(..contig.len()), rng.usize(1..50));
                let removed = rng.usize(..50).min(contig.len() - at);
                match rng.u8(..6) {
                    0 => contig.flip(),
                    1 => *contig = contig.part(at..contig.len()),
                    2 => contig.append(&other),
                    3 => contig.rotate(at),
                    4 => contig.circular = true,
                    _ => contig.apply(&[Edit { at, removed, added: random_codes(rng, added) }]),
                }
            }
            check(&graph, &contigs);
        }
    }

    #[test]
    fn only_sequence_that_the_graph_lacks_is_added() {
        let graph = graph();
        let [kmers, _] = check(&graph, &[]);
        let mut circle = contig(&graph, "a r c");
        circle.close(K - 1);
        assert_eq!(check(&graph, std::slice::from_ref(&circle)), [kmers, 0]);
        circle.rotate(100);
        assert_eq!(check(&graph, std::slice::from_ref(&circle)), [kmers, 0]);
        circle.apply(&[Edit { at: 80, removed: 1, added: vec![circle.codes[80] ^ 1] }]);
        assert_eq!(check(&graph, &[circle]), [kmers + K, 0]);
    }
}
