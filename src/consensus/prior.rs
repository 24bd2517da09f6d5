//! How likely the contigs are to be wrong before the reads are looked at, and the posterior of a site.

use super::likelihood::{Explanation, Source};
use super::rates::{ByContext, Change, Context, MAX_RUN, Rates};
use crate::mapping::Difference;
use crate::model::distributions::normalise_logs;

/// The copies of a repeat that reads cannot tell apart differ at about one base in 100, in one of three ways.
const COPY_DIFFERENCE: f64 = 0.003;
/// A homopolymer one base longer is about this much rarer in a genome.
const LONGER_RUN: f64 = 0.35;
/// What makes an error in one copy of a repeat is there in the others too, so they share it about this often.
const SHARED_BY_COPIES: f64 = 0.1;
/// Where reads of two sequences pile up, as in a collapsed repeat, any assembler takes the wrong one about this often.
const WRONG_OF_TWO: f64 = 0.2;
const EM_ROUNDS: usize = 10;

type Changes = Vec<(Change, Difference)>;

/// A site at which the contig may be wrong.
pub(super) struct UncertainSite {
    /// Its first base on the contig. On a circle, its bases may pass the contig's end.
    pub start: usize,
    /// The first is the contig's. Each has the changes that lead to it from that.
    pub alleles: Vec<(Vec<u8>, Changes)>,
    pub explanations: Vec<Explanation>,
    pub is_repeat: bool,
}

/// The chances that the genome differs from the contigs, against 1 that it does not.
#[derive(Clone, Debug)]
pub(crate) struct Prior {
    rates: Rates,
    /// In a repeat, each chance is held between these two.
    in_repeats: [f64; 2],
}

/// The bases that reads cover, which are those at which an error of the contigs could show.
#[derive(Default)]
pub(super) struct Covered {
    pub opportunities: ByContext,
    pub repeat_bases: f64,
}

impl Prior {
    /// For contigs that were assembled from the same reads, and so add nothing to what those say. Only the
    /// likeness of a repeat's copies is known beforehand.
    pub fn of_own_contigs() -> Self {
        let mut rates = Rates::uniform(1.0);
        (rates.0[Context::INSERTION], rates.0[Context::TANDEM]) = (0.25, LONGER_RUN);
        for (base, run) in [0, 1].into_iter().flat_map(|base| (1..=MAX_RUN).map(move |run| (base, run))) {
            rates.0[Context::slip(base, run, true)] = 2.0 * LONGER_RUN;
            rates.0[Context::slip(base, run, false)] = 2.0 / LONGER_RUN;
        }
        Self { rates, in_repeats: [0.0, COPY_DIFFERENCE] }
    }

    /// For anyone's contigs: the rates at which they need each kind of correction, by expectation-maximisation. So a
    /// good draft is left alone on the word of a few reads, and a rough one is corrected.
    pub(super) fn learn<'a>(
        sites: impl Iterator<Item = &'a UncertainSite> + Clone,
        covered: &Covered,
        mixed_rate: f64,
    ) -> Self {
        (0..EM_ROUNDS).fold(Self { rates: Rates::uniform(1e-6), in_repeats: [0.0, 1.0] }, |prior, _| {
            let (mut seen, mut in_repeats) = (ByContext::default(), 0.0);
            for site in sites.clone() {
                for (it, weight) in site.explanations.iter().zip(prior.posterior(site, mixed_rate)) {
                    // One change of a cluster is counted, as the others follow from it.
                    if let Some((change, _)) = site.alleles[it.allele].1.first() {
                        seen[change.context] += weight;
                        in_repeats += if site.is_repeat { weight } else { 0.0 };
                    }
                }
            }
            seen[Context::UNKNOWN_BASE] = 0.0;
            let in_repeats = in_repeats / (3.0 * covered.repeat_bases + 1.0 / COPY_DIFFERENCE);
            Self { rates: Rates::fit(&seen, &covered.opportunities, 1.0), in_repeats: [in_repeats, 1.0] }
        })
    }

    fn bounded(&self, chance: f64, is_repeat: bool) -> f64 {
        if is_repeat { chance.clamp(self.in_repeats[0], self.in_repeats[1]) } else { chance }
    }

    /// The chance that a base outside homopolymers is wrong in any way, or the length of one that begins there.
    pub(super) fn of_base(&self, base: u8, run: Option<usize>, is_repeat: bool) -> f64 {
        let of =
            |context: Context| self.bounded(self.rates.of_change(Change { context, units: 1 }), is_repeat);
        let slips =
            run.map_or(0.0, |run| of(Context::slip(base, run, false)) + of(Context::slip(base, run, true)));
        match run {
            Some(super::LEAST_SLIPPING_RUN..) => slips,
            _ => slips + 3.0 * of(Context::SUBSTITUTION) + 2.0 * of(Context::INSERTION),
        }
    }

    /// The probability of each of a site's explanations. `mixed_rate` is the chance of a given second allele.
    pub(super) fn posterior(&self, site: &UncertainSite, mixed_rate: f64) -> Vec<f64> {
        let of_allele = |allele: usize| match &site.alleles[allele].1[..] {
            [] => 1.0,
            changes if changes.iter().all(|it| it.0.context == Context::UNKNOWN_BASE) => 1.0,
            changes => {
                // The bounds hold for one change. Each further one makes the allele rarer, as it does elsewhere.
                let rarest = changes.iter().map(|it| self.rates.of_change(it.0)).fold(1.0, f64::min);
                self.rates.of_changes(changes.iter().map(|it| it.0)) * self.bounded(rarest, site.is_repeat)
                    / rarest
            }
        };
        let ln_priors: Vec<f64> = (0..site.alleles.len()).map(|allele| of_allele(allele).ln()).collect();
        let ln_weight = |it: &Explanation| {
            let of_source = match it.source {
                Source::Pure => 0.0,
                Source::AllCopies => SHARED_BY_COPIES.ln(),
                Source::Mixed(_) => mixed_rate.ln(),
                Source::OtherCopy(other) => ln_priors[if other == 0 { it.allele } else { other }],
            };
            let least = if it.source == Source::Mixed(0) { WRONG_OF_TWO.ln() } else { f64::MIN };
            it.ln_likelihood + ln_priors[it.allele].max(least) + of_source
        };
        let mut weights: Vec<f64> = site.explanations.iter().map(ln_weight).collect();
        normalise_logs(&mut weights);
        weights
    }
}
