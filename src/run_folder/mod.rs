//! Work on a whole run folder that single commands and `batch` share: from its reads to its contigs and report, and
//! from those to a FASTA file for other tools.

mod assemble;
mod export;

pub(crate) use assemble::{AssembleRun, write_failure, write_report};
pub(crate) use export::{Export, ExportOptions};
