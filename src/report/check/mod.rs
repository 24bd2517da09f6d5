//! The results of `check`.

mod track;

pub(super) use track::track;
