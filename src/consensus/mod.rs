//! The likeliest bases of a set of contigs, and the probability that each is wrong.
//!
//! 1. `learn` measures the `error_model` of each kind of read, as `rates` by context and as the errors that a strand
//!    shares at some `motifs`.
//! 2. `scan` goes through the windows of the pileup. `columns` sums the evidence for every base. Where enough reads
//!    disagree (`candidates`), or a repeat is easily misread, there is one of the `sites`. Its `alleles` are compared
//!    with each read that spans it, which gives the `likelihood` of each way to explain the reads.
//! 3. The `prior` is how often these contigs are wrong, learned from all sites.
//! 4. `decide` makes the corrections and the qualities, and `ends` finds the bases at contig ends that may be another copy's.
//!
//! `docs/bases.md` explains the model.

mod alleles;
mod candidates;
mod columns;
mod decide;
mod ends;
mod error_model;
mod learn;
mod likelihood;
mod motifs;
mod prior;
mod rates;
mod scan;
mod sites;

use rayon::prelude::*;

pub(crate) use decide::ContigConsensus;
pub(crate) use prior::Prior;

use crate::pileup::StoredAlignments;
use crate::runtime::ordered;
use crate::{Error, Result, Store};
use decide::QualityTable;
use prior::{Covered, UncertainSite};
use scan::Scan;

const TASK: &str = "finding the consensus";
/// A homopolymer from this length on has its own evidence, since reads mistake its length more than its bases.
const LEAST_SLIPPING_RUN: usize = 3;
/// An uncertain site with its alleles and explanations.
const BYTES_PER_SITE: u64 = 1024;

pub(crate) struct Consensus {
    pub contigs: Vec<ContigConsensus>,
    /// The one that was given, or else the one that was learned.
    pub prior: Prior,
}

impl Consensus {
    /// Without a `prior`, the contigs' own error rates are learned.
    pub fn new(
        store: &Store,
        alignments: &StoredAlignments,
        ploidy: u8,
        prior: Option<Prior>,
    ) -> Result<Self> {
        let (runtime, contigs) = (&store.runtime, alignments.contigs());
        let cannot_read = || Error::io(store.dir(), "read a temporary file in");
        let bases: usize = contigs.iter().map(|contig| contig.codes.len()).sum();
        // The evidence becomes the qualities, which are copied once as the corrections are made.
        let mut bytes = 2 * bases as u64;
        runtime.require(TASK, bytes)?;
        runtime.observer.begin(TASK, Some(alignments.windows() as u64));
        let model = learn::learn(alignments).map_err(cannot_read())?;

        let mut found: Vec<(Vec<u8>, Vec<UncertainSite>, Vec<usize>)> = contigs
            .iter()
            .map(|contig| (Vec::with_capacity(contig.codes.len()), Vec::new(), Vec::new()))
            .collect();
        let (mut windows, mut covered, mut mixed_sites) = (0..alignments.windows(), Covered::default(), 0);
        let scan = |(): &mut (), number: usize| {
            let (window, kept_share) = alignments.window(number).map_err(cannot_read())?;
            runtime.observer.advance(1);
            let depth = kept_share * alignments.depth(window.extent.contig);
            Ok(scan::scan(&window, &model, depth, ploidy, prior.is_none()))
        };
        ordered(
            &mut vec![(); runtime.workers()],
            || windows.next(),
            scan,
            |scan: Scan| {
                bytes += BYTES_PER_SITE * scan.sites.len() as u64;
                mixed_sites += scan.mixed_sites;
                covered.opportunities.add(&scan.covered.opportunities);
                covered.repeat_bases += scan.covered.repeat_bases;
                found[scan.contig].0.extend(scan.evidence);
                found[scan.contig].1.extend(scan.sites);
                found[scan.contig].2.extend(scan.divided);
                runtime.require(TASK, bytes)
            },
        )?;

        let mixed_rate = (mixed_sites + 1) as f64 / (3 * bases + 1000) as f64;
        let prior =
            prior.unwrap_or_else(|| Prior::learn(found.iter().flat_map(|it| &it.1), &covered, mixed_rate));
        let table = QualityTable::new(&prior);
        let decide = found.into_par_iter().zip(contigs).map(|((evidence, sites, divided), contig)| {
            let untied = ends::untied(&evidence, divided);
            let posterior = |site: &UncertainSite| prior.posterior(site, mixed_rate);
            ContigConsensus::new(contig.codes, evidence, &sites, &table, ploidy, &untied, posterior)
        });
        Ok(Self { contigs: decide.collect(), prior })
    }
}
