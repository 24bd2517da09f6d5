//! An allele of a bubble, which `simplify` hands on to the variant caller.

use serde::{Deserialize, Serialize};

/// The path through a bubble that the contigs do not take.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Allele {
    /// With some flanking bases on each side, by which it is aligned to the contigs.
    pub codes: Vec<u8>,
}
