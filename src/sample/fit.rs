//! Fits the models that a graph is judged by, and says where they do not hold.

use std::collections::BTreeMap;

use ahash::AHashMap;

use crate::model::{CoverageModel, Doubt, ErrorModel, Evidence, Split};
use crate::table::Table;
use crate::{Result, Runtime};

/// The error model has six parameters; this many k-mers settle them.
const SAMPLED_KMERS: u64 = 1 << 19;
/// A diploid shows at least this share of the branches that its spectrum implies, given so much
/// depth that they can be told from errors.
const LEAST_SEEN_VARIANTS: f64 = 0.1;
const TELLING_DEPTH: f64 = 12.0;

/// GC bias can give a haploid's peak a shoulder like that of heterozygous k-mers. But it does not
/// split the reads evenly between two bases, as each variant does.
pub(crate) fn fit(table: &Table, ploidy: Option<u8>) -> Result<Evidence> {
    let evidence = fit_with_ploidy(table, ploidy)?;
    let implied = evidence.coverage.heterozygosity().unwrap_or(0.0);
    match ploidy.is_none()
        && evidence.coverage.depth() > TELLING_DEPTH
        && evidence.errors.branch_rate < LEAST_SEEN_VARIANTS * implied
    {
        true => fit_with_ploidy(table, Some(1)),
        false => Ok(evidence),
    }
}

fn fit_with_ploidy(table: &Table, ploidy: Option<u8>) -> Result<Evidence> {
    let coverage = CoverageModel::fit_with_ploidy(table.spectrum(), table.k(), ploidy);
    // Repeats of many copies would add little but cells.
    let counts = coverage.solid_count()..=(4.0 * coverage.depth()) as u64 + 10;
    let mut splits = AHashMap::<Split, u64>::new();
    for shard in table.sample_shards(SAMPLED_KMERS) {
        table.visit_kmers(shard, |_, kmer| {
            if counts.contains(&kmer.count()) {
                [kmer.before, kmer.after]
                    .iter()
                    .for_each(|edges| *splits.entry(Split::of(edges)).or_default() += 1);
            }
        })?;
    }
    let errors = ErrorModel::fit(&splits.into_iter().collect::<BTreeMap<_, _>>(), &coverage);
    let read_kmers = (table.read_length as f64 + 1.0 - table.k() as f64).max(1.0);
    Ok(Evidence { coverage, errors, read_kmers, min_count: table.metadata.min_count })
}

/// Warns of each way in which the model does not fit, and says what `figures` are then worth.
pub(crate) fn warn(runtime: &Runtime, coverage: &CoverageModel, figures: &str) {
    let (k, depth) = (coverage.k(), coverage.depth());
    let warning = |doubt: &Doubt| match doubt {
        Doubt::NoPeak => format!(
            "the {k}-mer spectrum has no peak, so the depth is too low or too uneven to model; {figures} rest on a \
             guessed depth, and are not to be relied on"
        ),
        Doubt::LowDepth => format!(
            "the {k}-mer depth is only {depth:.1}, at which errors and thin stretches look alike; {figures} are rough, \
             and may be several times off (a smaller k has more depth)"
        ),
        Doubt::TwoReadings => format!(
            "the {k}-mer spectrum fits both a haploid and a very heterozygous diploid; {figures} assume a ploidy of {}, \
             and copy numbers may be off by a factor of two",
            coverage.single_copy()
        ),
        Doubt::SecondPeak { depth: other, .. } => format!(
            "the reads look like a mixture, with peaks at {k}-mer depths of {depth:.0} and {other:.0}; {figures} hold \
             for the first, and only rank the places of the second"
        ),
        Doubt::UnevenDepth | Doubt::PoorFit => format!(
            "the depth is very uneven (the {k}-mer spectrum {}), so it says little about copy numbers; {figures} \
             still rank places from safe to doubtful, but their size is not to be relied on",
            if *doubt == Doubt::PoorFit { "does not fit the model" } else { "has a very broad peak" }
        ),
    };
    let is_said = |doubt: &&Doubt| **doubt == Doubt::PoorFit && coverage.doubts.contains(&Doubt::UnevenDepth);
    coverage
        .doubts
        .iter()
        .filter(|doubt| !is_said(doubt))
        .for_each(|doubt| runtime.observer.warn(&warning(doubt)));
}
