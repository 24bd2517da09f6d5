//! Scaffolds as lists of contigs and gaps, written as FASTA and as AGP 2.1.

use std::io::{self, Write};

use needletail::sequence::complement;
use serde::{Deserialize, Serialize};

use crate::contigs::formats::append_record;
use crate::graph::Node;

/// A gap is written with at least this many N, because sequence archives accept no fewer.
const LEAST_GAP: usize = 10;
/// The number of N for a gap of negative or unknown size, as AGP prescribes.
pub(crate) const UNKNOWN_GAP: usize = 100;

/// Contigs in order, with the gaps between them.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scaffold {
    /// Each contig's index and strand.
    pub parts: Vec<Node>,
    /// The gap between each part and the next.
    pub gaps: Vec<WrittenGap>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum WrittenGap {
    Estimated(usize),
    /// The contigs seem to overlap, or their distance is not known.
    Unknown,
}

impl WrittenGap {
    /// Returns the number of N that are written for the gap.
    pub fn len(self) -> usize {
        match self {
            Self::Estimated(length) => length,
            Self::Unknown => UNKNOWN_GAP,
        }
    }
}

/// Returns the name and the sequence of the contig with a given index.
pub(crate) type Components<'a> = &'a dyn Fn(usize) -> (String, Vec<u8>);

/// Converts an estimated distance between two contigs to the gap that is written. A distance that is NaN, or that
/// rounds to less than 1, gives a gap of unknown size.
pub(crate) fn written_gap(length: f64) -> WrittenGap {
    match length.round() {
        length @ 1.0.. => WrittenGap::Estimated((length as usize).max(LEAST_GAP)),
        _ => WrittenGap::Unknown,
    }
}

impl Scaffold {
    /// Returns the scaffold's length in bases, with its gaps.
    pub fn len(&self, contig_length: impl Fn(usize) -> usize) -> usize {
        let gaps = self.gaps.iter().map(|gap| gap.len());
        self.parts.iter().map(|part| contig_length(part.unitig())).chain(gaps).sum()
    }
}

/// Returns the prefix of the scaffolds' names: `scaffold_`, with `super_` put before it until no contig has such
/// a name. A contig does if it comes from an earlier round of scaffolding.
fn name_prefix(scaffolds: &[Scaffold], contigs: Components) -> String {
    let parts = scaffolds.iter().flat_map(|scaffold| &scaffold.parts);
    let names: Vec<_> = parts.map(|part| contigs(part.unitig()).0).collect();
    let is_taken = |prefix: &str| {
        names.iter().any(|name| name.strip_prefix(prefix).is_some_and(|rest| rest.parse::<usize>().is_ok()))
    };
    let mut prefix = String::from("scaffold_");
    while is_taken(&prefix) {
        prefix.insert_str(0, "super_");
    }
    prefix
}

/// Returns a contig's name for an AGP file. A leading `#` would begin a comment, so it is escaped as in a URL.
pub(crate) fn component_id(name: &str) -> String {
    name.strip_prefix('#').map_or_else(|| name.into(), |rest| format!("%23{rest}"))
}

/// Returns the reverse complement of letters, keeping their case. A sequence with U and no T stays RNA.
fn reverse_complement(letters: &[u8]) -> impl Iterator<Item = u8> {
    let has = |base: u8| letters.iter().any(|letter| letter.eq_ignore_ascii_case(&base));
    let is_rna = has(b'U') && !has(b'T');
    letters.iter().rev().map(move |&letter| match letter {
        b'U' => b'A',
        b'u' => b'a',
        b'A' if is_rna => b'U',
        b'a' if is_rna => b'u',
        _ => complement(letter),
    })
}

/// Writes the scaffolds as FASTA, with N for the gaps. One that is a single circular contig is marked as circular.
pub(crate) fn write_scaffolds(
    out: &mut dyn Write,
    scaffolds: &[Scaffold],
    contigs: Components,
    is_circular: impl Fn(usize) -> bool,
) -> io::Result<()> {
    let prefix = name_prefix(scaffolds, contigs);
    for (number, scaffold) in (1..).zip(scaffolds) {
        let (mut letters, mut text) = (Vec::new(), Vec::new());
        for (index, part) in scaffold.parts.iter().enumerate() {
            let (_, forward) = contigs(part.unitig());
            match part.is_reverse() {
                true => letters.extend(reverse_complement(&forward)),
                false => letters.extend(forward),
            }
            letters.extend(std::iter::repeat_n(b'N', scaffold.gaps.get(index).map_or(0, |gap| gap.len())));
        }
        let is_circle = matches!(scaffold.parts[..], [only] if is_circular(only.unitig()));
        let topology = if is_circle { " circular=true" } else { "" };
        let header =
            format!("{prefix}{number} length={} contigs={}{topology}", letters.len(), scaffold.parts.len());
        append_record(&mut text, header.as_bytes(), &letters, None);
        out.write_all(&text)?;
    }
    Ok(())
}

/// Writes the scaffolds as AGP 2.1, with a line for each contig and each gap. `has_pairs` says whether the links
/// come from read pairs or from single reads.
pub(crate) fn write_agp(
    out: &mut dyn Write,
    scaffolds: &[Scaffold],
    contigs: Components,
    has_pairs: bool,
) -> io::Result<()> {
    writeln!(out, "##agp-version\t2.1")?;
    let prefix = name_prefix(scaffolds, contigs);
    // In AGP's list of linkage evidence, only `strobe` describes separate parts of a single read.
    let linkage_evidence = if has_pairs { "paired-ends" } else { "strobe" };
    for (number, scaffold) in (1..).zip(scaffolds) {
        let (mut end, mut lines) = (0, 0);
        let mut line = |length: usize, rest: String| {
            (end, lines) = (end + length, lines + 1);
            writeln!(out, "{prefix}{number}\t{}\t{end}\t{lines}\t{rest}", end + 1 - length)
        };
        for (index, part) in scaffold.parts.iter().enumerate() {
            let ((name, letters), strand) =
                (contigs(part.unitig()), if part.is_reverse() { '-' } else { '+' });
            line(letters.len(), format!("W\t{}\t1\t{}\t{strand}", component_id(&name), letters.len()))?;
            if let Some(&gap) = scaffold.gaps.get(index) {
                let kind = if gap == WrittenGap::Unknown { 'U' } else { 'N' };
                line(gap.len(), format!("{kind}\t{}\tscaffold\tyes\t{linkage_evidence}", gap.len()))?;
            }
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The FASTA and the AGP of one scaffold whose second contig is reversed.
    fn written(contigs: [(&str, &str); 2], gap: f64, has_pairs: bool) -> [String; 2] {
        let parts = vec![Node::new(0, false), Node::new(1, true)];
        let scaffolds = [Scaffold { parts, gaps: vec![written_gap(gap)] }];
        let component = |index: usize| (contigs[index].0.into(), contigs[index].1.into());
        let (mut fasta, mut agp) = (Vec::new(), Vec::new());
        write_scaffolds(&mut fasta, &scaffolds, &component, |_| false).unwrap();
        write_agp(&mut agp, &scaffolds, &component, has_pairs).unwrap();
        [fasta, agp].map(|text| String::from_utf8(text).unwrap())
    }

    #[test]
    fn a_gap_of_negative_or_unknown_size_is_u_100() {
        for (gap, kind, length) in
            [(250.4, 'N', 250), (3.0, 'N', 10), (0.2, 'U', 100), (-40.0, 'U', 100), (f64::NAN, 'U', 100)]
        {
            let [fasta, agp] = written([("a", "ACG"), ("b", "AAC")], gap, true);
            assert!(fasta.ends_with(&format!("\nACG{}GTT\n", "N".repeat(length))), "{gap}");
            let expected = format!(
                "##agp-version\t2.1\nscaffold_1\t1\t3\t1\tW\ta\t1\t3\t+\n\
                 scaffold_1\t4\t{}\t2\t{kind}\t{length}\tscaffold\tyes\tpaired-ends\n\
                 scaffold_1\t{}\t{}\t3\tW\tb\t1\t3\t-\n",
                length + 3,
                length + 4,
                length + 6
            );
            assert_eq!(agp, expected);
        }
        assert!(written([("a", "A"), ("b", "C")], 20.0, false)[1].contains("\tyes\tstrobe\n"));
    }

    #[test]
    fn no_name_is_a_comment_or_both_a_scaffold_and_its_part() {
        let [fasta, agp] = written([("#1", "A"), ("scaffold_1", "C")], 20.0, true);
        assert!(fasta.starts_with(">super_scaffold_1 "));
        assert!(
            agp.lines().skip(1).all(|line| line.starts_with("super_scaffold_1\t") && !line.contains('#'))
        );
        assert!(agp.contains("\tW\t%231\t") && agp.contains("\tW\tscaffold_1\t"));
        let [fasta, _] = written([("super_scaffold_2", "A"), ("scaffold_1", "C")], 20.0, true);
        assert!(fasta.starts_with(">super_super_scaffold_1 "));
    }

    #[test]
    fn the_other_strand_keeps_case_and_alphabet() {
        for (letters, expected) in [("AACGuUaR", "YuAaCGUU"), ("AAUTg", "cAATT"), ("AcgN", "NcgT")] {
            assert_eq!(reverse_complement(letters.as_bytes()).collect::<Vec<_>>(), expected.as_bytes());
        }
    }
}
