//! `correct` and `filter`, which write the reads again for other tools. `assemble` needs neither, because its
//! alignment to the graph tolerates errors.

pub(crate) mod correct;
pub(crate) mod filter;
pub(crate) mod rewrite;
