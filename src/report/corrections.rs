//! The corrections of `check` and `polish` as VCF, and the polished contigs as FASTA and FASTQ.

use std::io::{self, Write};

use crate::PolishedContig;
use crate::check::Corrections;
use crate::contigs::formats::{append_record, fastq_qualities, write_vcf_header};
use crate::dna;
use crate::input::Sequence;

/// One row for each correction, in the coordinates of the input `file`. QUAL is the Phred value of the probability
/// that the correction is wrong.
pub(crate) fn write_vcf<'a>(
    out: &mut dyn Write,
    file: &str,
    contigs: impl Iterator<Item = (&'a Sequence, &'a Corrections)> + Clone,
) -> io::Result<()> {
    write_vcf_header(out, file, contigs.clone().map(|(it, _)| (it.name.clone(), it.letters.len())))?;
    writeln!(out, "#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO")?;
    for (Sequence { name, letters, .. }, corrections) in contigs {
        // Rows as (start, end, bases, quality).
        let mut rows: Vec<(usize, usize, Vec<u8>, u8)> = Vec::new();
        for (edit, quality) in corrections.edits.iter().zip(corrections.edit_qualities()) {
            let (mut start, mut end, mut added) =
                (edit.at, edit.at + edit.removed, dna::decode(&edit.added).into_bytes());
            // A gap is written with the base before it, or at the start of a sequence with the base after it.
            if (edit.removed == 0 || added.is_empty()) && start > 0 {
                start -= 1;
                added.insert(0, letters[start]);
            } else if (edit.removed == 0 || added.is_empty()) && end < letters.len() {
                added.push(letters[end]);
                end += 1;
            }
            match rows.last_mut() {
                // Two rows cannot share a base.
                Some(last) if start < last.1 => {
                    *last = (last.0, end, [&last.2, &added[1..]].concat(), last.3.min(quality))
                }
                _ => rows.push((start, end, added, quality)),
            }
        }
        for (start, end, added, quality) in rows {
            let [before, after] =
                [&letters[start..end], &added].map(|it| String::from_utf8_lossy(it).to_uppercase());
            writeln!(out, "{name}\t{}\t.\t{before}\t{after}\t{quality}\tPASS\t.", start + 1)?;
        }
    }
    Ok(())
}

/// With the input's headers.
pub(crate) fn write_polished(
    out: &mut dyn Write,
    contigs: &[PolishedContig],
    as_fastq: bool,
) -> io::Result<()> {
    let mut text = Vec::new();
    for contig in contigs {
        let header = [contig.input.name.as_bytes(), &contig.input.description].concat();
        let qualities = as_fastq.then(|| fastq_qualities(contig.qualities()));
        text.clear();
        append_record(&mut text, &header, contig.sequence().as_bytes(), qualities.as_deref());
        out.write_all(&text)?;
    }
    Ok(())
}
