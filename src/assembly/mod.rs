//! From the graph to contigs, a file a stage.

pub(crate) mod choose_k;
mod contig;
pub(crate) mod evidence;
pub(crate) mod formats;
mod joins;
mod risk;
pub(crate) mod sama;

pub use contig::Contig;
pub(crate) use contig::n50;
