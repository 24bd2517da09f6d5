//! `kgraph query`

use super::Context;
use super::arguments::TableK;
use crate::{Error, Result};

/// Look up the k-mers of some sequences; the columns are those of dump
#[derive(clap::Args)]
#[command(
    after_help = "A k-mer that was not kept has all counts 0.\n\nExample:\n  kgraph query -k 21 GATTACAGATTACAGATTACA"
)]
pub(super) struct Arguments {
    /// Sequences of k bases or more
    #[arg(value_name = "SEQ", required = true)]
    sequences: Vec<String>,
    #[command(flatten)]
    k: TableK,
}

impl Arguments {
    /// Prints the counts of every k-mer of the given sequences. Fails if a sequence is not DNA or has no
    /// k-mer.
    pub fn run(self, context: &Context) -> Result<()> {
        let table = self.k.open(&context.open()?)?;
        let mut text = Vec::new();
        for sequence in &self.sequences {
            let is_dna = needletail::sequence::normalize(sequence.as_bytes(), true).is_none_or(|normal| {
                normal
                    .iter()
                    .zip(sequence.bytes())
                    .all(|(&normal, given)| normal != b'N' || given.eq_ignore_ascii_case(&b'N'))
            });
            let found = table.query(sequence.as_bytes())?;
            if found.is_empty() || !is_dna {
                let problem = if is_dna {
                    format!("has no {} bases in a row of A, C, G and T", table.k())
                } else {
                    "is not DNA".into()
                };
                return Err(Error::Parameter(format!(
                    "'{sequence}' {problem}; give a sequence of k bases or more, or a smaller -k"
                )));
            }
            found.iter().for_each(|(kmer, counts)| counts.append_row(kmer, &mut text));
        }
        context.print(|out| out.write_all(&text))
    }
}
