//! From the graph to contigs, scaffolds and variants. `pipeline` runs the stages, and each stage has a folder.
//!
//! The stages share `read_set` (the reads), `targets` and `end_filter` (reads aligned near contig ends), `local`
//! (the local assembler) and `draft` (scaffolds that may still be cut). `result`, `contig_stats` and `gfa` write
//! the output. `external` scaffolds another assembler's contigs and fills their gaps.

mod bridges;
mod choose_k;
mod contig_stats;
mod dna_a;
mod draft;
mod end_filter;
pub(crate) mod external;
mod finish;
mod gaps;
mod gfa;
mod junctions;
mod local;
mod needed_reads;
mod origin;
mod pipeline;
mod read_set;
mod repeats;
mod result;
mod scaffold;
mod simplify;
mod targets;
mod termini;
mod thin;

pub(crate) use choose_k::assembly_k;
pub(crate) use contig_stats::ContigStats;
pub(crate) use result::{Assembly, FAILURE_FILE, FILES};
