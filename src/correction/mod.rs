//! `correct` and `filter`: the reads written again for other tools. `assemble` needs neither, as
//! mapping to the cleaned graph reads through errors.

pub(crate) mod correct;
pub(crate) mod filter;
pub(crate) mod rewrite;
