//! The reads as walks in the graph at the base k, cut at their errors. Every longer k-mer of the genome that
//! a read holds is a part of one such run.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;

use crate::dna::{UNKNOWN, complement};
use crate::graph::Unitigs;
use crate::mapping::{Aligner, Alignment, SeedIndex};
use crate::store::Block;
use crate::{Error, Result, Store};

/// A stretch of a read that is free of errors.
pub(super) struct Run<'a> {
    /// The indices of the nodes that its k-mers lie in.
    pub nodes: &'a [u32],
    /// Where its first k-mer lies in the first node.
    pub offset: usize,
    pub kmers: usize,
    /// Going out from its start, and from its end: the wrong base, or N if the read ends.
    pub exits: [u8; 2],
}

/// The runs of all reads, in a temporary file. A run is the words `nodes << 8 | exits`, offset, k-mers, and
/// then its nodes.
pub(super) struct Runs {
    file: File,
    /// The number of words that each block of reads gave.
    batches: Vec<usize>,
}

impl Runs {
    pub fn of(store: &Store, unitigs: &Unitigs) -> Result<Self> {
        let (index, runtime) = (SeedIndex::new(unitigs), &store.runtime);
        let mut runs = Self { file: store.spill_file()?, batches: Vec::new() };
        runtime.observer.begin("following the reads", Some(store.packed.blocks() as u64));
        let mut workers: Vec<_> =
            (0..runtime.workers()).map(|_| (Aligner::new(&index), Vec::new())).collect();
        let follow = |(aligner, codes): &mut (Aligner, Vec<u8>), block: &Block| {
            block.unpack(codes);
            let mut words = Vec::new();
            for read in block.reads().map(|read| &codes[read]) {
                append_runs(unitigs, read, aligner.align(read), &mut words);
            }
            Ok(words)
        };
        store.packed.for_each_block(runtime, &mut workers, follow, |words| {
            runs.batches.push(words.len());
            let written = runs.file.write_all(bytemuck::cast_slice(&words));
            written.map_err(Error::io(store.dir(), "write a temporary file"))
        })?;
        Ok(runs)
    }

    #[inline]
    pub fn for_each(&self, mut visit: impl FnMut(Run)) -> std::io::Result<()> {
        let (mut words, mut position) = (Vec::<u32>::new(), 0);
        for &length in &self.batches {
            words.resize(length, 0);
            self.file.read_exact_at(bytemuck::cast_slice_mut(&mut words), position)?;
            position += size_of_val(&words[..]) as u64;
            let mut rest = &words[..];
            while let Some((&[head, offset, kmers], tail)) = rest.split_first_chunk() {
                let (nodes, exits) = (&tail[..head as usize >> 8], [head as u8 >> 4, head as u8 & 15]);
                visit(Run { nodes, offset: offset as usize, kmers: kmers as usize, exits });
                rest = &tail[nodes.len()..];
            }
        }
        Ok(())
    }
}

fn append_runs(unitigs: &Unitigs, read: &[u8], alignment: &Alignment, words: &mut Vec<u32>) {
    let mut walks = alignment.steps.chunk_by(|&step, &next| step.abuts(next, unitigs));
    let (mut walk, mut mismatches) = (&[][..], alignment.mismatches.iter().map(|&(at, _)| at).peekable());
    for stretch in &alignment.stretches {
        // Where stretches and walks do not pair up, a run that its walk does not hold is left out.
        walk = walks.next().unwrap_or(walk);
        let mut start = stretch.start;
        while start < stretch.end {
            let end = mismatches.next_if(|&at| at < stretch.end).unwrap_or(stretch.end);
            if end >= start + unitigs.k {
                let [first, last] =
                    [start, end - unitigs.k].map(|at| walk.partition_point(|step| step.start <= at as i32));
                let reach = walk[..last]
                    .last()
                    .map(|step| i64::from(step.start) + unitigs.kmers(step.node.unitig()) as i64);
                if first > 0 && reach > Some((end - unitigs.k) as i64) {
                    let before = start.checked_sub(1).map_or(UNKNOWN, |at| complement(read[at]));
                    let exits = before << 4 | read.get(end).copied().unwrap_or(UNKNOWN);
                    let steps = &walk[first - 1..last];
                    let (offset, kmers) = (start as i32 - steps[0].start, end + 1 - start - unitigs.k);
                    words.extend([(steps.len() as u32) << 8 | u32::from(exits), offset as u32, kmers as u32]);
                    words.extend(steps.iter().map(|step| step.node.index() as u32));
                }
            }
            start = end + 1;
        }
    }
}
