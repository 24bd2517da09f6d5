//! From the graph to contigs, scaffolds and variants.

mod allele;
mod choose_k;
mod draft;
mod finish;
pub(crate) mod foreign;
mod gaps;
mod linker;
pub(crate) mod pipeline;
mod repeats;
mod scaffold;
mod simplify;
mod variants;

pub(crate) use choose_k::assembly_k;
