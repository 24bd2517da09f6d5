//! Writes the results of `check`: `summary` for the terminal, `files` for programs, and `page` as HTML.

mod evidence;
mod files;
mod page;
mod summary;
mod track;

use std::io::{self, Write};

pub(crate) use summary::{CheckReport, KMER_QV_NOTE, format_expected};
pub(super) use track::track;

type Writer = fn(&mut dyn Write, &CheckReport) -> io::Result<()>;

/// The output files of a check, each with its writer.
pub(crate) const FILES: [(&str, Writer); 7] = [
    ("missing.fa", files::write_missing),
    ("check.vcf", files::write_wrong_bases),
    ("check.bedgraph", files::write_bedgraph),
    ("check.fa", files::write_cut_contigs),
    ("check.json", files::write_figures),
    ("check.html", page::write),
    ("kgraph_check_mqc.json", files::write_multiqc),
];
