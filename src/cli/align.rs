//! `kgraph align`, a hidden command through which the benchmarks compare the aligner with minimap2.

use std::io::Write;
use std::path::PathBuf;

use super::Context;
use crate::mapping::{AlignedRead, Blocks, ContigIndex, ContigMapper, Fragment, map_reads};
use crate::{Error, Result, dna};

/// Align the run folder's unpaired reads to contigs, and write PAF with the reads numbered from 0
#[derive(clap::Args)]
#[command(hide = true)]
pub(super) struct Arguments {
    contigs: PathBuf,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        let (store, contigs) =
            (context.open()?, crate::input::read_sequences(&self.contigs, &context.runtime)?);
        let codes: Vec<_> = contigs.iter().map(|contig| dna::encode(&contig.letters)).collect();
        let index = ContigIndex::new(codes.iter().map(|codes| (&codes[..], false)), &store.runtime)?;
        let describe = |rows: &mut Vec<Vec<String>>, fragment: &Fragment<AlignedRead>| {
            let (read, length) = (&fragment.mates[0], fragment.reads[0].len());
            let row = |it| {
                let (matches, columns) = read.matches_and_columns(it);
                let (strand, quality) = (if it.reverse { '-' } else { '+' }, it.mapping_quality());
                let (name, size) = (&contigs[it.contig].name, codes[it.contig].len());
                let [from, to, start, end] = [it.read_start, it.read_end, it.start, it.end];
                format!(
                    "{length}\t{from}\t{to}\t{strand}\t{name}\t{size}\t{start}\t{end}\t{matches}\t{columns}\t{quality}"
                )
            };
            rows.push(read.alignments.iter().map(row).collect());
        };
        let (mapper, mut number) = (ContigMapper::new(&index, &[]).with_secondary(), 0);
        context.stream(|out| {
            map_reads(
                &store.packed,
                &store.runtime,
                "aligning reads",
                Blocks::All,
                &mapper,
                describe,
                |reads| {
                    for rows in reads {
                        rows.iter()
                            .try_for_each(|row| writeln!(out, "{number}\t{row}"))
                            .map_err(Error::Output)?;
                        number += 1;
                    }
                    Ok(())
                },
            )
        })
    }
}
