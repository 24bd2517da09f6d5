//! `check` for anyone's contigs: its inputs, steps and results.

mod accuracy;
mod contigs;
mod sieve;
mod wrong_bases;

pub(crate) use accuracy::Accuracy;
pub use contigs::{Check, CheckOptions, Place, check};
pub(crate) use contigs::{CheckedContig, learn, read_contigs};
