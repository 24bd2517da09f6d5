//! From the graph to contigs, a file a stage.
//!
//! `sama` judges the joins of one graph. `assemble` first makes a `draft` (`clean`, `bubbles`,
//! `threads`, `extend`, `resolve`) and then `finish`es it (`thin`, `audit`, `bridges`, `scaffold`, `gapfill`).
//! `variants` and `pileup` then make the VCF.
//! `correct` and `filter` serve other tools: aligning to the cleaned graph already does their work here.

pub(crate) mod agp;
mod anchoring;
pub(crate) mod assemble;
mod audit;
mod bridges;
mod bubbles;
pub(crate) mod choose_k;
mod clean;
mod contig;
pub(crate) mod correct;
mod draft;
pub(crate) mod evidence;
mod extend;
pub(crate) mod filter;
mod finish;
pub(crate) mod foreign;
pub(crate) mod formats;
pub(crate) mod fragments;
mod gap_reads;
mod gapfill;
mod homopolymers;
mod joins;
mod linker;
mod pass;
mod pileup;
mod placement;
pub(crate) mod reference;
mod resolve;
pub(crate) mod rewrite;
mod risk;
pub(crate) mod sama;
mod scaffold;
mod thin;
mod threads;
mod variants;

pub use contig::Contig;
pub(crate) use contig::n50;
