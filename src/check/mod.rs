//! `check` and `polish` for anyone's contigs: their inputs, steps and results.

mod accuracy;
mod contigs;
mod input;
mod polish;
mod rounds;
mod sieve;
mod warnings;

pub(crate) use accuracy::Accuracy;
pub(crate) use contigs::CheckedContig;
pub use contigs::{Check, CheckOptions, Place, check};
pub(crate) use input::{learn, read_contigs};
pub use polish::{PolishedContig, polish};
pub(crate) use rounds::Corrections;
