//! Sums up a check as a status, and says in a warning what keeps an assembly from passing.

use super::duplicated::Duplicate;
use super::missing::Missing;
use super::results::CheckedContig;

/// An assembly can pass only if a wrong join would have shown at this share of its positions.
const MIN_TESTED_SHARE: f64 = 0.9;
/// Nearly every genome has repeats that short reads cannot tell apart, and each is a place with a probability of its
/// own. But an assembly of which less than this share is unambiguous cannot pass.
const MIN_UNAMBIGUOUS_SHARE: f64 = 2.0 / 3.0;
/// Nor can it pass with more expected wrong bases, among those that the reads do not contradict, than one and this
/// many for each base (Q50).
const MAX_WRONG_BASE_RATE: f64 = 1e-5;
/// The reliable k-mers include errors that many reads share, so even a true genome lacks a percent or two.
const MIN_COMPLETENESS: f64 = 0.95;
/// An assembly that lacks this share of the genome fails.
const FAILING_MISSING_SHARE: f64 = 0.1;

/// Whether the reads bear out an assembly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Status {
    /// The reads could have shown a fault of structure, bases or completeness, and show none.
    Pass,
    /// They show wrong bases, or sequence that is missing, doubled or not the sample's.
    Warn,
    /// They show a misassembly, or that a tenth or more of the genome is missing.
    Fail,
    /// They are too few, or too short for its repeats, to have shown a fault.
    CannotTell,
}

impl Status {
    /// Returns the name used in `check.json`, such as `cannot_tell`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Warn => "warn",
            Self::Fail => "fail",
            Self::CannotTell => "cannot_tell",
        }
    }
}

/// What keeps an assembly from passing, besides its misassemblies.
pub(crate) struct Finding {
    pub problem: Problem,
    pub warning: String,
}

/// From the gravest on. The numbers are of bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Problem {
    Incomplete(usize),
    /// With too few reads, the problems that follow may only seem to be there.
    TooFewReads,
    Missing(usize),
    Duplicated(usize),
    WrongBases(usize),
    OtherStrain,
    Uncovered,
    Unconfirmed,
}

impl Problem {
    pub fn status(self) -> Status {
        match self {
            Self::Incomplete(_) => Status::Fail,
            Self::TooFewReads | Self::Unconfirmed => Status::CannotTell,
            _ => Status::Warn,
        }
    }
}

impl Finding {
    pub(super) fn new(problem: Problem, warning: String) -> Self {
        Self { problem, warning }
    }
}

/// The bases that are not N.
fn known_bases(contigs: &[CheckedContig]) -> usize {
    contigs
        .iter()
        .flat_map(|contig| &contig.input.letters)
        .filter(|it| !it.eq_ignore_ascii_case(&b'N'))
        .count()
}

/// The share of the positions at which enough reads lie to show a wrong join, and the share at which enough of
/// them are aligned unambiguously.
pub(super) fn tested_shares(contigs: &[CheckedContig]) -> [f64; 2] {
    let all = known_bases(contigs);
    let untested = |which: usize| contigs.iter().map(|it| f64::from(it.untested_bases[which])).sum::<f64>();
    [0, 1].map(|which| 1.0 - untested(which) / all.max(1) as f64)
}

/// Says where the reads could not have shown a fault.
pub(super) fn of_power(contigs: &[CheckedContig]) -> Option<Finding> {
    let bases: usize = contigs.iter().map(|contig| contig.input.letters.len()).sum();
    let unsure_bases: f64 = contigs.iter().map(|contig| contig.corrections.expected_errors).sum();
    let percent = |share: f64| 100.0 * (1.0 - share);
    let (problem, warning) = match tested_shares(contigs) {
        [share, _] if share < MIN_TESTED_SHARE => (
            Problem::TooFewReads,
            format!(
                "{:.0}% of the assembly has too low a read depth for a wrong join to show",
                percent(share)
            ),
        ),
        [_, share] if share < MIN_UNAMBIGUOUS_SHARE => (
            Problem::Unconfirmed,
            format!(
                "{:.0}% of the assembly lies in repeats whose copies the reads cannot tell apart",
                percent(share)
            ),
        ),
        _ if unsure_bases > 1.0 + MAX_WRONG_BASE_RATE * bases as f64 => (
            Problem::Unconfirmed,
            format!(
                "about {unsure_bases:.0} bases may be wrong where the reads are too few or too noisy to decide"
            ),
        ),
        _ => return None,
    };
    Some(Finding::new(problem, warning))
}

pub(super) fn of_wrong_bases(contigs: &[CheckedContig]) -> Option<Finding> {
    let wrong: usize = contigs.iter().map(|contig| contig.corrections.edits.len()).sum();
    let warning = format!(
        "the reads contradict {wrong} of the assembly's bases; check.vcf lists them, and `kgraph polish` corrects them"
    );
    (wrong > 0).then(|| Finding::new(Problem::WrongBases(wrong), warning))
}

pub(super) fn of_uncovered(contigs: &[CheckedContig]) -> Option<Finding> {
    let most = contigs.iter().filter(|contig| contig.unread_bases > 0).max_by_key(|it| it.unread_bases)?;
    let warning = format!(
        "{} bases lie in long stretches that no read covers, most of them in {}: nothing shows that the sample holds them",
        contigs.iter().map(|contig| i64::from(contig.unread_bases)).sum::<i64>(),
        most.input.name
    );
    Some(Finding::new(Problem::Uncovered, warning))
}

/// `missing` has the longest first. A contaminant that the assembly lacks is no fault.
pub(super) fn of_missing(contigs: &[CheckedContig], missing: &[Missing]) -> Option<Finding> {
    let own = || missing.iter().filter(|it| it.is_own);
    let (longest, bases) = (own().next()?, own().map(|it| it.size).sum::<usize>());
    let genome = bases + known_bases(contigs);
    let warning = format!(
        "the assembly lacks at least {bases} bases that the reads hold; missing.fa has them. The longest piece is {} of {} \
         bases at a depth of {:.0}",
        if longest.is_circular { "a circle, such as a plasmid," } else { "a stretch" },
        longest.codes.len(),
        longest.depth
    );
    let is_much = bases as f64 >= FAILING_MISSING_SHARE * genome as f64;
    Some(Finding::new(if is_much { Problem::Incomplete(bases) } else { Problem::Missing(bases) }, warning))
}

/// Sequence that is lost in pieces too short for `missing.fa` shows in the `completeness` of a pure haploid's k-mers.
pub(super) fn of_completeness(contigs: &[CheckedContig], completeness: f64) -> Option<Finding> {
    let bases = (known_bases(contigs) as f64 * (1.0 / completeness - 1.0)) as usize;
    let warning = format!(
        "the assembly lacks {:.0}% of the reads' reliable k-mers, in short pieces or in diverged copies of its sequence",
        100.0 * (1.0 - completeness)
    );
    let is_much = 1.0 - completeness >= FAILING_MISSING_SHARE;
    let problem = if is_much { Problem::Incomplete(bases) } else { Problem::Missing(bases) };
    (completeness < MIN_COMPLETENESS).then(|| Finding::new(problem, warning))
}

pub(super) fn of_duplicated(contigs: &[CheckedContig], duplicated: &[Duplicate]) -> Option<Finding> {
    let longest = duplicated.iter().max_by_key(|it| it.bases.len())?;
    let [name, original] = [longest.contig, longest.original].map(|contig| &contigs[contig].input.name);
    let example = match longest.bases.start {
        0 => format!("{name} only repeats {original}"),
        start => format!(
            "{name} repeats itself after base {start}, as a circle does that is written twice or with its overlap"
        ),
    };
    let bases: usize = duplicated.iter().map(|it| it.bases.len()).sum();
    let warning = format!("{bases} bases are duplicated, though the reads hold them once: {example}");
    Some(Finding::new(Problem::Duplicated(bases), warning))
}
