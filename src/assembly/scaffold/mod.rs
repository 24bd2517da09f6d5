pub(super) mod anchoring;
pub(super) mod bridges;
pub(super) mod layout;
