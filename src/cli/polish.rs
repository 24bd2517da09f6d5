//! `kgraph polish`

use std::path::PathBuf;

use super::Context;
use super::arguments::{ReadFiles, ReadOptions};
use crate::check::read_contigs;
use crate::qc::grouped;
use crate::report::corrections::{write_polished, write_vcf};
use crate::report::format_expected;
use crate::{PolishedContig, Result};

const FASTQ: &str = "polished.fq";
const VCF: &str = "polish.vcf";

/// Correct the wrong bases of any assembler's contigs, and give each base a quality
#[derive(clap::Args)]
#[command(after_help = "\
Standard output is the polished FASTA, with the same names, headers and order. The run folder gets polished.fq, with
a quality for each base, and polish.vcf, with each change. Only substitutions and indels under 50 bases are changed.
Without READS, those in the folder are used.

Example:
  kgraph polish draft.fa reads_1.fq.gz reads_2.fq.gz > polished.fa")]
pub(super) struct Arguments {
    /// The assembly, as FASTA, compressed or not
    contigs: PathBuf,
    #[command(flatten)]
    reads: ReadFiles,
    #[command(flatten)]
    options: ReadOptions,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        context.refuse_to_replace(self.reads.paths().chain([&self.contigs]), [FASTQ, VCF])?;
        // A fault in the contigs shows before the reads are read.
        let (sequences, bytes) = read_contigs(&self.contigs, &context.runtime)?;
        let store = self.reads.packed(&context.holding(bytes), None)?;
        let (view, sample) = self.options.learn(&store)?;
        let contigs = PolishedContig::of_sequences(&view, &sample, &self.contigs, sequences)?;
        let file = self.contigs.file_name().unwrap_or_default().to_string_lossy();
        let lock = store.lock_results()?;
        store.write_result(FASTQ, |out| write_polished(out, &contigs, true))?;
        store.write_result(VCF, |out| {
            write_vcf(out, &file, contigs.iter().map(|it| (&it.input, &it.corrections)))
        })?;
        drop(lock);
        let changes: usize = contigs.iter().map(PolishedContig::changes).sum();
        let left: f64 = contigs.iter().map(PolishedContig::expected_wrong_bases).sum();
        context.note(&format!(
            "corrections: {} ({})",
            grouped(changes as u64),
            context.dir.join(VCF).display()
        ));
        context.note(&format!(
            "expected wrong bases: {} ({})",
            format_expected(left),
            context.dir.join(FASTQ).display()
        ));
        context.print(|out| write_polished(out, &contigs, false))
    }
}
