//! Decides which candidates are alleles, and how many haplotypes hold each.

use super::change::Change;
use super::depth::DepthProfile;
use super::discovery::Candidate;
use super::noise::{Context, Noise};
use super::support::{Count, Support};
use crate::contigs::{Variant, VariantAllele};
use crate::mapping::ContigIndex;
use crate::model::distributions::{ln_add, ln_beta_binomial, ln_binomial, ln_sum, normalise_logs};

/// Two reads may be copies of one fragment, with one error.
pub(super) const LEAST_READS: f64 = 3.0;
/// An allele is reported if it is likelier true than an error or another locus. QUAL says how much.
const MAX_ERROR_PROBABILITY: f64 = 0.5;

/// α + β of the Beta that an allele's share is drawn from: mapping moves a half by about 0.05.
const ALLELE_CONCENTRATION: f64 = 100.0;
/// α of the Beta that a site's error rate is drawn from: rates differ by about 70% within a context.
const ERROR_SHAPE: f64 = 2.0;
/// β of Beta(1, β) for a site at which reads err systematically: a tenth of them, on average.
const SYSTEMATIC_TAIL: f64 = 9.0;
/// Of the reads with a strand-specific error, this share lies on the other strand.
const LEAK: f64 = 0.02;
/// The prior weight of an allele in all haplotypes, which is an error in the contig, beside 1 for one haplotype.
const CONTIG_ERROR: f64 = 0.02;
/// The share of the reads that an allele gets in a genotype that lacks it.
const STRAY_SHARE: f64 = 0.02;
const EM_ROUNDS: usize = 12;
/// Indels of one size that lie this close, and spell the same but for so many bases, are one.
const DUPLICATE_DISTANCE: usize = 30;
const DUPLICATE_DIFFERENCES: usize = 2;

/// A candidate, and how well each explanation fits its reads.
struct Scored<'a> {
    change: &'a Change,
    sightings: u32,
    /// Of the contig's allele, and of this one.
    reads: [f64; 2],
    context: Context,
    /// ln likelihoods: an allele, a systematic error, and ordinary errors.
    fits: [f64; 3],
    error_probability: f64,
}

/// Scores each candidate as an allele and as an error, keeps those that are likelier alleles, and genotypes their sites.
/// Returns the variants of each contig.
pub(super) fn call(
    index: &ContigIndex,
    candidates: &[Candidate],
    support: &[Support],
    depths: &DepthProfile,
    noise: &Noise,
    ploidy: u8,
) -> Vec<Vec<Variant>> {
    let mut counted: Vec<_> = candidates.iter().zip(support.iter().map(Support::count)).collect();
    counted.sort_by_key(|((change, _), _)| site(change));
    let mut scored = Vec::new();
    for competing in counted.chunk_by(|a, b| site(&a.0.0) == site(&b.0.0)) {
        let changed: f64 = competing.iter().map(|(_, support)| total(support.alternative)).sum();
        for &(&(ref change, sightings), support) in
            competing.iter().filter(|(_, it)| total(it.alternative) >= LEAST_READS)
        {
            let (context, units) = Context::of(change, index.bases(change.contig));
            let reads = [total(support.reference), total(support.alternative)];
            let fits = fits(support, reads[0] + changed, noise.rate(context, units), ploidy);
            scored.push(Scored { change, sightings, reads, context, fits, error_probability: 1.0 });
        }
    }
    let priors = learn_priors(&scored, noise);
    for it in &mut scored {
        let [_, systematic, ordinary] = it.posterior(&priors);
        let (error, collapsed) = (systematic + ordinary, depths.collapsed(it.change.contig, it.change.start));
        it.error_probability = error + (1.0 - error) * collapsed;
    }
    scored.retain(|it| it.error_probability < MAX_ERROR_PROBABILITY);
    drop_duplicates(index, &mut scored, ploidy);
    let mut variants = vec![Vec::new(); index.len()];
    for alleles in scored.chunk_by_mut(|a, b| site(a.change) == site(b.change)) {
        variants[alleles[0].change.contig].extend(genotype(index, alleles, ploidy));
    }
    variants
}

/// Changes of one kind with one position in the VCF share a line, in which a gap has the base before it.
fn site(change: &Change) -> (usize, usize, bool, bool) {
    (change.contig, change.start - usize::from(change.is_gap()), change.is_gap(), !change.is_substitution())
}

fn total(strands: [u32; 2]) -> f64 {
    f64::from(strands[0]) + f64::from(strands[1])
}

/// The log-likelihoods of a candidate's reads as an allele, as a systematic error, and as ordinary errors. `reads`
/// counts those of all the site's alleles.
fn fits(support: Count, reads: f64, error_rate: f64, ploidy: u8) -> [f64; 3] {
    let (own, ploidy) = (total(support.alternative), f64::from(ploidy));
    let as_errors =
        |wrong: f64| ln_beta_binomial(wrong, reads, ERROR_SHAPE, ERROR_SHAPE * (1.0 / error_rate - 1.0));
    // An allele in j haplotypes has a prior in proportion to 1 / j, as under neutral drift.
    let dosages = (1..ploidy as u8).map(f64::from);
    let weights = CONTIG_ERROR + dosages.clone().map(f64::recip).sum::<f64>();
    let in_some = dosages.map(|dosage| {
        let [alpha, beta] = [dosage, ploidy - dosage].map(|copies| ALLELE_CONCENTRATION * copies / ploidy);
        ln_beta_binomial(own, reads, alpha, beta) - dosage.ln()
    });
    let allele = ln_add(ln_sum(in_some), CONTIG_ERROR.ln() + as_errors(reads - own)) - weights.ln();
    // Half of the systematic errors are taken to strike one strand. An allele has the strands of its site.
    let forward = f64::from(support.alternative[0]);
    let of_site = (forward + f64::from(support.reference[0]) + 1.0) / (own + total(support.reference) + 2.0);
    let one_strand =
        ln_add(ln_binomial(forward, own, LEAK), ln_binomial(forward, own, 1.0 - LEAK)) + 0.5f64.ln();
    let strands = ln_add(0.0, one_strand - ln_binomial(forward, own, of_site)) + 0.5f64.ln();
    [allele, ln_beta_binomial(own, reads, 1.0, SYSTEMATIC_TAIL) + strands, as_errors(own)]
}

type Priors = [[f64; 3]; Context::COUNT];

/// By expectation–maximisation: for each context, the shares of its sites that have each explanation.
fn learn_priors(scored: &[Scored], noise: &Noise) -> Priors {
    (0..EM_ROUNDS).fold([[1e-3, 1e-3, 1.0]; Context::COUNT], |priors, _| {
        // Half a made-up site of each kind: none is ruled out by never having been seen.
        let mut places = [[0.5; 2]; Context::COUNT];
        for it in scored {
            places[it.context.0].iter_mut().zip(it.posterior(&priors)).for_each(|(sum, share)| *sum += share);
        }
        std::array::from_fn(|context| {
            let [allele, systematic] = places[context].map(|places| places / noise.chances[context]);
            [allele, systematic, 1.0]
        })
    })
}

impl Scored<'_> {
    fn posterior(&self, priors: &Priors) -> [f64; 3] {
        let mut weights = std::array::from_fn(|at| self.fits[at] + priors[self.context.0][at].ln());
        normalise_logs(&mut weights);
        weights
    }
}

/// Among clustered differences one allele can be written in two ways, and the same reads vote for both. Keeps the form
/// that more reads were aligned with.
fn drop_duplicates(index: &ContigIndex, scored: &mut Vec<Scored>, ploidy: u8) {
    let mut is_duplicate = vec![false; scored.len()];
    for (at, first) in scored.iter().enumerate().filter(|(_, it)| !it.change.is_substitution()) {
        let (change, bases) = (first.change, index.bases(first.change.contig));
        let reach = change.start + change.slack(bases) + DUPLICATE_DISTANCE;
        let later = scored.iter().enumerate().skip(at + 1);
        let near = later.take_while(|(_, it)| it.change.contig == change.contig && it.change.start <= reach);
        for (other, second) in near.filter(|(_, it)| !it.change.is_substitution()) {
            if spell_alike(bases, [change, second.change], reach)
                || ploidy == 2 && need_three_haplotypes(first, second)
            {
                is_duplicate[if second.sightings > first.sightings { at } else { other }] = true;
            }
        }
    }
    let mut is_duplicate = is_duplicate.into_iter();
    scored.retain(|_| is_duplicate.next() == Some(false));
}

/// Whether two indels have one size, and give nearly the same bases up to `reach`.
fn spell_alike(bases: &[u8], [a, b]: [&Change; 2], reach: usize) -> bool {
    let from = a.start.min(b.start);
    let [one, two] = [a, b].map(|it| bases[from..it.start].iter().copied().chain(it.onward(bases)));
    let compared = one.zip(two).take(reach - from + a.added.len().max(b.added.len()));
    a.removed + b.added.len() == b.removed + a.added.len()
        && compared.filter(|(x, y)| x != y).count() <= DUPLICATE_DIFFERENCES
}

/// Whether two changes remove the same bases, while the reads show the contig's allele too.
fn need_three_haplotypes(a: &Scored, b: &Scored) -> bool {
    let overlap = a.change.start.max(b.change.start) < a.change.end().min(b.change.end());
    overlap && site(a.change) != site(b.change) && [a, b].iter().all(|it| 2.0 * it.reads[0] > it.reads[1])
}

/// The variant of one site with these alternative alleles. `None` if all haplotypes hold the same allele.
fn genotype(index: &ContigIndex, alleles: &mut [Scored], ploidy: u8) -> Option<Variant> {
    alleles.sort_by(|a, b| b.reads[1].total_cmp(&a.reads[1]));
    let mut reads: Vec<f64> = alleles.iter().map(|it| it.reads[1]).collect();
    reads.insert(0, alleles[0].reads[0]);
    let dosages = dosages(&reads, ploidy);
    if dosages.contains(&ploidy) {
        return None;
    }
    let held: Vec<_> = alleles.iter().zip(&dosages[1..]).filter(|&(_, &dosage)| dosage > 0).collect();
    let (contig, position, ..) = site(alleles[0].change);
    let (bases, end) = (index.bases(contig), held.iter().map(|(it, _)| it.change.end()).max()?);
    let spell = |it: &Change| [&bases[position..it.start], &it.added, &bases[it.end()..end]].concat();
    let reference = (bases[position..end].to_vec(), dosages[0], reads[0]);
    let others = held.iter().map(|&(it, &dosage)| (spell(it.change), dosage, it.reads[1]));
    let called = |(codes, dosage, reads)| VariantAllele { codes, dosage, reads };
    Some(Variant {
        position,
        alleles: std::iter::once(reference).chain(others).map(called).collect(),
        error_probability: held.iter().map(|(it, _)| it.error_probability).fold(0.0, f64::max),
        rearrangement: None,
        phase: None,
    })
}

/// The haplotypes of each allele under which these reads are likeliest. The best of the alternatives, which is
/// the second allele, is known to be there.
fn dosages(reads: &[f64], ploidy: u8) -> Vec<u8> {
    let mut dosages = vec![0; reads.len()];
    dosages[1] = 1;
    let ln_share = |dosage: u8| (f64::from(dosage) / f64::from(ploidy)).max(STRAY_SHARE).ln();
    // Each further haplotype gains an allele less than the one before, so the greedy choice is the best.
    for _ in 1..ploidy {
        let gain =
            |allele: usize| reads[allele] * (ln_share(dosages[allele] + 1) - ln_share(dosages[allele]));
        let best = (0..reads.len()).max_by(|&a, &b| gain(a).total_cmp(&gain(b))).unwrap_or(0);
        dosages[best] += 1;
    }
    dosages
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dosages_follow_the_shares_of_the_reads() {
        assert_eq!(dosages(&[61.0, 19.0], 4), [3, 1]);
        assert_eq!(dosages(&[22.0, 44.0], 3), [1, 2]);
        assert_eq!(dosages(&[1.0, 20.0, 17.0], 2), [0, 1, 1]);
        assert_eq!(dosages(&[58.0, 41.0, 22.0], 6), [3, 2, 1]);
        assert_eq!(dosages(&[1.0, 40.0], 2), [0, 2]);
    }
}
