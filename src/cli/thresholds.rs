//! The options that decide whether a sample passes.

use crate::report::summary::Thresholds;

#[derive(clap::Args)]
#[command(next_help_heading = "When a sample fails")]
pub(super) struct ThresholdOptions {
    /// The least depth: the mean number of reads over a base of the genome
    #[arg(long, value_name = "X", default_value = "30", value_parser = parse_depth)]
    min_depth: f64,
    /// The most contigs
    #[arg(long, value_name = "N", default_value_t = 500)]
    max_contigs: u64,
    /// The largest share of reads from other organisms, such as 0.05 or 5%
    #[arg(long, value_name = "SHARE", default_value = "0.05", value_parser = parse_share)]
    max_contamination: f64,
    /// The largest share of a second strain
    #[arg(long, value_name = "SHARE", default_value = "0.1", value_parser = parse_share)]
    max_minor_strain: f64,
    /// The range of the genome size, in bases, such as 4M..6M [default: any]
    #[arg(long, value_name = "MIN..MAX", value_parser = parse_sizes)]
    size: Option<[u64; 2]>,
}

impl ThresholdOptions {
    pub fn values(&self) -> Thresholds {
        let Self { min_depth, max_contigs, max_contamination, max_minor_strain, size } = *self;
        Thresholds { min_depth, max_contigs, max_contamination, max_minor_strain, size }
    }
}

fn parse_depth(text: &str) -> Result<f64, &'static str> {
    let depth = text.trim_end_matches(['x', 'X']).parse().ok();
    depth.filter(|depth| (0.0..f64::INFINITY).contains(depth)).ok_or("expected a depth such as 30")
}

fn parse_share(text: &str) -> Result<f64, &'static str> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.parse::<f64>().ok().map(|number| number / whole);
    share
        .filter(|share| (0.0..=1.0).contains(share))
        .ok_or("expected a share from 0 to 1, such as 0.05, or 5%")
}

/// Unlike those of memory, the units of bases are powers of 1,000.
fn parse_sizes(text: &str) -> Result<[u64; 2], &'static str> {
    let bases = |text: &str| {
        let text = text.trim().to_ascii_lowercase();
        let text = text.trim_end_matches("bp").trim_end_matches('b');
        let units = [('k', 1e3), ('m', 1e6), ('g', 1e9)].into_iter();
        let mut with_unit = units.filter_map(|(unit, size)| Some((text.strip_suffix(unit)?, size)));
        let (number, size) = with_unit.next().unwrap_or((text, 1.0));
        number
            .parse::<f64>()
            .ok()
            .filter(|number| *number >= 0.0)
            .map(|number| (number * size).round() as u64)
    };
    let range = text.split_once("..").and_then(|(least, most)| Some([bases(least)?, bases(most)?]));
    range.filter(|[least, most]| least <= most).ok_or("expected a range of bases such as 4M..6M")
}
