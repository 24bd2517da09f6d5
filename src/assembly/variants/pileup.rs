//! Heterozygous SNPs from the reads on the finished contigs. This finds those whose bubble was never
//! whole, or was so uneven that it passed for an error.

use ahash::AHashMap;

use crate::assembly::variants::alleles::Variant;
use crate::dna::UNKNOWN;
use crate::graph::Lists;
use crate::mapping::SeedIndex;
use crate::mapping::pass::align_all;
use crate::mapping::placement::place;
use crate::model::Evidence;
use crate::{Result, Store};

/// Depth is counted at every so many bases.
const STRIDE: usize = 8;
/// A read with more differences than this, and one more for each so many bases, is poor or misplaced.
const MAX_DIFFERENCES: (usize, usize) = (2, 100);
/// With this many times the usual depth, the place may stand for two loci.
const MAX_DEPTH: f64 = 1.6;
const LEAST_READS: f64 = 4.0;
/// The differences seen, errors among them, and the depths.
const BYTES_PER_BASE: u64 = 12;

pub(crate) fn find(store: &Store, index: &SeedIndex, evidence: &Evidence) -> Result<Vec<Variant>> {
    let (runtime, contigs) = (&store.runtime, index.unitigs);
    runtime.require("finding variants", BYTES_PER_BASE * contigs.sequences.items.len() as u64)?;
    let mut depths: Lists<i32> =
        contigs.sequences.iter().map(|bases| vec![0; bases.len() / STRIDE + 2]).collect();
    // By contig, position and base: the reads on each strand.
    let mut differences = AHashMap::<(u32, u32, u8), [u16; 2]>::new();
    align_all(
        store,
        index,
        "finding variants",
        |aligner, block, codes| {
            let (mut spans, mut found, mut placed) = (Vec::new(), Vec::new(), Vec::new());
            for read in block.reads().map(|read| &codes[read]) {
                place(aligner, contigs, read, false, &mut placed);
                let [at] = placed[..] else { continue };
                let (length, strand, before) = (contigs.length(at.node), at.node.is_reverse(), found.len());
                if (at.end - at.start) as usize != length {
                    continue;
                }
                let [start, end] =
                    at.aligned.map(|in_read| ((in_read - at.start).max(0) as usize).min(length));
                for (in_node, &base) in (start..end).zip(&read[at.aligned[0] as usize..]) {
                    if base != contigs.base(at.node, in_node) && base != UNKNOWN {
                        let (position, base) =
                            if strand { (length - 1 - in_node, base ^ 3) } else { (in_node, base) };
                        found.push(((at.node.unitig() as u32, position as u32, base), strand));
                    }
                }
                match found.len() - before > MAX_DIFFERENCES.0 + (end - start) / MAX_DIFFERENCES.1 {
                    true => found.truncate(before),
                    false => spans.push((
                        at.node.unitig(),
                        if strand { [length - end, length - start] } else { [start, end] },
                    )),
                }
            }
            (spans, found)
        },
        |(spans, found)| {
            for (contig, span) in spans {
                let [start, end] = span.map(|position| depths.span(contig).start + position.div_ceil(STRIDE));
                depths.items[start] += 1;
                depths.items[end] -= 1;
            }
            for (difference, strand) in found {
                let reads = &mut differences.entry(difference).or_default()[usize::from(strand)];
                *reads = reads.saturating_add(1);
            }
            Ok(())
        },
    )?;
    (1..depths.items.len()).for_each(|at| depths.items[at] += depths.items[at - 1]);
    let mut sorted = depths.items.clone();
    let usual = f64::from(*sorted.select_nth_unstable(depths.items.len() / 2).1);
    let call = |((contig, position, base), strands): ((u32, u32, u8), [u16; 2])| {
        let (contig, position) = (contig as usize, position as usize);
        let (reads, depth) =
            (f64::from(strands[0]) + f64::from(strands[1]), f64::from(depths.get(contig)[position / STRIDE]));
        let is_candidate =
            !strands.contains(&0) && reads >= LEAST_READS && reads < depth && depth < MAX_DEPTH * usual;
        is_candidate.then(|| Variant {
            contig,
            position,
            reference: vec![contigs.bases(contig)[position]],
            alternative: vec![base],
            depths: [depth - reads, reads],
            doubt: evidence.snp_doubt(reads.min(depth - reads), depth),
        })
    };
    Ok(differences.into_iter().filter_map(call).collect())
}
