//! `check` and `polish` for anyone's contigs: their inputs, steps and results.

mod accuracy;
pub mod calibration;
mod contigs;
mod duplicated;
mod input;
mod kmer_positions;
mod missing;
mod polish;
mod results;
mod rounds;
mod sieve;
mod status;
mod unaligned;
mod warnings;

pub(crate) use accuracy::Accuracy;
pub use contigs::{Check, CheckOptions, check};
pub(crate) use input::{learn, read_contigs, refuse_assemblies};
pub use polish::{PolishedContig, polish};
pub(crate) use results::CheckedContig;
pub use results::Place;
pub(crate) use rounds::Corrections;
pub(crate) use status::Problem;
pub use status::Status;
