//! Sums up the fragments at a candidate in a few counts and three likelihood ratios: of the fragments themselves, of
//! their number, and of the depth in a tandem array.

use super::Background;
use super::evidence::{Evidence, LocalSignal};
use super::faults::{self, Fault};
use super::features::Measurements;
use super::ratios::{self, ln_mixed};
use crate::misassembly::candidates::{Candidate, Origin, SiteKind};
use crate::misassembly::signals::ANCHOR;
use crate::model::distributions::{ln_add, ln_sum};
use crate::pileup::{AlignedFragment, Direction, Interval, Pileup, SignalKind};

/// The shares of the fragments that differ from the contig, all equally likely. At a misassembly nearly all do, and
/// the others are misaligned. If only some do, they are from another haplotype, strain or repeat copy.
const NEARLY_ALL: [f64; 2] = [0.999, 0.95];
const SOME: [f64; 6] = [0.04, 0.12, 0.28, 0.5, 0.65, 0.8];
/// The log odds that some differ, against none. The fitted weights make up for an error in this.
const LN_ODDS_OF_SOME: f64 = -7.0;
/// So many spanning reads, with none against, leave a site at the floor. Nor do so many fragments show a deficit.
const ENOUGH_SPANNING: usize = 12;
/// The share of the expected fragments that seem to span a wrong join, through misalignment.
const FALSE_SPANNING_SHARE: f64 = 0.02;
/// The mean number of chimeric reads from which a false junction was assembled, and the share of the real junctions
/// that belong to a rarer strain.
const CHIMERIC_READS: f64 = 1.5;
const MINOR_JUNCTIONS: f64 = 0.01;

/// That the genome continues elsewhere at a candidate, or that it has another length there.
pub(crate) struct Hypothesis {
    pub candidate: Candidate,
    /// The likeliest of the faults that it stands for.
    pub fault: Fault,
    pub measurements: Measurements,
    /// The log-likelihood ratio of the fragments if some or all of them differ from the contig, against none.
    pub ln_difference: f64,
}

/// Returns the hypotheses that are worth a probability at a candidate.
pub(crate) fn measure(
    background: &Background,
    pileup: &Pileup,
    candidate: &Candidate,
    evidence: &Evidence,
    is_own: bool,
) -> Vec<Hypothesis> {
    let site = Site { background, pileup, candidate, evidence };
    if evidence.spanning_reads - evidence.ambiguous_reads >= ENOUGH_SPANNING
        && site.signals().next().is_none()
    {
        return Vec::new();
    }
    let families = faults::possible(candidate, &background.libraries);
    let ratios =
        families.each_ref().map(|faults| faults.iter().map(|&it| site.ln_ratios(it)).collect::<Vec<_>>());
    let tested = || ratios.iter().filter(|family| !family.is_empty());
    let if_some = ln_mean(tested().map(|family| ln_mean(family.iter().map(|it| it[1]))));
    let (common, depth) = (site.common_measurements(is_own), site.array_depth());

    let of_family = |(faults, ratios): (&Vec<Fault>, &Vec<[f64; 2]>)| {
        let is_misjoin = *faults.first()? == Fault::Misjoin;
        let of_depth: Vec<f64> = faults.iter().map(|&fault| site.ln_depth_ratio(depth, fault)).collect();
        let score = |at: usize| ratios[at][0] + of_depth[at];
        let likeliest = (0..faults.len()).max_by(|&a, &b| score(a).total_cmp(&score(b)))?;
        let if_all = ln_mean(ratios.iter().map(|it| it[0]));
        let measurements = Measurements {
            is_misjoin,
            ln_ratio: (if_all - ln_add(0.0, LN_ODDS_OF_SOME + if_some)) as f32,
            ln_depth_ratio: (ln_mean((0..faults.len()).map(score)) - if_all) as f32,
            depth_share: depth.map_or(1.0, |[seen, expected]| (seen + 1.0) / (expected + 1.0)) as f32,
            ln_deficit: site.ln_deficit(is_misjoin) as f32,
            ..common
        };
        let ln_difference = if_all.max(if_some);
        Some(Hypothesis { candidate: *candidate, fault: faults[likeliest], measurements, ln_difference })
    };
    families.iter().zip(&ratios).filter_map(of_family).collect()
}

fn ln_mean(terms: impl Iterator<Item = f64>) -> f64 {
    let mut count = 0.0f64;
    ln_sum(terms.inspect(|_| count += 1.0)) - count.ln()
}

struct Site<'a> {
    background: &'a Background,
    pileup: &'a Pileup<'a>,
    candidate: &'a Candidate,
    evidence: &'a Evidence<'a>,
}

impl Site<'_> {
    /// The signals that speak against the contig. Those of a lost tandem copy begin inside its region.
    fn signals(&self) -> impl Iterator<Item = &LocalSignal<'_>> {
        self.evidence
            .signals
            .iter()
            .filter(|it| it.is_anchored || self.candidate.site_kind == SiteKind::Duplication)
    }

    /// The spanning pairs that surely belong here. An array holds all copies that could make a mate ambiguous.
    fn pairs(&self) -> impl Iterator<Item = &&AlignedFragment> {
        let is_tandem = self.candidate.site_kind.is_tandem();
        self.evidence
            .spanning_pairs
            .iter()
            .filter(move |it| is_tandem || it.is_unambiguous_across(self.evidence.padded))
    }

    /// The log-likelihood ratios of the fragments if nearly all of them have this fault, and if some have, against
    /// none. No read with the fault could span the site.
    fn ln_ratios(&self, fault: Fault) -> [f64; 2] {
        let (Self { pileup, evidence, .. }, libraries) = (self, &self.background.libraries);
        // At a duplication, the signals show that the genome differs, but not by how many bases.
        let shown = if self.candidate.site_kind == SiteKind::Duplication { Fault::Misjoin } else { fault };
        let of_pairs =
            self.pairs().map(|pair| ratios::of_pair(libraries, pileup, pair, evidence.padded, fault));
        let of_signals = self.signals().map(|local| ratios::of_signal(libraries, pileup, local, shown));
        let ratios: Vec<f64> = of_pairs.chain(of_signals).collect();
        let reads = (evidence.spanning_reads - evidence.ambiguous_reads) as f64;
        [&NEARLY_ALL[..], &SOME].map(|shares| {
            ln_mean(shares.iter().map(|&share| reads * (-share).ln_1p() + ln_mixed(&ratios, share)))
        })
    }

    /// What is the same under both hypotheses.
    fn common_measurements(&self, is_own: bool) -> Measurements {
        let (Self { pileup, candidate, evidence, .. }, libraries) = (self, &self.background.libraries);
        let is_clear = |local: &&LocalSignal| {
            local.signal.is_corroborated
                && !matches!(local.signal.kind, SignalKind::Clip { is_long: false, .. })
                && ratios::is_explained(libraries, pileup, local)
        };
        let from =
            |direction| self.signals().filter(is_clear).filter(|it| it.direction == direction).count() as u32;
        let inside = |direction| {
            evidence
                .signals
                .iter()
                .filter(is_clear)
                .filter(move |it| !it.is_anchored && it.direction == direction)
        };
        let is_collapsed = candidate.origin == Origin::Breakpoints
            && candidate.region.len() > 0
            && Direction::BOTH.into_iter().all(|direction| inside(direction).nth(1).is_some());
        let (reads, pairs) = (evidence.spanning_reads - evidence.ambiguous_reads, self.pairs().count());
        Measurements {
            site_kind: if is_collapsed { SiteKind::Collapsed } else { candidate.site_kind },
            is_own,
            is_polyploid: self.background.ploidy > 1,
            is_coverage_gap: matches!(candidate.origin, Origin::NoSpanningRead | Origin::NoSpanningFragment),
            length: candidate.region.len(),
            spanning_reads: reads as u32,
            spanning_pairs: pairs as u32,
            ambiguous: (evidence.spanning() - reads - pairs) as u32,
            against: Direction::BOTH.map(from),
            clips: self.signals().filter(is_clear).filter(|it| it.signal.is_clip()).count() as u32,
            divergent: self.signals().filter(is_clear).filter(|it| it.signal.is_divergent).count() as u32,
            junction_share: self.junction_share() as f32,
            stage_probability: match candidate.origin {
                Origin::Join(join) => join.error_probability.map(|it| it as f32),
                _ => None,
            },
            ..Measurements::default()
        }
    }

    /// What the flanks predict of a count.
    fn expected(&self, count: impl Fn(Interval) -> usize) -> Option<f64> {
        self.background.depth.expected(self.pileup, self.evidence.padded, |at| count(at) as f64)
    }

    /// The most reads that are clipped in the region in one direction.
    fn clips(&self) -> usize {
        let clips = |direction: Direction| {
            let region = self.evidence.padded.widened(self.background.libraries.max_slack);
            let signals = self.pileup.signals_in(direction, region.along(direction));
            self.pileup.signals[direction as usize][signals].iter().filter(|it| it.is_clip()).count()
        };
        clips(Direction::Left).max(clips(Direction::Right))
    }

    /// At a duplication, the reads that are clipped at its junction, as a share of the depth. Otherwise 1.
    fn junction_share(&self) -> f64 {
        if self.candidate.site_kind != SiteKind::Duplication {
            return 1.0;
        }
        let passing = |at: Interval| self.pileup.reads_through(Interval::point(at.middle()).widened(ANCHOR));
        // Without flanks to measure, assume that the region holds the reads of two copies.
        let expected = self.expected(passing).unwrap_or_else(|| passing(self.candidate.region) as f64 / 2.0);
        (self.clips() as f64 + 1.0) / (expected + 1.0)
    }

    /// The log-likelihood ratio of the number of fragments at the site, for or against the contig, if next to none
    /// can be there.
    ///
    /// Some faults clip no read and displace no mate: two sequences that really end were joined, or the reads align
    /// to another copy. Pairs still span a change of length, so only reads count for that.
    fn ln_deficit(&self, is_misjoin: bool) -> f64 {
        let (Self { pileup, candidate, evidence, .. }, depth) = (self, &self.background.depth);
        if let Origin::Chimera { expected_reads } = candidate.origin {
            let ln_p = |mean| {
                depth.ln_probability(evidence.spanning_reads as f64, CHIMERIC_READS + mean, MINOR_JUNCTIONS)
            };
            return ln_p(0.0) - ln_p(expected_reads);
        }
        let ln_ratio = |seen: usize, expected: f64| {
            let ln_p =
                |mean| depth.ln_probability(seen as f64, mean, depth.dropout_rate(pileup, candidate.region));
            ln_p(FALSE_SPANNING_SHARE * expected) - ln_p(expected)
        };
        let of_reads = (candidate.origin == Origin::NoSpanningRead).then(|| {
            Some(ln_ratio(
                self.clips() + evidence.spanning_reads,
                self.expected(|at| pileup.reads_through(at))?,
            ))
        });
        let may_lack_fragments =
            is_misjoin && evidence.all_spanning < ENOUGH_SPANNING && pileup.has_bases(evidence.padded);
        let of_fragments = may_lack_fragments.then(|| {
            let seen = evidence.all_spanning + evidence.anchored_signals[0].max(evidence.anchored_signals[1]);
            Some(ln_ratio(seen, self.expected(|at| pileup.spanning(at).count())?))
        });
        [of_reads, of_fragments].into_iter().flatten().flatten().fold(0.0, f64::max)
    }

    /// The fragments within a long tandem array or a duplication, and the nearest number that its flanks predict.
    fn array_depth(&self) -> Option<[f64; 2]> {
        let (Candidate { region, origin, site_kind }, libraries) =
            (*self.candidate, &self.background.libraries);
        let is_long_array =
            origin == Origin::Sequence && site_kind.is_array() && site_kind != SiteKind::ShortArray;
        // The fragments within a satellite do not align, or look like PCR duplicates and are removed.
        (site_kind == SiteKind::Duplication
            || is_long_array && 2 * self.pileup.satellite_bases(region) < region.len())
        .then_some(())?;
        // Long reads that pass through a short region are as many as its depth, however few bases they have in it.
        let per_depth = 1.0 + f64::from(region.len()) / libraries.bases_per_fragment;
        let fragments = |at| self.pileup.read_depth(at) * per_depth;
        let (seen, [low, high]) =
            (fragments(region), self.background.depth.expected_range(self.pileup, region, fragments)?);
        Some([seen, seen.max(low).min(high)])
    }

    /// The log-likelihood ratio of an array's depth under a fault, against a correct contig. All reads of the true
    /// array align to the contig's, so the depth scales with the ratio of their lengths.
    fn ln_depth_ratio(&self, depth: Option<[f64; 2]>, fault: Fault) -> f64 {
        let (Some([seen, expected]), Fault::LengthChange(shift)) = (depth, fault) else { return 0.0 };
        let change = f64::from(shift) / f64::from(self.candidate.region.len().max(1));
        let ln_p =
            |share: f64| self.background.depth.ln_probability(seen, expected * (1.0 + share * change), 0.0);
        ln_p(1.0) - ln_p(0.0)
    }
}
