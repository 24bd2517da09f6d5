//! x
pub(crate) mod branches;
