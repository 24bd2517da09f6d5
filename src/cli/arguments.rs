//! Arguments that several commands share.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::error::ErrorKind;
use clap::{Args, CommandFactory};

use super::{Cli, Context};
use crate::qc::sample_name;
use crate::sample::Sample;
use crate::table::{K_RANGE, Table, default_k};
use crate::{AssembleOptions, CountOptions, Reads, Result, Store};

#[derive(Args)]
pub(super) struct ReadFiles {
    /// FASTA, FASTQ, BAM, SAM or CRAM files, compressed or not, or a folder of them; - is standard input. Files whose read names pair up are mates
    #[arg(value_name = "READS")]
    files: Vec<PathBuf>,
    /// First mates; once for each library
    #[arg(short = '1', value_name = "R1")]
    first: Vec<PathBuf>,
    /// Second mates; once for each library
    #[arg(short = '2', value_name = "R2")]
    second: Vec<PathBuf>,
    /// A file in which mates alternate
    #[arg(long, value_name = "FILE")]
    interleaved: Vec<PathBuf>,
    /// Take READS as single reads, whatever their names
    #[arg(long)]
    unpaired: bool,
    /// The Phred offset of the quality characters [default: detected from the reads]
    #[arg(long, value_name = "33|64", value_parser = parse_phred)]
    phred: Option<u8>,
    /// The genome that an aligned CRAM file was written against; nothing is ever downloaded
    #[arg(long, value_name = "FASTA")]
    reference: Option<PathBuf>,
    /// Replace the reads in the run folder, if they are different ones
    #[arg(long)]
    force: bool,
}

impl ReadFiles {
    /// The read files that were named.
    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.files, &self.first, &self.second, &self.interleaved].into_iter().flatten()
    }

    /// Whether any read file was named on the command line.
    pub fn are_given(&self) -> bool {
        self.paths().next().is_some()
    }

    /// Returns the read files that were named, or standard input if there are none. Exits with a usage error
    /// if `-1` and `-2` do not pair up, or if standard input would be a terminal.
    pub fn reads(&self) -> Reads {
        if self.first.len() != self.second.len() {
            usage_error("-1 and -2 must be given equally often");
        }
        if !self.are_given() && std::io::stdin().is_terminal() {
            usage_error("no reads are given: name their files, or pipe them in");
        }
        let standard_input = (!self.are_given()).then(|| PathBuf::from("-"));
        let add = if self.unpaired { Reads::unpaired } else { Reads::file };
        let reads = self.files.iter().chain(&standard_input).fold(Reads::default(), add);
        let reads = self
            .first
            .iter()
            .zip(&self.second)
            .fold(reads, |reads, (first, second)| reads.pair(first, second));
        let mut reads = self.interleaved.iter().fold(reads, Reads::interleaved);
        reads.phred_offset = self.phred;
        reads.reference = self.reference.clone();
        reads
    }

    /// Reads the input into the run folder and counts its k-mers as `options` say.
    pub fn count(&self, context: &Context, options: CountOptions) -> Result<Store> {
        let mut reads = self.reads();
        reads.other_inputs = context.files.get().map_or(Vec::new(), |files| files.inputs.clone());
        crate::count(&context.dir, &reads, &CountOptions { force: self.force, ..options }, &context.runtime)
    }

    /// Like [`store`](Self::store), but only packs the reads without counting k-mers. Commands that work on
    /// the cleaned reads may never need the table of the raw ones.
    pub fn packed(&self, context: &Context, k: Option<usize>) -> Result<Store> {
        self.store(context, CountOptions { k, skip_table: true, ..CountOptions::default() })
    }

    /// Counts the files if any are named, and otherwise opens the run folder.
    pub fn store(&self, context: &Context, options: CountOptions) -> Result<Store> {
        if self.are_given() { self.count(context, options) } else { context.open() }
    }
}

#[derive(Args)]
pub(super) struct SampleName {
    /// The sample's name in the results [default: from the first file's name]
    #[arg(long = "sample", value_name = "NAME", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub name: Option<String>,
}

impl SampleName {
    /// Returns the name given with `--sample`, or else one derived from the first input file or folder.
    pub fn name(&self, store: &Store) -> String {
        self.name.clone().unwrap_or_else(|| sample_name(store.library_names().first().unwrap_or(&"")))
    }
}

/// Options for cleaning the reads and for their ploidy.
#[derive(Args)]
pub(super) struct ReadOptions {
    /// Use the reads as they are: keep adapters, poly-G tails and duplicates, and do not merge overlapping
    /// mates
    #[arg(long)]
    no_trim: bool,
    /// The number of haplotypes, 1 to 8 [default: learned from the reads]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=8))]
    pub ploidy: Option<u8>,
}

impl ReadOptions {
    /// Returns the cleaned reads, or the raw reads with `--no-trim`.
    pub fn view(&self, store: &Store) -> Result<Store> {
        crate::clean::view(store, !self.no_trim)
    }

    pub fn for_assembly(&self, eps: f64, k: Option<usize>) -> AssembleOptions {
        AssembleOptions { eps, k, ploidy: self.ploidy, no_trim: self.no_trim }
    }

    /// Returns the reads to work on (cleaned, unless `--no-trim`), and the sample's models fitted to them.
    pub fn learn(&self, store: &Store) -> Result<(Store, Sample)> {
        let view = self.view(store)?;
        let sample = Sample::of(&view, self.ploidy)?.with_depth_of(store, &view)?;
        Ok((view, sample))
    }
}

/// The options of a new store.
#[derive(Args)]
pub(super) struct Counting {
    /// The k to count at, 11 to 255, and the default of later commands [default: 31]
    #[arg(short, long, value_parser = parse_k)]
    k: Option<usize>,
    /// Keep the k-mers seen at least this often; the spectrum has them all [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    min_count: Option<u64>,
    /// Only pack the reads, and leave the counting to later commands
    #[arg(long)]
    no_table: bool,
}

impl Counting {
    pub fn options(&self) -> CountOptions {
        CountOptions { k: self.k, min_count: self.min_count, force: false, skip_table: self.no_table }
    }
}

#[derive(Args)]
pub(super) struct TableK {
    /// 11 to 255; a table that is missing is built [default: the k of count]
    #[arg(short, long, value_parser = parse_k)]
    k: Option<usize>,
}

impl TableK {
    /// Returns the k given with `-k`, or else the store's default.
    pub fn value(&self, store: &Store) -> usize {
        self.k.unwrap_or_else(|| default_k(store))
    }

    /// Opens the k-mer table at the chosen k, and builds it first if it is missing.
    pub fn open(&self, store: &Store) -> Result<Table> {
        Table::open(store, self.value(store))
    }
}

#[derive(Args)]
pub(super) struct Eps {
    /// Use a join only if its probability of being wrong is under this
    #[arg(long, default_value_t = 0.01, value_parser = parse_eps, allow_negative_numbers = true)]
    pub eps: f64,
}

pub(super) fn parse_k(text: &str) -> Result<usize, String> {
    let k = text.trim().parse().ok().filter(|k| K_RANGE.contains(k));
    k.ok_or_else(|| format!("k must be a whole number from {} to {}", K_RANGE.start(), K_RANGE.end()))
}

pub(super) fn parse_odd_k(text: &str) -> Result<usize, String> {
    Some(parse_k(text)?).filter(|k| k % 2 == 1).ok_or_else(|| "a graph needs an odd k".into())
}

/// Parses `--eps`, which must lie between 0 and 1.
fn parse_eps(text: &str) -> Result<f64, String> {
    let eps = text.parse().map_err(|_| "the probability must be a number between 0 and 1, such as 0.01")?;
    crate::sama::run::check_eps(eps).map(|()| eps).map_err(|error| error.to_string())
}

pub(super) fn parse_phred(text: &str) -> Result<u8, String> {
    text.parse()
        .ok()
        .filter(|offset| [33, 64].contains(offset))
        .ok_or_else(|| "the offset is 33 or 64".into())
}

/// Ends the process with status 2, as clap does for the mistakes that it finds itself.
pub(super) fn usage_error(message: &str) -> ! {
    Cli::command().error(ErrorKind::ArgumentConflict, message).exit()
}
