//! A contig as the judge sees it.

use super::contig::Contig;
use super::decision::Decision;

#[derive(Clone, Copy)]
pub(crate) struct ContigView<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// `None` if its assembler does not say where it made joins.
    pub decisions: Option<&'a [Decision]>,
}

impl<'a> From<&'a Contig> for ContigView<'a> {
    fn from(contig: &'a Contig) -> Self {
        Self { codes: &contig.codes, is_circular: contig.circular, decisions: Some(&contig.decisions) }
    }
}
