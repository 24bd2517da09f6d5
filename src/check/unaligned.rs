//! Finds what the contigs lack when all reads are noisy, and so make no graph: the unaligned parts of reads to which
//! several other unaligned parts align.

use std::cmp::Reverse;

use rayon::prelude::*;

use super::missing::{MIN_OWN_DEPTH, Missing};
use crate::dna::tandem;
use crate::mapping::{AlignedRead, Blocks, ContigIndex, ContigMapper, Fragment, Mapper, map_reads};
use crate::{Result, Store};

const TASK: &str = "looking for reads that the contigs lack";
/// Two noisy reads need about this overlap to share a seed.
const MIN_LENGTH: usize = 2000;
/// Reads are sampled to this depth. At most so many of their unaligned bases are kept.
const SAMPLED_DEPTH: usize = 12;
const MAX_BASES: usize = 4 << 20;
/// The unaligned bases and their index.
const BYTES_PER_BASE: u64 = 4;
/// Reads too poor to align to the contigs do not align to so many others either.
const MIN_READS: usize = 3;
/// Only about half of the overlaps between two noisy reads are found.
const FOUND_OVERLAPS: f64 = 0.5;

/// Returns raw reads that stand for the missing sequences, the longest first.
pub(super) fn find(store: &Store, contigs: &[(&[u8], bool)]) -> Result<Vec<Missing>> {
    let bases: usize = contigs.iter().map(|contig| contig.0.len()).sum();
    let step = (store.summary().bases() as usize / (SAMPLED_DEPTH * bases).max(MAX_BASES)).max(1);
    let blocks: Vec<usize> = (0..store.packed.blocks()).step_by(step).collect();
    let runtime = &store.runtime.holding(BYTES_PER_BASE * MAX_BASES as u64);
    let index = ContigIndex::new(contigs.iter().copied(), runtime)?;
    let (mut parts, mut kept, mut aligned) = (Vec::new(), 0, 0);
    let mapper = ContigMapper::new(&index, &[]);
    map_reads(&store.packed, runtime, TASK, Blocks::These(&blocks), &mapper, add_read, |block| {
        if kept < MAX_BASES {
            kept += block.unaligned.iter().map(Vec::len).sum::<usize>();
            aligned += block.aligned_bases;
            parts.extend(block.unaligned);
        }
        Ok(())
    })?;
    drop(index);
    parts.sort_by_key(|part| Reverse(part.len()));
    let sampled_depth = aligned as f64 / bases as f64;
    let read_share = (aligned + kept) as f64 / store.summary().bases() as f64;

    let index = ContigIndex::new(parts.iter().map(|part| (&part[..], false)), &store.runtime)?;
    let overlaps = |part: usize| {
        let mut mapper = ContigMapper::new(&index, &[]).without(part);
        mapper.map(0, &parts[part], None).mates[0].alignments.clone()
    };
    let overlaps: Vec<_> = (0..parts.len()).into_par_iter().map(overlaps).collect();
    // Each part joins the group of the longest part that it overlaps, directly or through others.
    let mut groups: Vec<usize> = (0..parts.len()).collect();
    let root = |groups: &[usize], part: usize| {
        std::iter::successors(Some(part), |&it| (groups[it] != it).then_some(groups[it]))
            .last()
            .unwrap_or(part)
    };
    for (part, alignments) in overlaps.iter().enumerate() {
        for other in alignments.iter().filter(|it| it.aligned() >= MIN_LENGTH / 2) {
            let roots = [root(&groups, part), root(&groups, other.contig)];
            groups[roots[0].max(roots[1])] = roots[0].min(roots[1]);
        }
    }
    let mut members: Vec<(usize, usize)> =
        (0..parts.len()).map(|it| (root(&groups, it), parts[it].len())).collect();
    members.sort_unstable();
    let describe = |group: &[(usize, usize)]| {
        let codes = parts[group[0].0].clone();
        let depth = group.iter().map(|it| it.1).sum::<usize>() as f64 / codes.len() as f64;
        let is_own = depth >= FOUND_OVERLAPS * MIN_OWN_DEPTH * sampled_depth;
        // A group may stretch far beyond its longest part, so its depth is only a rough one.
        let size = (codes.len() as f64 * (depth / sampled_depth.max(1.0)).max(1.0)) as usize;
        Missing { size, codes, depth: depth / read_share, is_circular: false, is_own }
    };
    Ok(members.chunk_by(|a, b| a.0 == b.0).filter(|group| group.len() > MIN_READS).map(describe).collect())
}

#[derive(Default)]
struct BlockOfReads {
    unaligned: Vec<Vec<u8>>,
    aligned_bases: usize,
}

fn add_read(block: &mut BlockOfReads, fragment: &Fragment<AlignedRead>) {
    let (read, mut start) = (fragment.reads[0], 0);
    let aligned = fragment.mates[0].alignments.iter().map(|it| it.read_start..it.read_end);
    for next in aligned.chain(std::iter::once(read.len()..read.len())) {
        let part = &read[start..next.start.max(start)];
        if part.len() >= MIN_LENGTH && !is_junk(part) {
            block.unaligned.push(part.to_vec());
        }
        block.aligned_bases += next.len();
        start = start.max(next.end);
    }
}

/// A blocked pore yields a short unit over and over, and such reads align to each other.
fn is_junk(codes: &[u8]) -> bool {
    let repeats = (1..=6)
        .map(|period| tandem::exact(codes, 0..codes.len(), period).map(|it| it.repeated_bases()).sum());
    // In random sequence a quarter of the bases equal the one a period before.
    repeats.into_iter().any(|repeated: usize| 5 * repeated > 2 * codes.len())
}
