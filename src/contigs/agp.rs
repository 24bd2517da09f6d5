//! Scaffolds as lists of contigs and gaps, written as FASTA and as AGP 2.1.

use std::io::{self, Write};

use needletail::Sequence as _;
use serde::{Deserialize, Serialize};

use crate::contigs::formats::append_record;
use crate::graph::Node;

/// The fewest N that stand for a gap. Archives take no fewer, and contigs may overlap.
const LEAST_GAP: usize = 10;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Scaffold {
    pub parts: Vec<Node>,
    /// The N between each part and the next.
    pub gaps: Vec<usize>,
}

/// The name and the letters of each contig.
pub(crate) type Components<'a> = &'a dyn Fn(usize) -> (String, Vec<u8>);

pub(crate) fn written_gap(length: f64) -> usize {
    (length.round() as usize).max(LEAST_GAP)
}

impl Scaffold {
    pub fn len(&self, contig_length: impl Fn(usize) -> usize) -> usize {
        self.parts.iter().map(|part| contig_length(part.unitig())).chain(self.gaps.iter().copied()).sum()
    }
}

pub(crate) fn write_scaffolds(
    out: &mut dyn Write,
    scaffolds: &[Scaffold],
    contigs: Components,
) -> io::Result<()> {
    for (number, scaffold) in (1..).zip(scaffolds) {
        let (mut letters, mut text) = (Vec::new(), Vec::new());
        for (index, part) in scaffold.parts.iter().enumerate() {
            let (_, forward) = contigs(part.unitig());
            letters.extend(if part.is_reverse() { forward.as_slice().reverse_complement() } else { forward });
            letters.extend(std::iter::repeat_n(b'N', scaffold.gaps.get(index).copied().unwrap_or(0)));
        }
        let header = format!("scaffold_{number} length={} contigs={}", letters.len(), scaffold.parts.len());
        append_record(&mut text, header.as_bytes(), &letters, None);
        out.write_all(&text)?;
    }
    Ok(())
}

pub(crate) fn write_agp(
    out: &mut dyn Write,
    scaffolds: &[Scaffold],
    contigs: Components,
    has_pairs: bool,
) -> io::Result<()> {
    writeln!(out, "##agp-version\t2.1")?;
    let evidence = if has_pairs { "paired-ends" } else { "unspecified" };
    for (number, scaffold) in (1..).zip(scaffolds) {
        let (mut end, mut lines) = (0, 0);
        let mut line = |length: usize, rest: String| {
            (end, lines) = (end + length, lines + 1);
            writeln!(out, "scaffold_{number}\t{}\t{end}\t{lines}\t{rest}", end + 1 - length)
        };
        for (index, part) in scaffold.parts.iter().enumerate() {
            let ((name, letters), strand) =
                (contigs(part.unitig()), if part.is_reverse() { '-' } else { '+' });
            line(letters.len(), format!("W\t{name}\t1\t{}\t{strand}", letters.len()))?;
            if let Some(&gap) = scaffold.gaps.get(index) {
                line(gap, format!("N\t{gap}\tscaffold\tyes\t{evidence}"))?;
            }
        }
    }
    Ok(())
}
