//! Fits the coverage and error models to a k-mer table, and warns where they do not hold.

use std::collections::BTreeMap;

use ahash::AHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::base_graph::BaseGraph;
use super::survey::{MAX_GENOME_SIZE, Survey};
use crate::model::branches::{BranchPoint, BranchPoints};
use crate::model::strains::Strains;
use crate::model::{CoverageModel, DepthModel, ErrorModel, FitWarning, INFORMATIVE_COPY_DEPTH, Split};
use crate::runtime::ordered;
use crate::table::Table;
use crate::{Error, Result, Runtime, Store, dna};

/// This many k-mers are enough for the error model's six parameters.
const SAMPLED_KMERS: u64 = 1 << 19;
/// The branch points among this many k-mers can show a heterozygosity of one base in 100,000.
const KMERS_FOR_BRANCH_POINTS: u64 = 1 << 20;
/// A true allele has at least this fraction of its reads on each strand. Systematic errors occur on one
/// strand.
const LEAST_STRAND_SHARE: f64 = 0.1;
/// Long reads get the length of a homopolymer of this many bases wrong on both strands, so it makes no branch point.
const SLIPPING_RUN: usize = 6;
/// A haplotype's alleles have a share of 1 / ploidy or more. Alleles under this much of that are a strain's.
const LEAST_HAPLOTYPE_SHARE: f64 = 0.75;
/// With a more even split, and no sign of a bacterium, a diploid is likelier than two strains.
const MAX_STRAIN_SHARE: f64 = 0.41;

/// Fits the coverage and error models to a table alone, at any k. Unless `ploidy` is given, it is inferred from the
/// spectrum and the branch points.
pub(crate) fn fit(table: &Table, ploidy: Option<u8>) -> Result<DepthModel> {
    let coverage =
        CoverageModel::fit_with_branch_points(table.spectrum(), table.k(), ploidy, &branch_points(table)?);
    with_errors(table, coverage)
}

/// Like [`fit`] for the store's table at the base `k`, but a [`Survey`] of a small genome also has a say in the ploidy.
/// Returns the share of a minor strain too.
pub(super) fn fit_sample(store: &Store, k: usize, ploidy: Option<u8>) -> Result<(DepthModel, Option<f64>)> {
    let table = Table::open(store, k)?;
    let branch_points = branch_points(&table)?;
    let mut coverage = CoverageModel::fit_with_branch_points(table.spectrum(), k, ploidy, &branch_points);
    let mut minor_strain = coverage.minor_strain();
    if let Some(survey) = survey(store, &coverage)? {
        let strains = strains(&survey, &coverage);
        minor_strain = strains.map(|it| it.minor_share);
        if ploidy.is_none_or(|given| given == 1) && needs_haploid_fit(&survey, strains, &coverage) {
            coverage = coverage.refit_as_haploid(table.spectrum(), &branch_points, strains);
        }
    }
    Ok((with_errors(&table, coverage)?, minor_strain))
}

/// Surveys the genome, if it is small enough for a prokaryote's.
fn survey(store: &Store, coverage: &CoverageModel) -> Result<Option<Survey>> {
    if !coverage.genome_size().is_some_and(|size| size < MAX_GENOME_SIZE) {
        return Ok(None);
    }
    match BaseGraph::raw(store, coverage.k()) {
        Err(Error::NoResult(_)) => Ok(None),
        raw => Survey::new(store, &raw?, coverage),
    }
}

/// Decides whether the survey's SNPs are between strains, and not between haplotypes. In a prokaryote or a virus they
/// always are, and elsewhere if the minor alleles are too rare for the fitted ploidy.
fn strains(survey: &Survey, coverage: &CoverageModel) -> Option<Strains> {
    let most = match coverage.assumed_ploidy() {
        _ if survey.is_gene_dense || coverage.minor_strain().is_some() => f64::INFINITY,
        1 => MAX_STRAIN_SHARE,
        ploidy => LEAST_HAPLOTYPE_SHARE / ploidy as f64,
    };
    survey.strains.filter(|strains| strains.minor_share <= most)
}

/// Whether the survey shows a haploid that the first fit does not describe.
fn needs_haploid_fit(survey: &Survey, strains: Option<Strains>, coverage: &CoverageModel) -> bool {
    let has_haplotypes = coverage.assumed_ploidy() > 1;
    match (strains, coverage.minor_strain()) {
        // This fit also names the polyploid that would give the same reads, which only a bacterium rules out.
        (Some(_), Some(_)) => survey.is_gene_dense || !coverage.warnings.contains(&FitWarning::UnsurePloidy),
        (Some(_), None) | (None, Some(_)) => true,
        _ if survey.is_gene_dense => has_haplotypes || coverage.warnings.contains(&FitWarning::UnsurePloidy),
        // The branch points are then the ends of inserts or repeats, or errors in homopolymers.
        _ => has_haplotypes && !survey.has_snps && coverage.copy_depth() >= 2.0 * INFORMATIVE_COPY_DEPTH,
    }
}

/// Fits the models to a table of the same reads as `base` at another k, keeping the ploidy of `base`.
pub(crate) fn refit(table: &Table, base: &CoverageModel) -> Result<DepthModel> {
    with_errors(table, base.refit(table.spectrum(), table.k(), 1.0))
}

/// Collects the branch points in a sample of the table's shards, keeping those whose minor successor k-mer is
/// seen on both strands.
fn branch_points(table: &Table) -> Result<BranchPoints> {
    let of_shard = |shard: usize| {
        let mut visited = 0u64;
        // K-mers are identified by their hashes.
        let (mut by_minor_kmer, mut two_stranded) = (AHashMap::<u64, Vec<BranchPoint>>::new(), Vec::new());
        table.visit_kmers(shard, |kmer, counts| {
            visited += 1;
            if counts.forward.min(counts.reverse) as f64 >= LEAST_STRAND_SHARE * counts.count() as f64 {
                two_stranded.push(xxh3_64(kmer));
            }
            let mut add = |branch_point, next: Vec<u8>| {
                by_minor_kmer
                    .entry(xxh3_64(&dna::reverse_complement(&next).min(next)))
                    .or_default()
                    .push(branch_point)
            };
            let (start, end) = (&kmer[..SLIPPING_RUN], &kmer[kmer.len() - SLIPPING_RUN..]);
            let branch_point = |run: &[u8], edges| {
                BranchPoint::of(counts.count(), edges).filter(|_| run.iter().any(|&base| base != run[0]))
            };
            if let Some((branch_point, base)) = branch_point(start, &counts.before) {
                add(branch_point, [&[base], &kmer[..kmer.len() - 1]].concat());
            }
            if let Some((branch_point, base)) = branch_point(end, &counts.after) {
                add(branch_point, [&kmer[1..], &[base]].concat());
            }
        })?;
        // Adjacent k-mers are nearly always in the same shard. A branch point whose successor is not is
        // skipped.
        Ok((
            two_stranded.iter().filter_map(|kmer| by_minor_kmer.get(kmer)).flatten().copied().collect(),
            visited,
        ))
    };
    let (mut branch_points, mut visited) = (Vec::new(), 0);
    in_sample(table, KMERS_FOR_BRANCH_POINTS, of_shard, |(found, kmers): (Vec<BranchPoint>, u64)| {
        branch_points.extend(found);
        visited += kmers;
    })?;
    Ok(BranchPoints { sites: branch_points, share: visited as f64 / table.kept().max(1) as f64 })
}

/// Runs `of_shard` in parallel on a sample of shards with about `kmers` k-mers in all, and passes the results
/// to `gather` in shard order.
fn in_sample<T: Send>(
    table: &Table,
    kmers: u64,
    of_shard: impl Fn(usize) -> Result<T> + Sync,
    mut gather: impl FnMut(T) + Send,
) -> Result<()> {
    let (mut shards, mut workers) = (table.sample_shards(kmers), vec![(); table.runtime.workers()]);
    ordered(
        &mut workers,
        || shards.next(),
        |(), shard| of_shard(shard),
        |found| {
            gather(found);
            Ok(())
        },
    )
}

/// Fits the error model to the next-base counts of a sample of solid k-mers, and combines it with `coverage`.
fn with_errors(table: &Table, coverage: CoverageModel) -> Result<DepthModel> {
    // Skip high-copy repeats: they add many distinct splits to fit, but little information.
    let counts = coverage.solid_count()..=(4.0 * coverage.depth()) as u64 + 10;
    let of_shard = |shard: usize| {
        let mut splits = AHashMap::<Split, u64>::new();
        table.visit_kmers(shard, |_, kmer| {
            if counts.contains(&kmer.count()) {
                [kmer.before, kmer.after]
                    .iter()
                    .for_each(|edges| *splits.entry(Split::of(edges)).or_default() += 1);
            }
        })?;
        Ok(splits)
    };
    let mut splits = BTreeMap::<Split, u64>::new();
    in_sample(table, SAMPLED_KMERS, of_shard, |some| {
        some.into_iter().for_each(|(split, sides)| *splits.entry(split).or_default() += sides)
    })?;
    let errors = ErrorModel::fit(&splits, &coverage);
    let read_kmers = (table.read_length as f64 + 1.0 - table.k() as f64).max(1.0);
    Ok(DepthModel { coverage, errors, read_kmers, min_count: table.metadata.min_count })
}

/// Warns of no peak, low depth, an unsure ploidy or a second organism. `figures` names the results that are
/// affected, such as "the copy numbers".
pub(crate) fn warn(runtime: &Runtime, coverage: &CoverageModel, figures: &str) {
    let (k, depth) = (coverage.k(), coverage.depth());
    let warning = |problem: &FitWarning| {
        match problem {
        FitWarning::NoPeak => Some(format!(
            "the {k}-mer spectrum has no peak, so the depth is too low or too uneven to model; {figures} rest on a \
             guessed depth, and are not to be relied on"
        )),
        FitWarning::LowDepth => Some(format!(
            "the {k}-mer coverage is only {depth:.1}, at which errors and poorly covered sequence look alike; \
             {figures} are rough, and may be several times off (a smaller k has more coverage)"
        )),
        FitWarning::UnsurePloidy => coverage.ploidy_support.alternatives.first().map(|alternative| {
            format!(
                "the ploidy is unsure: it is taken to be {}, but {} fits the reads nearly as well; --ploidy settles it",
                coverage.assumed_ploidy(),
                alternative.ploidy
            )
        }),
        FitWarning::SecondPeak { depth: other, .. } => Some(mixture_warning(coverage, *other)),
        // Copy numbers are based on local depth, so uneven depth needs no warning.
        FitWarning::UnevenDepth | FitWarning::PoorFit | FitWarning::Truncated => None,
    }
    };
    coverage.warnings.iter().filter_map(warning).for_each(|warning| runtime.observer.warn(&warning));
}

/// Returns the warning that the reads include another organism, at the k-mer depth `other_depth`.
pub(super) fn mixture_warning(coverage: &CoverageModel, other_depth: f64) -> String {
    let (k, depth) = (coverage.k(), coverage.depth());
    format!(
        "the reads are a mixture: the main genome has a {k}-mer coverage of {depth:.0}, and another organism one of about \
         {other_depth:.0}"
    )
}
