//! What the sample holds: the main genome, its plasmids and organelles, and other organisms.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Kind {
    Genome,
    /// Or an organelle: small, and at its own depth.
    Plasmid,
    OtherOrganism,
}
