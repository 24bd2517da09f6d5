//! A contig as the judge sees it.

use crate::contigs::{Contig, Decision};

#[derive(Clone, Copy)]
pub(super) struct Accused<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// `None` if its assembler does not say where it made joins.
    pub decisions: Option<&'a [Decision]>,
}

impl<'a> From<&'a Contig> for Accused<'a> {
    fn from(contig: &'a Contig) -> Self {
        Self { codes: &contig.codes, is_circular: contig.circular, decisions: Some(&contig.decisions) }
    }
}
