//! The assembler as the library offers it.

use crate::assembly;
use crate::check::learn;
use crate::sama::run::check_eps;
use crate::{Contig, Error, Result, Store};

/// What to tell a user who has nothing but noisy long reads.
pub(crate) const ADVICE_FOR_NOISY_READS: &str = "kgraph cannot estimate or assemble a genome from noisy reads \
    alone. Add short, HiFi or nanopore R10 reads of the same sample, or assemble these with a tool for noisy reads, \
    such as Flye; `kgraph check` and `kgraph polish` take its contigs with these reads.";

/// The choices for [`assemble`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct AssembleOptions {
    /// A join is used only if its probability of being wrong is under this; 0.01 by default.
    pub eps: f64,
    /// The k of the graph: odd, from 11 to 255. If not given, the longest that the depth bears.
    pub k: Option<usize>,
    /// The number of haplotypes, 1 to 8; learned from the reads if not given.
    pub ploidy: Option<u8>,
    /// Use the reads as they are, with their adapters and duplicates.
    pub no_trim: bool,
}

impl Default for AssembleOptions {
    fn default() -> Self {
        Self { eps: 0.01, k: None, ploidy: None, no_trim: false }
    }
}

/// Assembles the reads of a run folder. Each stage is stored there, so a stopped run goes on.
///
/// Noisy long reads (nanopore R9, PacBio CLR) without any accurate library give [`Error::NoResult`].
///
/// ```
/// use kgraph::{AssembleOptions, CountOptions, Reads, Runtime};
///
/// # let dir = tempfile::tempdir()?;
/// let reads = Reads::default().pair("fixtures/reads_1.fq.gz", "fixtures/reads_2.fq.gz");
/// let store = kgraph::count(&dir, &reads, &CountOptions::default(), &Runtime::default())?;
///
/// let assembly = kgraph::assemble(&store, &AssembleOptions::default())?;
/// assert!(assembly.contigs()[0].sequence().len() > 20_000);
/// assembly.write(&store, "sample")?;
/// # assert!(dir.path().join("contigs.fa").exists());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn assemble(store: &Store, options: &AssembleOptions) -> Result<Assembly> {
    check_eps(options.eps)?;
    if let Some(k) = options.k.filter(|k| k % 2 == 0) {
        return Err(Error::Parameter(format!("k is {k}, but a graph needs an odd k")));
    }
    let (view, sample) = learn(store, options.no_trim, options.ploidy)?;
    if sample.has_only_noisy_reads() {
        return Err(Error::NoResult(format!("These are noisy long reads. {ADVICE_FOR_NOISY_READS}")));
    }
    assembly::Assembly::run(&view, &sample, options.k, options.eps).map(Assembly)
}

/// Contigs that follow each other in the genome, all on one strand.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scaffold {
    /// Their indices in [`Assembly::contigs`].
    pub contigs: Vec<usize>,
    /// The number of N between each contig and the next, as in `scaffolds.fa`.
    pub gaps: Vec<usize>,
}

/// Contigs with their probabilities, qualities and variants, and their scaffolds.
pub struct Assembly(assembly::Assembly);

impl Assembly {
    /// The longest first.
    pub fn contigs(&self) -> &[Contig] {
        &self.0.contigs
    }

    /// The contigs in order, the longest scaffold first. A contig that is linked to no other is a scaffold too.
    pub fn scaffolds(&self) -> impl Iterator<Item = Scaffold> + '_ {
        self.0.scaffolds.iter().map(|scaffold| Scaffold {
            contigs: scaffold.parts.iter().map(|part| part.unitig()).collect(),
            gaps: scaffold.gaps.iter().map(|gap| gap.len()).collect(),
        })
    }

    /// The expected number of wrong bases: the sum of the error probabilities of all [`Contig::qualities`].
    pub fn expected_wrong_bases(&self) -> f64 {
        self.0.expected_wrong_bases()
    }

    /// The k of the graph that it was made from.
    pub fn k(&self) -> usize {
        self.0.k
    }

    /// Writes the files of `kgraph assemble`, but for the report, into the run folder. `sample` names the
    /// column of `variants.vcf`.
    pub fn write(&self, store: &Store, sample: &str) -> Result<()> {
        let _lock = store.lock_results()?;
        self.0.write(store, sample)
    }
}
