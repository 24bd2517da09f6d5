//! Contigs and their probabilities as FASTA, FASTQ and bedGraph, and their decisions as a table.

use std::io::{self, Write};

use needletail::parser::{LineEnding, write_fasta, write_fastq};

use crate::contigs::{Contig, Risk, Risks};

/// Returns the name of the contig with this 0-based index. Names count from 1.
pub(crate) fn contig_name(index: usize) -> String {
    format!("contig_{}", index + 1)
}

/// Returns a contig's FASTA header: its name, length, depth, highest misassembly probability (at most `eps`), and
/// whether it is circular.
fn header(index: usize, contig: &Contig, eps: f64) -> String {
    let max_p = contig.risks.raised().map(|(_, risk)| risk).max().unwrap_or(Risk::FLOOR).stated(eps);
    let circular = if contig.circular { " circular=true" } else { "" };
    format!(
        "{} length={} depth={:.1} max_p={max_p}{circular}",
        contig_name(index),
        contig.len(),
        contig.depth
    )
}

/// Appends a FASTQ record to `text` if there is a `quality`, and otherwise a FASTA record. The sequence is on one
/// line.
pub(crate) fn append_record(text: &mut Vec<u8>, name: &[u8], letters: &[u8], quality: Option<&[u8]>) {
    // Writing to memory cannot fail. Writing straight to the output would lose the kind of an I/O error, such as
    // a closed pipe, because needletail hides it.
    let _ = match quality {
        Some(_) => write_fastq(name, letters, quality, text, LineEnding::Unix),
        None => write_fasta(name, letters, text, LineEnding::Unix),
    };
}

/// Phred values as the letters of FASTQ.
pub(crate) fn fastq_qualities(qualities: &[u8]) -> Vec<u8> {
    qualities.iter().map(|quality| b'!' + quality).collect()
}

/// Writes the first lines of a VCF file about the sequences of a FASTA `file`, each given by name and length.
pub(crate) fn write_vcf_header(
    out: &mut dyn Write,
    file: &str,
    mut contigs: impl Iterator<Item = (String, usize)>,
) -> io::Result<()> {
    writeln!(out, "##fileformat=VCFv4.2\n##source=kgraph\n##reference={file}")?;
    contigs.try_for_each(|(name, length)| writeln!(out, "##contig=<ID={name},length={length}>"))
}

/// Writes contigs as FASTA or FASTQ. A contig of `sama` has no base qualities: in their place stand the Phred values of
/// its misassembly probabilities, rounded down.
pub(crate) fn write_contigs(
    out: &mut dyn Write,
    contigs: &[Contig],
    eps: f64,
    as_fastq: bool,
) -> io::Result<()> {
    let phred = |risk: Risk| b'!' + (1e-9 - 10.0 * risk.stated(eps).0.log10()).min(93.0) as u8;
    let mut text = Vec::new();
    for (index, contig) in contigs.iter().enumerate() {
        let runs = contig.risks.runs(contig.len());
        let quality: Option<Vec<u8>> = as_fastq.then(|| match contig.qualities.is_empty() {
            true => runs.flat_map(|(bases, risk)| std::iter::repeat_n(phred(risk), bases)).collect(),
            false => fastq_qualities(&contig.qualities),
        });
        text.clear();
        append_record(
            &mut text,
            header(index, contig, eps).as_bytes(),
            contig.sequence().as_bytes(),
            quality.as_deref(),
        );
        out.write_all(&text)?;
    }
    Ok(())
}

/// Writes the contigs' misassembly probabilities as a bedGraph.
pub(crate) fn write_bedgraph(out: &mut dyn Write, contigs: &[Contig], eps: f64) -> io::Result<()> {
    write_risks(
        out,
        contigs.iter().enumerate().map(|(index, it)| (contig_name(index), it.len(), &it.risks)),
        eps,
    )
}

/// Writes a bedGraph with a line for each run of bases that have the same misassembly probability. Each sequence
/// is given as its name, length and probabilities. No value is written above `eps`.
pub(crate) fn write_risks<'a>(
    out: &mut dyn Write,
    sequences: impl Iterator<Item = (String, usize, &'a Risks)>,
    eps: f64,
) -> io::Result<()> {
    writeln!(
        out,
        "track type=bedGraph name=misassembly description=\"kgraph: probability of misassembly\" windowingFunction=maximum"
    )?;
    let values: Vec<String> = Risk::all().map(|risk| risk.stated(eps).to_string()).collect();
    let mut digits = [itoa::Buffer::new(); 2];
    for (name, length, risks) in sequences {
        let mut start = 0;
        for (bases, risk) in risks.runs(length) {
            let [from, to] = &mut digits;
            let fields = [
                &name,
                "\t",
                from.format(start),
                "\t",
                to.format(start + bases),
                "\t",
                &values[risk.index()],
                "\n",
            ];
            fields.iter().try_for_each(|field| out.write_all(field.as_bytes()))?;
            start += bases;
        }
    }
    Ok(())
}

/// Writes `decisions.tsv`. A position is the number of bases before the decision: 0 at a contig's start, and its
/// length at its end.
pub(crate) fn write_decisions(out: &mut dyn Write, contigs: &[Contig]) -> io::Result<()> {
    writeln!(
        out,
        "contig\tposition\tstage\tdecision\treason\tfor\tagainst\tprobability\tlength\tneeded_read_length"
    )?;
    for (index, contig) in contigs.iter().enumerate() {
        for decision in &contig.decisions {
            let ([stage, kind, reason], [ours, others]) = (decision.reason.words(), decision.fragments);
            let probability = decision.error_probability.map_or("NA".into(), |error_probability| {
                Risk::new(error_probability).stated(1.0).to_string()
            });
            let (name, position, length) =
                (contig_name(index), decision.start, decision.end - decision.start);
            writeln!(
                out,
                "{name}\t{position}\t{stage}\t{kind}\t{reason}\t{ours}\t{others}\t{probability}\t{length}\t{}",
                decision.needed_read.map_or("NA".into(), |length| length.to_string())
            )?;
        }
    }
    Ok(())
}
