//! The command line: a file a subcommand. Nothing else prints or exits.
//!
//! This module is public only so that the binary can call it. It is no part of the library's API.

mod align;
mod arguments;
mod assemble;
mod batch;
mod check;
mod classify;
mod console;
mod correct;
mod count;
mod dump;
mod export;
mod graph;
mod histo;
mod info;
mod manual;
mod merge;
mod polish;
mod qc;
mod query;
mod report;
mod sama;
mod scaffold;
mod shard;
mod thresholds;

use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::{Arc, OnceLock};

use clap::{Parser, Subcommand};

use crate::runtime::parse_size;
use crate::store::{MappedFile, Results};
use crate::{Error, Observer, Result, Runtime, Store};
use console::Console;

/// What a genome and its reads are like, and contigs that say where they may be wrong. No reference needed.
#[derive(Parser)]
#[command(
    name = "kgraph",
    version,
    max_term_width = 110,
    after_help = "\
Examples:
  kgraph qc reads_1.fq.gz reads_2.fq.gz          # genome size, heterozygosity, library quality
  kgraph assemble reads_1.fq.gz reads_2.fq.gz    # everything, into kgraph-out/
  kgraph batch run42/fastq -d results            # every sample of a run, and one table
  kgraph check contigs.fa reads_?.fq.gz          # where any assembler's contigs are wrong
  kgraph polish draft.fa reads_?.fq.gz > new.fa  # correct their bases

  kgraph count reads_1.fq.gz reads_2.fq.gz       # step by step
  kgraph classify --k 21..71
  kgraph sama --eps 0.01 > contigs.fa"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// The run folder
    #[arg(short, long, global = true, default_value = "kgraph-out", help_heading = SHARED)]
    dir: PathBuf,
    /// Threads [default: the CPUs that the process may use]
    #[arg(short, long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024), help_heading = SHARED)]
    threads: Option<u16>,
    /// A cap on peak resident memory, such as 512M or 8G [default: from the machine or its cgroup]
    #[arg(short, long, global = true, value_name = "SIZE", value_parser = parse_size, help_heading = SHARED)]
    memory: Option<u64>,
    /// No progress and no summary; warnings stay
    #[arg(short, long, global = true, help_heading = SHARED)]
    quiet: bool,
}

const SHARED: &str = "Options of every command";

#[derive(Subcommand)]
enum Command {
    Qc(qc::Arguments),
    Assemble(assemble::Arguments),
    Batch(batch::Arguments),
    Export(export::Arguments),
    Check(check::Arguments),
    Polish(polish::Arguments),
    Count(count::Arguments),
    Info(info::Arguments),
    Histo(histo::Arguments),
    Dump(dump::Arguments),
    Query(query::Arguments),
    Graph(graph::Arguments),
    Classify(classify::Arguments),
    Sama(sama::Arguments),
    Correct(correct::Arguments),
    Filter(correct::FilterArguments),
    Scaffold(scaffold::Arguments),
    Gapfill(scaffold::GapfillArguments),
    Report(report::Arguments),
    Merge(merge::Arguments),
    Shard(shard::Arguments),
    Gather(shard::GatherArguments),
    Completions(manual::Completions),
    Man(manual::Man),
    Align(align::Arguments),
}

/// What every command works with.
#[derive(Clone)]
struct Context {
    dir: PathBuf,
    runtime: Runtime,
    console: Arc<Console>,
    /// Set by [`refuse_to_replace`](Self::refuse_to_replace).
    files: Arc<OnceLock<CommandFiles>>,
}

/// The files that a command reads, and the names of the results that it writes into the run folder.
struct CommandFiles {
    inputs: Vec<PathBuf>,
    results: Vec<String>,
}

impl Context {
    fn open(&self) -> Result<Store> {
        Store::open(&self.dir, &self.runtime)
    }

    /// The same, for work done while the command holds `bytes` of memory.
    fn holding(&self, bytes: u64) -> Self {
        Self { runtime: self.runtime.holding(bytes), ..self.clone() }
    }

    fn results(&self) -> Results {
        Results::of_run_folder(&self.dir, &self.runtime)
    }

    /// Refuses a command one of whose inputs is among the `results` that it would write into the run folder. It also
    /// records both lists: `--force` then removes no input, and a result is deleted when the input that it describes changes.
    fn refuse_to_replace<'a>(
        &self,
        inputs: impl Iterator<Item = &'a PathBuf>,
        results: impl IntoIterator<Item = &'a str>,
    ) -> Result<()> {
        let files = self.files.get_or_init(|| CommandFiles {
            inputs: inputs.cloned().collect(),
            results: results.into_iter().map(String::from).collect(),
        });
        files
            .results
            .iter()
            .try_for_each(|name| self.refuse_to_overwrite(&self.dir.join(name), &files.inputs))
    }

    /// Fails if the file `output` is one of `inputs`.
    fn refuse_to_overwrite(&self, output: &Path, inputs: &[PathBuf]) -> Result<()> {
        let output = output.canonicalize().ok().filter(|output| output.is_file());
        let input = inputs.iter().find(|input| output.is_some() && input.canonicalize().ok() == output);
        input.map_or(Ok(()), |input| Err(Error::replaces_own_input(input)))
    }

    /// If the command's input was a result in the run folder, records that its own results describe that one.
    fn record_sources(&self) -> Result<()> {
        let Some(files) = self.files.get() else { return Ok(()) };
        let results = self.results();
        let source = files.inputs.iter().find_map(|input| results.own_name(input));
        source
            .iter()
            .try_for_each(|source| files.results.iter().try_for_each(|name| results.set_source(name, source)))
    }

    /// Returns `name`, or `instead` if the file of that name belongs to an assembly in the run folder, which another
    /// command's result would contradict.
    fn name_beside_assembly(&self, name: &'static str, instead: &'static str) -> &'static str {
        if self.results().is_own("contigs.fa") { instead } else { name }
    }

    fn note(&self, message: &str) {
        self.console.note(message);
    }

    /// Standard output, for a writer that can fail in other ways too.
    fn stream(&self, write: impl FnOnce(&mut BufWriter<io::Stdout>) -> Result<()>) -> Result<()> {
        self.console.finish();
        let mut out = BufWriter::with_capacity(1 << 18, io::stdout());
        write(&mut out)?;
        out.flush().map_err(Error::Output)
    }

    fn print(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        self.stream(|out| write(out).map_err(Error::Output))
    }

    fn print_json(&self, value: &impl serde::Serialize) -> Result<()> {
        self.print(|out| crate::report::write_json(out, value))
    }
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Arc::new(Console::new(cli.quiet));
    let runtime = Runtime::default().with_observer(console.clone());
    let runtime = cli.memory.into_iter().fold(runtime, Runtime::with_memory);
    // Without a thread to spare, a lost mapping ends the run unexplained, which is no reason not to begin it.
    MappedFile::on_sigbus(explain_lost_mapping).ok();
    let context = Context { dir: cli.dir, runtime, console, files: Arc::default() };
    let threads =
        cli.threads.map_or_else(|| std::thread::available_parallelism().map_or(1, usize::from), usize::from);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads.min(context.runtime.max_workers()))
        .build_global();
    let outcome = match pool {
        Ok(()) => match run(cli.command, &context) {
            // Standard output is written last, so the results are there.
            outcome @ (Ok(()) | Err(Error::Output(_))) => context.record_sources().and(outcome),
            failure => failure,
        },
        Err(error) => Err(Error::threads(threads, error)),
    };
    context.console.finish();
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Error::Output(error)) if error.kind() == io::ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(error) => {
            context.console.error(&error.to_string());
            ExitCode::FAILURE
        }
    }
}

/// Not through the console, whose lock the stopped thread may hold.
fn explain_lost_mapping() -> ! {
    let message = "\nerror: a file in the run folder's store was cut short, or became unreadable, while it was in \
        use; run the same command again, and it is built anew\n";
    io::stderr().write_all(message.as_bytes()).ok();
    std::process::exit(1)
}

fn run(command: Command, context: &Context) -> Result<()> {
    context.runtime.require("kgraph", 1)?;
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    MappedFile::use_for_large_allocations(context.runtime.spare_memory());
    match command {
        Command::Count(arguments) => arguments.run(context),
        Command::Info(arguments) => arguments.run(context),
        Command::Histo(arguments) => arguments.run(context),
        Command::Dump(arguments) => arguments.run(context),
        Command::Query(arguments) => arguments.run(context),
        Command::Graph(arguments) => arguments.run(context),
        Command::Classify(arguments) => arguments.run(context),
        Command::Sama(arguments) => arguments.run(context),
        Command::Qc(arguments) => arguments.run(context),
        Command::Assemble(arguments) => arguments.run(context),
        Command::Batch(arguments) => arguments.run(context),
        Command::Export(arguments) => arguments.run(context),
        Command::Check(arguments) => arguments.run(context),
        Command::Polish(arguments) => arguments.run(context),
        Command::Correct(arguments) => arguments.run(context),
        Command::Filter(arguments) => arguments.run(context),
        Command::Scaffold(arguments) => arguments.run(context),
        Command::Gapfill(arguments) => arguments.run(context),
        Command::Report(arguments) => arguments.run(context),
        Command::Merge(arguments) => arguments.run(context),
        Command::Shard(arguments) => arguments.run(context),
        Command::Gather(arguments) => arguments.run(context),
        Command::Completions(arguments) => arguments.run(context),
        Command::Man(arguments) => arguments.run(context),
        Command::Align(arguments) => arguments.run(context),
    }
}
