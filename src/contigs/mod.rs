//! A contig with its graph path, decisions and probabilities; the edits that change it; and its file formats.

pub(crate) mod agp;
pub(crate) mod contig;
pub(crate) mod decision;
mod edit;
pub(crate) mod formats;
mod path;
pub(crate) mod risk;
mod risks;
mod targets;
mod view;

pub use contig::Contig;
pub(crate) use contig::n50;
pub(crate) use decision::{Decision, Reason};
pub(crate) use edit::Edit;
pub(crate) use path::PathStep;
pub(crate) use risk::Risk;
pub(crate) use risks::{Risks, SITE_LENGTH};
pub(crate) use targets::{contig_targets, targets};
pub(crate) use view::ContigView;
