//! Removing unitigs and links, and compacting what is left.

use rayon::prelude::*;

use super::{Link, Lists, Node, Unitigs};

/// Enough work to outweigh the cost of a task.
const WALKS_PER_TASK: usize = 1024;

impl Unitigs {
    /// Removes the unitigs and links whose index is not kept, and merges the unbranched paths that result. Returns
    /// the new graph and, for each new unitig, its path in the old graph.
    ///
    /// A link stays only if the same link on the other strand (its mirror) is kept too.
    pub fn retain(
        &self,
        keep_unitig: impl Fn(usize) -> bool + Sync,
        keep_link: impl Fn(usize) -> bool + Sync,
    ) -> (Self, Lists<Node>) {
        let mirrors = self.mirrors();
        let kept_links = |from: Node| {
            let is_kept = |&(index, link): &(usize, &Link)| {
                keep_link(index) && keep_link(mirrors[index]) && keep_unitig(link.to.unitig())
            };
            self.indexed_links(from).filter(is_kept).map(|(_, link)| *link)
        };
        let only_link = |from: Node| kept_links(from).next().filter(|_| kept_links(from).nth(1).is_none());
        let only_successor =
            |from: Node| only_link(from).map(|link| link.to).filter(|to| only_link(to.flip()).is_some());
        let next: Vec<_> =
            (0..2 * self.len()).into_par_iter().map(Node::from_index).map(only_successor).collect();
        let walks = self.walks(&keep_unitig, |from| next[from.index()]);
        drop(next);
        let mut renamed = vec![Node::from_index(0); 2 * self.len()];
        for (unitig, walk) in walks.iter().enumerate() {
            renamed[walk[0].index()] = Node::new(unitig, false);
            renamed[walk[walk.len() - 1].flip().index()] = Node::new(unitig, true);
        }
        let sequences = Lists::in_parallel(walks.len(), WALKS_PER_TASK, |some| {
            let mut sequences = Lists::default();
            for walk in some {
                self.append_walk(walks.get(walk), &mut sequences.items);
                sequences.close();
            }
            sequences
        });
        let total = |walk: &[Node], strand: usize| {
            walk.iter().map(|node| self.totals[node.unitig()][strand ^ node.index() & 1]).sum()
        };
        let totals =
            (0..walks.len()).into_par_iter().map(|walk| [0, 1].map(|strand| total(walks.get(walk), strand)));
        let links = Lists::in_parallel(walks.len(), WALKS_PER_TASK, |some| {
            let ends =
                some.map(|walk| walks.get(walk)).flat_map(|walk| [walk[walk.len() - 1], walk[0].flip()]);
            ends.map(|last| kept_links(last).map(|link| Link { to: renamed[link.to.index()], ..link }))
                .collect()
        });
        (Self { k: self.k, sequences, totals: totals.collect(), links }, walks)
    }

    /// Partitions the kept unitigs into maximal paths, as [`walks`] does.
    pub fn walks(&self, keep: impl Fn(usize) -> bool, next: impl Fn(Node) -> Option<Node>) -> Lists<Node> {
        walks(self.len(), keep, next)
    }
}

/// Partitions those of so many unitigs that are kept into maximal paths, where `next` gives a node's successor.
///
/// `next` must agree on both strands: if b follows a, then a reversed follows b reversed. A cycle is opened at its
/// lowest-numbered unitig.
pub(crate) fn walks(
    unitigs: usize,
    keep: impl Fn(usize) -> bool,
    next: impl Fn(Node) -> Option<Node>,
) -> Lists<Node> {
    let (mut walks, mut used) = (Lists::default(), vec![false; unitigs]);
    for unitig in (0..unitigs).filter(|&unitig| keep(unitig)) {
        if std::mem::replace(&mut used[unitig], true) {
            continue;
        }
        let start = Node::new(unitig, false);
        let mut extend = |from: Node| -> Vec<Node> {
            let onward = std::iter::successors(next(from), |&node| next(node));
            onward.take_while(|node| !std::mem::replace(&mut used[node.unitig()], true)).collect()
        };
        let (after, before) = (extend(start), extend(start.flip()));
        walks.push(before.into_iter().rev().map(Node::flip).chain([start]).chain(after));
    }
    walks
}
