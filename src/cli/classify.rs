//! `kgraph classify`

use std::io::{self, Write};

use super::Context;
use super::arguments::{ReadOptions, parse_k};
use crate::model::branches::{BranchRates, RELIABLE_DEPTH};
use crate::qc::branches;
use crate::{Observer, Result};

/// Estimate how often the graph branches because of errors, variants and repeats, at each k
#[derive(clap::Args)]
#[command(after_help = "Rates are branches per homozygous k-mer.\n\nExample:\n  kgraph classify --k 21..71")]
pub(super) struct Arguments {
    /// 21..71 (both ends, in steps of 5), 21..71:10, or 21,31 [default: 21..71]
    #[arg(short, long, value_parser = parse_ks)]
    k: Option<Ks>,
    /// Write JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read_options: ReadOptions,
}

#[derive(Clone)]
struct Ks(Vec<usize>);

impl Arguments {
    /// Prints the branch rates at each k, and says which are unreliable and whether they come from a sample.
    pub fn run(self, context: &Context) -> Result<()> {
        let (store, sample) = self.read_options.learn(&context.open()?)?;
        let base = sample.coverage();
        let ks = self.k.map_or_else(|| branches::usual_ks(&store, base), |ks| ks.0);
        let rates = branches::rates(&store, base, &ks, branches::LARGE_SAMPLE)?;
        if self.json { context.print_json(&rates) } else { context.print(|out| write_table(out, &rates)) }?;
        let unreliable: Vec<_> =
            rates.iter().filter(|rates| !rates.reliable).map(|rates| rates.k.to_string()).collect();
        if !unreliable.is_empty() {
            context.console.warn(&format!(
                "the rates at k = {} are not reliable: they need an even k-mer coverage of {RELIABLE_DEPTH} or \
                 more",
                unreliable.join(", ")
            ));
        }
        if let Some(sampled) = rates.iter().find(|rates| rates.sampled_share < 1.0) {
            let percent = 100.0 * sampled.sampled_share;
            context.note(&format!(
                "from a sample of {percent:.1}% of the k-mers; the _se columns are its standard errors"
            ));
        }
        Ok(())
    }
}

/// Writes the branch rates as TSV, one row per k. Standard errors are added if any row comes from a sample.
fn write_table(out: &mut dyn Write, rows: &[BranchRates]) -> io::Result<()> {
    let is_sampled = rows.iter().any(|row| row.sampled_share < 1.0);
    let errors = if is_sampled { "\terror_rate_se\tvariant_rate_se\trepeat_rate_se" } else { "" };
    writeln!(out, "k\tkmer_coverage\terror_rate\tvariant_rate\trepeat_rate\treliable{errors}")?;
    let cells = |rates: [Option<f64>; 3]| {
        rates.map(|rate| rate.map_or("NA".into(), |rate| format!("{rate:.3e}"))).join("\t")
    };
    for row in rows {
        let coverage = row.kmer_coverage.map_or("NA".into(), |coverage| format!("{coverage:.1}"));
        let rates = cells([row.error_rate, row.variant_rate, row.repeat_rate]);
        write!(out, "{}\t{coverage}\t{rates}\t{}", row.k, row.reliable)?;
        if is_sampled {
            write!(out, "\t{}", cells([row.error_rate_se, row.variant_rate_se, row.repeat_rate_se]))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Parses a comma-separated list of k values and ranges (`21..71`, `21..71:10`) into sorted, distinct values.
/// A range includes both ends, and its default step is 5.
fn parse_ks(text: &str) -> Result<Ks, String> {
    let mut ks = Vec::new();
    for part in text.split(',') {
        let (range, step) = part.split_once(':').unwrap_or((part, "5"));
        let (first, last) = range.split_once("..").unwrap_or((range, range));
        let (first, last, step) = (parse_k(first)?, parse_k(last)?, step.trim().parse().unwrap_or(0));
        if first > last || step == 0 {
            return Err("a range runs upwards in steps of 1 or more, as in 21..71:10".into());
        }
        ks.extend((first..last).step_by(step).chain([last]));
    }
    ks.sort_unstable();
    ks.dedup();
    Ok(Ks(ks))
}

#[cfg(test)]
mod tests {
    #[test]
    fn ranges_hold_both_ends() {
        let ks = |text| super::parse_ks(text).map(|ks| ks.0);
        assert_eq!(ks("21..36").unwrap(), [21, 26, 31, 36]);
        assert_eq!(ks("21..45:10,32").unwrap(), [21, 31, 32, 41, 45]);
        assert!(["71..21", "21..71:0", "5", "21..", ""].into_iter().all(|text| ks(text).is_err()));
    }
}
