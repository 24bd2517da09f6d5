//! Removing unitigs and links, and compacting what is left.

use super::{Link, Lists, Node, Unitigs};

impl Unitigs {
    /// The graph without what is not kept, and for each of its unitigs the walk that it was here.
    /// A link stays only if its mirror does.
    pub fn retain(
        &self,
        keep_unitig: impl Fn(usize) -> bool,
        keep_link: impl Fn(usize) -> bool,
    ) -> (Self, Lists<Node>) {
        let mirrors = self.mirrors();
        let kept_links = |from: Node| {
            let is_kept = |&(index, link): &(usize, &Link)| {
                keep_link(index) && keep_link(mirrors[index]) && keep_unitig(link.to.unitig())
            };
            self.indexed_links(from).filter(is_kept).map(|(_, link)| *link)
        };
        let only_link = |from: Node| kept_links(from).next().filter(|_| kept_links(from).nth(1).is_none());
        let walks = self.walks(&keep_unitig, |from| {
            only_link(from).map(|link| link.to).filter(|to| only_link(to.flip()).is_some())
        });
        let mut renamed = vec![Node::from_index(0); 2 * self.len()];
        let mut result = Self { k: self.k, ..Self::default() };
        for (unitig, walk) in walks.iter().enumerate() {
            renamed[walk[0].index()] = Node::new(unitig, false);
            renamed[walk[walk.len() - 1].flip().index()] = Node::new(unitig, true);
            result.sequences.push(self.spell(walk));
            let total = |strand: usize| {
                walk.iter().map(|node| self.totals[node.unitig()][strand ^ node.index() & 1]).sum()
            };
            result.totals.push([total(0), total(1)]);
        }
        for last in walks.iter().flat_map(|walk| [walk[walk.len() - 1], walk[0].flip()]) {
            result.links.push(kept_links(last).map(|link| Link { to: renamed[link.to.index()], ..link }));
        }
        (result, walks)
    }

    /// The longest walks through the kept unitigs along `next`, each unitig in one of them.
    /// `next` must mirror itself. A cycle is opened at its first unitig.
    pub fn walks(&self, keep: impl Fn(usize) -> bool, next: impl Fn(Node) -> Option<Node>) -> Lists<Node> {
        let (mut walks, mut used) = (Lists::default(), vec![false; self.len()]);
        for unitig in (0..self.len()).filter(|&unitig| keep(unitig)) {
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
}
