//! Merges the runs of each anchor into *read paths*: paths in the graph that each contain many runs. The work
//! for each k is then done once per path, and for a run only at its two ends.
//!
//! How runs are grouped into paths affects the speed, but not the counts.

use super::runs::{Run, Runs};
use super::spill::{Extent, Spill};
use crate::dna::UNKNOWN;
use crate::runtime::ordered;
use crate::{Result, Store};

/// The most words of runs that a worker takes at once.
const CHUNK_WORDS: usize = 1 << 20;
/// A run is compared with at most this many of its anchor's paths. An anchor with more is in a repeat.
const MAX_TRIED: usize = 32;

/// One end of a run: its k-mer's position along the path, and `the run's k-mers << 4 | next base`.
pub(super) type RunEnd = [u32; 2];

pub(super) struct ReadPath<'a> {
    /// The indices of its nodes.
    pub nodes: &'a [u32],
    /// The starts of its runs, and their ends, each in the order of their positions.
    pub ends: [&'a [RunEnd]; 2],
}

/// The read paths of all anchors, in a temporary file. Each is stored as its numbers of nodes and runs, and
/// then its lists.
pub(super) struct ReadPaths<'a> {
    spill: Spill<'a>,
    batches: Vec<Extent>,
    pub size: Size,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Size {
    pub nodes: u64,
    /// The number of run ends that are at a read error.
    pub errors: u64,
}

/// A read path that is being built. Positions count from the anchor's first k-mer, and may be negative.
#[derive(Default)]
struct Draft<'a> {
    arms: [&'a [u32]; 2],
    /// Run starts and ends, packed as `(position + 2^31) << 32 | the rest` so that they sort quickly.
    ends: [Vec<u64>; 2],
}

impl<'a> ReadPaths<'a> {
    /// Merges all runs into read paths, in parallel chunks, and writes the paths to a temporary file. `kmers`
    /// has the number of k-mers in each unitig.
    pub fn of(store: &'a Store, runs: Runs, kmers: &[u32]) -> Result<Self> {
        let mut paths = Self { spill: Spill::new(store)?, batches: Vec::new(), size: Size::default() };
        let mut chunks = runs.parts.iter().flat_map(|part| chunks(part));
        let merge_runs =
            |words: &mut Vec<u32>, chunk| runs.spill.read(chunk, words).map(|()| merge_runs(words, kmers));
        ordered(
            &mut vec![Vec::new(); store.runtime.workers()],
            || chunks.next(),
            merge_runs,
            |(words, size)| {
                paths.size =
                    Size { nodes: paths.size.nodes + size.nodes, errors: paths.size.errors + size.errors };
                paths.spill.push(&words).map(|batch| paths.batches.push(batch))
            },
        )?;
        Ok(paths)
    }

    /// Reads the paths back from the temporary file, and calls `visit` on each.
    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(ReadPath)) -> Result<()> {
        let mut words = Vec::new();
        for &batch in &self.batches {
            self.spill.read(&[batch], &mut words)?;
            let mut rest = &words[..];
            while let Some((&[nodes, runs], tail)) = rest.split_first_chunk() {
                let (nodes, tail) = tail.split_at(nodes as usize);
                let ends;
                (ends, rest) = tail.split_at(4 * runs as usize);
                visit(ReadPath { nodes, ends: ends.as_chunks().0.split_at(runs as usize).into() });
            }
        }
        Ok(())
    }
}

/// Groups a partition's consecutive batches into chunks of at most `CHUNK_WORDS` words, with at least one
/// batch each.
fn chunks(mut part: &[Extent]) -> impl Iterator<Item = &[Extent]> {
    std::iter::from_fn(move || {
        let mut words = 0;
        let fits = |extent: &&Extent| {
            words += extent.words;
            words <= CHUNK_WORDS
        };
        part.split_off(..part.iter().take_while(fits).count().max(1))
    })
}

/// Groups the encoded runs in `words` by anchor, and adds each to a path that it agrees with, or starts a new
/// one. Returns the encoded paths and their size. `kmers` has the number of k-mers in each unitig.
fn merge_runs(words: &[u32], kmers: &[u32]) -> (Vec<u32>, Size) {
    let key = |(run, span): (Run, std::ops::Range<usize>)| u64::from(run.anchor) << 32 | span.start as u64;
    let mut order: Vec<u64> = Run::all_of(words).map(key).collect();
    order.sort_unstable();
    let (mut drafts, mut paths, mut size) = (Vec::<Draft>::new(), Vec::new(), Size::default());
    for group in order.chunk_by(|a, b| a >> 32 == b >> 32) {
        let mut used = 0;
        for run in group.iter().filter_map(|&key| Run::first_of(&words[key as u32 as usize..])) {
            let found = (0..used).rev().take(MAX_TRIED).find(|&draft| drafts[draft].admits(&run));
            let draft = found.unwrap_or(used);
            used = used.max(draft + 1);
            drafts.resize_with(drafts.len().max(used), Draft::default);
            drafts[draft].add(&run);
            size.errors += run.next_bases.iter().filter(|&&next_base| next_base != UNKNOWN).count() as u64;
        }
        for draft in &mut drafts[..used] {
            size.nodes += (draft.arms[0].len() + 1 + draft.arms[1].len()) as u64;
            draft.finish((group[0] >> 32) as u32, kmers, &mut paths);
        }
    }
    (paths, size)
}

impl<'a> Draft<'a> {
    /// Whether a run has the same nodes as this path on both sides of the anchor, as far as both reach.
    #[inline]
    fn admits(&self, run: &Run) -> bool {
        (0..2).all(|side| self.arms[side].iter().zip(run.arms[side]).all(|(ours, theirs)| ours == theirs))
    }

    /// Records a run's start and end, and extends the path on each side where the run reaches further.
    #[inline]
    fn add(&mut self, run: &Run<'a>) {
        for (side, position) in [run.start, run.start + (run.kmers - 1) as i32].into_iter().enumerate() {
            self.arms[side] = std::cmp::max_by_key(self.arms[side], run.arms[side], |arm| arm.len());
            let rest = run.kmers.min(u32::MAX >> 4) << 4 | u32::from(run.next_bases[side]);
            self.ends[side].push(u64::from(position as u32 ^ 1 << 31) << 32 | u64::from(rest));
        }
    }

    /// Encodes the path onto `words`, and empties the draft. Writes the numbers of nodes and runs, the nodes
    /// in order, and the sorted run starts and ends, with positions counted from the path's start.
    fn finish(&mut self, anchor: u32, kmers: &[u32], words: &mut Vec<u32>) {
        let [left, right] = std::mem::take(&mut self.arms);
        words.extend([(left.len() + 1 + right.len()) as u32, self.ends[0].len() as u32]);
        words.extend(left.iter().rev().map(|node| node ^ 1).chain([2 * anchor]).chain(right.iter().copied()));
        let before: u32 = left.iter().map(|&node| kmers[node as usize / 2]).sum();
        for ends in &mut self.ends {
            ends.sort_unstable();
            words.extend(
                ends.drain(..)
                    .flat_map(|end| [((end >> 32) as u32 ^ 1 << 31).wrapping_add(before), end as u32]),
            );
        }
    }
}
