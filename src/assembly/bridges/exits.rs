//! Where each long read leaves an anchor, and which anchors it then enters.

use super::alignments::{AlignedLongRead, Overlap, SLACK};
use super::anchor::Anchor;
use crate::graph::{Lists, Node};

/// A read must align to this many bases of an anchor.
const LEAST_OVERLAP: i32 = 250;
/// An alignment of this length counts even if it begins in the middle of both the read and the anchor. A shorter one
/// may be of a diverged repeat copy.
const LONG_ALIGNMENT: i32 = 3000;
/// Only so many anchors after an exit are noted.
const MAX_ENTRIES: usize = 12;

/// A read that leaves an anchor. Positions are on the strand on which it does.
#[derive(Clone)]
pub(super) struct Exit {
    /// The read's block, and its number in that.
    pub read: (usize, usize),
    pub is_reverse: bool,
    /// Where the anchor ends in the read, and how many bases follow.
    pub at: i32,
    pub room: i32,
    /// The anchors that it enters, in order and each once, with their distances from the exit.
    pub entries: Vec<(Node, i32)>,
}

/// Returns the exits at the end of each strand of each contig.
pub(super) fn find(reads: &[AlignedLongRead], anchors: &[Option<Anchor>]) -> Lists<Exit> {
    let mut all = Vec::new();
    for (read, is_reverse) in reads.iter().flat_map(|read| [(read, false), (read, true)]) {
        let passage = |it: Overlap| Passage::new(&it, anchors[it.node.unitig()].as_ref()?, read.length);
        let passages: Vec<_> = read.overlaps(is_reverse).filter_map(passage).collect();
        for (number, from) in passages.iter().enumerate() {
            let Some(at) = from.exit else { continue };
            let mut entries: Vec<(Node, i32)> = Vec::new();
            for (to, entry) in passages[number + 1..].iter().filter_map(|to| Some((to.node, to.entry?))) {
                if entries.len() < MAX_ENTRIES && entries.iter().all(|it| it.0 != to) {
                    entries.push((to, entry - at));
                }
            }
            let exit = Exit { read: read.number, is_reverse, at, room: read.length - at, entries };
            all.push((from.node.index(), exit));
        }
    }
    all.sort_by_key(|exit| exit.0);
    let mut all = all.into_iter().peekable();
    let of_end = |end| std::iter::from_fn(|| all.next_if(|it| it.0 == end)).map(|it| it.1).collect();
    (0..2 * anchors.len()).map(of_end).collect::<Vec<Vec<_>>>().into_iter().collect()
}

/// A read's way through an anchor.
struct Passage {
    node: Node,
    /// The positions in the read of the anchor's start and of its end, if the alignment reaches them.
    entry: Option<i32>,
    exit: Option<i32>,
}

impl Passage {
    fn new(it: &Overlap, anchor: &Anchor, read_length: i32) -> Option<Self> {
        let ([start, end], bases) = (it.in_contig, anchor.bases(it.node));
        let [first, last] = [bases.start, bases.end].map(|at| at as i32);
        (end.min(last) - start.max(first) >= LEAST_OVERLAP).then_some(())?;
        let reaches = [start <= first + SLACK, end >= last - SLACK];
        let is_read_end = [it.in_read[0] <= SLACK, read_length - it.in_read[1] <= SLACK];
        let is_whole = |side: usize| reaches[side] || is_read_end[side] || end - start >= LONG_ALIGNMENT;
        let stretch = f64::from(it.in_read[1] - it.in_read[0]) / f64::from(end - start);
        let in_read = |at: i32| it.in_read[0] + (stretch * f64::from(at - start)) as i32;
        Some(Self {
            node: it.node,
            entry: (reaches[0] && is_whole(1)).then(|| in_read(first)),
            exit: (reaches[1] && is_whole(0)).then(|| in_read(last)),
        })
    }
}
