//! A contig with its graph path, decisions and probabilities; the edits that change it; and its file formats.

pub(crate) mod agp;
pub(crate) mod contig;
pub(crate) mod decision;
mod edit;
pub(crate) mod formats;
mod liftover;
mod path;
mod quality;
pub(crate) mod risk;
mod risks;
mod targets;
mod variant;
mod view;

pub use contig::Contig;
pub(crate) use contig::n50;
pub(crate) use decision::{Decision, Reason};
pub(crate) use edit::Edit;
pub(crate) use liftover::{Liftover, combined, spliced};
pub(crate) use path::PathStep;
pub(crate) use quality::{MAX_QUALITY, error_probability, expected_errors, phred};
pub(crate) use risk::Risk;
pub(crate) use risks::{Risks, SITE_LENGTH};
pub(crate) use targets::{contig_targets, targets};
pub use variant::Variant;
pub(crate) use variant::{Phase, Rearrangement, VariantAllele};
pub(crate) use view::ContigView;
