//! The prior probability that each kind of site is misassembled.
//!
//! Each prior starts at a rate that is typical of assemblers, and is updated by the sites of that kind in
//! this assembly.

use crate::misassembly::candidates::SiteKind;

/// A site is clearly misassembled above this posterior probability.
const CLEARLY_WRONG: f64 = 0.9;
/// A site is clearly correct if its posterior is below this share of its prior.
const CLEARLY_CORRECT: f64 = 0.1;
/// The threshold for a scaffold gap, whose probability never exceeds 0.8 because it may hide a repeat.
const CLEARLY_WRONG_IN_GAP: f64 = 0.75;
const SITE_KINDS: usize = SiteKind::LowCoverageJoin as usize + 1;

/// The probabilities, or expected numbers, of two outcomes at a site.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Probabilities {
    /// The contig is misassembled.
    pub wrong: f64,
    /// The contig is correct, but another haplotype, strain or repeat copy differs from it.
    pub allele: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Priors([Probabilities; SITE_KINDS]);

/// For each kind of site: the number of sites (or bases), and how many are clearly wrong or have another
/// allele.
#[derive(Default)]
pub(crate) struct SiteCounts {
    sites: [f64; SITE_KINDS],
    found: [Probabilities; SITE_KINDS],
}

impl Priors {
    /// Returns the default priors. Alleles are ten times as common if the ploidy is over 1.
    ///
    /// `has_joins` means that the assembler has listed its joins. Those are tested as sites of their own, so
    /// the priors of other repeats and arrays are lowered.
    pub fn usual(ploidy: u8, has_joins: bool) -> Self {
        let join_discount = if has_joins { 0.1 } else { 1.0 };
        let allele_factor = if ploidy > 1 { 10.0 } else { 1.0 };
        let mut priors = Self([Probabilities::default(); SITE_KINDS]);
        for (site_kind, wrong, allele) in [
            (SiteKind::Plain, 1e-6, 5e-6),
            (SiteKind::Repeat, 2e-3 * join_discount, 1e-3),
            (SiteKind::Collapsed, 2e-2, 1e-3),
            (SiteKind::Duplication, 1e-6 * join_discount, 2e-7),
            (SiteKind::ShortArray, 1e-3 * join_discount, 3e-3),
            (SiteKind::LongArray, 1e-2 * join_discount, 1e-2),
            (SiteKind::ExactArray, 1e-1 * join_discount * join_discount, 1e-2),
            (SiteKind::TwoCopyArray, 1e-2 * join_discount, 1e-2),
            (SiteKind::SpannedArray, 5e-4, 1e-2),
            (SiteKind::LowCoverageArray, 1e-2, 1e-2),
            (SiteKind::SingleFragmentArray, 1e-1, 1e-2),
            (SiteKind::FilledArray, 2e-1, 1e-2),
            (SiteKind::ContigEnd, 3e-3, 1e-3),
            (SiteKind::Chimera, 2e-2 * join_discount, 1e-3),
            (SiteKind::ScaffoldGap, 2e-2, 1e-3),
            (SiteKind::RepeatJoin, 1e-3, 3e-3),
            (SiteKind::LowCoverageJoin, 3e-3, 3e-3),
        ] {
            priors.0[site_kind as usize] = Probabilities { wrong, allele: allele * allele_factor };
        }
        priors
    }

    pub fn of(&self, site_kind: SiteKind) -> Probabilities {
        self.0[site_kind as usize]
    }

    /// Returns the priors updated by the contigs' counts of sites and of faults found. Each is the mean of a
    /// gamma posterior in which the old rate has the weight of one event, capped at 0.5.
    pub fn updated(self, counts: &[SiteCounts]) -> Self {
        Self(std::array::from_fn(|site_kind| {
            let sites: f64 = counts.iter().map(|contig| contig.sites[site_kind]).sum();
            let rate = |of: fn(Probabilities) -> f64| {
                let found: f64 = counts.iter().map(|contig| of(contig.found[site_kind])).sum();
                ((1.0 + found) / (1.0 / of(self.0[site_kind]) + sites)).min(0.5)
            };
            Probabilities { wrong: rate(|it| it.wrong), allele: rate(|it| it.allele) }
        }))
    }
}

/// Returns whether the posterior probability `wrong` is high enough to count the site as a misassembly.
fn is_clearly_wrong(site_kind: SiteKind, wrong: f64) -> bool {
    wrong > if site_kind == SiteKind::ScaffoldGap { CLEARLY_WRONG_IN_GAP } else { CLEARLY_WRONG }
}

impl SiteCounts {
    /// Adds a contig's length to the two kinds of site whose priors are per base.
    pub fn add_bases(&mut self, bases: i32) {
        self.sites[SiteKind::Plain as usize] += f64::from(bases);
        self.sites[SiteKind::Duplication as usize] += f64::from(bases);
    }

    /// Counts a site with the posterior probabilities `found`, but only if the reads show it to be clearly
    /// wrong or clearly correct. A posterior that merely repeats the prior must not be used to update the
    /// prior.
    pub fn add_site(&mut self, priors: &Priors, site_kind: SiteKind, found: Probabilities) {
        if is_clearly_wrong(site_kind, found.wrong)
            || found.wrong < CLEARLY_CORRECT * priors.of(site_kind).wrong
        {
            self.sites[site_kind as usize] += 1.0;
            self.add_found(site_kind, found);
        }
    }

    /// Counts one misassembly, or one allele, if the posterior probabilities `found` make it nearly certain.
    pub fn add_found(&mut self, site_kind: SiteKind, found: Probabilities) {
        self.found[site_kind as usize].wrong += f64::from(is_clearly_wrong(site_kind, found.wrong));
        self.found[site_kind as usize].allele += f64::from(found.allele > CLEARLY_WRONG);
    }
}
