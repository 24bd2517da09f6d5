//! From the graph to contigs, scaffolds and variants. `pipeline` lists the stages, and each has a folder.
//!
//! The other files are what stages hand to each other (`read_set`, `targets` with its `near_ends`, `allele`, `chain`), what comes out
//! (`result`, `profile`), and `foreign`, which runs `scaffold` and `gaps` on another assembler's contigs.

mod chain;
mod choose_k;
pub(crate) mod foreign;
mod gaps;
mod gfa;
mod local;
mod near_ends;
mod pipeline;
mod profile;
mod read_set;
mod repeats;
mod result;
mod scaffold;
mod simplify;
mod targets;
mod thin;

pub(crate) use choose_k::assembly_k;
pub(crate) use profile::Profile;
pub(crate) use result::Assembly;
