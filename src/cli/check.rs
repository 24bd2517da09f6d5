//! `kgraph check`

use std::path::PathBuf;

use super::Context;
use super::arguments::{Eps, ReadFiles, ReadOptions, SampleName};
use crate::check::{read_contigs, refuse_assemblies};
use crate::report::check::{CheckReport, FILES, KMER_QV_NOTE};
use crate::{Check, Result};

/// Find the misassemblies and the wrong bases in any assembler's contigs or scaffolds
#[derive(clap::Args)]
#[command(
    mut_arg("eps", |eps| eps.help("List the places that are wrong with this probability or more")),
    after_help = "\
Standard output is BED4+3: contig, start, end, kind, probability, fragments for, fragments against. The run folder
gets check.html, check.json, check.bedgraph, check.vcf with the wrong bases, missing.fa with what the assembly
lacks, and check.fa, which is cut where a misassembly is likelier than not.
The status in check.json is pass, warn, fail or cannot_tell.
Without READS, those in the folder are used. The exit status is 0 whatever is found.

Example:
  kgraph check contigs.fa reads_1.fq.gz reads_2.fq.gz > places.bed"
)]
pub(super) struct Arguments {
    /// The assembly, as FASTA, compressed or not
    contigs: PathBuf,
    #[command(flatten)]
    reads: ReadFiles,
    #[command(flatten)]
    eps: Eps,
    #[command(flatten)]
    sample: SampleName,
    #[command(flatten)]
    read_options: ReadOptions,
}

impl Arguments {
    pub fn run(self, context: &Context) -> Result<()> {
        context.refuse_to_replace(self.reads.paths().chain([&self.contigs]), FILES.map(|file| file.0))?;
        // A fault in the contigs shows before the reads are counted.
        let (sequences, bytes) = read_contigs(&self.contigs, &context.runtime)?;
        refuse_assemblies(self.reads.paths(), &sequences, &context.runtime.holding(bytes))?;
        let store = self.reads.packed(&context.holding(bytes), None)?;
        let (view, sample) = self.read_options.learn(&store)?;
        let check = Check::new(&view, &sample, &self.contigs, sequences)?;
        let report = CheckReport {
            check: &check,
            eps: self.eps.eps,
            sample: &self.sample.name(&store),
            file: &self.contigs.file_name().unwrap_or_default().to_string_lossy(),
        };
        let lock = store.lock_results()?;
        FILES.iter().try_for_each(|(name, write)| store.write_result(name, |out| write(out, &report)))?;
        drop(lock);
        context.note(&report.verdict());
        report.figures().iter().for_each(|(label, value)| context.note(&format!("  {label}: {value}")));
        if check.qv().is_some() {
            context.note(KMER_QV_NOTE);
        }
        context.note(&format!("the evidence: {}", context.dir.join("check.html").display()));
        context.print(|out| report.write_bed(out))
    }
}
