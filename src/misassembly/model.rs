//! What is learned from the whole assembly, before any place is weighed.

use super::depth::Depths;
use super::libraries::Libraries;
use super::priors::Priors;

pub(super) struct Model {
    pub libraries: Libraries,
    pub depths: Depths,
    pub priors: Priors,
    pub ploidy: u8,
}
