//! How often each kind of place is wrong, before its own molecules are seen.
//!
//! Each rate begins at a figure that is usual for assemblers, and moves to what the assembly's other
//! places of that kind show.

use crate::misassembly::candidates::SiteKind;

/// A place is clearly wrong from this probability on, and clearly sound under this share of its prior.
const CLEARLY_WRONG: f64 = 0.9;
const CLEARLY_CORRECT: f64 = 0.1;
/// A gap that the molecules contradict may still hold a repeat, and so never passes 0.8.
const CLEARLY_WRONG_IN_GAP: f64 = 0.75;
const SITE_KINDS: usize = SiteKind::LowCoverageJoin as usize + 1;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Probabilities {
    pub wrong: f64,
    /// Sound, but another haplotype, strain or copy goes another way.
    pub allele: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Priors([Probabilities; SITE_KINDS]);

/// For each setting, its places (or bases), and how many are believed to be wrong or to have an allele.
#[derive(Default)]
pub(crate) struct SiteCounts {
    sites: [f64; SITE_KINDS],
    found: [Probabilities; SITE_KINDS],
}

impl Priors {
    /// `has_joins` says that the assembler has named its joins, so that its other repeats are safer.
    pub fn usual(ploidy: u8, has_joins: bool) -> Self {
        let join_discount = if has_joins { 0.1 } else { 1.0 };
        let allele_factor = if ploidy > 1 { 10.0 } else { 1.0 };
        let mut priors = Self([Probabilities::default(); SITE_KINDS]);
        for (site_kind, wrong, allele) in [
            (SiteKind::Plain, 1e-6, 5e-6),
            (SiteKind::Repeat, 2e-3 * join_discount, 1e-3),
            (SiteKind::Collapsed, 2e-2, 1e-3),
            (SiteKind::CollapsedDuplication, 1e-6 * join_discount, 2e-7),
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

    /// The usual rate weighs as much as one event seen: the mean of a gamma posterior.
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

fn is_clearly_wrong(site_kind: SiteKind, wrong: f64) -> bool {
    wrong > if site_kind == SiteKind::ScaffoldGap { CLEARLY_WRONG_IN_GAP } else { CLEARLY_WRONG }
}

impl SiteCounts {
    pub fn add_bases(&mut self, bases: i32) {
        self.sites[SiteKind::Plain as usize] += f64::from(bases);
        self.sites[SiteKind::CollapsedDuplication as usize] += f64::from(bases);
    }

    /// Counts a place unless the reads leave it open: a doubt that rests on the prior must not move the prior.
    pub fn add_site(&mut self, priors: &Priors, site_kind: SiteKind, found: Probabilities) {
        if is_clearly_wrong(site_kind, found.wrong)
            || found.wrong < CLEARLY_CORRECT * priors.of(site_kind).wrong
        {
            self.sites[site_kind as usize] += 1.0;
            self.add_found(site_kind, found);
        }
    }

    pub fn add_found(&mut self, site_kind: SiteKind, found: Probabilities) {
        self.found[site_kind as usize].wrong += f64::from(is_clearly_wrong(site_kind, found.wrong));
        self.found[site_kind as usize].allele += f64::from(found.allele > CLEARLY_WRONG);
    }
}
