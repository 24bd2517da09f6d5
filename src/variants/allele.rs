//! What `simplify` hands on to `variants`.

use serde::{Deserialize, Serialize};

/// The way through a bubble that was not taken.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Allele {
    /// With some bases of the way taken on each side, to find its place in the contigs by.
    pub codes: Vec<u8>,
}
