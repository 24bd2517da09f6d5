//! The parts of a contig that the misassembly caller needs, whichever assembler made it.

use super::contig::Contig;
use super::decision::Decision;

#[derive(Clone, Copy)]
pub(crate) struct ContigView<'a> {
    pub codes: &'a [u8],
    pub is_circular: bool,
    /// `None` for another assembler's contig, whose joins are not known.
    pub decisions: Option<&'a [Decision]>,
}

impl<'a> From<&'a Contig> for ContigView<'a> {
    fn from(contig: &'a Contig) -> Self {
        Self { codes: &contig.codes, is_circular: contig.circular, decisions: Some(&contig.decisions) }
    }
}
