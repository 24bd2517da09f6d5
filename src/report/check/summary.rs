//! Summarises a check in one sentence and a few statistics.

use std::io::{self, Write};

use crate::Check;
use crate::check::{CheckedContig, Problem};
use crate::contigs::n50;
use crate::qc::{counted, grouped};

pub(crate) const KMER_QV_NOTE: &str = "The k-mer QV counts the assembly's k-mers that are in no read (40 is one \
    error in 10,000 bases), so it misses a wrong base that even one read or another repeat copy shares.";

pub(crate) struct CheckReport<'a> {
    pub check: &'a Check,
    pub eps: f64,
    pub sample: &'a str,
    /// The name of the assembly's file.
    pub file: &'a str,
}

impl CheckReport<'_> {
    /// Counts the places that are more likely wrong than right.
    pub(super) fn misassemblies(&self) -> usize {
        self.check.places(0.0).filter(|(_, place)| place.is_likely_wrong()).count()
    }

    /// Returns the result in words: what the reads show or why they cannot, and how many places are uncertain.
    pub fn verdict(&self) -> String {
        let (wrong, contigs) = (self.misassemblies(), &self.check.contigs);
        let unsure = self.check.places(self.eps).filter(|(_, place)| !place.is_likely_wrong()).count();
        let is_wrong = |contig: &&CheckedContig| contig.places.iter().any(|place| place.is_likely_wrong());
        let problems = || self.check.findings.iter().map(|finding| finding.problem);
        let shown = problems().filter_map(|problem| match problem {
            Problem::Incomplete(bases) | Problem::Missing(bases) => Some(counted(bases, "missing base")),
            Problem::Duplicated(bases) => Some(counted(bases, "duplicated base")),
            Problem::WrongBases(bases) => Some(counted(bases, "wrong base")),
            _ => None,
        });
        let shown = shown.collect::<Vec<_>>().join(" and ");
        let first = match problems().next() {
            _ if wrong > 0 => format!(
                "The reads contradict this assembly at {}, in {} of its {}{}.",
                counted(wrong, "place"),
                grouped(contigs.iter().filter(is_wrong).count() as u64),
                counted(contigs.len(), "sequence"),
                if shown.is_empty() { shown } else { format!(", and show {shown}") }
            ),
            None => "The reads support this assembly: it is complete, and they show no misassembly and no wrong base.".into(),
            Some(Problem::Incomplete(_)) => format!("This assembly is incomplete: the reads show {shown}."),
            Some(Problem::TooFewReads) => "The reads are too few to check this assembly.".into(),
            Some(_) if shown.is_empty() => {
                "The reads show no misassembly, but cannot confirm all of this assembly.".into()
            }
            Some(_) => format!("The reads show {shown}, but no misassembly."),
        };
        let noun = if wrong > 0 { "other place" } else { "place" };
        match unsure {
            0 => first,
            1 => format!("{first} 1 {noun} is uncertain."),
            _ => format!("{first} {} are uncertain.", counted(unsure, noun)),
        }
    }

    /// Returns the N50 of the input, and of `check.fa`, which is cut at the likely misassemblies.
    pub(super) fn n50s(&self) -> [usize; 2] {
        let contigs = || self.check.contigs.iter();
        let whole = contigs().map(|contig| contig.input.letters.len()).collect();
        [whole, contigs().flat_map(parts).map(|part| part.len()).collect()].map(|lengths| n50(lengths, None))
    }

    /// Returns the summary statistics as (label, formatted value), without those that could not be measured.
    pub fn figures(&self) -> Vec<(&'static str, String)> {
        let (check, accuracy) = (self.check, &self.check.accuracy);
        let bases: u64 = check.contigs.iter().map(|contig| contig.input.letters.len() as u64).sum();
        let [n50, cut_n50] = self.n50s().map(|n50| grouped(n50 as u64));
        let qv = accuracy.qv.map(|qv| match accuracy.all_kmers_in_reads {
            true => format!("over {qv:.0} (every {}-mer is in some read)", accuracy.k),
            false => {
                format!("{qv:.1} (at least one wrong base in {})", grouped(two_digits(10f64.powf(qv / 10.0))))
            }
        });
        let percent = |share: f64| format!("{:.2}%", 100.0 * share);
        let missing = |is_own: bool| {
            let lengths =
                check.missing.iter().filter(|it| it.is_own == is_own).map(|it| it.codes.len() as u64);
            let (pieces, bases) = (lengths.clone().count(), lengths.sum());
            (pieces > 0).then(|| format!("{} bases in {}", grouped(bases), counted(pieces, "piece")))
        };
        let figures = [
            ("Status", Some(check.status().name().into())),
            ("Expected wrong bases", Some(format_expected(check.expected_wrong_bases()))),
            ("Bases that the reads contradict", Some(grouped(check.wrong_bases() as u64))),
            ("Expected wrong joins", Some(format_expected(check.expected_wrong_joins()))),
            ("K-mer QV", qv),
            ("Completeness", accuracy.completeness.map(percent)),
            ("Missing from the assembly", missing(true)),
            ("Other organisms in the reads", missing(false)),
            ("Positions that the reads test", Some(percent(check.tested_share()))),
            ("Reads aligned", Some(percent(check.placed_reads))),
            (
                "Sequences",
                Some(format!("{}, with {} bases", grouped(check.contigs.len() as u64), grouped(bases))),
            ),
            ("N50", Some(if n50 == cut_n50 { n50 } else { format!("{n50}, and {cut_n50} after the cuts") })),
        ];
        figures.into_iter().filter_map(|(label, value)| Some((label, value?))).collect()
    }

    /// Writes a BED line for each place with a probability of ε or more.
    pub fn write_bed(&self, out: &mut dyn Write) -> io::Result<()> {
        self.check.places(self.eps).try_for_each(|(contig, place)| {
            let (start, end, kind) = (place.bases.start, place.bases.end, place.kind.name());
            let (probability, supporting, against) =
                (place.probability, place.molecules_for, place.molecules_against);
            writeln!(out, "{contig}\t{start}\t{end}\t{kind}\t{probability}\t{supporting}\t{against}")
        })
    }
}

/// Returns the ranges into which a contig is cut at its likely misassemblies. Bases that belong to neither
/// side of a cut form a part of their own, unless they are all N.
pub(super) fn parts(contig: &CheckedContig) -> Vec<std::ops::Range<usize>> {
    let cuts = contig.places.iter().filter(|place| place.is_likely_wrong());
    let mut edges: Vec<usize> = cuts.flat_map(|place| [place.cut.start, place.cut.end]).collect();
    let is_cut = !edges.is_empty();
    edges.extend([0, contig.input.letters.len()]);
    edges.sort_unstable();
    let has_bases = |part: &std::ops::Range<usize>| {
        contig.input.letters[part.clone()].iter().any(|it| !b"Nn".contains(it))
    };
    edges.windows(2).map(|pair| pair[0]..pair[1]).filter(|part| !is_cut || has_bases(part)).collect()
}

/// Formats an expected number of wrong joins or bases, with more decimals if it is small.
pub(crate) fn format_expected(expected: f64) -> String {
    match expected {
        ..0.001 => "under 0.001".into(),
        ..0.1 => format!("{expected:.3}"),
        ..100.0 => format!("{expected:.1}"),
        _ => grouped(expected.round() as u64),
    }
}

/// Rounds to two significant digits.
fn two_digits(number: f64) -> u64 {
    let unit = 10f64.powf((number.log10().floor() - 1.0).max(0.0));
    ((number / unit).round() * unit) as u64
}
